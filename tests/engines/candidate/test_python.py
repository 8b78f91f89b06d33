"""Running a user's Python sampler, and what its slips lead to."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import samplercheck as sc
from samplercheck.engines.candidate import counting, sweeps
from samplercheck.engines.candidate.chains import REPLAYED
from samplercheck.engines.protocol import Settings
from samplercheck.suite.config import find_suite
from samplercheck.workflows.sampling.sample import sample_once
from tests.editing import SAMPLER, append, check, edit

pytestmark = pytest.mark.usefixtures("no_workers")

STEP = "def step(state, data, rng):\n    {}\nBLOCKS = (update_mu, step)"


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (STEP.format("return 1 / 0"), r"(?s)step raised ZeroDivisionError.*line \d+.*1 / 0"),
        (STEP.format("raise SystemExit(0)"), "step raised SystemExit"),
        (STEP.format("state['tau'] = 1.0"), "step must return a dict.*None"),
        (STEP.format("return {'tau': np.ones(2)}"), r"step gave tau the shape \(2,\)"),
        (STEP.format("return {'tau': 'one'}"), "step gave tau the value 'one'"),
        (STEP.format("data['y'][0] = 0"), "(?s)step raised.*read-only"),
        ("def generate(state, data, rng): return state['nu']", "generate raised KeyError"),
        ("def init(data): return {}", "init raised TypeError"),
        ("BLOCKS = update_mu", "BLOCKS must be a tuple"),
        ("del BLOCKS", "must define init"),
        ("import nonesuch", "importing it raised ModuleNotFoundError"),
        ("def broken(:", r"(?s)SyntaxError.*line \d+"),
        ("del BLOCKS\ndef sample(d, r, n): return {'mu': np.ones(5)}", r"has shape \(5,\)"),
    ],
)
def test_a_slip_is_reported_with_the_users_lines_and_not_ours(code, message, suite):
    append(suite / SAMPLER, code)
    with pytest.raises(sc.InputError, match=message) as caught:
        sc.load_case("pygmalion").sample(draws=10)
    assert str(caught.value).startswith(str(suite / SAMPLER))
    assert "src/samplercheck" not in str(caught.value)


def test_state_that_is_changed_in_place_is_copied_and_private_keys_are_not_recorded(suite):
    (suite / SAMPLER).write_text(
        "import numpy as np\n"
        "def init(data, rng): return {'x': np.zeros(2), '_note': object}\n"
        "def step(state, data, rng):\n"
        "    state['x'] += 1\n"
        "    return {'x': state['x']}\n"
        "BLOCKS = (step,)\n"
    )
    draws = sc.load_case("pygmalion").sample(draws=600)
    assert list(draws) == ["x"]
    assert np.array_equal(draws["x"][3, :, 0], np.arange(1001, 1601))


def test_the_share_of_sweeps_in_which_a_block_moved_is_counted(suite, seed):
    lazy = "return update_tau(state, data, rng) if rng.random() < 0.7 else {'tau': state['tau']}"
    append(suite / SAMPLER, STEP.format(lazy))
    acceptance = check(suite, seed).engines[0].acceptance
    assert acceptance == {"update_mu": 1.0, "step": pytest.approx(0.7, abs=0.015)}


def test_neighbours_can_be_imported_and_an_edit_to_one_is_seen(suite):
    (suite / "reference/settings.py").write_text("VALUE = 1\n")
    append(suite / SAMPLER, "import settings\ndef generate(*_): return {'v': settings.VALUE}")
    assert sc.load_case("pygmalion").sample(draws=5)["v"][0, 0] == 1
    edit(suite / "reference/settings.py", "1", "2")
    assert sc.load_case("pygmalion").sample(draws=5)["v"][0, 0] == 2


COUNTED = """
from pathlib import Path
def counted(state, data, rng):
    with Path(__file__).with_name("sweeps").open("a") as file:
        file.write(".")
    return {}
"""
ELSEWHERE = {
    "nowhere": "step = lambda state, data, rng: {}",
    "np.random": "step = lambda state, data, rng: {'mu': np.random.normal(state['mu'])}",
    "a global": "n = []\nstep = lambda state, data, rng: n.append(1) or {'mu': 1.0 * len(n)}",
}


@pytest.mark.parametrize("where", ELSEWHERE)
def test_a_longer_chain_goes_on_if_it_can_and_has_the_same_draws_either_way(where, suite, seed):
    append(suite / SAMPLER, f"{COUNTED}{ELSEWHERE[where]}\nBLOCKS += (step, counted)")
    case, log = find_suite(suite).case("pygmalion"), suite / "reference/sweeps"
    short, long = Settings(seed, 1, 700, 100, 0.9), Settings(seed, 1, 1500, 100, 0.9)
    earlier, whole = (sample_once(case, "reference", settings) for settings in (short, long))
    log.unlink()
    longer = sample_once(case, "reference", replace(long, earlier=earlier))
    assert longer.draws.to_dataset().equals(whole.draws.to_dataset())
    assert longer.acceptance == whole.acceptance
    assert len(log.read_text()) == REPLAYED + (1600 if where == "a global" else 800)


@pytest.mark.parametrize(("kept", "length"), [(slice(600, None), 4500), (slice(0, None, 10), 500)])
def test_a_black_box_may_return_fewer_draws_than_it_was_asked_for(kept, length):
    case = sc.make_case(lambda data, rng, draws: {"x": rng.normal(size=draws)[kept]})
    assert case.sample(draws=5000)["x"].shape == (4, length)


def grouped(groups):
    """A case with a block for each group, of which the odd ones seldom move."""

    def block(group):
        def update(state, data, rng):
            theta = state["theta"].copy()
            if group % 2 == 0 or rng.random() < 0.3:
                theta[group] = rng.normal()
            return {"theta": theta}

        return update

    sampler = {
        "init": lambda data, rng: {"theta": np.zeros(groups)},
        "BLOCKS": tuple(map(block, range(groups))),
        "generate": lambda state, data, rng: {"total": state["theta"].sum() + rng.normal()},
    }
    return sc.make_case(sampler)._case


@pytest.mark.parametrize("room", [1, 70, 1000], ids=["a block", "some blocks", "some sweeps"])
def test_the_size_of_the_log_changes_neither_the_draws_nor_the_moves(room, seed, monkeypatch):
    settings = Settings(seed, 1, 40, 7, 0.9)
    whole = sample_once(grouped(5), "reference", settings)
    monkeypatch.setattr(sweeps, "MOST_LOGGED", room)
    in_parts = sample_once(grouped(5), "reference", settings)
    assert in_parts.draws.to_dataset().equals(whole.draws.to_dataset())
    assert in_parts.acceptance == whole.acceptance


def test_memory_does_not_grow_with_the_blocks_times_the_state(seed):
    """The states after each block of one sweep would take 128 MB."""
    case = grouped(4000)
    tracemalloc.start()
    try:
        sample_once(case, "reference", Settings(seed, 1, 2, 0, 0.9))
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_a_chain_reports_its_sweeps_and_the_time_left(suite, seed, monkeypatch):
    told, clock = [], iter(range(100))
    monkeypatch.setattr(counting, "report_progress", lambda *message: told.append(message))
    monkeypatch.setattr(counting, "monotonic", lambda: next(clock) / 2)  # a second for each sweep
    sample_once(find_suite(suite).case("pygmalion"), "reference", Settings(seed, 1, 3, 1, 0.9))
    assert told == [(f"{n} of 4 sweeps", None if n == 1 else 4 - n) for n in (1, 2, 3, 4)]


def test_a_black_box_keeps_no_array_that_was_not_chosen(seed):
    def sample(data, rng, draws):
        return {"mu": rng.normal(size=draws), "z": np.zeros((draws, 9))}

    case = sc.make_case(sample, variables="mu")._case
    draws = sample_once(case, "reference", Settings(seed, 1, 50, 0, 0.9)).draws
    assert list(draws.variables) == ["mu"]


WITH_NUMBA = """
def sample(data, rng, draws):
    import random, numba, numpy as np
    draw = numba.njit(lambda: (np.random.random(), random.random()))
    return {"x": np.array([draw() for _ in range(draws)])}
"""


@pytest.mark.slow
def test_numbas_generators_are_seeded_for_each_chain(suite):
    (suite / SAMPLER).write_text(WITH_NUMBA)
    append(suite / "cases.toml", "chains = 2")
    case = sc.load_case("pygmalion")
    first, again, other = (case.sample(seed=s, draws=5)["x"].values for s in (1, 1, 2))
    assert np.array_equal(first, again)
    assert len(np.unique([first, other])) == 40
