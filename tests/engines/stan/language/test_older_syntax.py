"""Programs in Stan's older syntax, against the same programs as they are written today."""

import numpy as np
import pytest
import stanli

import samplercheck as sc
from samplercheck.engines.protocol import Settings
from samplercheck.engines.stan.language.older_syntax import translated
from samplercheck.engines.stan.language.program import parameters, read
from samplercheck.engines.stan.log_density import log_density
from samplercheck.engines.stan.names import names
from samplercheck.workflows.sampling.sample import sample_once
from tests.engines.stan.stan_suite import write
from tests.needs import ROOT

FEW = Settings(1, 1, 20, 20, 0.8)
DATA = {"y": [0.5, 1.5], "n": [3, 0]}
POINTS = [-1.7, -0.4, 0.0, 0.6, 2.3]
OWN_LOG = """real own_log(real y, real m); real own_log(real y, real m) { return -square(y - m); }
real own_cdf_log(real y, real m) { return y * m; } real own_ccdf_log(real y, real m) { return m; }
real count_log(int[] n, real m) { return sum(n) * m; }"""

# Each is an older model block and today's. The older may start with functions, up to "@".
PAIRS = [
    (
        """real a[2, 3]; vector[2] v[1];
        a[2, 3] <- m; v[1][2]<--m; m ~ normal(a[2][3] * v[1, 2], 1);""",
        "m ~ normal(-m * m, 1);",
    ),
    ("real a[size(y)] = y, b, c[1] = {m}; b = a[2]; target += b * c[1];", "target += 1.5 * m;"),
    (
        "real a; if (m<-1) a<-1; else a <- m<-0.2 ? 2 : 3; for (i in 1:2) a<-a * m; target += a;",
        "target += (m < -1 ? 1 : m < -0.2 ? 2 : 3) * m * m;",
    ),
    ("# it's \"odd /* {\n target += m; #includes */ nothing\n", "target += m;"),
    ("increment_log_prob(m); increment_log_prob([m, get_lp()]);", "target += 3 * m;"),
    ("lp__ <- lp__ - m + 1; lp__ <- lp__ + m * m;", "target += 1 - m + m * m;"),
    ("target += m; lp__ <- m * m + 2 * lp__;", "target += m * m + 2 * m;"),
    (
        "target += normal_log(y, fmax(m, 0), 2) + normal_cdf_log(m, 1, 2);",
        "target += normal_lpdf(y | fmax(m, 0), 2) + normal_lcdf(m | 1, 2);",
    ),
    ("target += cauchy_ccdf_log(m, 0, 1);", "target += cauchy_lccdf(m | 0, 1);"),
    (
        "n ~ poisson_log(m); target += poisson_log(n, 9 + m) + poisson_log_log(n, 2 * m);",
        "n ~ poisson_log(m); target += poisson_lpmf(n | 9 + m) + poisson_log_lpmf(n | 2 * m);",
    ),
    ("y ~ normal_log(m, 1); target += std_normal_log(m);", "y ~ normal(m, 1); m ~ std_normal();"),
    ("target += normal_cdf(m, 0, 1) + normal_lpdf(m, 0, 1);", "target += Phi(m) - m * m / 2;"),
    (
        f"{OWN_LOG} @ 1 ~ own(m) T[0, ]; 2 ~ own(m) T[, 3]; n ~ count(m); target += own_log(0, m);",
        "target += -square(1 - m) - m - square(2 - m) - 3 * m + 3 * m - m * m;",
    ),
    (
        """real von_mises_log(real y, real a, real b) { return y * a; }
        @ real a[1]; m ~ von_mises(2, 1);""",
        "target += 2 * m;",
    ),
    (
        """real dirichlet_multinomial_lpmf(int[] n, vector a) { return a[1]; }
        @ n ~ dirichlet_multinomial([m, 1]');
        target += dirichlet_multinomial_lupmf(n | [m, 1]');""",
        "target += 2 * m;",
    ),
    (
        """real[] f(data real[] y, vector[ , ] v) { return {y[2] * v[1, 1, 1]}; }
        @ target += f(y, {{[m]'}});""",
        "target += 1.5 * m;",
    ),
    (
        "target += if_else(m > 0, if_else(m > 1, 1, 3), 5) / 2 * m;",
        "target += (m > 1 ? 0.5 : m > 0 ? 1.5 : 2.5) * m;",
    ),
    (
        "target += fabs(-n[1]) / 2 * fabs(m) + m * sum(fabs(y)) + sum(fabs([m, 1]));",
        "target += 2.5 * abs(m) + 2 * m;",
    ),
    (
        "target += multiply_log(m, 2) + binomial_coefficient_log(9 + m, 1);",
        "target += m * log(2) + log(9 + m);",
    ),
    ("target += cov_exp_quad(y, 2, exp(m))[1, 2];", "target += 4 * exp(-0.5 * exp(-2 * m));"),
    (
        """if (m) target += 1; if (!m || floor(y[1])) target += 5;
        if (n[1] && (y[1] - 0.5)) target += m;""",
        "target += m == 0 ? 5 : 1;",
    ),
    ("real k = 2; while (k) { k -= 1; target += m; }", "target += 2 * m;"),
    ("real a[2, 2]; a[:][1] = {m, 2 * m}; target += a[2, 1];", "target += 2 * m;"),
    (
        """real profile(real tuple) { return tuple; }
        @ real array[1]; array[1] <- m; for (upper in 2:2) target += upper * profile(array[1]);""",
        "target += 2 * m;",
    ),
    ("real log_jacobian(real x) { return x; } @ target += log_jacobian(m);", "target += m;"),
]


def program_with(model, data="array[2] real y; array[2] int n;"):
    functions, _, model = model.rpartition("@")
    return f"functions {{{functions}}} data {{{data}}} parameters {{real m;}} model {{{model}}}"


@pytest.mark.parametrize(("older", "current"), PAIRS)
def test_a_translation_has_the_density_of_the_current_program(older, current, tmp_path):
    def densities(program):
        with log_density(write(tmp_path, program, DATA)) as density:
            values = np.array([density.evaluate({"m": m}) for m in POINTS])
        assert np.isfinite(values).all()
        return values - values[0]

    with pytest.raises(RuntimeError):
        stanli.stan_to_mir(program_with(older))
    assert densities(program_with(older)) == pytest.approx(densities(program_with(current)))


@pytest.mark.parametrize(
    "model",
    [
        *(current for _, current in PAIRS),
        "if (m<-1) target += 1; int k = m<-1; target += {m<-1, k}[1]; m<-1 ~ bernoulli(0.3);",
        "int f(real x) { return x<-1; } @ while (m<-9) print(f(m));",
        'print("a <- fabs(b); # real y[2]"); // a <- b # c\n /* real z[2]; */',
        "real y_log = m; real fabs = y_log; real get_lp = fabs; get_lp ~ lognormal(0, 1);",
        "real fabs(real x) { return x; } real f_log(real x) { return x; } @ print(fabs(f_log(m)));",
        "real normal_log(real x) { return x; } @ m ~ normal(normal_log(m), 1);",
        """real f_lpdf(real x) { return x; } real f_log(real x) { return x; }
        real f_cdf_log(real x) { return x; } @ m ~ f();""",
        "real quantile(int x) { return x; } @ n ~ neg_binomial_2_log(quantile(1), 1);",
        "{ real k = 1; } for (k in n) if (k && !k) print(k); { int j, k = 1; if (k) print(j); }",
        "{ real t = 1; } tuple(int, real) t = (1, m); if (t.1 || !t.1) print(1);",
        "if (size(y) && !is_nan(m) && y[1] > 0 && abs(n[1]) && !(m > 0)) print(1);",
        "array[2, 2] real a; a[1][:] = y; a[n[1] > 0 ? 1 : 2][1] = m; print(a[:][1]);",
        'profile("p") { array[2] complex z; vector[2] v; v[1] = m; target += target(); }',
    ],
)
def test_a_current_program_is_not_changed(model, tmp_path):
    stanli.stan_to_mir(program_with(model))
    assert read(write(tmp_path, program_with(model))).changes == ()


def test_no_bundled_program_is_changed():
    texts = [path.read_text(encoding="utf-8") for path in (ROOT / "stan").glob("*.stan")]
    assert texts
    for text in texts:
        code = "\n".join(line.partition("//")[0] for line in text.splitlines())
        assert translated(code) == (code, ())


def test_a_program_that_is_cut_short_keeps_its_lines():
    for older, _ in PAIRS:
        text = program_with(older).replace(" ", "\n")
        for part in (text[:end] + text[end + 3 :] for end in range(0, len(text), 19)):
            assert translated(part)[0].count("\n") == part.count("\n")


KEYWORDS = """functions { int twice(int n) { return 2 * n; } }
data { int upper; real lower; real<lower=lower> offset[twice(upper)]; }
parameters { real<lower=lower, upper=upper> multiplier[upper]; }
transformed parameters { real jacobian[upper]; jacobian[1] <- 2 * multiplier[1]; }
model { offset ~ normal(multiplier[1], 1); }
"""


def test_names_that_are_now_keywords_stay_the_users_everywhere(tmp_path):
    case = write(tmp_path, KEYWORDS, {"upper": 1, "lower": -1, "offset": [0, 1]})
    draws = sample_once(case, "stan", FEW).draws
    assert np.allclose(draws.variables["jacobian"], 2 * draws.variables["multiplier"])
    assert draws.parameters == parameters(case) == ("multiplier",)
    assert "older syntax" in draws.findings[0].message
    assert "names that are now keywords, `<-` and arrays" in draws.findings[0].message
    found = names(case, case.data)
    assert found.shapes == {"multiplier": (1,), "jacobian": (1,)}
    assert found.needed == ("upper", "lower", "offset")
    with log_density(case) as density:
        recast = density.recast({"jacobian": (1,)})
        for one, name, scale in ((density, "multiplier", 1), (recast, "jacobian", 2)):
            rise = one.evaluate({name: [0.5 * scale]}) - one.evaluate({name: [0.0]})
            assert rise == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("offset", "said"), [([0, -2], r"offset\[2\] is -2"), ([0, 1, 2], r"real<lower=lower> offset`")]
)
def test_data_are_checked_against_older_declarations(offset, said, tmp_path):
    case = write(tmp_path, KEYWORDS, {"upper": 1, "lower": -1, "offset": offset})
    with pytest.raises(sc.InputError, match=said):
        sample_once(case, "stan", FEW)


@pytest.mark.parametrize(
    ("mistake", "place"), [("first", "3 of part.stan"), ("second", "8 of one.stan")]
)
def test_an_error_has_the_users_own_line(mistake, place, tmp_path):
    main = "parameters { real m[\n2\n]; } /* two\nlines */\n"
    main += "model {\n#include part.stan\n\nz <- second;}"
    part = "# a comment\nreal z;\nz <- first;\n"
    other = {"first": "second", "second": "first"}[mistake]
    case = write(tmp_path, main.replace(other, "1"))
    (tmp_path / "stan/part.stan").write_text(part.replace(other, "1"))
    with pytest.raises(sc.InputError, match=f"at line {place}:\n.*z <- {mistake};"):
        sample_once(case, "stan", FEW)
