"""`Generator`'s distributions, as increasing functions of standard normal scores.

Each univariate function returns F^-1(Phi(z)), elementwise and in the shape of `z`, where F is the
distribution's CDF. `wald` is the exception. The parameters have NumPy's names, so that a block may
pass them by keyword.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special as sp

from samplercheck.draws import Array

BELOW_ONE = 1 - 2.0**-53  # the largest float below 1, since NumPy's uniforms exclude 1
LARGEST_COUNT = 2**52  # floats cannot hold every whole number much beyond this


def random(z: Array) -> Any:
    return np.minimum(sp.ndtr(z), BELOW_ONE)


def uniform(z: Array, low: Any = 0.0, high: Any = 1.0) -> Any:
    return low + (high - low) * random(z)


def standard_normal(z: Array) -> Any:
    return z.copy()


def normal(z: Array, loc: Any = 0.0, scale: Any = 1.0) -> Any:
    return loc + scale * z


def lognormal(z: Array, mean: Any = 0.0, sigma: Any = 1.0) -> Any:
    return np.exp(mean + sigma * z)


def standard_exponential(z: Array) -> Any:
    return -sp.log_ndtr(-z)


def exponential(z: Array, scale: Any = 1.0) -> Any:
    return scale * standard_exponential(z)


def standard_gamma(z: Array, shape: Any) -> Any:
    """The upper tail is inverted through the survival function, to keep its precision."""
    tail = sp.ndtr(-np.abs(z))
    if z.ndim == 0 and shape:
        return (sp.gammaincinv if z < 0 else sp.gammainccinv)(shape, tail)
    values = np.where(z < 0, sp.gammaincinv(shape, tail), sp.gammainccinv(shape, tail))
    return np.where(shape == 0, 0.0, values)


def gamma(z: Array, shape: Any, scale: Any = 1.0) -> Any:
    return scale * standard_gamma(z, shape)


def chisquare(z: Array, df: Any) -> Any:
    return 2 * standard_gamma(z, df / 2)


def beta(z: Array, a: Any, b: Any) -> Any:
    tail = sp.ndtr(-np.abs(z))
    values = np.where(z < 0, sp.betaincinv(a, b, tail), 1 - sp.betaincinv(b, a, tail))
    return np.where(a * b == 0, a > 0, values)  # a Dirichlet's alpha may be 0


def f(z: Array, dfnum: Any, dfden: Any) -> Any:
    return dfden / dfnum * beta(z, dfnum / 2, dfden / 2) / beta(-z, dfden / 2, dfnum / 2)


def standard_t(z: Array, df: Any) -> Any:
    tail = 2 * sp.ndtr(-np.abs(z))
    inside, outside = sp.betainccinv(0.5, df / 2, tail), sp.betaincinv(df / 2, 0.5, tail)
    return np.sign(z) * np.sqrt(df * inside / outside)


def standard_cauchy(z: Array) -> Any:
    return np.sign(z) / np.tan(np.pi * sp.ndtr(-np.abs(z)))


def laplace(z: Array, loc: Any = 0.0, scale: Any = 1.0) -> Any:
    return loc - scale * np.sign(z) * (np.log(2) + sp.log_ndtr(-np.abs(z)))


def logistic(z: Array, loc: Any = 0.0, scale: Any = 1.0) -> Any:
    return loc + scale * (sp.log_ndtr(z) - sp.log_ndtr(-z))


def gumbel(z: Array, loc: Any = 0.0, scale: Any = 1.0) -> Any:
    return loc - scale * np.log(-sp.log_ndtr(z))


def weibull(z: Array, a: Any) -> Any:
    return standard_exponential(z) ** (1 / a)


def pareto(z: Array, a: Any) -> Any:
    return np.expm1(standard_exponential(z) / a)


def power(z: Array, a: Any) -> Any:
    return random(z) ** (1 / a)


def rayleigh(z: Array, scale: Any = 1.0) -> Any:
    return scale * np.sqrt(2 * standard_exponential(z))


def triangular(z: Array, left: Any, mode: Any, right: Any) -> Any:
    below, above = sp.ndtr(z) * (right - left), sp.ndtr(-z) * (right - left)
    rising, falling = np.sqrt(below * (mode - left)), np.sqrt(above * (right - mode))
    return np.where(below < mode - left, left + rising, right - falling)


def wald(z: Array, mean: Any, scale: Any) -> Any:
    """The x that solves sqrt(scale/x) (x/mean - 1) = z. This is not the inverse CDF: see TILTS."""
    return mean * np.exp(2 * np.arcsinh(z * np.sqrt(mean / scale) / 2))


def binomial(z: Array, n: Any, p: Any) -> Any:
    if np.all(n == 1):
        return (sp.ndtr(-z) < p).astype(np.int64)
    return _least_count(z, lambda k: np.where(k < n, sp.betainc(n - k, k + 1, 1 - p), 1.0))


def poisson(z: Array, lam: Any = 1.0) -> Any:
    return _least_count(z, lambda k: sp.gammaincc(k + 1, lam))


def negative_binomial(z: Array, n: Any, p: Any) -> Any:
    return _least_count(z, lambda k: sp.betainc(n, k + 1, p))


def geometric(z: Array, p: Any) -> Any:
    return np.maximum(np.ceil(sp.log_ndtr(-z) / np.log1p(-p)), 1).astype(np.int64)


def _least_count(z: Array, cdf: Callable[[Array], Any]) -> Any:
    """The least whole number k >= 0 with cdf(k) >= Phi(z), elementwise, by bisection."""
    level, low, high = random(z), np.full(z.shape, -1), np.full(z.shape, 15)
    while np.any(short := (cdf(high) < level) & (high < LARGEST_COUNT)):
        high = np.where(short, 16 * high, high)
    while np.any(high - low > 1):
        middle = (low + high + 1) // 2
        enough = cdf(middle) >= level
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high


def category(z: Array, weights: Array) -> Any:
    """Indices in the shape of `z`, for unnormalised `weights` of shape (..., category)."""
    edges = np.cumsum(weights, axis=-1)
    return np.sum(edges[..., :-1] <= random(z)[..., None] * edges[..., -1:], axis=-1)


def proportions(z: Array, alpha: Array) -> Array:
    """Dirichlet draws by stick-breaking, of shape (..., K) like `alpha`, from `z` (..., K - 1)."""
    rest = np.cumsum(alpha[..., ::-1], axis=-1)[..., -2::-1]
    ones = np.ones((*z.shape[:-1], 1))
    left = np.concatenate([ones, np.cumprod(beta(-z, rest, alpha[..., :-1]), axis=-1)], axis=-1)
    return np.asarray(left * np.concatenate([beta(z, alpha[..., :-1], rest), ones], axis=-1))


ELEMENTWISE: dict[str, Callable[..., Any]] = {
    function.__name__: function
    for function in (
        random, uniform, standard_normal, normal, lognormal, standard_exponential, exponential,
        standard_gamma, gamma, chisquare, beta, f, standard_t, standard_cauchy, laplace, logistic,
        gumbel, weibull, pareto, power, rayleigh, triangular, wald, binomial, poisson,
        negative_binomial, geometric,
    )
}  # fmt: skip
# A function above that is not an inverse CDF gives the right distribution only if its score has a
# density other than the standard normal. The *tilt* is the log ratio of that density to the normal
# one, as a function of the variate.
TILTS: dict[str, Callable[..., Any]] = {"wald": lambda x, mean, scale: np.log(2 / (1 + x / mean))}
