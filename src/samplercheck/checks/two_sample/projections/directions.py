"""Choose directions in which a fault can be large although no margin shows it.

They are chosen on the learning draws, and evaluated on the testing draws. The draws are not
winsorised before they are projected, since clipping each margin would distort a narrow ridge.
"""

from collections.abc import Iterator

import numpy as np

from samplercheck.checks.estimators.array_operations import median, quantiles
from samplercheck.checks.two_sample.projections import naming
from samplercheck.checks.two_sample.projections.constraints import equality, ordering
from samplercheck.checks.two_sample.projections.standardised_draws import (
    NUMERICAL_ZERO,
    StandardisedDraws,
)
from samplercheck.checks.two_sample.records import Combination
from samplercheck.draws import Array

MOST_NARROW, MOST_WIDE = 6, 3  # principal axes tested; each further one would take a share of alpha
# An axis is tested only if its sd, in units of a margin's, lies outside these limits. Between them,
# the marginal tests are about as sensitive.
NARROW, WIDE = 0.7, 1.25
# The share of a rounding step that counts as error. Both sides were rounded alike, so only the
# small effect of rounding one side twice remains.
STEP_SHARE = 0.1
# An axis is whitened only if its sd is this many times its rounding error, which whitening would
# otherwise magnify.
LEAST_SD_TO_ROUNDING = 30
# A draw is an outlier if its distance from the median exceeds this multiple of this quantile of the
# distances. Normal draws seldom do.
OUTLIER_MULTIPLE, OUTLIER_LEVEL = 2, 0.75
LOG_OFFSET = 0.01  # added to a squared distance, so that draws at the centre have a finite log


def combinations_in(group: StandardisedDraws) -> Iterator[Combination]:
    """The combinations to test in one group of quantities.

    They are a linear equality and an ordering that the baseline obeys; its narrowest and widest
    principal axes; the directions in which the sides differ most in mean and in variance; and the
    Mahalanobis distance from the baseline's centre. Each is left out where it does not apply.
    """
    own, theirs = group.learning
    centre, deviations = _robust_deviations(theirs)
    _, sd, axes = np.linalg.svd(np.linalg.qr(deviations.T, mode="r"), full_matrices=False)
    root = sd[:, None] * axes  # root.T @ root is the baseline's covariance
    axis_error = group.projection_error(axes, 1.0)
    if (is_fixed := sd <= np.maximum(axis_error, NUMERICAL_ZERO)).any():
        yield equality(group, axes[is_fixed], centre, root)

    yield from ordering(group)

    sd, axes = sd[~is_fixed], axes[~is_fixed]
    directions = [*axes[sd < NARROW][-MOST_NARROW:][::-1], *axes[sd > WIDE][:MOST_WIDE]]
    is_whitened = sd > LEAST_SD_TO_ROUNDING * group.projection_error(axes, STEP_SHARE)
    whitening = axes[is_whitened] / sd[is_whitened, None]
    if len(whitening) > 2:
        # In coordinates that whiten the baseline, the candidate's mean is the direction of greatest
        # shift. The extreme eigenvectors of its covariance have the least and greatest ratio of
        # variances.
        shift, deviations = _robust_deviations(whitening @ (own - centre))
        _, eigenvectors = np.linalg.eigh(deviations @ deviations.T)
        directions += [
            vector @ whitening for vector in (shift[:, 0], eigenvectors[:, 0], eigenvectors[:, -1])
        ]
    found = filter(None, (_linear(group, weights, root) for weights in directions))
    yield from {each.name if each.has_formula else id(each): each for each in found}.values()
    if len(whitening) > 1:
        yield _log_distance(group, whitening, centre)


def _robust_deviations(x: Array) -> tuple[Array, Array]:
    """A robust centre, with shape (quantity, 1), and deviations D for which D @ D.T is a robust
    covariance.

    Outlying draws get Huber weights. Each draw is shrunk toward the centre as a whole, which
    preserves every linear relation among the quantities.
    """
    distance = np.linalg.norm(x - median(x[:, ::8])[:, None], axis=0)
    limit = OUTLIER_MULTIPLE * float(quantiles(np.sort(distance), [OUTLIER_LEVEL])[0]) or 1.0
    weights = limit / np.maximum(distance, limit)
    centre = (x @ weights / weights.sum())[:, None]
    return centre, (x - centre) * (weights / np.sqrt(len(weights)))


def _linear(group: StandardisedDraws, weights: Array, root: Array) -> Combination | None:
    """The projection on `weights`, or a short formula close to it.

    Returns None if it is constant in the baseline, or is just one quantity.
    """
    if not (sd := np.linalg.norm(root @ weights)):
        return None
    short = naming.short_coefficients(weights, group.unit, root)
    if short is not None and np.count_nonzero(short) == 1 and len(group.names) > 1:
        return None  # the marginal tests cover it
    name, weights, offset = group.named(weights / sd, short)
    a, b = (offset + weights @ z for z in group.testing)
    members, size = naming.main_terms(group.names, weights), np.abs(weights).max()
    rounding_error = size * float(
        group.projection_error(weights / size, STEP_SHARE) + NUMERICAL_ZERO / 10
    )
    return Combination(
        name, members, (a, b), group.lengths, rounding_error, has_formula=short is not None
    )


def _log_distance(group: StandardisedDraws, whitening: Array, centre: Array) -> Combination:
    """The log of the squared Mahalanobis distance from the baseline's centre, per dimension."""
    a, b = (
        np.log(LOG_OFFSET + np.mean(np.square(whitening @ z - whitening @ centre), axis=0))
        for z in group.testing
    )
    name = f"the log distance of {naming.described(group.names, group.names)} from the centre"
    rounding_error = float(median(group.projection_error(whitening, STEP_SHARE)))
    return Combination(name, tuple(group.names), (a, b), group.lengths, rounding_error)
