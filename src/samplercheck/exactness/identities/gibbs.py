"""A Gibbs step draws from the full conditional: log k - log p is the same for every tape."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from samplercheck.draws import Array
from samplercheck.exactness.identities import bijectivity, derivatives
from samplercheck.exactness.identities.classify import Form
from samplercheck.exactness.identities.derivatives import (
    EPSILON,
    OTHER_STEP,
    STEP,
    Stage,
    in_scores,
    jacobian,
    spread,
)
from samplercheck.exactness.identities.residuals import (
    Counterexample,
    IdentityResult,
    Profile,
    weigh,
    worst,
)
from samplercheck.exactness.reasons import (
    NotCheckable,
    ReadsOldValue,
    SurplusVariates,
)
from samplercheck.exactness.replay.kernel import Kernel, Run, with_values
from samplercheck.exactness.replay.replay_generator import SLICE, Call, typical
from samplercheck.exactness.replay.target import Index
from samplercheck.suite.sampler import State

KIND = "a draw from the full conditional"
TAPES = 3  # beside the first. A residual that is not constant differs between almost any two.
UNREAD = 1e-7  # in scores: an old value that moves a draw by less is taken not to be read


def examine(kernel: Kernel, form: Form, rng: Generator) -> IdentityResult:
    base, whole, stages = form.base, form.whole, form.stages
    tapes = [with_values(base.z, whole.slots, typical(rng, len(whole.slots))) for _ in range(TAPES)]
    _require_plain_slices(kernel, base)
    matrix = jacobian(kernel, whole, base.z)

    def shift_by(index: Index, donor: State) -> Array:
        """How far old values move each score's own draw, with earlier draws held as they are."""

        def drawn(share: float) -> Array:
            state = kernel.target.toward(kernel.state, donor, index, share)
            return kernel.at(state).run(base.z).x[whole.own]

        if not (change := drawn(1.0) - base.x[whole.own]).any():
            return np.zeros(len(base.z))
        if len(stages) > 1 and np.any(kernel.old[index] % 1):
            change = derivatives.derivative(drawn)
        return with_values(np.zeros(len(base.z)), whole.slots, np.abs(in_scores(matrix, change)))

    def reads(stage: Stage, index: Index, donor: State) -> bool:
        return bool(len(index)) and not shift_by(index, donor)[stage.slots].max() <= UNREAD

    def steps(groups: list[Stage]) -> list[_Step]:
        return [
            _Step(kernel, group, base, Stage.joined(groups[: at + 1]).own, tapes, reads)
            for at, group in enumerate(groups)
        ]

    # Its own last run is a state with other values and whole caches.
    donor = kernel.run(tapes[0]).state
    repeated = kernel.at(donor).run(base.z).x[whole.own]
    gap = np.abs(repeated - base.x[whole.own]) - 16 * EPSILON * np.abs(repeated)
    if np.all(gap <= 1e-9 * spread(matrix)):
        at_once = _Step(kernel, whole, base, whole.own, tapes, reads, matrix).evidence(rng)
        # Draws in turn can seem to read no old value, if that is only a bound far out in a tail.
        in_turn = _all_exact(steps(stages)) if at_once.counterexample and len(stages) > 1 else None
        return in_turn or at_once

    if len(stages) > 1 and (passed := _all_exact(steps(stages))):
        return passed
    found = []
    for step in steps(list(_unread_runs(stages, lambda a, b: reads(a, b.own, donor)))):
        if reads(step.stage, step.done, donor):
            raise ReadsOldValue
        found.append(step.evidence(rng, np.setdiff1d(whole.own, step.done)))
    if len(found) == 1 and found[0].counterexample:  # so it rereads through a cache, or by jumps
        raise ReadsOldValue
    return worst(found)


def _unread_runs(stages: list[Stage], reads: Any) -> Iterator[Stage]:
    """The longest runs of stages that read none of the values that they are about to replace."""
    group = stages[0]
    for stage in stages[1:]:
        if reads(group, stage):
            yield group
            group = stage
        else:
            group = Stage.joined([group, stage])
    yield group


def _all_exact(steps: "list[_Step]") -> IdentityResult | None:
    sizes = []
    for step in steps:
        try:
            residuals, is_wrong = step.weighed()
        except NotCheckable:
            return None
        if is_wrong:
            return None
        sizes.append(float(np.abs(residuals).max()))
    return IdentityResult("full conditionals, drawn in turn", max(sizes))


def _require_plain_slices(kernel: Kernel, base: Run) -> None:
    """A slice step must start from the current value, and with a width that ignores it."""
    slices = [call for call in base.calls if call.method == SLICE]
    for call in slices:
        slot = call.slots.start
        still, moved = (kernel.run(with_values(base.z, slot, score)) for score in (0.0, 1.0))
        own = np.flatnonzero(derivatives.differs(still.x, moved.x))
        if not np.any(np.abs(still.x - kernel.old)[own] <= 1e-9 * np.abs(still.x - moved.x)[own]):
            raise NotCheckable("its slice step does not start from the current value")
    if slices:
        again = [call for call in kernel.at(base.state).run(base.z).calls if call.method == SLICE]
        if [call.arguments for call in again] != [call.arguments for call in slices]:
            raise NotCheckable("the width of its slice step follows the current value")


class _Step:
    """One stage, with what comes before it drawn as in `base`, and what comes after left old."""

    def __init__(
        self,
        kernel: Kernel,
        stage: Stage,
        base: Run,
        done: Index,
        tapes: list[Array],
        reads: Any,
        matrix: Array | None = None,
    ) -> None:
        self.kernel, self.stage, self.base, self.done, self.reads = kernel, stage, base, done, reads
        self.tapes = [base.z, *(with_values(base.z, stage.slots, z[stage.slots]) for z in tapes)]
        self.matrix = jacobian(kernel, stage, base.z) if matrix is None else matrix
        calls = [call for call in base.calls if np.isin(call.slots, stage.slots).any()]
        self.call: Call | None = calls[0] if len({call.site for call in calls}) == 1 else None
        self.is_slice = any(call.method == SLICE for call in calls)

    def point(self, run: Run) -> Array:
        return with_values(self.kernel.old, self.done, run.x[self.done])

    def weighed(self) -> tuple[Array, bool]:
        self._find_shape()
        level = self.kernel.log_p(self.point(self.base))
        residuals, is_wrong = weigh(self._residuals, level)
        if not is_wrong and not self.is_slice:
            bijectivity.require_whole_support(self.kernel, self.stage, self.base, self.point)
        return residuals, is_wrong

    def _find_shape(self) -> None:
        """Whether the draw is linear in its scores, and if not, that its surface is flat."""
        stage, base, scale = self.stage, self.base, spread(self.matrix)
        if not scale.all():
            raise NotCheckable("it sets a variable that does not follow its variates")
        self.is_linear, self.rows, rank = False, None, len(stage.slots)
        if self.matrix.ndim == 2:
            unit = self.matrix / scale[:, None]
            columns, sizes, rows = np.linalg.svd(unit, full_matrices=False)
            rank = int(np.sum(sizes > 1e-9 * sizes[0]))
            runs = [self.kernel.run(z) for z in self.tapes[1:]]
            moves = np.array([(run.x - base.x)[stage.own] / scale for run in runs])
            scores = np.array([(run.z - base.z)[stage.slots] for run in runs])
            slack = 1e-9 + 100 * EPSILON / STEP * np.max(np.abs(base.x[stage.own]) / scale)
            is_straight = np.abs(moves - scores @ unit.T).max() <= min(slack, 1e-8)
            self.is_linear = bool(is_straight) and not base.tilts
            if rank < len(stage.slots):
                if not self.is_linear:
                    raise SurplusVariates
                self.rows = rows[:rank]
            across = moves - moves @ columns[:, :rank] @ columns[:, :rank].T
            if np.abs(across).max() > slack * (1 + np.abs(moves).max()):
                raise NotCheckable("it moves along a curve, with fewer variates than values")
        self.is_thin = rank < len(stage.own)

    def _log_k(self, run: Run, step: float = STEP) -> float:
        if self.rows is not None:  # scores that cancel in a linear draw integrate out
            return float(-np.sum((self.rows @ run.z[self.stage.slots]) ** 2) / 2)
        if self.is_linear:
            return run.log_scores(self.stage.slots)
        return derivatives.log_kernel(self.kernel, self.stage, run, step)

    def _residuals(self, shake: float) -> Array:
        slots, step = self.stage.slots, OTHER_STEP if shake else STEP
        runs = [self.kernel.run(with_values(z, slots, z[slots] + shake)) for z in self.tapes]
        gaps = np.array([self._log_k(r, step) - self.kernel.log_p(self.point(r)) for r in runs])
        return np.asarray(gaps - gaps[0])

    def evidence(self, rng: Generator, pending: Index | None = None) -> IdentityResult:
        residuals, is_wrong = self.weighed()
        kind = "a slice step on the full conditional" if self.is_slice else KIND
        found = IdentityResult(kind, float(np.abs(residuals).max()))
        if not is_wrong:
            return found
        if not self.is_linear:
            bijectivity.require_one_to_one(self.kernel, self.stage, self.base.z, rng)
        worst_tape = int(np.abs(residuals).argmax())
        other = self.kernel.run(self.tapes[worst_tape])

        def error_at(kernel: Kernel) -> float:
            step = copy(self)
            step.kernel, step.tapes = kernel, [self.tapes[0], self.tapes[worst_tape]]
            return float(step._residuals(0.0)[1])

        witness = Counterexample(
            self.kernel,
            self.stage.own,
            (self.point(self.base), self.point(other)),
            self.call,
            error_at,
            self._reads,
            self._profile,
            self._remark,
            is_thin=self.is_thin,
        )
        return replace(
            found, counterexample=witness if pending is None else replace(witness, pending=pending)
        )

    def _reads(self, index: Index, donor: State) -> bool:
        if not self.is_slice:
            return bool(self.reads(self.stage, index, donor))
        swapped = self.kernel.at(self.kernel.target.toward(self.kernel.state, donor, index))
        logs = [
            [k.run(z).log_scores(self.stage.slots) for z in self.tapes]
            for k in (self.kernel, swapped)
        ]
        return not np.ptp(np.diff(logs, axis=0)) <= UNREAD

    def _profile(self) -> Profile | None:
        """Along the score on which the residual changes most, through the middle of the others."""
        stage, centre = self.stage, with_values(self.base.z, self.stage.slots, 0.0)

        def along(slot: int, scores: Any) -> tuple[list[Run], Array, Array]:
            runs = [self.kernel.run(with_values(centre, slot, score)) for score in scores]
            true = [self.kernel.log_p(self.point(run)) for run in runs]
            return runs, np.array([self._log_k(run) for run in runs]), np.array(true)

        slots = bijectivity.some(stage.slots)
        slot = max(slots, key=lambda slot: np.ptp(np.subtract(*along(slot, (-1, 0, 1.5))[1:])))
        runs, drawn, true = along(slot, np.linspace(-4.4, 4.4, 45))
        points = np.array([self.point(run) for run in runs])
        at = stage.own[np.argmax(np.ptp(points[:, stage.own], axis=0) / spread(self.matrix))]
        calls = [call.element(slot) for run in runs for call in run.calls if slot in call.slots]
        return Profile(int(at), points, drawn, true, calls, is_whole=not self.is_slice)

    def _remark(self) -> str:
        """For a Gaussian draw, whether its mean or its covariance is at fault."""
        stage, centre = self.stage, self.kernel.run(with_values(self.base.z, self.stage.slots, 0.0))
        if not self.is_linear or self.is_thin or len(stage.own) == 1 or self.rows is not None:
            return ""
        middle, scores = self.point(centre), np.array([z[stage.slots] for z in self.tapes])

        def misfit(root: Array, sign: int) -> Array:
            points = [
                with_values(middle, stage.own, middle[stage.own] + sign * root @ z) for z in scores
            ]
            logs = np.array([self.kernel.log_p(x) for x in points]) - self.kernel.log_p(middle)
            return np.asarray(logs + (scores**2).sum(axis=1) / 2)

        root = self.matrix[np.argsort(stage.own)][:, np.argsort(stage.slots)]
        stage, scores = (
            Stage(np.sort(stage.slots), np.sort(stage.own)),
            scores[:, np.argsort(stage.slots)],
        )
        up, down = misfit(root, 1), misfit(root, -1)
        mean, shape = np.abs(up - down).max(), np.abs(up + down).max()
        if np.abs(misfit(root.T, 1)).max() < 1e-3 * shape:
            return "Its factor is transposed: L.T @ z has covariance L.T @ L, and not L @ L.T."
        if min(mean, shape) > 1e-3 * max(mean, shape):
            return "Neither its mean nor its covariance is the conditional's."
        right, wrong = ("mean", "covariance") if shape > mean else ("covariance", "mean")
        return f"Its {right} is right, and its {wrong} is not."
