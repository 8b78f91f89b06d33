"""The cmdstanpy driver, on the real CmdStan executable and program in prophet's wheel.

That executable is compiled already, so these tests cover everything but the compile step.
"""

import shutil
import subprocess

import pandas as pd
import pytest

import samplercheck as sc
from samplercheck.checks.sides import examine
from samplercheck.engines import cmdstan, stan_program
from samplercheck.readers.memory import as_draws
from tests.editing import edit
from tests.needs import FIXTURES, package

DATA = FIXTURES / "cmdstan" / "prophet.data.json"

pytestmark = pytest.mark.engines


@pytest.fixture
def shipped(monkeypatch):
    folder = package("prophet") / "stan_model"
    monkeypatch.setenv("CMDSTAN", str(next(folder.glob("cmdstan-*"))))
    return folder


@pytest.fixture
def prophet(shipped, own_cache, tmp_path):
    """A suite whose program is found compiled in the cache."""
    suite = tmp_path / "suite"
    for source, place in ((shipped / "prophet.stan", "stan"), (DATA, "data")):
        (suite / place).mkdir(parents=True)
        shutil.copy(source, suite / place / f"prophet{source.suffix}")
    (suite / "cases.toml").write_text("[prophet]\nvariables = ['k', 'm', 'sigma_obs', 'beta']\n")
    own_cache.mkdir()
    program = stan_program.with_includes(suite / "stan/prophet.stan")
    cmdstan.executable_for(program).symlink_to(shipped / "prophet_model.bin")
    return suite


def test_cmdstan_agrees_with_the_embedded_stan_and_not_with_other_data(prophet, seed):
    case = sc.load_case("prophet", prophet)
    theirs = case.sample("cmdstan", seed, draws=1500)
    assert theirs.sizes["chain"] == 4
    sc.assert_agree(theirs, case.sample("stan", seed, draws=1500))
    (prophet / "other.json").write_text('{"tau": 0.5}')
    other = sc.load_case("prophet", prophet, data=prophet / "other.json")
    assert not sc.compare(theirs, other.sample("stan", seed, draws=1500))
    assert [path.name for path in (prophet / "stan").iterdir()] == ["prophet.stan"]


def test_a_seed_reproduces_a_cmdstan_run(prophet):
    first, again, other = (
        sc.load_case("prophet", prophet).sample("cmdstan", seed, draws=20) for seed in (5, 5, 6)
    )
    assert first.equals(again)
    assert not first.equals(other)


def test_data_that_cmdstan_rejects_are_named(prophet):
    edit(prophet / "data/prophet.json", '"tau":', '"tau": 0, "unused":')
    with pytest.raises(sc.InputError, match=r"prophet\.stan: cannot be sampled with .*\.json"):
        sc.load_case("prophet", prophet).sample("cmdstan", draws=20)


def test_a_fit_reads_as_its_files_do_and_our_ess_is_stansummarys(shipped, tmp_path, seed):
    import cmdstanpy

    model = cmdstanpy.CmdStanModel(exe_file=shipped / "prophet_model.bin")
    fit = model.sample(
        DATA, chains=2, seed=seed, output_dir=tmp_path, sig_figs=17, show_progress=False
    )
    assert abs(sc.read_draws(fit) - sc.read_draws(tmp_path)).to_dataarray().max() < 1e-12
    table, tool = tmp_path / "summary.out", next(shipped.glob("cmdstan-*/bin/stansummary"))
    command = [tool, "--sig_figs=8", f"--csv_filename={table}", *tmp_path.glob("*.csv")]
    subprocess.run(command, check=True, capture_output=True)
    theirs = pd.read_csv(table, comment="#", index_col="name")
    ours = examine("fit", as_draws(fit, "fit"), is_baseline=False).summaries()
    for name in ("k", "m", "sigma_obs", "delta[1]"):
        found = [ours[name].ess_bulk, ours[name].ess_tail, ours[name].rhat]
        expected = theirs.loc[name, ["ESS_bulk", "ESS_tail", "R_hat"]].tolist()
        assert found == pytest.approx(expected, rel=0.01)
