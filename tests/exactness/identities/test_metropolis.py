"""Blocks of several moves: every element is checked, and each move after the others."""

import numpy as np
import pytest

from tests.exactness.judging import accepts, judged, statuses

CENTRES = np.sin(np.arange(60))


@pytest.mark.parametrize("odd_one", [None, 0, 37])
def test_one_wrong_element_of_a_long_vector_is_found(odd_one, seed):
    centres = CENTRES + 0.02 * (np.arange(60) == odd_one)

    def move(state, data, rng):
        x = state["x"]
        new = x + rng.normal(size=60)
        return {
            "x": np.where(accepts(((x - centres) ** 2 - (new - centres) ** 2) / 2, rng), new, x)
        }

    found = judged([move], {"x": CENTRES}, lambda x: -np.sum((x - CENTRES) ** 2) / 2, seed)["move"]
    if odd_one is None:
        assert (found.status, "in all its 60 elements" in found.coverage) == ("exact", True)
    else:
        assert f"x[{odd_one + 1}]" in found.explanation.message


def chain(x):
    return -(x @ x + 0.5 * np.sum(np.diff(x) ** 2)) / 2


@pytest.mark.parametrize(
    ("stale", "status"), [("nothing", "exact"), ("neighbours", "faulty"), ("density", "faulty")]
)
def test_a_move_must_see_the_moves_before_it(stale, status, seed):
    def sweep(state, data, rng):
        old, x = state["x"], state["x"].copy()
        for at in (2, 0, 1):
            seen = old if stale == "neighbours" else x
            new = np.where(np.arange(3) == at, x + rng.normal(), seen)
            if accepts(chain(new) - chain(old if stale == "density" else seen), rng):
                x[at] = new[at]
        return {"x": x}

    assert statuses([sweep], {"x": np.full(3, 0.3)}, chain, seed) == [status]


@pytest.mark.parametrize(("is_stale", "status"), [(False, "exact"), (True, "faulty")])
def test_a_move_must_see_a_gibbs_draw_before_it(is_stale, status, seed):
    def density(a, b):
        return -(a**2 + (b - a) ** 2) / 2

    def sweep(state, data, rng):
        a, b = rng.normal(state["b"] / 2, 0.5**0.5), state["b"]
        seen, new = state["a"] if is_stale else a, b + rng.normal()
        return {"a": a, "b": new if accepts(density(seen, new) - density(seen, b), rng) else b}

    assert statuses([sweep], {"a": 0.1, "b": 0.2}, density, seed) == [status]


def test_moves_that_share_a_cached_density_are_exact(seed):
    def sweep(state, data, rng):
        x, level = state["x"].copy(), state["_level"]
        for at in range(3):
            new = np.where(np.arange(3) == at, x + rng.normal(), x)
            if accepts(chain(new) - level, rng):
                x, level = new, chain(new)
        return {"x": x, "_level": level}

    assert statuses([sweep], {"x": np.zeros(3), "_level": 0.0}, chain, seed) == ["exact"]
