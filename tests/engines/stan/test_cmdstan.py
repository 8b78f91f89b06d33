"""The engine `cmdstan`, on a real CmdStan. One program is compiled, and then found in the cache."""

import os
import subprocess

import pandas as pd
import pytest

import samplercheck as sc
from samplercheck.checks.convergence.examine import examine
from samplercheck.engines.stan import cmdstan
from samplercheck.engines.stan.language.program import read_file
from samplercheck.executables import find_cmdstan
from samplercheck.readers.python_objects import as_draws
from tests.editing import edit
from tests.needs import need

FILES = {
    "cases.toml": "[mine]",
    "data/mine.json": '{"N": 5, "y": [1.2, 0.3, 2.4, 1.9, 0.8], "scale": 2}',
    "stan/prior.stan": "mu ~ normal(0, scale); sigma ~ lognormal(0, 0.5);",
    "stan/mine.stan": """data { int N; real y[N]; real scale; }  # an older syntax
transformed data { if (scale == 13) reject("unlucky"); }
parameters { real mu; real<lower=0> sigma; }
model {
#include prior.stan
  y ~ normal(mu, sigma);
}
generated quantities { array[2] real y_tilde = normal_rng([mu, mu], sigma); real lower = mu; }
""",
}

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_workers")]


@pytest.fixture
def mine(tmp_path, monkeypatch):
    folder = os.environ.get("SAMPLERCHECK_CMDSTAN") or find_cmdstan()
    monkeypatch.setenv("CMDSTAN", str(need(folder, "CmdStan, or SAMPLERCHECK_CMDSTAN to name it")))
    suite = tmp_path / "my suite"
    for name, text in FILES.items():
        (suite / name).parent.mkdir(parents=True, exist_ok=True)
        (suite / name).write_text(text)
    return suite


def sampled(suite, engine, seed, draws):
    return sc.load_case("mine", suite).sample(engine, seed, draws=draws)


def test_cmdstan_agrees_with_the_embedded_stan_and_not_with_other_data(mine, seed):
    theirs = sampled(mine, "cmdstan", seed, 2500)
    assert theirs["y_tilde"].shape == (4, 2500, 2)
    assert (theirs["lower"] == theirs["mu"]).all()
    sc.assert_agree(theirs, sampled(mine, "stan", seed, 2500))
    edit(mine / "data/mine.json", '"scale": 2', '"scale": 0.5')
    assert sc.compare(theirs, sampled(mine, "stan", seed, 2500)).verdict == "disagree"
    assert sorted(path.name for path in (mine / "stan").iterdir()) == ["mine.stan", "prior.stan"]


def test_a_seed_reproduces_a_cmdstan_run(mine):
    first, again, other = (sampled(mine, "cmdstan", seed, 20) for seed in (5, 5, 6))
    assert first.equals(again)
    assert not first.equals(other)


def test_data_that_cmdstan_rejects_are_named(mine):
    edit(mine / "data/mine.json", '"scale": 2', '"scale": 13')
    said = r"(?s)mine\.stan: cannot be sampled with .*\.json.*unlucky.*line 2 of mine\.stan"
    with pytest.raises(sc.InputError, match=said):
        sampled(mine, "cmdstan", 1, 20)


def test_a_program_that_cmdstan_cannot_compile_is_named(mine):
    edit(mine / "stan/mine.stan", "y ~ normal", "y ~ nromal")
    said = r"(?s)mine\.stan: CmdStan could not compile.*line 6 of mine\.stan.*nromal"
    with pytest.raises(sc.InputError, match=said):
        sampled(mine, "cmdstan", 1, 20)


def test_a_fit_reads_as_its_files_do_and_our_ess_is_stansummarys(mine, tmp_path, seed):
    import cmdstanpy

    sampled(mine, "cmdstan", seed, 1)
    program = read_file(mine / "stan/mine.stan").text
    model = cmdstanpy.CmdStanModel(exe_file=cmdstan.executable_for(program))
    folder = tmp_path / "fit"
    fit = model.sample(
        mine / "data/mine.json",
        chains=2,
        seed=seed,
        output_dir=folder,
        sig_figs=17,
        show_progress=False,
    )
    assert abs(sc.read_draws(fit) - sc.read_draws(folder)).to_dataarray().max() < 1e-12
    table, tool = folder / "summary.out", find_cmdstan() / "bin/stansummary"
    command = [tool, "--sig_figs=8", f"--csv_filename={table}", *folder.glob("*.csv")]
    subprocess.run(command, check=True, capture_output=True)
    theirs = pd.read_csv(table, comment="#", index_col="name")
    ours = examine("fit", as_draws(fit, "fit"), is_baseline=False).summaries()
    for name in ("mu", "sigma", "y_tilde[1]"):
        found = [ours[name].ess_bulk, ours[name].ess_tail, ours[name].rhat]
        expected = theirs.loc[name, ["ESS_bulk", "ESS_tail", "R_hat"]].tolist()
        assert found == pytest.approx(expected, rel=0.01)
