"""A metric for NUTS from a few draws and their gradients.

For a normal posterior, the gradients' covariance is the inverse of the draws'. The geometric mean
of the two estimates is then exact, however few the draws, and wherever they lie. That is why a
short pilot is enough (Seyboldt, Carlson and Carpenter's estimate, which nutpie uses).
"""

from collections.abc import Callable

import numpy as np

from samplercheck.draws import Array

MOST_DENSE = 150  # parameters; beyond this, a dense metric costs more in each step than it saves
ALIKE = 2.0  # a direction whose variance is within this factor of the diagonal's is left alone
RIDGE = 1e-8  # makes a direction that the draws did not explore come out as 1


def variances(points: Array, gradients: Array) -> Array:
    """Where a chain has not moved, the size of the gradient must do."""
    with np.errstate(all="ignore"):
        ratio = points.std(axis=0) / gradients.std(axis=0)
        guess = 1 / np.abs(gradients).mean(axis=0)
    has_moved = np.isfinite(ratio) & (np.ptp(points, axis=0) > 0)
    return np.asarray(np.clip(np.where(has_moved, ratio, np.minimum(guess, 1)), 1e-20, 1e20))


def covariance(points: Array, gradients: Array) -> Array:
    """A vector, if the diagonal is all that matters or all that can be afforded."""
    diagonal = variances(points, gradients)
    if not 1 < len(diagonal) <= MOST_DENSE:
        return diagonal
    scale, ridge = np.sqrt(diagonal), RIDGE * np.eye(len(diagonal))
    spread, slope = (np.cov(x.T) + ridge for x in (points / scale, gradients * scale))
    root, inverse = _mapped(slope, np.sqrt), _mapped(slope, lambda x: x**-0.5)
    sizes, axes = np.linalg.eigh(inverse @ _mapped(root @ spread @ root, np.sqrt) @ inverse)
    if not (matters := (sizes > ALIKE) | (sizes < 1 / ALIKE)).any() or not sizes.min() > 1e-12:
        return diagonal
    dense = (axes * np.where(matters, sizes, 1)) @ axes.T * np.outer(scale, scale)
    return np.asarray((dense + dense.T) / 2)


def as_matrix(metric: Array) -> Array:
    return np.diag(metric) if metric.ndim == 1 else metric


def _mapped(matrix: Array, function: Callable[[Array], Array]) -> Array:
    sizes, axes = np.linalg.eigh(matrix)
    return np.asarray((axes * function(np.maximum(sizes, RIDGE**2))) @ axes.T)
