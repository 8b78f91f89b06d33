"""Faults that only rare states bring out. The pilot misses those under once in 1,000 runs."""

import numpy as np
import pytest

from tests.exactness.judging import judged, statuses


def density(a, b):
    return -(a**2 + (b - 0.1 * a) ** 2) / 2


def draw_a(state, data, rng):
    return {"a": rng.normal(0.1 * state["b"] / 1.01, 1.01**-0.5)}


@pytest.mark.parametrize(
    ("mean", "status"),
    [(lambda a: 0.1 * a, "exact"), (lambda a: 0.1 * min(a, 1.9), "faulty")],
    ids=["right", "capped in a tail"],
)
def test_a_fault_in_a_tail_is_found(mean, status, seed):
    def draw_b(state, data, rng):
        return {"b": rng.normal(mean(state["a"]))}

    found = judged([draw_a, draw_b], {"a": 0.0, "b": 0.0}, density, seed)["draw_b"]
    assert found.status == status
    assert ("extreme" in found.coverage) == (status == "exact")


def test_a_fault_in_a_rare_branch_that_is_not_extreme_is_found(seed):
    def draw_b(state, data, rng):
        sd = 1.0
        if abs(state["a"]) < 0.04:
            sd = 1.1
        return {"b": rng.normal(0.1 * state["a"], sd)}

    assert statuses([draw_a, draw_b], {"a": 0.0, "b": 0.0}, density, seed) == ["exact", "faulty"]


@pytest.mark.parametrize(("least", "status"), [(0, "exact"), (1, "faulty")])
def test_a_fault_for_an_empty_component_is_found(least, status, seed):
    def mixture(w, z):
        is_inside = 0 < w < 1 and set(z) <= {0, 1}
        return (
            (z.sum() + 3) * np.log(w) + (8 - z.sum() + 3) * np.log1p(-w) if is_inside else -np.inf
        )

    def draw_z(state, data, rng):
        return {"z": rng.binomial(1, state["w"], 8)}

    def draw_w(state, data, rng):
        counts = np.maximum(np.bincount(state["z"], minlength=2), least)
        return {"w": rng.beta(4 + counts[1], 4 + counts[0])}

    start = {"w": 0.5, "z": np.arange(8) % 2}
    assert statuses([draw_z, draw_w], start, mixture, seed) == ["exact", status]
