"""Each full conditional of the core cases alone, against its known distribution.

The distribution is found on a grid, from SciPy's densities of the prior and the likelihood, so it
shares no algebra with the sampler. A KS test at 1e-4 decides.
"""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.stats import gamma, invgamma, norm

from samplercheck.suite.config import find_suite
from samplercheck.suite.sampler import open_sampler
from tests.needs import ROOT

LEVEL = 1e-4


def likelihood(y, mean, sd):
    return norm.logpdf(y[:, None], mean, sd).sum(axis=0)


def normal_variance(d, theta, sigma2):
    prior = norm.logpdf(theta, 0, d["v0"] ** 0.5) + invgamma.logpdf(sigma2, d["a"], scale=d["b"])
    return prior + likelihood(d["y"], theta, sigma2**0.5)


def tannin(d, a, b, tau):
    prior = norm.logpdf(a, 0, d["tau0"] ** -0.5) + norm.logpdf(b, 0, d["tau0"] ** -0.5)
    prior += gamma.logpdf(tau, d["shape"], scale=1 / d["rate"])
    return prior + likelihood(d["y"], a + b * d["x"][:, None], tau**-0.5)


def normal_precision(d, mu, tau):
    prior = norm.logpdf(mu, d["m0"], d["v0"] ** 0.5) + gamma.logpdf(tau, d["a"], scale=1 / d["b"])
    return prior + likelihood(d["y"], mu, tau**-0.5)


def regression_mh(d, beta0, beta1, sigma2):
    prior = norm.logpdf(beta0, 0, d["v0"] ** 0.5) + norm.logpdf(beta1, 0, d["v0"] ** 0.5)
    prior += invgamma.logpdf(sigma2, d["a"], scale=d["b"])
    return prior + likelihood(d["y"], beta0 + beta1 * d["x"][:, None], sigma2**0.5)


def known_sd(d, mu):
    return norm.logpdf(mu, 0, d["s0"]) + likelihood(d["y"], mu, d["sigma"])


# By case, its log joint density, and for each parameter the value it is held at and its range.
CASES = {
    "normal_variance": (normal_variance, {"theta": (100, 95, 104), "sigma2": (25, 8, 70)}),
    "tannin": (tannin, {"a": (11, 5, 17), "b": (-1, -3, 1), "tau": (0.3, 1e-6, 4)}),
    "normal_precision": (normal_precision, {"mu": (10, 7, 13), "tau": (0.1, 0.03, 0.25)}),
    "pygmalion": (normal_precision, {"mu": (14, 0, 30), "tau": (0.03, 1e-6, 0.3)}),
    "regression_mh": (
        regression_mh,
        {"beta0": (0.5, -4, 5), "beta1": (2, 0, 4), "sigma2": (10, 2, 80)},
    ),
    "known_sd": (known_sd, {"mu": (5, 1, 8)}),
    "known_sd_300": (known_sd, {"mu": (2, 1.7, 2.3)}),
}


def p_value(name, parameter, rng, **other_data):
    """Start on the conditional, and step until nearly every start has been replaced."""
    joint, parameters = CASES[name]
    held = {key: value for key, (value, _, _) in parameters.items()}
    grid = np.linspace(*parameters[parameter][1:], 4000)
    case = find_suite(ROOT).case(name)
    with open_sampler(case) as sampler:
        log_p = joint(sampler.prepared(case.data), **held | {parameter: grid})
        cdf = integrate.cumulative_trapezoid(np.exp(log_p - log_p.max()), grid, initial=0)
        cdf /= cdf[-1]
        starts = ends = np.interp(rng.random(2000), cdf, grid)
        block, data = (
            sampler.blocks[f"update_{parameter}"],
            sampler.prepared(case.data | other_data),
        )
        for _ in range(300):
            ends = np.array([block(held | {parameter: x}, data, rng)[parameter] for x in ends])
            if np.mean(ends != starts) > 0.9:
                return stats.kstest(ends, lambda x: np.interp(x, grid, cdf)).pvalue
    pytest.fail("the block seldom moves")


@pytest.mark.parametrize(("name", "parameter"), [(n, p) for n in CASES for p in CASES[n][1]])
def test_a_block_draws_from_its_full_conditional(name, parameter, rng):
    assert p_value(name, parameter, rng) > LEVEL


def test_a_block_with_its_shape_off_by_one_does_not(rng):
    assert p_value("pygmalion", "tau", rng, a=1.5) < LEVEL
