"""Replaying the sampler with the real generator, to see whether a predicted error shows.

If the recorded states follow the density p, a further move that is known to keep p changes no
expectation. So from each recorded state we consider a step each way along a line, weight each by
Barker's acceptance probability, and average the change in a few functions. That needs only p,
and no baseline. The lines are those along which the identity failed, so few sweeps are needed.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.special import expit, stdtrit

from samplercheck.draws import Array
from samplercheck.errors import InputError
from samplercheck.exactness.block_check import BlockCheck
from samplercheck.exactness.identities.bijectivity import some
from samplercheck.exactness.identities.conditional import line_through
from samplercheck.exactness.identities.residuals import Counterexample, Profile
from samplercheck.exactness.reasons import NotCheckable
from samplercheck.exactness.replay.kernel import with_values
from samplercheck.suite.sampler import State

SWEEPS = (256, 1024, 4096)  # at each look; the last resolves about 0.15 sd if the chain mixes well
LEVEL = 1e-5  # chance that an error shows in a valid sampler, over all looks and statistics
BATCHES = 32  # whose means give the standard errors
LEAST_ESS = 100  # below this, batch means understate the error
UNSEEN_EVENTS = 10  # an event that is expected fewer times than this may not have occurred at all
CLIP = 3.0  # keeps every statistic within [-1, 1], in sd or in units of log density
MOST_COVARIATES = 10  # other coordinates, on which the error may depend
SDS_IN_LINE = 7.5  # that `line_through` spans, for a normal conditional
POWER_MARGIN = 4.0  # standard errors beyond the critical value, for an error to be all but certain
EFFICIENCY = 0.7  # of these statistics, beside the conditional's own mean


@dataclass(frozen=True)
class Replay:
    shows: bool = False
    resolution: float = np.inf  # a shift of the conditional, in its sd, that would have shown


def replay(
    check: BlockCheck,
    name: str,
    example: Counterexample,
    line: Profile | None,
    recorded_after: str | None,
) -> Replay:
    """Whole sweeps are run, so every block that could complete this one has its turn.

    The states are taken after the block `recorded_after`, or else at the ends of sweeps.
    """
    target, pilot = check.target, check.pilot
    most = max(SWEEPS[1], SWEEPS[-1] / pilot.sampler.cost)
    chain, points = (
        pilot.sweeps(SWEEPS[-1], check.stream("replay", name), recorded_after),
        list[Array](),
    )
    state, found = pilot.states[-1], Replay()
    try:
        lines: list[_Line] = []
        for count in (count for count in SWEEPS if count <= most):
            points += map(target.point, islice(chain, count - len(points)))
            records = np.array(points)
            if not np.isfinite(records).all():
                break
            lines = lines or [_Line(check, s, state) for s in _steps(example, line, records)]
            found = _tested([row for one in lines for row in one.statistics(records)], len(lines))
            if found.shows or (count > SWEEPS[0] and found.resolution == np.inf):  # barely moving
                break
    except (InputError, NotCheckable, ValueError):  # the draws will meet the same trouble
        pass
    return found


def _steps(example: Counterexample, profile: Profile | None, records: Array) -> Iterator[Array]:
    """Steps of about one conditional sd, in the directions in which the identity failed."""
    first, second = example.points
    own = example.own[first[example.own] != second[example.own]]
    at = profile.at if profile and profile.at in own else own[0]
    alone = with_values(np.zeros(len(first)), at, second[at] - first[at])
    if not np.any(records[:, own] % 1):  # whole numbers, perhaps with gaps, such as -1 and 1
        gaps = np.diff(np.unique(records[:, at]))
        yield alone / abs(alone[at]) * (gaps.min() if len(gaps) else abs(alone[at]))
        return
    directions = [with_values(alone, own, (second - first)[own])]
    if len(own) > 1:
        directions += [] if example.is_thin else [alone]
        directions += [profile.points[-1] - profile.points[0]] if profile else []
    for direction in directions:
        ends = line_through(example.kernel, first, direction, 2 * int(SDS_IN_LINE))
        if len(ends) > 1 and np.any(ends[-1] != ends[0]):
            step = (ends[-1] - ends[0]) / SDS_IN_LINE
            yield step * min(1.0, float(np.std(records @ step) / (step @ step)) or 1.0)


class _Line:
    """The changes in log density for a step each way, from every recorded state."""

    def __init__(self, check: BlockCheck, step: Array, state: State) -> None:
        self.target, self.step, self.state = check.target, step, state
        self.logs: list[list[float]] = []

    def statistics(self, records: Array) -> list[Array]:
        """Series whose expectations are 0 under the density. The first responds to a shift."""
        for x in records[len(self.logs) :]:
            self.logs.append([self.target.log_p(x + k * self.step, self.state) for k in (0, 1, -1)])
        logs, moved = np.array(self.logs), self.step != 0
        is_inside = np.isfinite(logs[:, 0])  # a model may order what the sampler leaves unordered
        rises = np.where(is_inside[:, None], logs[:, 1:] - logs[:, :1], -np.inf)
        ends = records[:, None, moved] + np.array([1, -1])[:, None] * self.step[moved]
        # A sampler's own density may be finite where it has no meaning, as at an index of -1.
        low, high = records[:, moved].min(axis=0), records[:, moved].max(axis=0)
        weights = expit(rises) * np.all((low <= ends) & (ends <= high), axis=-1)
        position = records @ self.step / (self.step @ self.step)
        centre, spread = position.mean(), max(position.std(), 1.0)

        def squared(at: Array) -> Array:
            return np.asarray(np.minimum(np.abs(at - centre) / spread / CLIP, 1) ** 2)

        widening = squared(position[:, None] + [1, -1]) - squared(position)[:, None]
        shift = weights[:, 0] - weights[:, 1]
        others = np.flatnonzero(~moved & (np.ptp(records, axis=0) > 0))
        return [
            shift,
            (weights * widening).sum(axis=1),
            (weights * np.clip(rises / CLIP, -1, 1)).sum(axis=1) / 2,
            *(shift * _standardised(records[:, at]) for at in _covariates(others, moved)),
        ]


def _covariates(others: Array, moved: Array) -> list[int]:
    """A spread of the other coordinates, and those next to the ones that move."""
    if not len(others):
        return []
    first, last = np.flatnonzero(moved)[[0, -1]]
    return sorted({*some(others, MOST_COVARIATES), *np.intersect1d(others, [first - 1, last + 1])})


def _standardised(values: Array) -> Array:
    return np.asarray(np.clip((values - values.mean()) / values.std() / CLIP, -1, 1))


def _tested(statistics: list[Array], lines: int) -> Replay:
    if not lines:
        return Replay()
    series = np.array(statistics)
    batches = series.reshape(len(series), BATCHES, -1).mean(axis=-1)
    errors = batches.std(axis=1, ddof=1) / BATCHES**0.5
    ess = np.minimum(np.nan_to_num((series.std(axis=1) / errors) ** 2), series.shape[1])
    critical = -stdtrit(BATCHES - 1, LEVEL / (2 * len(SWEEPS) * len(series)))
    beyond = np.abs(series.mean(axis=1)) > critical * errors + UNSEEN_EVENTS / np.maximum(ess, 1)
    resolution = (critical + POWER_MARGIN) / EFFICIENCY / ess[0] ** 0.5
    return Replay(
        bool(np.any(beyond & (ess >= LEAST_ESS))), resolution if ess[0] >= LEAST_ESS else np.inf
    )
