"""JAGS as a baseline, through the real program."""

import numpy as np
import pytest

import samplercheck as sc
from samplercheck.cli.scaffold import write_suite
from samplercheck.engines import registry
from samplercheck.tasks.local import InProcess
from samplercheck.tasks.plans import finish
from samplercheck.workflows.options import Options
from samplercheck.workflows.run import run
from tests.editing import check
from tests.needs import ROOT, program
from validation.targets import BY_JAGS

pytestmark = pytest.mark.usefixtures("no_workers")

COUNTS = """model {
  rate ~ dgamma(2, 1)  # the prior
  for (i in 1:N) {
    y[i] ~ dpois(rate)
  }
  log(scale) <- -log(rate)
  new ~ dpois(rate)
}
"""


@pytest.fixture(autouse=True)
def _jags():
    program("jags")


def sampled(text, data, seed=1, **settings):
    return sc.make_case(None, data, jags=text, **settings).sample("jags", seed, draws=50)


@pytest.mark.parametrize("name", BY_JAGS)
def test_exact_draws_agree(name, seed):
    case = BY_JAGS[name].case(variables=list(BY_JAGS[name].draw(np.random.default_rng(), 1)))
    result = finish(run(case, Options(seed)), InProcess())
    assert result, result


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tannin", "change_point", "eight_schools"])
def test_it_agrees_with_stan_on_the_bundled_cases(name, seed):
    result = check(ROOT, seed, name=name, engines=("jags", "stan"))
    assert result, result


def test_every_unobserved_node_is_monitored_and_a_seed_fixes_them():
    first, again, other = (sampled(COUNTS, {"N": 3, "y": [3, None, 5]}, s) for s in (1, 1, 2))
    assert set(first) == {"rate", "y[2]", "scale", "new"}
    assert first.equals(again)
    assert len({tuple(chain) for run in (first, other) for chain in run["rate"].values}) == 8


def test_a_matrix_keeps_its_rows_and_columns():
    text = "model { for (i in 1:2) { for (j in 1:3) { x[i, j] ~ dnorm(m[i, j], 1e6) } } }"
    m = np.array([[11, 12, 13], [21, 22, 23]])
    assert np.allclose(sampled(text, {"m": m})["x"].mean(("chain", "draw")), m, atol=0.01)


@pytest.mark.parametrize(
    ("old", "new", "y", "message"),
    [
        ("dpois(rate)\n  }", "dpoisson(rate)\n  }", [3, 4], r"(?s)line 4.*Unknown distribution"),
        ("dgamma(2, 1)", "dgamma(2, 1", [3, 4], r"line 3"),
        ("dgamma(2, 1)", "dgamma(a, 1)", [3, 4], r"(?s)line 2.*Unknown variable a"),
        ("dpois(rate)\n  }", "dpois(-rate)\n  }", [3, 4], r"(?s)line 4.*y\[1\]"),
        ("y[i]", "counts[i]", [3, 4], "observes none of the data"),
    ],
)
def test_an_error_in_the_model_comes_with_its_line(old, new, y, message):
    with pytest.raises(sc.InputError, match=message):
        sampled(COUNTS.replace(old, new), {"N": 2, "y": y})


@pytest.mark.parametrize("data", ["N <- 3\ny <- c(3, NA, 9)\n", "y,note\n3,a\nNA,b\n9,c\n"])
def test_the_command_takes_a_model_and_data_with_a_gap(data, tmp_path, cli, rng, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.bug").write_text(COUNTS)
    (file := tmp_path / ("data.R" if "<-" in data else "data.csv")).write_text(data)
    for shape, status in (14, 0), (12, 1):
        np.savetxt("draws.csv", rng.gamma(shape, 1 / 3, 6000), header="rate", comments="")
        outcome = cli("compare", "draws.csv", "--jags", "m.bug", "--data", file, "--no-report")
        assert outcome.status == status, outcome


def test_its_parameters_are_known_without_running_it():
    case = sc.make_case(None, {"N": 2, "y": [1, 2]}, jags=COUNTS)._case
    assert registry.parameters(case, "jags") == ("rate",)


@pytest.mark.slow
def test_without_the_program_it_is_skipped_unless_it_is_needed(tmp_path, monkeypatch, seed):
    write_suite(tmp_path, "blocks", None, "tannin")
    (tmp_path / "models/tannin.py").unlink()
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "jags/tannin.bug was skipped" in repr(check(tmp_path, seed))
    with pytest.raises(sc.InputError, match="apt install jags"):
        check(tmp_path, seed, engines=("jags",))
    for file in ("stan/tannin.stan", "exact/tannin.py"):
        (tmp_path / file).unlink()
    with pytest.raises(sc.InputError, match="apt install jags"):
        check(tmp_path, seed)
