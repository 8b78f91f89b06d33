"""Directions in which a fault can be large although every margin hides it.

They are found in the learning draws, and their values are taken in the testing draws. Nothing is
winsorised before it is projected, since clipping each margin would bend a narrow ridge.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from samplercheck.checks import formulas
from samplercheck.checks.records import Combination
from samplercheck.draws import Array, Lengths

MOST_NARROW, MOST_WIDE = 6, 3  # principal axes that are tested
NARROW, WIDE = 0.7, 1.25  # in sd of a margin: between these, the margins already tell
EXACT = 1e-7  # in the same units: nothing narrower is more than the error of a solver
STEP_AS_BLUR = 0.1  # both sides were rounded alike, which leaves only double rounding
CLEAR = 30  # an axis enters the radius only if it is this many times its blur


@dataclass(frozen=True)
class Cloud:
    """Some quantities' draws, centred and scaled. Each pair holds the candidate's, then the
    baseline's, with shape (quantity, draw)."""

    names: Sequence[str]
    learning: tuple[Array, Array]
    testing: tuple[Array, Array]
    lengths: tuple[Lengths, Lengths]
    centre: Array
    unit: Array
    noise: Array  # a row for each quantity, with the fields of `Noise`

    def doubt(self, size: Array) -> tuple[Array, Array]:
        """What arithmetic, and what saving, may have done to values of this size in units of sd."""
        arithmetic, relative, absolute = self.noise.T[..., None]
        unit = self.unit[:, None]
        value = np.abs(self.centre[:, None]) / unit + size
        return arithmetic * value, relative * value + absolute / unit


def combinations_in(cloud: Cloud) -> Iterator[Combination]:
    own, theirs = cloud.learning
    centre, tamed = _tamed(theirs)
    _, sd, axes = np.linalg.svd(np.linalg.qr(tamed.T, mode="r"), full_matrices=False)
    root = sd[:, None] * axes
    noise = _blur(cloud, axes, 1.0)
    if (is_fixed := sd <= np.maximum(noise, EXACT)).any():
        yield _constraint(cloud, axes[is_fixed], centre, root)

    sd, axes = sd[~is_fixed], axes[~is_fixed]
    directions = [*axes[sd < NARROW][-MOST_NARROW:][::-1], *axes[sd > WIDE][:MOST_WIDE]]
    is_clear = sd > CLEAR * _blur(cloud, axes, STEP_AS_BLUR)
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
    distance = np.linalg.norm(x - np.median(x[:, ::8], axis=-1, keepdims=True), axis=0)
    reach = 2 * float(np.quantile(distance, 0.75)) or 1.0
    weights = reach / np.maximum(distance, reach)
    centre = (x @ weights / weights.sum())[:, None]
    return centre, (x - centre) * (weights / np.sqrt(len(weights)))


def _blur(cloud: Cloud, weights: Array, step_share: float) -> Array:
    arithmetic, step = (part[:, 0] for part in cloud.doubt(np.ones((1, 1))))
    return np.asarray(np.abs(weights) @ arithmetic + step_share * np.sqrt(weights**2 @ step**2))


def _named(cloud: Cloud, weights: Array, short: Array | None) -> tuple[str, Array, float]:
    """The name, the weights and the offset of a formula; or else of a combination with mean 0."""
    if short is not None:
        return formulas.formula(cloud.names, short), short * cloud.unit, float(short @ cloud.centre)
    members = formulas.described(formulas.heaviest(cloud.names, weights), cloud.names)
    return f"a combination of {members}", weights, 0.0


def _linear(cloud: Cloud, weights: Array, root: Array) -> Combination | None:
    if not (sd := np.linalg.norm(root @ weights)):
        return None
    short = formulas.tidied(weights, cloud.unit, root)
    if short is not None and np.count_nonzero(short) == 1 and len(cloud.names) > 1:
        return None  # that is a margin
    name, weights, offset = _named(cloud, weights / sd, short)
    a, b = (offset + weights @ z for z in cloud.testing)
    members, size = formulas.heaviest(cloud.names, weights), np.abs(weights).max()
    blur = size * float(_blur(cloud, weights / size, STEP_AS_BLUR) + EXACT / 10)
    return Combination(name, members, (a, b), cloud.lengths, blur, is_plain=short is not None)


def _radius(cloud: Cloud, whitening: Array, centre: Array) -> Combination:
    """The log of the squared Mahalanobis distance, per dimension."""
    a, b = (
        np.log(0.01 + np.mean(np.square(whitening @ z - whitening @ centre), axis=0))
        for z in cloud.testing
    )
    name = f"the log distance of {formulas.described(cloud.names, cloud.names)} from the centre"
    blur = float(np.median(_blur(cloud, whitening, STEP_AS_BLUR)))
    return Combination(name, tuple(cloud.names), (a, b), cloud.lengths, blur)


def _constraint(cloud: Cloud, fixed: Array, centre: Array, root: Array) -> Combination:
    """Of the relations that hold in every draw of the baseline, the one that the candidate keeps
    least. A residual that rounding explains becomes exactly 0."""

    def slack(z: Array) -> Array:
        arithmetic, step = cloud.doubt(np.abs(z))
        half_the_digits = np.sqrt(cloud.noise[:, :1]) * (1 + np.abs(z))  # as inverting can lose
        return np.asarray(8 * arithmetic + step + 2 * half_the_digits)

    # Each quantity's nearest relation, which is far simpler than an arbitrary one.
    relations = fixed.T @ fixed
    relations = relations[np.diag(relations) > 1e-6]
    own = cloud.learning[0]
    excess = np.abs(relations @ (own - centre)) / (np.abs(relations) @ slack(own))
    weights = relations[np.log1p(excess).mean(axis=-1).argmax()]

    floor = float(_blur(cloud, weights, 1.0)) + EXACT
    short = formulas.tidied(weights, cloud.unit, root, floor)
    name, weights, offset = _named(cloud, weights, short)
    a, b = (
        np.where(np.abs(residual) > np.abs(weights) @ slack(z), residual, 0.0)
        for z, residual in ((z, weights @ (z - centre)) for z in cloud.testing)
    )
    constant, doubt = offset + float(weights @ centre[:, 0]), np.abs(weights) @ slack(centre)
    constant = round(constant, -int(np.floor(np.log10(doubt[0]))) - 1) + 0.0
    members = formulas.heaviest(cloud.names, weights)
    return Combination(name, members, (a, b), cloud.lengths, constant=constant, is_plain=True)
