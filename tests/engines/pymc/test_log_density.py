"""A PyMC model's density is zero outside the range of each transform, and unchanged inside it."""

import numpy as np
import pytest
from scipy import stats

import samplercheck as sc
from samplercheck.engines.registry import open_density

pytestmark = pytest.mark.engines

# By variable: values in the range of its transform, and then values outside it.
VALUES = {
    "positive": ([[2, 1], [1e-300, 3]], [[-1, 1], [1, -1e-12]]),
    "ordered": ([[-1, 1], [0.5, 0.6]], [[2, 1], [1, 1 - 1e-12]]),
    "both": ([[1, 2], [0.1, 0.2]], [[2, 1], [-1, 1]]),
    "bounded": ([0.5, 1.999], [-0.1, 2 + 1e-12]),
    "wide": ([1e-9, -3], [1.5]),
    "simplex": ([[0.2, 0.8], [0.9, 0.1]], [[0.2, 0.7], [-0.2, 1.2]]),
    "floor": ([0, 1.9], [2.1]),
    "above": ([1, -0.99], [-1.01]),
}
INSIDE = {name: inside[0] for name, (inside, _) in VALUES.items()}


def restricted(data):
    import pymc as pm
    from pymc.distributions import transforms

    with pm.Model() as model:
        pm.Normal("positive", shape=2, transform=transforms.log)
        pm.Normal("ordered", shape=2, transform=transforms.ordered)
        pm.Normal("both", shape=2, transform=transforms.Chain([transforms.log, transforms.ordered]))
        pm.Normal("bounded", transform=transforms.Interval(0, 2))
        pm.Normal("wide", transform=transforms.Interval(-1e10, 1))
        pm.Normal("simplex", shape=2, transform=transforms.simplex)
        floor = pm.Normal("floor")
        near_mean = transforms.Interval(bounds_fn=lambda rng, size, mean, sd: (mean - 1, None))
        pm.Normal("above", floor, transform=near_mean)
    return model


def unrestricted(data):
    import pymc as pm

    with pm.Model() as model:
        limit = pm.HalfNormal("limit")
        pm.Uniform("below", 0, limit)
        pm.Dirichlet("weights", np.ones((2, 3)))
        pm.ZeroSumNormal("effects", shape=3)
        pm.VonMises("angle", 0, 1)
        pm.LKJCholeskyCov("factor", n=2, eta=2, sd_dist=pm.Exponential.dist(1), compute_corr=False)
        pm.LKJCorr("correlation", n=2, eta=2)
    return model


@pytest.fixture(scope="module")
def density():
    with open_density(sc.make_case(None, {}, pymc=restricted)._case, "pymc") as opened:
        yield opened


@pytest.mark.parametrize("name", VALUES)
def test_the_density_is_zero_exactly_outside_the_range_of_a_transform(density, name):
    inside, outside = VALUES[name]
    for point in (INSIDE | {name: value} for value in inside):
        scores = point | {"above": point["above"] - point["floor"]}
        expected = stats.norm.logpdf(np.hstack(list(scores.values()))).sum()
        assert density.evaluate(point) == pytest.approx(expected, rel=1e-12)
    for value in outside:
        assert density.evaluate(INSIDE | {name: value}) == -np.inf


@pytest.mark.slow
def test_default_transforms_rule_out_nothing_in_the_support():
    with open_density(sc.make_case(None, {}, pymc=unrestricted)._case, "pymc") as density:
        assert np.isfinite([density.evaluate(point) for point in density.points]).all()
        point = density.points[0]
        assert density.evaluate(point | {"weights": point["weights"] / 2}) == -np.inf
