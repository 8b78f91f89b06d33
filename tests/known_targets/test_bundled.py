"""Each bundled target's log density, gradient and draws are of one distribution."""

import pickle
from itertools import product

import numpy as np
import pytest
from scipy import stats

import samplercheck as sc
from tests.needs import ROOT, slow_for

CONTINUOUS = [name for name in sc.targets if name != "discrete"]
LEVEL = 1e-5  # for each target, so that this file fails by chance about once in 8,000 runs


@pytest.mark.parametrize("name", CONTINUOUS)
def test_the_gradient_is_that_of_the_log_density(name, rng):
    target = sc.targets[name]
    x = target.draw(rng, 200)
    sd = x.std(axis=0)
    x = x[np.isfinite(target.log_density(x - sd / 100) + target.log_density(x + sd / 100))]
    changes = [target.log_density(x + h) - target.log_density(x - h) for h in np.diag(1e-5 * sd)]
    assert np.transpose(changes) / 2e-5 == pytest.approx(target.gradient(x) * sd, 1e-4, 1e-6)


def largest_stein_z(target, x):
    """E[f' + f d log p] = 0 along each coordinate, for any f that is 0 at the support's bounds."""
    low, high = np.quantile(x[:1000], [0.002, 0.998], axis=0)
    x = x[1000:]
    u, slope = (x - low) / (high - low), target.gradient(x) * (high - low)
    window, other = (u > 0) & (u < 1), np.tanh(np.roll(u, 1, axis=1) * 4 - 2)
    terms = [
        window * weight * (k * np.pi * np.cos(k * np.pi * u) + np.sin(k * np.pi * u) * slope)
        for k in (1, 2, 3)
        for weight in ([1, other] if x.shape[1] > 1 else [1])
    ]
    z = np.mean(terms, axis=1) / np.std(terms, axis=1) * len(x) ** 0.5
    return np.abs(z).max() / stats.norm.isf(LEVEL / 2 / z.size)


@pytest.mark.parametrize("name", slow_for(CONTINUOUS, "hundred"))
def test_the_draws_follow_the_gradient_and_wider_ones_do_not(name, rng):
    target = sc.targets[name]
    x = target.draw(rng, 10_000 if name == "hundred_dimensions" else 50_000)
    assert largest_stein_z(target, x) < 1
    centre = 0 if name == "bounded" else x.mean(axis=0)
    assert largest_stein_z(target, centre + 1.1 * (x - centre)) > 1


def test_the_discrete_draws_have_the_stated_probabilities(rng):
    target, points = sc.targets["discrete"], np.array(list(product(range(-1, 8), repeat=2)))
    weights, x = np.exp(target.log_density(points)), target.draw(rng, 200_000)
    counts = np.bincount((x + 1) @ [9, 1], minlength=len(points))
    assert np.count_nonzero(weights) == 49
    assert target.log_density([1.5, 2]) == -np.inf
    expected = len(x) * weights[weights > 0] / weights.sum()
    assert stats.chisquare(counts[weights > 0], expected).pvalue > LEVEL


@pytest.mark.parametrize("name", sc.targets)
def test_one_point_gives_the_same_as_many(name, rng):
    target = sc.targets[name]
    x = target.draw(rng, 3)
    assert isinstance(target.log_density(x[0]), float)
    assert [target.log_density(point) for point in x] == pytest.approx(target.log_density(x))
    assert np.array([target.gradient(point) for point in x]) == pytest.approx(target.gradient(x))
    assert pickle.loads(pickle.dumps(target)) is target


def test_outside_its_bounds_a_target_has_no_density_and_gives_no_warning():
    x = np.array([[-1, 0.5], [1, 0], [1, 1], [1, 2]])
    assert np.all(sc.targets["bounded"].log_density(x) == -np.inf)
    assert np.all(sc.targets["bounded"].gradient(x) == 0)


def test_the_manual_lists_the_targets():
    page = (ROOT / "docs/kernels.md").read_text(encoding="utf-8")
    for name, t in sc.targets.items():
        assert f"| `{name}`{' *' * t.is_default} | {t.description} | {t.shows} |" in page
