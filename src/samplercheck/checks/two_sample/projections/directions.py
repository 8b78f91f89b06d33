"""Directions in which a fault can be large although every margin hides it.

They are found in the learning draws, and their values are taken in the testing draws. Nothing is
winsorised before it is projected, since clipping each margin would bend a narrow ridge.
"""

from collections.abc import Iterator

import numpy as np

from samplercheck.checks.estimators.array_operations import median, quantiles
from samplercheck.checks.two_sample.projections import naming
from samplercheck.checks.two_sample.projections.constraints import equality, ordering
from samplercheck.checks.two_sample.projections.standardised_draws import EXACT, StandardisedDraws
from samplercheck.checks.two_sample.records import Combination
from samplercheck.draws import Array

MOST_NARROW, MOST_WIDE = 6, 3  # principal axes that are tested
NARROW, WIDE = 0.7, 1.25  # in sd of a margin: between these, the margins already tell
STEP_AS_BLUR = 0.1  # both sides were rounded alike, which leaves only double rounding
CLEAR = 30  # an axis enters the radius only if it is this many times its blur


def combinations_in(cloud: StandardisedDraws) -> Iterator[Combination]:
    own, theirs = cloud.learning
    centre, tamed = _tamed(theirs)
    _, sd, axes = np.linalg.svd(np.linalg.qr(tamed.T, mode="r"), full_matrices=False)
    root = sd[:, None] * axes
    noise = cloud.blur(axes, 1.0)
    if (is_fixed := sd <= np.maximum(noise, EXACT)).any():
        yield equality(cloud, axes[is_fixed], centre, root)

    yield from ordering(cloud)

    sd, axes = sd[~is_fixed], axes[~is_fixed]
    directions = [*axes[sd < NARROW][-MOST_NARROW:][::-1], *axes[sd > WIDE][:MOST_WIDE]]
    is_clear = sd > CLEAR * cloud.blur(axes, STEP_AS_BLUR)
    whitening = axes[is_clear] / sd[is_clear, None]
    if len(whitening) > 2:
        # The greatest shift, and the greatest and least ratio of spreads, between the sides.
        shift, tamed = _tamed(whitening @ (own - centre))
        _, turns = np.linalg.eigh(tamed @ tamed.T)
        directions += [turn @ whitening for turn in (shift[:, 0], turns[:, 0], turns[:, -1])]
    found = filter(None, (_linear(cloud, weights, root) for weights in directions))
    yield from {each.name if each.is_plain else id(each): each for each in found}.values()
    if len(whitening) > 1:
        yield _radius(cloud, whitening, centre)


def _tamed(x: Array) -> tuple[Array, Array]:
    """A centre, and deviations whose products sum to a covariance that outliers do not rule.

    Whole draws are shrunk toward the centre, which keeps every linear relation among them.
    """
    distance = np.linalg.norm(x - median(x[:, ::8])[:, None], axis=0)
    reach = 2 * float(quantiles(np.sort(distance), [0.75])[0]) or 1.0
    weights = reach / np.maximum(distance, reach)
    centre = (x @ weights / weights.sum())[:, None]
    return centre, (x - centre) * (weights / np.sqrt(len(weights)))


def _linear(cloud: StandardisedDraws, weights: Array, root: Array) -> Combination | None:
    if not (sd := np.linalg.norm(root @ weights)):
        return None
    short = naming.tidied(weights, cloud.unit, root)
    if short is not None and np.count_nonzero(short) == 1 and len(cloud.names) > 1:
        return None  # that is a margin
    name, weights, offset = cloud.named(weights / sd, short)
    a, b = (offset + weights @ z for z in cloud.testing)
    members, size = naming.heaviest(cloud.names, weights), np.abs(weights).max()
    blur = size * float(cloud.blur(weights / size, STEP_AS_BLUR) + EXACT / 10)
    return Combination(name, members, (a, b), cloud.lengths, blur, is_plain=short is not None)


def _radius(cloud: StandardisedDraws, whitening: Array, centre: Array) -> Combination:
    """The log of the squared Mahalanobis distance, per dimension."""
    a, b = (
        np.log(0.01 + np.mean(np.square(whitening @ z - whitening @ centre), axis=0))
        for z in cloud.testing
    )
    name = f"the log distance of {naming.described(cloud.names, cloud.names)} from the centre"
    blur = float(median(cloud.blur(whitening, STEP_AS_BLUR)))
    return Combination(name, tuple(cloud.names), (a, b), cloud.lengths, blur)
