"""What stanli would drop, or misread, without a word."""

from contextlib import contextmanager

import numpy as np
import pytest

import samplercheck as sc
from samplercheck.engines.protocol import Settings
from samplercheck.engines.stan import cmdstan
from samplercheck.engines.stan.engine import density_model
from samplercheck.engines.stan.language import source
from samplercheck.engines.stan.language.program import read_file
from samplercheck.workflows.sampling.sample import sample_once
from tests.editing import check
from tests.engines.stan.stan_suite import MODEL, generated, write

FEW = Settings(1, 1, 20, 20, 0.8)
COMPLEX = "real size = abs(to_complex(m, 1));"


@pytest.fixture(autouse=True)
def no_cmdstan(tmp_path, monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(tmp_path))


def test_only_what_depends_on_the_unsupported_is_lost(tmp_path):
    draws = generated(
        tmp_path,
        f"""array[2] real<lower=0> pair, spare = {{1, 2}}; {COMPLEX} real more; int count;
        vector[0] nothing; real<lower=0> last;
        for (i in 1:2) if (m > 0) {{ pair[i] = i; }} else {{ pair[i] = 0; }}
        {{ real local = size; more = local + 1; }}
        print("count = ; }}", size); count = neg_binomial_rng(2, 1); last = pair[2];""",
    )
    assert set(draws.unavailable) == {"size", "more"}
    assert "to_complex" in draws.unavailable["more"]
    assert "install_cmdstan" in draws.unavailable["more"]
    assert set(draws.variables) == {"m", "pair", "spare", "count", "last"}
    assert np.array_equal(draws.variables["last"], 2 * (draws.variables["m"] > 0))
    assert "neg_binomial_rng" in draws.findings[0].message


def test_a_function_that_is_reached_only_rarely_is_mended_or_lost_too(tmp_path):
    body = "int k = 0; real z = 0; if (m > 2.3) k = 1 + neg_binomial_rng(2, 1);"
    draws = generated(
        tmp_path,
        f"{body} if (m < -2.3) z = f(m);",
        draws=4000,
        before="functions { real f(real x) { return abs(to_complex(x, 1)); } }",
    )
    assert list(draws.unavailable) == ["z"]
    assert np.array_equal(draws.variables["k"] > 0, draws.variables["m"] > 2.3)


def test_a_tuple_is_computed_by_its_parts_where_it_can_be(tmp_path):
    draws = generated(
        tmp_path,
        """tuple(real, real<lower=0, upper=9>) pair = (m, fmin(m * m, 9)); real first;
        { tuple(vector[2], int) t; if (1) t = ([m, 1]', 2); first = t.1[1] * t.2; }
        tuple(real, real) whole = both(m);""",
        before="functions { tuple(real, real) both(real x) { return (x, x); } }",
    )
    m = draws.variables["m"]
    assert np.allclose(draws.variables["pair"], np.transpose([m, np.fmin(m * m, 9)]))
    assert np.allclose(draws.variables["first"], 2 * m)
    assert list(draws.unavailable) == ["whole"]
    assert "tuples" in draws.unavailable["whole"]


def test_to_int_truncates(tmp_path):
    draws = generated(tmp_path, "int k = to_int(1000 * m);").variables
    assert np.array_equal(draws["k"], np.trunc(1000 * draws["m"]))


@pytest.mark.parametrize(
    ("function", "argument"),
    [
        ("real gap(vector a) { return a[1] - sum(a); }", "to_vector(normal_rng([m], 1))"),
        ("int gap(int a) { int s = -a; for (i in 1:1) s += a; return s; }", "poisson_rng(9)"),
    ],
)
def test_a_random_argument_is_drawn_once(function, argument, tmp_path):
    before = f"functions {{ {function} }}"
    draws = generated(tmp_path, f"real zero = gap({argument});", before=before)
    assert not draws.variables["zero"].any()


def test_cmdstan_stands_in_where_it_is_installed(tmp_path, monkeypatch):
    """Its compile step cannot be run here, so it is given a fit that is ready."""
    ready = sample_once(write(tmp_path, MODEL), "stan", FEW)
    for folder in ("bin", "stan"):
        (tmp_path / folder).mkdir(exist_ok=True)

    @contextmanager
    def load(case, engine):
        assert engine == "stan"
        yield lambda data, settings: ready

    monkeypatch.setattr(cmdstan, "load", load)
    draws = generated(tmp_path, COMPLEX)
    assert (draws.variables is ready.draws.variables, draws.unavailable) == (True, {})
    assert "run by CmdStan" in draws.findings[0].message


def test_a_model_that_stanli_cannot_run_at_all_is_explained(tmp_path):
    case = write(tmp_path, "parameters { real m; } model { target += -abs(to_complex(m, 1)); }")
    with pytest.raises(sc.InputError, match=r"one\.stan: stanli cannot run .*install_cmdstan"):
        sample_once(case, "stan", FEW)


@pytest.mark.parametrize(
    ("functions", "term"),
    [
        ("real f(real x) { if (x < 1) return x; return f(x - 1); }", "f(m)"),
        ("vector f(real x) { for (k in 1:2) if (x < k) return [x]'; return [0]'; }", "f(m)"),
        ("", "gaussian_dlm_obs_lpdf([[m]] | [[1]], [[1]], [[1]], [[1]], [0]', [[1]])"),
        ("", "inc_beta(2, 3, inv_logit(m))"),
    ],
)
def test_what_stanli_lacks_is_not_blamed_on_the_data(functions, term, tmp_path):
    program = f"functions {{ {functions} }} parameters {{ real m; }} model {{ target += {term}; }}"
    with pytest.raises(sc.InputError, match=r"one\.stan: stanli cannot run .*install_cmdstan"):
        sample_once(write(tmp_path, program), "stan", FEW)


@pytest.mark.parametrize(
    "statement",
    [
        'if (n > 2) reject("an unsupported n");',
        "int<upper=2> k = n;",
        "real x = [1, 2][n];",
        "matrix[1, 1] L = cholesky_decompose([[-n]]);",
    ],
)
def test_what_the_data_cause_is_not_blamed_on_stanli(statement, tmp_path):
    program = f"data {{ int n; }} transformed data {{ {statement} }} {MODEL}"
    case = write(tmp_path, program, {"n": 3})
    with pytest.raises(sc.InputError, match="rejects the data"):
        sample_once(case, "stan", FEW)


@pytest.mark.parametrize(
    ("declarations", "data", "said"),
    [
        ("int N, K; array[N] vector[K] x;", {"N": 3, "K": 2, "x": [[1, 2, 3]] * 2}, "transposed"),
        ("matrix[2, 3] x;", {"x": [1, 2, 3, 4, 5, 6]}, r"x has 6 values, .*`matrix\[2, 3\] x`"),
        ("array[2, 3, 4] int x;", {"x": np.ones((2, 4, 3)).tolist()}, "x is 2 x 4 x 3"),
        ("int J; vector<lower=0>[J - 1] x;", {"J": 2, "x": [1, 2]}, "J = 2. Is J left over"),
        (
            "array[2] int n; matrix[sum(n), n[2]] x;",
            {"n": [1, 2], "x": [[1] * 3] * 2},
            "x is 2 x 3",
        ),
        ("cov_matrix[2] x;", {"x": [1, 0, 0, 1]}, "x has 4 values"),
        ("int K; array[2] int<lower=1, upper=K> g;", {"K": 2, "g": [1, 3]}, r"g\[2\] is 3.*most 2"),
        ("real<lower=-0.5> s;", {"s": -1}, "s is -1, but is declared to be at least -0.5"),
        ("array[2] int n;", {"n": [1, 2.5]}, r"n\[2\] is 2.5, .* a whole number"),
    ],
)
def test_data_that_break_a_declaration_stop_every_engine(declarations, data, said, tmp_path):
    case = write(tmp_path, f"data {{ {declarations} }} {MODEL}", data)
    with pytest.raises(sc.InputError, match=said):
        sample_once(case, "stan", FEW)
    for folder in ("reference", "exact"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "one.py").write_text("assert False, 'it must not get so far'")
    with pytest.raises(sc.InputError, match=said):
        check(tmp_path, 1, engines=("exact",))


def test_a_size_that_only_stan_can_work_out_is_checked_too(tmp_path):
    program = f"""functions {{ int twice(int n) {{ return 2 * n; }} }}
        data {{ int N; matrix[twice(N), N > 0 ? 3 : 1] x; }} {MODEL}"""
    sample_once(write(tmp_path, program, {"N": 1, "x": [[1, 2, 3]] * 2}), "stan", FEW)
    with pytest.raises(sc.InputError, match="transposed"):
        sample_once(write(tmp_path, program, {"N": 1, "x": [[1, 2]] * 3}), "stan", FEW)


def test_shapes_that_can_be_read_in_only_one_way_are_taken(tmp_path):
    program = f"""data {{ vector[1] a; matrix[2, 1] b; matrix[0, 3] c; real d; }} {MODEL}
        generated quantities {{ real all = a[1] + b[2, 1] + cols(c) + d; }}"""
    case = write(tmp_path, program, {"a": 1, "b": [10, 20], "c": [], "d": [300]})
    assert sample_once(case, "stan", FEW).draws.variables["all"][0] == 324


def test_an_include_is_found_anywhere_but_in_a_comment_or_a_string(tmp_path):
    (tmp_path / "a b.stan").write_text("real x; #include <c.stan> real z;")
    (tmp_path / "c.stan").write_text("real y; // #include nothing")
    (tmp_path / "main.stan").write_text(
        'data { #include "a b.stan" } model { print("#include no"); }'
    )
    program = read_file(tmp_path / "main.stan").text
    assert source.declared(program, "data") == ("x", "y", "z")


@pytest.mark.parametrize(
    ("statement", "by_hand"),
    [
        ("y ~ normal(m, 1) T[0, u];", "-3 * log(Phi(u - m) - Phi(-m))"),
        ("to_array_1d(y) ~ normal(m, 1) T[, u];", "-3 * log(Phi(u - m))"),
        ("if (1) y ~ normal(m, 1) T[0, ]; else print(1);", "-3 * log(Phi(m))"),
        (
            "for (i in 1:1) if (0) print(1); else y[{1, 2, 3}] ~ normal(m, 1) T[0, ];",
            "-3 * log(Phi(m))",
        ),
        ("for (i in 1:3) y[i] ~ normal(m, 1) T[0, ];", "-3 * log(Phi(m))"),
        ("y ~ normal(rep_vector(m, 3), 1) T[0, ];", "-3 * log(Phi(m))"),
    ],
)
def test_a_truncation_keeps_its_normalising_constant(statement, by_hand, tmp_path):
    def rise(model):
        head = "transformed data { vector[3] y = [0.2, 0.5, 0.9]'; }"
        head += "parameters { real m; real<lower=1> u; }"
        program = f"{head} model {{ {model} }}"
        density = density_model(write(tmp_path, program), program).log_prob_grad
        return density(np.array([0.3, -1.0]))[0] - density(np.array([-0.5, 0.4]))[0]

    assert rise(statement) == pytest.approx(rise(f"y ~ normal(m, 1); target += {by_hand};"))
