"""A script in place of a case: on the command line, in cases.toml, and in `make_case`.

Each check of a correct sampler has the default false-alarm rate, 0.001.
"""

import json
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import samplercheck as sc
from samplercheck.defaults import MOST_RUNS
from tests.scripts.running import MEAN, write

SAMPLER = """
    import numpy as np
    np.random.seed(1)
    N, y = 4, np.random.randn(4)
    chain = []
    for _ in range(1500):
        chain.append(np.random.normal(y.mean(), 0.5))
    """
FLAGS = ["--stan", "model.stan", "--saved", "mu=chain"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("model.stan", MEAN)
    write("fit.py", SAMPLER)


def test_a_script_agrees_until_it_has_a_slip(cli):
    outcome = cli("run", "fit.py", *FLAGS, "--json", "--no-report")
    (case,) = json.loads(outcome.out)["cases"]
    assert (case["verdict"], case["tolerance"]) == ("agree", 0.25)
    assert "fit.py agrees with stan" in case["headline"]
    assert [engine["name"] for engine in case["engines"]] == ["reference", "stan"]
    write("fit.py", SAMPLER.replace("0.5", "0.25"))
    outcome = cli("run", "fit.py", *FLAGS, "--warmup", 5, "--no-report")
    assert outcome.status == 1


def test_a_fault_that_the_exact_check_finds_comes_with_the_notes_on_the_script(cli):
    write("fit.py", SAMPLER.replace("0.5", "0.25"))
    outcome = cli("diagnose", "fit.py", *FLAGS, "--no-report")
    said = " ".join(outcome.out.split())
    assert (outcome.status, said.count("N and y are taken from the script")) == (1, 1)
    assert "fit.py was run" not in said  # so no draws brought the note


@pytest.mark.slow
def test_the_suggested_command_repeats_the_users_flags(cli):
    write("fit.py", SAMPLER.replace("0.5", "0.25"))
    outcome = cli("run", "fit.py", *FLAGS, "--approximate", "--json", "--no-report")
    _, *words = shlex.split(json.loads(outcome.out)["cases"][0]["next_step"])
    assert words == ["diagnose", "fit.py", *FLAGS, "--approximate"]
    assert cli(*words, "--no-report").status == 1


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("run fit.py", "--stan FILE"),
        ("run absent.R --stan model.stan", "absent.R: no such file"),
        ("run fit.py --stan model.stan", "--saved mu=chain"),
        ("run fit.py --stan model.stan --saved mu=chian", "NameError"),
        ("run fit.py --stan model.stan --saved a --saved b", "one EXPR"),
        ("run pygmalion --stan model.stan", "goes with a script"),
        ("calibrate fit.py", "a script has its own data"),
    ],
)
def test_bad_input_gets_advice_in_flags(words, said, cli):
    outcome = cli(*words.split())
    assert outcome.status == 2
    assert said in " ".join(outcome.err.split())
    assert "cases.toml" not in outcome.err


def test_data_that_the_script_lacks_are_asked_for(cli):
    write("model.stan", MEAN.replace("int N;", "int N; real v0;"))
    said = " ".join(cli("run", "fit.py", *FLAGS).err.split())
    assert "has no variable v0" in said
    assert "with --data" in said


@pytest.mark.slow
def test_a_short_script_is_run_more_often_whatever_the_number_of_workers():
    write("fit.py", SAMPLER.replace("1500", "80"))
    case = sc.make_case("fit.py", stan=MEAN, saved={"mu": "chain"})
    result = sc.run(case)
    assert result, result
    assert 4 < len(result.engines[0].lengths) < MOST_RUNS
    with ThreadPoolExecutor(1) as one_worker:
        again = sc.run(case, executor=one_worker)
    assert again.engines[0].summaries[0].mean == result.engines[0].summaries[0].mean
    assert not case.sample(seed=2)["mu"][0].isin(case.sample()["mu"]).any()


@pytest.mark.slow
def test_a_script_that_only_reads_its_draws_is_inconclusive(cli, rng):
    write("fit.py", f"N, y = 1, [0.0]\nmu = {rng.normal(size=2000).tolist()}")
    outcome = cli("run", "fit.py", "--stan", "model.stan", "--no-report")
    assert (outcome.status, "Every run of fit.py" in outcome.out) == (3, True)


@pytest.mark.slow
def test_a_suites_script_is_a_test_and_gives_compare_its_data(cli):
    write("stan/mine.stan", MEAN), write("code/fit.py", SAMPLER)
    write("cases.toml", '[mine]\nscript = "code/fit.py"\nsaved = { mu = "chain" }')
    words = [sys.executable, "-m", "pytest", "--samplercheck-no-report"]
    assert "1 passed" in subprocess.run(words, capture_output=True, text=True).stdout
    sc.load_case("mine").sample().to_netcdf("draws.nc")
    assert cli("compare", "draws.nc", "--case", "mine", "--no-report").status == 0


@pytest.mark.slow
@pytest.mark.engines
def test_the_model_may_be_a_pymc_file(cli, rng):
    model = """
        import pymc as pm
        def model(data):
            with pm.Model() as result:
                pm.Normal("y", pm.Flat("mu"), 1, observed=data["y"])
            return result
        """
    write("model.py", model), write("fit.py", SAMPLER + "mu = chain")
    assert cli("run", "fit.py", "--pymc", "model.py", "--no-report").status == 0
    Path("draws.csv").write_text("mu\n" + "\n".join(map(str, rng.normal(1.5, 1, 4000))))
    Path("data.json").write_text('{"y": [1.5]}')
    flags = "--pymc", "model.py", "--data", "data.json", "--no-report"
    assert cli("compare", "draws.csv", *flags).status == 0
