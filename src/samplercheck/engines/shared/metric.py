"""Estimating the inverse metric of NUTS, a posterior covariance, from a few draws and gradients.

For a normal posterior, the draws' sample covariance and the inverse of the gradients' have the true
covariance as their geometric mean. That holds wherever the draws lie, and for few of them, which is
why a short warm-up is enough. The estimate is Seyboldt, Carlson and Carpenter's, as used by nutpie.
"""

from collections.abc import Callable

import numpy as np

from samplercheck.draws import Array

MOST_DENSE = 150  # parameters; beyond this, a dense metric costs more in each step than it saves
# A direction keeps the diagonal estimate if its variance is within this factor of that. So small a
# correction gains little, and is mostly noise.
NEGLIGIBLE_FACTOR = 2.0
# Added to both covariances, so that a direction with no draws in it keeps the diagonal estimate.
RIDGE = 1e-8
LEAST_EIGENVALUE = 1e-12  # below this, rounding could make the dense estimate indefinite
VARIANCE_RANGE = (1e-20, 1e20)  # keeps the metric positive and finite


def variances(points: Array, gradients: Array) -> Array:
    """Estimate each coordinate's variance. Both arguments are (draw, coordinate).

    For a coordinate that has not moved, the estimate is 1 / |gradient|, and at most 1.
    """
    with np.errstate(all="ignore"):
        ratio = points.std(axis=0) / gradients.std(axis=0)
        guess = 1 / np.abs(gradients).mean(axis=0)
    has_moved = np.isfinite(ratio) & (np.ptp(points, axis=0) > 0)
    return np.asarray(np.clip(np.where(has_moved, ratio, np.minimum(guess, 1)), *VARIANCE_RANGE))


def covariance(points: Array, gradients: Array) -> Array:
    """Estimate the covariance matrix. Both arguments are (draw, coordinate).

    Returns a vector of variances instead if correlations are weak, if there are too many
    coordinates, or if the matrix is nearly singular.
    """
    diagonal = variances(points, gradients)
    if not 1 < len(diagonal) <= MOST_DENSE:
        return diagonal
    scale, ridge = np.sqrt(diagonal), RIDGE * np.eye(len(diagonal))
    of_points, of_gradients = (np.cov(x.T) + ridge for x in (points / scale, gradients * scale))
    root = _matrix_function(of_gradients, np.sqrt)
    inverse_root = _matrix_function(of_gradients, lambda x: x**-0.5)
    mean = inverse_root @ _matrix_function(root @ of_points @ root, np.sqrt) @ inverse_root
    eigenvalues, eigenvectors = np.linalg.eigh(mean)
    matters = (eigenvalues > NEGLIGIBLE_FACTOR) | (eigenvalues < 1 / NEGLIGIBLE_FACTOR)
    if not matters.any() or not eigenvalues.min() > LEAST_EIGENVALUE:
        return diagonal
    kept = np.where(matters, eigenvalues, 1)
    dense = (eigenvectors * kept) @ eigenvectors.T * np.outer(scale, scale)
    return np.asarray((dense + dense.T) / 2)


def as_matrix(metric: Array) -> Array:
    return np.diag(metric) if metric.ndim == 1 else metric


def _matrix_function(matrix: Array, function: Callable[[Array], Array]) -> Array:
    """Apply a function to the eigenvalues of a symmetric matrix, such as to get its square root."""
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    return np.asarray((eigenvectors * function(np.maximum(eigenvalues, RIDGE**2))) @ eigenvectors.T)
