"""State and randomness that a sampler keeps outside `state` and `rng`."""

import random
from collections import deque

import numpy as np
import pytest

from tests.exactness.judging import accepts, statuses

KEPT = {}


def density(u, v):
    return -(u**2 + (v - 0.5 * u) ** 2) / 2


def in_an_object(slope):
    class Gibbs:
        u = v = 0.0

        def draw_u(self, state, data, rng):
            self.u = rng.normal(0.4 * self.v, 0.8**0.5)
            return {"u": self.u}

        def draw_v(self, state, data, rng):
            self.v = rng.normal(slope * self.u)
            return {"v": self.v}

    sampler = Gibbs()
    return sampler.draw_u, sampler.draw_v


def in_a_closure(slope):
    both, history = np.zeros(2), []

    def draw_u(state, data, rng):
        both[0] = rng.normal(0.4 * state["v"], 0.8**0.5)
        history.append(both.copy())
        return {"u": both[0]}

    def draw_v(state, data, rng):
        return {"v": rng.normal(slope * state["u"])}

    return draw_u, draw_v


def in_a_global(slope):
    def draw_u(state, data, rng):
        KEPT["u"] = rng.normal(0.4 * state["v"], 0.8**0.5)
        return {"u": KEPT["u"]}

    def draw_v(state, data, rng):
        old, new = state["v"], state["v"] + rng.normal()
        log_ratio = ((old - slope * KEPT["u"]) ** 2 - (new - slope * KEPT["u"]) ** 2) / 2
        return {"v": new} if accepts(log_ratio, rng) else {}

    return draw_u, draw_v


def in_a_long_list(slope):
    values = [0.0] * 100

    def draw_u(state, data, rng):
        values[40] = rng.normal(0.4 * state["v"], 0.8**0.5)
        return {"u": values[40]}

    def draw_v(state, data, rng):
        return {"v": rng.normal(slope * values[40])}

    return draw_u, draw_v


def with_other_generators(slope):
    own = np.random.RandomState(3)

    def draw_u(state, data, rng):
        return {"u": 0.4 * state["v"] + 0.8**0.5 * random.gauss(0, 1)}

    def draw_v(state, data, rng):
        return {"v": own.normal(slope * state["u"])}

    return draw_u, draw_v


@pytest.mark.parametrize("blocks", [in_an_object, in_a_closure, in_a_global, with_other_generators])
@pytest.mark.parametrize(("slope", "status"), [(0.5, "exact"), (0.51, "faulty")])
def test_it_is_checked_like_any_other(blocks, slope, status, seed):
    assert statuses(blocks(slope), {"u": 0.0, "v": 0.0}, density, seed) == ["exact", status]


@pytest.mark.parametrize(("slope", "is_blamed"), [(0.5, False), (1.0, True)])
def test_the_middle_of_a_long_list_is_captured(slope, is_blamed, seed):
    found = statuses(in_a_long_list(slope), {"u": 0.0, "v": 0.0}, density, seed)
    assert (found[1] in ("faulty", "suspect"), found[1] == "exact") == (is_blamed, not is_blamed)


def test_state_that_cannot_be_captured_is_never_blamed(seed):
    last = deque([0.0], maxlen=1)

    def draw_u(state, data, rng):
        last.append(rng.normal(0.4 * state["v"], 0.8**0.5))
        return {"u": last[0]}

    def draw_v(state, data, rng):
        return {"v": rng.normal(0.5 * last[0])}

    assert statuses([draw_u, draw_v], {"u": 0.0, "v": 0.0}, density, seed) == ["exact", "unknown"]
