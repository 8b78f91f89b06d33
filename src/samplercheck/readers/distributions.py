"""A baseline given as frozen SciPy distributions."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from samplercheck.draws import Array, Draws, Shape
from samplercheck.errors import InputError

FEWEST_POINTS = 2**15  # a grid of n quantiles gives any probability to within 1 / (2 n)
OVERSAMPLING = 4  # random draws for each of the candidate's, so that they add little error


def is_distribution(value: Any) -> bool:
    return any(hasattr(value, method) for method in ("ppf", "icdf", "rvs"))


def are_distributions(value: Any) -> bool:
    return isinstance(value, Mapping) and any(map(is_distribution, value.values()))


def shapes_of(distributions: Mapping[str, Any]) -> dict[str, Shape | None]:
    """Each variable's shape in one draw; None for a scalar distribution, which fits any shape."""
    shapes: dict[str, Shape | None] = dict.fromkeys(distributions)
    for name, distribution in distributions.items():
        with suppress(TypeError, ValueError, AttributeError):  # `from_distributions` says why
            if inverse_cdf := _inverse_cdf(distribution):
                shapes[name] = np.shape(inverse_cdf(0.5)) or None
            else:
                shapes[name] = distribution.rvs(size=2, random_state=0).shape[1:]
    return shapes


def from_distributions(distributions: Mapping[str, Any], like: Draws) -> Draws:
    """One chain that represents the distributions: their evenly spaced quantiles, shuffled.

    Quantiles have no Monte Carlo error. A multivariate distribution has none, so if there is one,
    all are sampled at random instead. A scalar distribution applies to every element of the
    variable of that name in `like`, the candidate's draws.
    """
    for name, distribution in distributions.items():
        if not is_distribution(distribution):
            raise InputError(f"baseline: {name} is not a distribution, though other entries are")
    multivariate = tuple(name for name, d in distributions.items() if _inverse_cdf(d) is None)
    points = max(FEWEST_POINTS, like.total * (OVERSAMPLING if multivariate else 1))
    rng = np.random.default_rng(0)
    variables = {}
    for name, distribution in distributions.items():
        shape = like.variables[name].shape[1:] if name in like.variables else ()
        try:
            if name in multivariate:
                values = distribution.rvs(size=points, random_state=rng)
            else:
                values = _quantiles(distribution, shape, points, rng, even=not multivariate)
        except (TypeError, ValueError) as error:
            raise InputError(f"baseline: {name} must be a frozen distribution: {error}") from None
        if not np.isfinite(values).all():
            raise InputError(f"baseline: the distribution of {name} has invalid parameters")
        variables[name] = values
    return Draws(variables, (points,), "baseline", exact=not multivariate, joint=multivariate)


def _inverse_cdf(distribution: Any) -> Any:
    return getattr(distribution, "ppf", None) or getattr(distribution, "icdf", None)


def _quantiles(
    distribution: Any, shape: tuple[int, ...], points: int, rng: np.random.Generator, even: bool
) -> Array:
    """Quantiles of shape (points, ...), at evenly spaced or else uniform random levels."""
    inverse_cdf = _inverse_cdf(distribution)
    own = np.shape(inverse_cdf(0.5))
    levels = (rng.permutation(points) + 0.5) / points if even else rng.random(points)
    values = inverse_cdf(levels.reshape(-1, *(1,) * len(own or shape)))
    return np.broadcast_to(values, (points, *(own or shape)))
