"""Sums over many standardised quantities, in which many small faults add up to a large one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from samplercheck.checks.two_sample.design import Holdout
from samplercheck.checks.two_sample.marginal import ROUNDING_AS_SE, Margins
from samplercheck.checks.two_sample.projections.naming import by_variable
from samplercheck.checks.two_sample.records import Combination
from samplercheck.draws import Array, Lengths

FEWEST_MEMBERS = 4  # a sum of fewer quantities gains little power over their marginal tests
# Only this many of the longest variables get sums of their own, since each takes a share of alpha.
# One more set of sums covers all the quantities.
MOST_VARIABLES = 6

# The four sums: of z and of |z|, and then of the same with each quantity weighted by the difference
# between the sides' learning draws, so that faults of either sign add up.
NAMES = (
    "the standardised average of {}",
    "the average distance of {} from the mean",
    "a signed sum of {}",
    "a signed sum of the spreads of {}",
)
FIRST_WEIGHTED = 2  # the index of the first weighted sum


@dataclass
class _Total:
    """The running sums over one set of quantities. Each side's have shape (4, draw)."""

    members: frozenset[str]
    sums: tuple[Array, Array]
    count: int = 0
    rounding_error: float = 0.0


class Totals:
    """Accumulates the sums one chunk of quantities at a time, as their margins are tested."""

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
                    total.rounding_error += float(inside @ margins.rounding_se) / ROUNDING_AS_SE

    def combinations(self, lengths: tuple[Lengths, Lengths]) -> Iterator[list[Combination]]:
        """For each set of quantities, yield its two plain sums, and then its two weighted sums.

        The plain sums use every draw. The weighted ones use only the testing draws.
        """
        for label, total in self._totals.items():
            members, count = tuple(sorted(total.members)), max(total.count, 1)
            rounding_error = total.rounding_error / count
            found = [
                Combination(
                    name.format(label), members, (a / count, b / count), lengths, rounding_error
                )
                for name, a, b in zip(NAMES, *total.sums, strict=True)
            ]
            yield [replace(found[0], has_formula=True), *found[1:FIRST_WEIGHTED]]
            yield [self._held_out(each, count) for each in found[FIRST_WEIGHTED:]]

    def _held_out(self, total: Combination, count: int) -> Combination:
        """A weighted sum, restricted to the testing draws and standardised."""
        a, b = (x[draws] for x, draws in zip(total.values, self._holdout.testing, strict=True))
        centre, unit = b.mean(), np.r_[a, b].std() or 1.0
        return replace(
            total,
            values=((a - centre) / unit, (b - centre) / unit),
            lengths=self._holdout.design.lengths,
            rounding_error=total.rounding_error * np.sqrt(count),
        )
