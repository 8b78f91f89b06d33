"""Running a user's Python sampler, and what its slips lead to."""

import numpy as np
import pytest

import samplercheck as sc
from tests.editing import SAMPLER, append, check, edit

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
