"""Relations that hold in every learning draw of the baseline, and that the candidate may break."""

from collections.abc import Iterator

import numpy as np

from samplercheck.checks.two_sample.projections import naming
from samplercheck.checks.two_sample.projections.standardised_draws import EXACT, StandardisedDraws
from samplercheck.checks.two_sample.records import Combination
from samplercheck.draws import Array

EVERY_PAIR = 30  # up to this many quantities; among more, only neighbours may be in order


def equality(cloud: StandardisedDraws, fixed: Array, centre: Array, root: Array) -> Combination:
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

    floor = float(cloud.blur(weights, 1.0)) + EXACT
    short = naming.tidied(weights, cloud.unit, root, floor)
    name, weights, offset = cloud.named(weights, short)
    a, b = (
        np.where(np.abs(residual) > np.abs(weights) @ slack(z), residual, 0.0)
        for z, residual in ((z, weights @ (z - centre)) for z in cloud.testing)
    )
    constant, doubt = offset + float(weights @ centre[:, 0]), np.abs(weights) @ slack(centre)
    constant = round(constant, -int(np.floor(np.log10(doubt[0]))) - 1) + 0.0
    members = naming.heaviest(cloud.names, weights)
    return Combination(name, members, (a, b), cloud.lengths, constant=constant, is_plain=True)


def ordering(cloud: StandardisedDraws) -> Iterator[Combination]:
    """Of the pairs that the baseline keeps in order, the one that the candidate swaps most."""
    count = len(cloud.names)
    apart = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    low, high = np.nonzero(apart if count <= EVERY_PAIR else apart == 1)

    def excess(z: Array, low: Array, high: Array) -> Array:
        x, doubt = z * cloud.unit[:, None], sum(cloud.doubt(np.abs(z))) * cloud.unit[:, None]
        gap = x[low] - x[high] + (cloud.centre[low] - cloud.centre[high])[:, None]
        return np.where(gap > 2 * (doubt[low] + doubt[high]), gap, 0.0)

    own, theirs = cloud.learning
    for draws in (
        theirs[:, :: 1 + len(theirs.T) // 20],
        theirs,
    ):  # a first look discards most pairs
        is_kept = ~excess(draws, low, high).any(axis=-1)
        low, high = low[is_kept], high[is_kept]
    swaps = np.count_nonzero(excess(own, low, high), axis=-1)
    if swaps.any():
        low, high = low[[swaps.argmax()]], high[[swaps.argmax()]]
        members = cloud.names[low[0]], cloud.names[high[0]]
        a, b = (excess(z, low, high)[0] for z in cloud.testing)
        name = f"the excess of {members[0]} over {members[1]}"
        yield Combination(name, members, (a, b), cloud.lengths, constant=0.0, is_plain=True)
