"""A draw that is clamped in a tail is never called exact, and the headline names it."""

from dataclasses import replace

import numpy as np
import pytest

from samplercheck import diagnose, make_case
from samplercheck.exactness.reasons import RangeTooShort
from samplercheck.result import Result
from samplercheck.workflows.blocks.check import check_exactly
from samplercheck.workflows.blocks.verdict import with_notes
from tests.exactness.judging import judged
from tests.updates import python_forms
from tests.updates.normal_model import STAN, Y, draw_mu, draw_tau


def standard_normal(x):
    return -np.sum(x**2) / 2


@pytest.mark.parametrize(
    ("low", "high", "shape"), [(-2.9, np.inf, ()), (-np.inf, 3.2, ()), (-3.0, 3.0, (4,))]
)
def test_a_clamp_in_the_tail_is_not_exact(low, high, shape, seed):
    def draw(state, data, rng):
        return {"x": np.clip(rng.normal(size=shape), low, high)}

    found = judged([draw], {"x": np.zeros(shape)}, standard_normal, seed)["draw"]
    assert (found.status, found.reason) == ("unknown", RangeTooShort.message)


def test_a_refusal_in_the_tail_is_not_exact(seed):
    def draw(state, data, rng):
        new = rng.normal()
        return {"x": new if new > -2.9 else state["x"]}

    assert judged([draw], {"x": 0.0}, standard_normal, seed)["draw"].status == "unknown"


def test_a_guard_beyond_the_mass_stays_exact(seed):
    def draw(state, data, rng):
        return {"x": np.clip(rng.normal(), -6, 6)}

    assert judged([draw], {"x": 0.0}, standard_normal, seed)["draw"].status == "exact"


def floored(data, rng, draws):
    trace, tau = [], 1.0
    for _ in range(draws):
        mu = draw_mu(tau, rng)
        tau = max(draw_tau(mu, rng), 0.06)
        trace.append((mu, tau))
    return python_forms.columns(trace)


def test_the_headline_names_the_update_that_is_cut_off(seed):
    exact = check_exactly(make_case(floored, {"y": Y}, stan=STAN)._case, ["stan"], seed, False)
    agreeing = Result("floored", "agree", "The draws agree.", "", 0.01, 0.25)
    for result in (agreeing, replace(agreeing, verdict="disagree", next_step="Look elsewhere.")):
        noted = with_notes(result, exact)
        assert noted.verdict == result.verdict
        assert "is cut off where its conditional still has mass" in noted.headline
        assert "a floor, a cap or a truncation in tau" in noted.next_step


def test_the_headline_names_an_update_that_is_left_to_the_draws(seed):
    """The sampler is valid, so this fails by chance at most once in 10,000 runs."""
    case = make_case(python_forms.randomness_out_of_sight, {"y": Y}, stan=STAN)
    result = diagnose(case, seed=seed, alpha=1e-4)
    assert "mu could be tested only as part of that chain" in result.headline
