"""Sums over many standardised quantities, in which faults too small to see alone add up."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from samplercheck.checks.two_sample.design import Holdout
from samplercheck.checks.two_sample.marginal import BLUR_AS_ERROR, Margins
from samplercheck.checks.two_sample.projections.naming import by_variable
from samplercheck.checks.two_sample.records import Combination
from samplercheck.draws import Array, Lengths

FEWEST_MEMBERS = 4
MOST_VARIABLES = 6  # the longest get totals of their own, besides those of all quantities

# The rows of a total. The last two weigh each quantity by the difference that it showed in the
# learning draws, so that faults of either sign add up.
NAMES = (
    "the standardised average of {}",
    "the average distance of {} from the mean",
    "a signed sum of {}",
    "a signed sum of the spreads of {}",
)
LEARNT = 2  # the first of those


@dataclass
class _Total:
    members: frozenset[str]
    sums: tuple[Array, Array]
    count: int = 0
    blur: float = 0.0


class Totals:
    """Fed one chunk of quantities at a time, so that it needs no pass of its own."""

    def __init__(self, names: Sequence[str], holdout: Holdout, totals: tuple[int, int]) -> None:
        variables = sorted(by_variable(names).items(), key=lambda item: (-len(item[1]), item[0]))
        groups = dict(variables[:MOST_VARIABLES])
        if len(variables) > 1:
            groups["all quantities"] = list(names)
        self._holdout = holdout
        self._totals = {
            label: _Total(frozenset(members), (np.zeros((4, totals[0])), np.zeros((4, totals[1]))))
            for label, members in groups.items()
            if len(members) >= FEWEST_MEMBERS
        }

    def add(self, margins: Margins) -> None:
        if not self._totals:
            return
        for row, sides in enumerate((margins.z, [np.abs(z) for z in margins.z])):
            first, second = (
                z.take(draws, axis=-1).mean(axis=-1)
                for z, draws in zip(sides, self._holdout.learning, strict=True)
            )
            for total in self._totals.values():
                inside = np.array([name in total.members for name in margins.names], dtype=float)
                if not inside.any():
                    continue
                weights = np.array([inside, inside * (first - second)])
                for sums, z in zip(total.sums, sides, strict=True):
                    sums[row::2] += np.einsum("ij,jk->ik", weights, z)
                if row == 0:
                    total.count += int(inside.sum())
                    total.blur += float(inside @ margins.slack) / BLUR_AS_ERROR

    def combinations(self, lengths: tuple[Lengths, Lengths]) -> Iterator[list[Combination]]:
        """By total, those that use every draw, then those that only held-out draws may test."""
        for label, total in self._totals.items():
            members, count = tuple(sorted(total.members)), max(total.count, 1)
            blur = total.blur / count
            found = [
                Combination(name.format(label), members, (a / count, b / count), lengths, blur)
                for name, a, b in zip(NAMES, *total.sums, strict=True)
            ]
            yield [replace(found[0], is_plain=True), *found[1:LEARNT]]
            yield [self._held_out(each, count) for each in found[LEARNT:]]

    def _held_out(self, total: Combination, count: int) -> Combination:
        a, b = (x[draws] for x, draws in zip(total.values, self._holdout.testing, strict=True))
        centre, unit = b.mean(), np.r_[a, b].std() or 1.0
        return replace(
            total,
            values=((a - centre) / unit, (b - centre) / unit),
            lengths=self._holdout.design.lengths,
            blur=total.blur * np.sqrt(count),
        )
