"""A failed identity is blamed only if it proves a fault.

A valid block is blamed by chance less than once in 10,000 runs, and each fault here is several
times the size that a replay resolves.
"""

import numpy as np
import pytest

from samplercheck.exactness.blame import charges, slight_faults
from tests.exactness.judging import accepts, judged, statuses

COUNTS = np.array([4.0, 0, 6, 3, 0, 5, 0, 2])
MEANS = np.array([1.0, 0, -0.4, 2.2, 0, 0.7, 0, 1.5])


def hierarchy(mu, theta):
    return -(mu**2 / 4 + np.sum((theta - mu) ** 2) + COUNTS @ (MEANS - theta) ** 2) / 2


def draw_theta(state, data, rng):
    return {
        "theta": rng.normal((COUNTS * MEANS + state["mu"]) / (COUNTS + 1), (COUNTS + 1) ** -0.5)
    }


def from_groups_with_data(state, data, rng):
    seen = state["theta"][COUNTS > 0]
    return {"mu": rng.normal(seen.sum() / (len(seen) + 0.25), (len(seen) + 0.25) ** -0.5)}


START = {"mu": 0.0, "theta": MEANS}


def test_a_collapse_over_part_of_a_vector_is_blamed_only_in_the_wrong_order(seed):
    right = judged([from_groups_with_data, draw_theta], START, hierarchy, seed)
    wrong = judged([draw_theta, from_groups_with_data], START, hierarchy, seed)
    assert not right["from_groups_with_data"].is_blamed
    assert wrong["from_groups_with_data"].status == "faulty"


@pytest.mark.parametrize("weight", [0.02, 0.001])
def test_a_collapse_over_a_direction_too_slight_to_replay_is_not_blamed(weight, seed):
    """mu depends on the sum of a pair, and weakly on their difference, which it integrates out."""

    def density(mu, pair):
        return -(mu**2 + (pair.sum() - mu) ** 2 + (pair[0] - pair[1] - weight * mu) ** 2) / 2

    def draw_mu(state, data, rng):
        return {"mu": rng.normal(state["pair"].sum() / 2, 0.5**0.5)}

    def draw_pair(state, data, rng):
        total, gap = rng.normal(state["mu"] * np.array([1, weight]))
        return {"pair": np.array([total + gap, total - gap]) / 2}

    start = {"mu": 0.0, "pair": np.ones(2)}
    assert not judged([draw_mu, draw_pair], start, density, seed)["draw_mu"].is_blamed
    assert judged([draw_pair, draw_mu], start, density, seed)["draw_mu"].status == "faulty"


def standard(x):
    return -(x**2) / 2


def too_wide(state, data, rng):
    return {"x": rng.normal(0, 2)}


def test_an_error_that_should_show_and_does_not_is_not_blamed(seed, monkeypatch):
    """Even if the block seemed to be fully understood."""

    def redraw(state, data, rng):
        return {"x": rng.normal()}

    monkeypatch.setattr(slight_faults, "possible_repair", lambda *_: "")
    assert statuses([too_wide, redraw], {"x": 0.0}, standard, seed) == ["unknown", "exact"]
    assert statuses([redraw, too_wide], {"x": 0.0}, standard, seed) == ["exact", "faulty"]


def test_an_error_that_shows_is_blamed_whatever_might_have_explained_it(seed, monkeypatch):
    monkeypatch.setattr(charges, "_doubt", lambda *_: "something might complete it")
    assert statuses([too_wide], {"x": 0.0}, standard, seed) == ["faulty"]


def test_a_move_that_simulates_its_own_data_is_not_blamed(seed):
    def exchange(state, data, rng):
        old, new = state["x"], state["x"] + rng.normal()
        fake = rng.normal(new, 1, 4)
        log_ratio = (new - old) * (2.0 - fake.sum()) - (new**2 - old**2) / 2
        return {"x": new if accepts(log_ratio, rng) else old}

    assert statuses([exchange], {"x": 0.0}, lambda x: 2 * x - 2.5 * x**2, seed) == ["unknown"]


def test_a_proposal_made_by_a_shuffle_is_not_blamed(seed):
    def shuffled(state, data, rng):
        first, second, *_ = rng.permutation([0.1, 0.3, 0.35, 0.9])
        new = state["x"] + first - second + rng.normal()
        return {"x": new} if accepts(standard(new) - standard(state["x"]), rng) else {}

    assert statuses([shuffled], {"x": 0.0}, standard, seed) == ["unknown"]


@pytest.mark.parametrize("tosses_always", [True, False])
def test_a_step_that_accepts_everything_at_some_states_is_no_gibbs_draw(tosses_always, seed):
    def independence(state, data, rng):
        new = rng.normal(0, 1.01)
        log_ratio = (standard(new) - standard(state["x"])) * (1 - 1.01**-2)
        is_taken = (log_ratio >= 0 and not tosses_always) or accepts(log_ratio, rng)
        return {"x": new} if is_taken else {}

    assert statuses([independence], {"x": 0.0}, standard, seed) != ["faulty"]


Y = np.random.default_rng(0).normal(7, 1, 300)


@pytest.mark.parametrize(("extra", "status"), [(0, ("exact", "unknown")), (0.05, ("faulty",))])
def test_single_precision_excuses_its_own_rounding_and_no_more(extra, status, seed):
    def draw(state, data, rng):
        return {"x": rng.normal(float(data["single"].sum()) / (300 + extra), 300**-0.5)}

    def prepare(data):
        return {"single": data["y"].astype(np.float32)}

    def density(x):
        return -np.sum((Y - x) ** 2) / 2

    assert statuses([draw], {"x": 7.0}, density, seed, {"y": Y}, prepare=prepare)[0] in status
