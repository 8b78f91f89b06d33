"""`calibrate`: what it catches, what it counts, and that it resumes."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

import samplercheck as sc
from samplercheck.advice import setting
from samplercheck.cli.scaffold import write_suite
from samplercheck.suite.config import find_suite
from samplercheck.workflows import calibrate as workflow
from samplercheck.workflows.calibrate import calibrate
from samplercheck.workflows.calibrate.joint import joint_tests
from tests.editing import SAMPLER, append, check, edit
from tests.needs import ROOT, slow_for
from validation.samplers import SIMULATOR
from validation.zoo import FAULTS

ROUGH = 1.0  # a tolerance that needs few fits


@pytest.fixture
def simulating(suite):
    append(suite / SAMPLER, SIMULATOR)
    return suite


@pytest.fixture
def black_box(simulating):
    """Only simulation-based calibration applies to it, which makes it quick."""
    append(simulating / SAMPLER, "from exact.normal_precision import sample\ndel BLOCKS")
    return simulating


def test_a_correct_sampler_passes_all_three_tests_with_no_baseline(simulating, cli):
    (simulating / "exact/normal_precision.py").unlink()
    outcome = cli("calibrate", "pygmalion", "--json", "--workers", 1)
    tests = json.loads(outcome.out)["cases"][0]["calibration"]
    assert (outcome.status, [test["verdict"] for test in tests]) == (0, ["agree"] * 3)
    assert "Rank ECDF: the log likelihood" in (simulating / "reports/calibrate.html").read_text()


@pytest.mark.parametrize(
    "name", slow_for(["variance passed as sd", "data ignored", "block never moves"], "ignored")
)
def test_a_fault_is_caught(name, simulating, seed):
    edit(simulating / SAMPLER, FAULTS[name].right, FAULTS[name].wrong)
    tests = check(simulating, seed, calibrate).calibration
    assert {test.verdict for test in tests[name == "data ignored" :]} == {"disagree"}


def test_what_the_function_quantities_returns_is_ranked(black_box, seed):
    append(black_box / SAMPLER, "def quantities(draw): return {'sd': draw['tau'] ** -0.5}")
    result = check(black_box, seed, calibrate, tolerance=ROUGH)
    assert result
    assert result.calibration[-1].ranks.keys() == {"sd", "the log likelihood"}


def test_only_the_log_likelihood_shows_a_black_box_that_returns_the_prior(black_box, seed):
    append(
        black_box / SAMPLER,
        "def sample(data, rng, n):\n"
        "    return {'mu': rng.normal(0, 10, n), 'tau': rng.gamma(0.5, 1 / 50, n)}",
    )
    result = check(black_box, seed, calibrate)
    assert result.verdict == "disagree"
    assert "the log likelihood lies too low" in result.headline


def test_failed_fits_are_counted_and_block_agreement(black_box, seed):
    append(
        black_box / SAMPLER,
        "def sample(data, rng, n, right=sample):\n"
        "    assert rng.random() < 0.8, 'unlucky'\n"
        "    return right(data, rng, n)",
    )
    result = check(black_box, seed, calibrate, tolerance=ROUGH)
    assert result.verdict == "inconclusive"
    assert f"{result.calibration[0].failed} of" in result.headline
    assert "unlucky" in result.headline


def test_an_interrupted_calibration_resumes_to_the_same_result(black_box, own_cache, monkeypatch):
    whole = check(black_box, 1, calibrate, tolerance=ROUGH)
    right, started = workflow.fit_batch, []

    def interrupted_once(case, engine, numbers, *rest):
        started.append(numbers[0])
        if len(started) == 3:
            raise KeyboardInterrupt
        return right(case, engine, numbers, *rest)

    monkeypatch.setattr(workflow, "fit_batch", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        check(black_box, 1, calibrate, tolerance=ROUGH)
    assert check(black_box, 1, calibrate, tolerance=ROUGH).calibration == whole.calibration
    assert started[:4] == [0, 10, 20, 20]
    assert not list(own_cache.iterdir())


def test_the_result_does_not_depend_on_the_executor(black_box, seed):
    with ThreadPoolExecutor(3) as threads:
        on_threads = sc.calibrate("pygmalion", seed=seed, tolerance=ROUGH, executor=threads)
    on_processes = sc.calibrate("pygmalion", seed=seed, tolerance=ROUGH)
    assert on_threads.calibration == on_processes.calibration


@pytest.mark.slow
@pytest.mark.engines
def test_stan_is_calibrated_against_the_pymc_model_and_a_wrong_prior_shows(tmp_path, seed):
    write_suite(tmp_path, "blocks", None, None)
    assert check(tmp_path, seed, calibrate, engines=("stan",), tolerance=ROUGH)
    edit(tmp_path / "stan/mine.stan", "gamma(c, d)", "gamma(c + 8, d)")
    result = check(tmp_path, seed, calibrate, engines=("stan",), tolerance=ROUGH)
    assert result.verdict == "disagree"


@pytest.mark.engines
@pytest.mark.slow
def test_pymc_is_calibrated_against_its_own_prior_predictive(seed):
    assert check(ROOT, seed, calibrate, "known_sd", engines=("pymc",), tolerance=ROUGH)


@pytest.mark.engines
def test_priors_too_vague_to_simulate_are_explained(tmp_path, seed):
    write_suite(tmp_path, "blocks", None, "tannin")
    (tmp_path / "cases.toml").write_text("[tannin]\n")
    with pytest.raises(sc.InputError, match="too vague to simulate") as raised:
        check(tmp_path, seed, calibrate)
    assert setting("calibration") in str(raised.value)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keeping", "reading"),
    [
        ("def init(d, r, f=init): return f(d, r) | {'_y': d['y'].copy()}", "state['_y']"),
        ("", "state.setdefault('_y', data['y'])"),
    ],
)
def test_a_constant_kept_in_the_state_follows_the_data(keeping, reading, simulating, seed):
    given = f"data | prepare({{'y': {reading}}})"
    reuse = f"def again(state, data, rng): return update_tau(state, {given}, rng)"
    append(simulating / SAMPLER, f"{keeping}\n{reuse}\nBLOCKS = (update_mu, again)")
    case = find_suite(simulating).case("pygmalion")
    case = replace(case, data=case.data | case.calibration)
    assert [test.verdict for test in joint_tests(case, seed, 0.0005)] == ["agree", "agree"]


def test_a_draw_data_that_lags_the_old_observations_is_refused(black_box, seed):
    append(
        black_box / SAMPLER,
        "def draw_data(state, data, rng, fresh=draw_data):\n"
        "    return {'y': fresh(state, data, rng)['y'] + np.roll(data['y'], 1)}",
    )
    with pytest.raises(sc.InputError, match="uses the observed y"):
        check(black_box, seed, calibrate)
