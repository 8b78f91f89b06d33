"""Mass that a baseline lacks, on densities whose modes can be drawn from exactly.

A region of no mass is taken for a mode only if an unbiased estimate is too large by a factor of
thousands, or if 8,000 draws leave a gap with the mass of 20: under 1e-4 for each test.
"""

import numpy as np
import pytest
from scipy import special, stats

from samplercheck.draws import Draws
from samplercheck.engines.missed_modes.from_candidate import has_gap, missed_mode
from samplercheck.engines.missed_modes.mass import Explored
from samplercheck.engines.missed_modes.scouting import scouted_mode
from samplercheck.suite.log_density import Density
from tests.needs import slow_for

COUNT = 8000
RIDGE = np.array([[1, 0.999], [0.999, 1]])
# By kind: the mode that the baseline has found, and the other.
SCOUTED = {
    "a spike at zero": (stats.norm(2.6, 1), stats.norm(0, 1e-5)),
    "a spike within the bulk": (stats.norm(0.3, 1), stats.norm(0, 1e-8)),
    "a slab around a spike": (stats.norm(0, 1e-4), stats.norm(0, 3)),
    "a joint spike": (
        stats.multivariate_normal([2, 2, 2]),
        stats.multivariate_normal([0, 0, 0], 1e-10),
    ),
    "far away": (stats.norm(0, 1), stats.norm(-70, 1)),
    "a large scale": (stats.lognorm(0.1), stats.lognorm(0.1, scale=300)),
    "a small scale": (stats.lognorm(0.1), stats.lognorm(0.2, scale=1e-4)),
    "a probability near one": (stats.beta(50, 50), stats.beta(1e5, 5)),
}
OTHERS = {
    "narrow and far": (stats.norm(0, 1), stats.norm(33.3, 1e-3)),
    "beside a ridge": (
        stats.multivariate_normal([0, 0], RIDGE),
        stats.multivariate_normal([0.5, -0.5], RIDGE),
    ),
    "another correlation": (
        stats.multivariate_normal([0, 0], RIDGE),
        stats.multivariate_normal([20, 0], RIDGE * [[1, -1], [-1, 1]]),
    ),
    "a simplex": (stats.dirichlet([200, 20, 50]), stats.dirichlet([20, 200, 50])),
    "a covariance matrix": (stats.wishart(200, np.eye(2)), stats.wishart(200, 9 * np.eye(2))),
}


def log_p(law, x):
    try:
        return law.logpdf(x)
    except (ValueError, np.linalg.LinAlgError):  # outside the support
        return -np.inf


def drawn(rng, modes, weights):
    """Draws of x from a mixture, and of 30 skewed parameters that are independent of it."""
    counts = np.round(COUNT * np.array(weights)).astype(int)
    x = np.concatenate([m.rvs(n, random_state=rng) for m, n in zip(modes, counts, strict=True)])
    return Draws({"x": rng.permutation(x), "rest": rng.exponential(size=(COUNT, 30))}, (COUNT,))


def explored(rng, modes, share):
    """A baseline that has only the first of two modes, where the second has this share."""

    def evaluate(point):
        terms = [
            np.log1p(-share) + log_p(modes[0], point["x"]),
            np.log(share) + log_p(modes[1], point["x"]),
        ]
        return np.logaddexp(*terms) - np.sum(np.where(point["rest"] > 0, point["rest"], np.inf))

    draws = drawn(rng, modes[:1], [1])
    return Explored(Density("stan", draws.shapes, evaluate), draws, COUNT)


@pytest.mark.parametrize("kind", slow_for(SCOUTED | OTHERS, *list(SCOUTED)[1:], *list(OTHERS)[2:]))
def test_the_mass_is_estimated_where_the_candidate_has_a_mode(kind, rng):
    modes = (SCOUTED | OTHERS)[kind]
    found = missed_mode(explored(rng, modes, 0.3), drawn(rng, modes, [0.7, 0.3]))
    assert found.quantity.startswith("x")
    assert 0.05 < found.share < 0.6  # a gap may hold only a part of the mode


@pytest.mark.parametrize("kind", SCOUTED)
def test_scouting_finds_a_mode_with_no_candidate(kind, rng):
    baseline = explored(rng, SCOUTED[kind], 0.3)
    found = scouted_mode(baseline, lambda name: name == "x")
    assert found.quantity.startswith("x")
    assert 0.05 < found.share < 0.6


def test_a_spike_is_no_mode_for_being_high(rng):
    modes = stats.norm(2.6, 1), stats.norm(0, 1e-9)
    baseline = explored(rng, modes, 1e-6)  # yet 1,000 times as high as the other mode
    assert missed_mode(baseline, drawn(rng, modes, [0.5, 0.5])) is None
    assert scouted_mode(baseline, lambda name: name == "x") is None


@pytest.mark.parametrize(
    "wrong", [stats.norm(3), stats.norm(30), stats.norm(0, 5), stats.norm(0, 1e-4), stats.cauchy()]
)
def test_a_faulty_candidate_shows_no_mode(wrong, rng):
    baseline = explored(rng, (stats.norm(), stats.norm()), 0.5)
    assert missed_mode(baseline, drawn(rng, [wrong], [1])) is None


@pytest.mark.parametrize("law", [stats.cauchy(), stats.gamma(0.1), stats.beta(0.3, 0.3)])
def test_scouting_takes_no_tail_or_pole_for_a_mode(law, rng):
    assert scouted_mode(explored(rng, (law, law), 0.5), lambda name: name == "x") is None


def test_an_indicator_that_the_baseline_never_switches(rng):
    def evaluate(point):
        return stats.norm.logpdf(point["x"], 50 * point["z"]) + special.xlogy(point["z"], 0.25)

    def draws(share):
        z = rng.binomial(1, share, COUNT)
        return Draws({"z": z, "x": rng.normal(50 * z)}, (COUNT,))

    baseline = Explored(Density("jags", {"z": (), "x": ()}, evaluate), draws(0), COUNT)
    assert missed_mode(baseline, draws(0.2)).share == pytest.approx(0.2, abs=0.05)


def test_a_slight_fault_needs_no_density(rng):
    baseline = drawn(rng, [stats.norm()], [1])
    assert not has_gap(drawn(rng, [stats.norm(0.1)], [1]), baseline, COUNT / 4)
    assert has_gap(drawn(rng, [stats.norm(4)], [1]), baseline, COUNT / 4)
