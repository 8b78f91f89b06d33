"""Divide the quantities into groups small enough to estimate a covariance matrix for each."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from samplercheck.checks.estimators.array_operations import chunks
from samplercheck.checks.rounding.precision import RoundingBounds
from samplercheck.checks.threads import in_threads
from samplercheck.checks.two_sample.design import Holdout
from samplercheck.checks.two_sample.projections.naming import by_variable
from samplercheck.checks.two_sample.projections.standardised_draws import StandardisedDraws
from samplercheck.checks.two_sample.standardise import Scale
from samplercheck.draws import Array

# A group's size is limited to half the learning draws' ESS, so that its covariance can be
# estimated, but that limit is kept between these. The upper one bounds the cost.
FEWEST_TOGETHER, MOST_TOGETHER = 20, 200
# Longer chains are thinned to these sizes, to bound time and memory.
MOST_LEARNING = 4000  # learning draws a side
MOST_VALUES = 2_000_000  # values in one side's testing draws of one group
MOST_SUMS = 20  # the most sums of variables that are added to the first group
FARTHEST = 1e100  # standardised draws are clipped here, so that their squares stay finite
# The rounding errors of a sum's terms are added in quadrature, and multiplied by this to give a
# bound that independent errors practically never exceed.
SUM_ERROR_MULTIPLE = 3

Rows = Callable[[Sequence[str]], tuple[Array, Array]]  # names -> both sides' (quantity, draw)


@dataclass
class Grouping:
    """Builds the groups, from the draws and from each quantity's scale and rounding error."""

    rows: Rows
    scales: Mapping[str, Scale]
    rounding: Mapping[str, RoundingBounds]
    holdout: Holdout

    def of(self, names: Sequence[str], ess: float) -> Iterator[StandardisedDraws]:
        """Yield the named quantities in groups. `ess` is that of the baseline's learning draws.

        Short variables share a group, and a long one is split into several. The sums of variables
        that do not fit in the first group are added to it. That still reveals a long simplex, or an
        intercept that is correlated with the mean of many effects.
        """
        size = int(np.clip(ess / 2, FEWEST_TOGETHER, MOST_TOGETHER))
        holdout = self.holdout.thinned(MOST_LEARNING, MOST_VALUES // min(size, len(names)))
        variables = sorted(by_variable(names).items(), key=lambda item: (len(item[1]), item[0]))
        groups: list[list[str]] = [[]]
        sums: dict[str, list[str]] = {}
        for variable, members in variables:
            if len(groups[-1]) + len(members) > size:
                groups += [
                    part.tolist() for part in np.array_split(members, -(-len(members) // size))
                ]
            else:
                groups[-1] += members
            if len(groups) > 1 and len(members) > 1:
                sums |= _sums_of(variable, members)
        for number, group in enumerate(groups):
            added = dict(list(sums.items())[-MOST_SUMS:]) if number == 0 else {}
            if (len(group) > 1 or added) and (
                standardised := self._standardised(group, added, holdout)
            ):
                yield standardised

    def _standardised(
        self, names: list[str], sums: dict[str, list[str]], holdout: Holdout
    ) -> StandardisedDraws | None:
        """Standardise the named quantities and the sums. Returns None if none of them varies."""
        picks = [*holdout.learning, *holdout.testing]
        parts = [np.zeros((len(names) + len(sums), len(draws))) for draws in picks]
        centre, unit, rounding = np.zeros(len(parts[0])), np.zeros(len(parts[0])), []
        for start, scale, centred in self._centred(names, picks):
            rows = slice(start, start + len(scale.sd))
            centre[rows], unit[rows] = scale.centre[:, 0], scale.sd[:, 0]
            for part, x in zip(parts, centred, strict=True):
                part[rows] = x
        rounding = [astuple(self.rounding[name]) for name in names]
        for row, members in enumerate(sums.values(), len(names)):
            for _, scale, centred in self._centred(members, picks):
                centre[row] += scale.centre.sum()
                unit[row] = np.hypot.reduce([unit[row], *scale.sd[:, 0]])
                for part, x in zip(parts, centred, strict=True):
                    part[row] += x.sum(axis=0)
            rounding.append(astuple(self._rounding_of_sum(members)))

        # Drop quantities that are constant in the baseline's learning draws, such as a rare event,
        # which would look like a constraint.
        kept = np.ptp(parts[1], axis=-1) > 0
        kept[len(names) :] = True
        if not kept.any():
            return None
        for at, part in enumerate(parts):
            part = part if kept.all() else part[kept]
            part /= unit[kept, None]
            parts[at] = np.clip(part, -FARTHEST, FARTHEST, out=part)
        return StandardisedDraws(
            [name for name, keep in zip([*names, *sums], kept, strict=True) if keep],
            (parts[0], parts[1]),
            (parts[2], parts[3]),
            holdout.design.lengths,
            centre[kept],
            unit[kept],
            np.array(rounding)[kept],
        )

    def _centred(
        self, names: Sequence[str], picks: list[Array]
    ) -> Iterator[tuple[int, Scale, list[Array]]]:
        """For each chunk of quantities, yield its first row, its scale and its centred draws.

        `picks` holds four arrays of indices: both sides' learning draws, then their testing draws.
        """

        def centred(chunk: Sequence[str]) -> tuple[Scale, list[Array]]:
            scale, sides = Scale.stacked([self.scales[name] for name in chunk]), self.rows(chunk)
            picked = (sides[at % 2].take(draws, axis=-1) for at, draws in enumerate(picks))
            return scale, [x - scale.centre for x in picked]

        start, reach = 0, 1 + int(max(draws.max() for draws in picks))
        for scale, parts in in_threads(centred, chunks(names, reach)):
            yield start, scale, parts
            start += len(scale.sd)

    def _rounding_of_sum(self, members: Sequence[str]) -> RoundingBounds:
        scale = Scale.stacked([self.scales[name] for name in members])
        size = (np.abs(scale.centre) + scale.sd)[:, 0]
        arithmetic, relative, absolute = np.array([astuple(self.rounding[n]) for n in members]).T
        step = SUM_ERROR_MULTIPLE * np.hypot.reduce(relative * size + absolute) + arithmetic @ size
        return RoundingBounds(float(arithmetic.max()), absolute_step=float(step))


def _sums_of(variable: str, members: list[str]) -> dict[str, list[str]]:
    """The sums to form from a variable, each by name with its terms.

    A matrix with few columns gets a sum for each column, or failing that one for each of few rows.
    Any other variable gets a single sum.
    """
    indices = [name.rstrip("]").partition("[")[2].split(",") for name in members]
    for axis, pattern in ((-1, "sum({}[,{}])"), (0, "sum({}[{},])")):
        if len(indices[0]) > 1 and len({index[axis] for index in indices}) <= MOST_SUMS // 2:
            sums: dict[str, list[str]] = {}
            for name, index in zip(members, indices, strict=True):
                sums.setdefault(pattern.format(variable, index[axis]), []).append(name)
            return sums
    return {f"sum({variable})": members}
