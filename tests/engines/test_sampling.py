"""What every engine promises: shapes, predictive draws, and seeds."""

import numpy as np
import pytest

import samplercheck as sc
from samplercheck.cli.scaffold import write_suite
from samplercheck.engines import registry
from samplercheck.engines.protocol import Settings
from samplercheck.suite.config import find_suite
from tests.editing import edit
from tests.needs import ROOT

CASE = find_suite(ROOT).case("regression_mh")

pytestmark = [pytest.mark.engines, pytest.mark.usefixtures("no_workers")]


@pytest.mark.parametrize("engine", registry.available(CASE))
def test_a_seed_reproduces_a_run_and_every_chain_has_its_own_stream(engine):
    with registry.load(CASE, engine) as fit:
        first, again, other = (
            fit(CASE.data, Settings(seed, 3, 200, 300, 0.9)).draws.to_dataset()
            for seed in (5, 5, 6)
        )
    assert first.equals(again)
    assert set(first) == {"beta0", "beta1", "sigma2", "mean_line", "y_tilde"}
    assert first["y_tilde"].shape == (3, 200, 3)
    noise = np.concatenate(
        [d["y_tilde"].to_numpy() - d["mean_line"].to_numpy() for d in (first, other)]
    )
    assert np.abs(np.corrcoef(noise.reshape(6, -1)) - np.eye(6)).max() < 0.25  # 6 standard errors


def test_sample_gives_four_chains_of_at_least_5000_kept_draws(seed):
    draws = sc.load_case("pygmalion", ROOT).sample("stan", seed=seed)
    assert draws["y_tilde"].dims == ("chain", "draw")
    assert draws.sizes["chain"] == 4
    assert draws.sizes["draw"] >= 5000


@pytest.fixture
def mine(tmp_path):
    write_suite(tmp_path, "blocks", None, None)
    return tmp_path


@pytest.mark.parametrize(
    ("file", "old", "new", "engine", "message"),
    [
        ("stan/mine.stan", "gamma(c, d);", "gamma(c, d)", "stan", r"(?s)mine\.stan.*line \d+"),
        ("data/mine.json", "[4,", "[-4,", "stan", r"mine\.stan: rejects the data in .*mine\.json"),
        ("data/mine.json", '"a"', '"aa"', "stan", r"mine\.stan: needs the data a"),
        ("data/mine.json", '"a"', '"aa"', "pymc", r"(?s)mine\.py.*line \d+.*KeyError: 'a'"),
        ("data/mine.json", "[4,", "[-4,", "pymc", r"mine\.py: sampling with .*mine\.json"),
        ("models/mine.py", "return counts", "return 1", "pymc", "must return a pymc.Model"),
    ],
)
def test_a_broken_model_is_blamed_on_its_file(file, old, new, engine, message, mine):
    edit(mine / file, old, new)
    with pytest.raises(sc.InputError, match=message) as caught:
        sc.load_case("mine", mine).sample(engine)
    assert "site-packages" not in str(caught.value)


def test_stan_takes_whole_numbers_written_with_a_point(mine):
    before = sc.load_case("mine", mine).sample("stan", draws=10)
    edit(mine / "data/mine.json", '12,\n  "y": [4,', '12.0,\n  "y": [4.0,')
    assert sc.load_case("mine", mine).sample("stan", draws=10).equals(before)


def test_a_missing_cmdstan_is_explained(mine, monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(mine / "nowhere"))
    case = sc.load_case("mine", mine)
    assert "cmdstan" not in case.engines
    with pytest.raises(sc.InputError, match="install_cmdstan"):
        case.sample("cmdstan")


def test_a_pymc_model_may_have_discrete_parameters(mine, seed):
    (mine / "models/mine.py").write_text(
        "import pymc as pm\n"
        "def model(data):\n"
        "    with pm.Model() as m:\n"
        "        pm.Normal('y', pm.Bernoulli('z', 0.5), 1, observed=1.0)\n"
        "    return m\n"
    )
    z = sc.load_case("mine", mine).sample("pymc", seed, draws=1000)["z"]
    assert float(z.mean()) == pytest.approx(1 / (1 + np.exp(-0.5)), abs=0.04)  # 5 standard errors
