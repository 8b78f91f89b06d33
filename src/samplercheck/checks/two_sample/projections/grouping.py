"""Which quantities are looked at together, so that no matrix grows with the square of them all."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from samplercheck.checks.estimators.array_operations import chunks
from samplercheck.checks.rounding.precision import Noise
from samplercheck.checks.two_sample.design import Holdout
from samplercheck.checks.two_sample.projections.naming import by_variable
from samplercheck.checks.two_sample.projections.standardised_draws import StandardisedDraws
from samplercheck.checks.two_sample.standardise import Scale
from samplercheck.draws import Array

FEWEST_TOGETHER, MOST_TOGETHER = 20, 200  # between these, half the learning draws' ESS
MOST_LEARNING = 4000  # draws a side
MOST_VALUES = 2_000_000  # of a side's testing draws in one cloud; longer chains are thinned
MOST_SUMS = 20
FARTHEST = 1e100  # in sd, so that squares stay finite

Rows = Callable[[Sequence[str]], tuple[Array, Array]]  # names -> both sides' (quantity, draw)


@dataclass
class Clouds:
    rows: Rows
    scales: Mapping[str, Scale]
    noise: Mapping[str, Noise]
    holdout: Holdout

    def of(self, names: Sequence[str], ess: float) -> Iterator[StandardisedDraws]:
        """Short variables share a cloud, and a long one is cut into several. The sums of what did
        not fit join the first, so that a long simplex, or an intercept that trades against the
        mean of many effects, still shows."""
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
            if (len(group) > 1 or added) and (cloud := self._cloud(group, added, holdout)):
                yield cloud

    def _cloud(
        self, names: list[str], sums: dict[str, list[str]], holdout: Holdout
    ) -> StandardisedDraws | None:
        picks = [*holdout.learning, *holdout.testing]
        parts = [np.zeros((len(names) + len(sums), len(draws))) for draws in picks]
        centre, unit, noise = np.zeros(len(parts[0])), np.zeros(len(parts[0])), []
        for start, scale, centred in self._centred(names, picks):
            rows = slice(start, start + len(scale.sd))
            centre[rows], unit[rows] = scale.centre[:, 0], scale.sd[:, 0]
            for part, x in zip(parts, centred, strict=True):
                part[rows] = x
        noise = [astuple(self.noise[name]) for name in names]
        for row, members in enumerate(sums.values(), len(names)):
            for _, scale, centred in self._centred(members, picks):
                centre[row] += scale.centre.sum()
                unit[row] = np.hypot.reduce([unit[row], *scale.sd[:, 0]])
                for part, x in zip(parts, centred, strict=True):
                    part[row] += x.sum(axis=0)
            noise.append(astuple(self._noise_of_sum(members)))

        # What the baseline's learning draws never saw move, such as a rare event, gives no axis.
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
            np.array(noise)[kept],
        )

    def _centred(
        self, names: Sequence[str], picks: list[Array]
    ) -> Iterator[tuple[int, Scale, list[Array]]]:
        start = 0
        for chunk in chunks(names, 1 + int(max(draws.max() for draws in picks))):
            scale, sides = Scale.stacked([self.scales[name] for name in chunk]), self.rows(chunk)
            yield start, scale, [sides[at % 2][:, d] - scale.centre for at, d in enumerate(picks)]
            start += len(chunk)

    def _noise_of_sum(self, members: Sequence[str]) -> Noise:
        scale = Scale.stacked([self.scales[name] for name in members])
        size = (np.abs(scale.centre) + scale.sd)[:, 0]
        arithmetic, relative, absolute = np.array([astuple(self.noise[n]) for n in members]).T
        step = 3 * np.hypot.reduce(relative * size + absolute) + arithmetic @ size
        return Noise(float(arithmetic.max()), absolute_step=float(step))


def _sums_of(variable: str, members: list[str]) -> dict[str, list[str]]:
    """The whole variable's; or, if it has just a few rows or columns, each of those."""
    indices = [name.rstrip("]").partition("[")[2].split(",") for name in members]
    for axis, pattern in ((-1, "sum({}[,{}])"), (0, "sum({}[{},])")):
        if len(indices[0]) > 1 and len({index[axis] for index in indices}) <= MOST_SUMS // 2:
            sums: dict[str, list[str]] = {}
            for name, index in zip(members, indices, strict=True):
                sums.setdefault(pattern.format(variable, index[axis]), []).append(name)
            return sums
    return {f"sum({variable})": members}
