"""Draws that differ only by a sign, a rotation or labels are told so, with a function that works.

With that function, a correct side fails to agree on about 1 seed in 200.
"""

import numpy as np
import pytest

import samplercheck as sc
from validation.chains import ar
from validation.doubts import loadings
from validation.families import normal

SIGNS = np.array([1, -1, -1, 1]).reshape(4, 1, 1)


def suggested(result):
    return eval(result.next_step.partition("quantities=")[2].removesuffix("."), {"np": np})


def factor(rng, signs=SIGNS):
    return {"l": signs * ([1, 0.8, -0.7] + 0.15 * normal(rng, 3)), "psi": normal(rng)}


def partition(rng, size=5, is_shuffled=False, chance=0.5):
    z = np.cumsum(rng.random((4, 1000, size)) < chance, axis=-1) % 3
    labels = rng.permuted(np.broadcast_to(np.arange(3), (4, 1000, 3)), axis=-1)
    return {"z": np.take_along_axis(labels, z, axis=-1) if is_shuffled else z - z[..., :1] + 2}


KINDS = {
    "a sign": factor,
    "a rotation": loadings,
    "signs": lambda g: {
        "l": np.dstack([SIGNS, SIGNS[[0, 3, 1, 2]]]) * (normal(g, 2) + np.r_[3, 9])
    },
    "a sign.": lambda g: {"b": SIGNS[..., 0] * (4 + normal(g))},
    "the labels of clusters": lambda g: {"z": partition(g)["z"] + 5 * np.arange(4)[:, None, None]},
}


@pytest.mark.parametrize("kind", KINDS)
def test_chains_that_differ_by_a_symmetry_are_given_a_function_that_ignores_it(kind, rng):
    sides = KINDS[kind](rng), KINDS[kind](rng)
    result = sc.compare(*sides)
    assert (result.verdict, f"only by {kind}" in result.headline) == ("inconclusive", True)
    sc.assert_agree(*sides, quantities=suggested(result))


@pytest.mark.parametrize(
    "make",
    [
        lambda g: (factor(g, 1), factor(g, -1)),
        lambda g: (factor(g, np.sign(normal(g, 1))), factor(g, 1)),
        lambda g: (partition(g), partition(g, is_shuffled=True)),
    ],
    ids=["sign", "both signs", "labels"],
)
def test_sides_that_differ_by_a_symmetry_are_given_such_a_function_too(make, rng):
    sides = make(rng)
    sc.assert_agree(*sides, quantities=suggested(sc.compare(*sides)))


@pytest.mark.parametrize(
    "make",
    [
        lambda g: (partition(g, chance=0.4), partition(g, is_shuffled=True)),
        lambda g: [{"n": g.poisson(mean, (4, 1000, 6))} for mean in (3, 7)],
        lambda g: ({"x": ar(g, 0.5) + np.array([[-0.5], [0.5], [0], [0]])}, {"x": ar(g, 0)}),
    ],
    ids=["other partitions", "other counts", "slow chains"],
)
def test_a_real_difference_is_not_put_down_to_a_symmetry(make, rng):
    result = sc.compare(*make(rng))
    assert result.verdict != "agree"
    assert "quantities=" not in result.next_step


def test_chains_stuck_at_opposite_values_are_not_put_down_to_a_sign(rng):
    mu = np.array([[-9.0], [9.01], [-9.02], [9.03]]) * np.ones(1000)
    baseline = {"mu": ar(rng, 0), "y": ar(rng, 0)}
    result = sc.compare({"mu": mu, "y": mu + rng.normal(size=mu.shape)}, baseline)
    assert "stuck" in [finding.code for finding in result.findings]
