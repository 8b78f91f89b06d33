"""The identity of a Gibbs step: log k(x') - log p(x') is the same for every tape.

Here x' is the point drawn, k the density of the draw, and p the target density. The identity says
that k is proportional to p in the coordinates drawn, and so is their full conditional.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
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
    Kind,
    Profile,
    weigh,
    worst,
)
from samplercheck.exactness.reasons import NotCheckable, NoWayBack, ReadsOldValue, SurplusVariates
from samplercheck.exactness.replay.kernel import Kernel, Run, with_values
from samplercheck.exactness.replay.tape import SLICE, Call, typical
from samplercheck.exactness.replay.target import Index
from samplercheck.suite.sampler import State

TAPES = 3  # besides the base run's. A residual that is not constant differs between almost any two.
# A step is taken not to read an old value if changing that value moves the draw by less than this,
# in scores. The limit is not 0, because the finite differences have errors.
UNREAD = 1e-7
# Two draws that are closer than this, in sds, are the same: such a shift changes the log density by
# less than the residual that always passes.
SAME_DRAW = 1e-9
RANK_TOLERANCE = 1e-9  # relative: a smaller singular value is the error of the finite differences
# The departure from a linear map, in sds, that is put down to numerical error: a fixed part, plus a
# multiple of the Jacobian's rounding error. A draw counts as linear only up to MOST_NONLINEARITY,
# since its Jacobian is then left out of the residual.
LEAST_SLACK, ROUNDING_MULTIPLE, MOST_NONLINEARITY = 1e-9, 100, 1e-8
PROBE_SCORES = (-1, 0, 1.5)  # enough to show both a slope and a curvature in the residual
PROFILE_SCORES = np.linspace(-4.4, 4.4, 45)  # these span all but 1e-5 of a draw's mass
MINOR_SHARE = 1e-3  # of the misfit of a Gaussian draw: a smaller part is not reported as wrong

# Whether a stage's draw changes when some coordinates take their values from another state.
Reads = Callable[[Stage, Index, State], bool]


def examine(kernel: Kernel, form: Form, rng: Generator) -> IdentityResult:
    """Test a continuous block that has no accept-or-reject step, at the kernel's state.

    `form` is from `classify`, and `rng` supplies tapes. A block that ignores the old values of what
    it draws is tested as one joint draw. Otherwise it is split into successive draws, each of which
    is tested given those before it. Raises ReadsOldValue if a draw depends on the value that it
    replaces.
    """
    base, whole, stages = form.base, form.whole, form.stages
    tapes = [with_values(base.z, whole.slots, typical(rng, len(whole.slots))) for _ in range(TAPES)]
    require_valid_slices(kernel, base)
    matrix = jacobian(kernel, whole, base.z)

    def shift_by(index: Index, donor: State) -> Array:
        """How far each draw moves, in scores, when these coordinates take the donor's values.

        The result has the shape of the tape. Changes that are passed on by earlier draws do not
        count.
        """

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

    # To see whether the block reads its old values, run it again from a state that it has produced
    # itself. That state has other values, and any caches in it are up to date.
    donor = kernel.run(tapes[0]).state
    repeated = kernel.at(donor).run(base.z).x[whole.own]
    gap = np.abs(repeated - base.x[whole.own]) - 16 * EPSILON * np.abs(repeated)
    if np.all(gap <= SAME_DRAW * spread(matrix)):
        at_once = _Step(kernel, whole, base, whole.own, tapes, reads, matrix).result(rng)
        # Successive draws can seem to ignore an old value that is only a bound far out in a tail.
        in_turn = _all_exact(steps(stages)) if at_once.counterexample and len(stages) > 1 else None
        return in_turn or at_once

    if len(stages) > 1 and (passed := _all_exact(steps(stages))):
        return passed
    found = []
    for step in steps(list(_joint_draws(stages, lambda a, b: reads(a, b.own, donor)))):
        if reads(step.stage, step.drawn_so_far, donor):
            raise ReadsOldValue
        found.append(step.result(rng, np.setdiff1d(whole.own, step.drawn_so_far)))
    # The block depends on its old values, yet no stage was seen to. So it reads them through a
    # cache or a discontinuous function, and the failure proves nothing.
    if len(found) == 1 and found[0].counterexample:
        raise ReadsOldValue
    return worst(found)


def _joint_draws(stages: list[Stage], reads: Callable[[Stage, Stage], bool]) -> Iterator[Stage]:
    """Merge consecutive stages into joint draws.

    A new draw starts at each stage whose old values are read by the draw before it.
    """
    group = stages[0]
    for stage in stages[1:]:
        if reads(group, stage):
            yield group
            group = stage
        else:
            group = Stage.joined([group, stage])
    yield group


def _all_exact(steps: "list[_Step]") -> IdentityResult | None:
    """A passing result if every step satisfies the identity, and otherwise None."""
    sizes = []
    for step in steps:
        try:
            residuals, is_wrong = step.test()
        except NotCheckable:
            return None
        if is_wrong:
            return None
        sizes.append(float(np.abs(residuals).max()))
    return IdentityResult(Kind.CONDITIONALS_IN_TURN, max(sizes))


def require_valid_slices(kernel: Kernel, base: Run) -> None:
    """Require each slice step to start at the current value, with a width that ignores it."""
    slices = [call for call in base.calls if call.method == SLICE]
    for call in slices:
        slot = call.slots.start
        still, moved = (kernel.run(with_values(base.z, slot, score)) for score in (0.0, 1.0))
        own = np.flatnonzero(derivatives.differs(still.x, moved.x))
        if not np.any(
            np.abs(still.x - kernel.old)[own] <= SAME_DRAW * np.abs(still.x - moved.x)[own]
        ):
            raise NotCheckable("its slice step does not start from the current value")
    if slices:
        again = [call for call in kernel.at(base.state).run(base.z).calls if call.method == SLICE]
        if [call.arguments for call in again] != [call.arguments for call in slices]:
            raise NotCheckable("the width of its slice step follows the current value")


class _Step:
    """The test of the identity for one stage of a block.

    The density is evaluated with earlier stages' coordinates as drawn in `base`, and later stages'
    at their old values. `drawn_so_far` are the coordinates of this stage and the earlier ones.
    """

    def __init__(
        self,
        kernel: Kernel,
        stage: Stage,
        base: Run,
        drawn_so_far: Index,
        tapes: list[Array],
        reads: Reads,
        matrix: Array | None = None,
    ) -> None:
        self.kernel, self.stage, self.base, self.drawn_so_far, self.reads = (
            kernel,
            stage,
            base,
            drawn_so_far,
            reads,
        )
        self.tapes = [base.z, *(with_values(base.z, stage.slots, z[stage.slots]) for z in tapes)]
        self.matrix = jacobian(kernel, stage, base.z) if matrix is None else matrix
        calls = [call for call in base.calls if np.isin(call.slots, stage.slots).any()]
        self.call: Call | None = calls[0] if len({call.site for call in calls}) == 1 else None
        self.is_slice = any(call.method == SLICE for call in calls)

    def point(self, run: Run) -> Array:
        """The point just after this stage, in the given run."""
        return with_values(self.kernel.old, self.drawn_so_far, run.x[self.drawn_so_far])

    def test(self) -> tuple[Array, bool]:
        """The residual for each tape, and whether they are clearly not all zero."""
        self._inspect_geometry()
        level = self.kernel.log_p(self.point(self.base))
        residuals, is_wrong = weigh(self._residuals, level)
        if not is_wrong and not self.is_slice:
            bijectivity.require_whole_support(self.kernel, self.stage, self.base, self.point)
        return residuals, is_wrong

    def _inspect_geometry(self) -> None:
        """Find whether the draw is linear in its scores, and whether it is confined to a subspace.

        Sets `is_linear`, `is_thin` and, if some scores are redundant, the Jacobian's `row_space`.
        Raises NotCheckable for a nonlinear draw with redundant scores, or one on a curved surface.
        """
        stage, base, scale = self.stage, self.base, spread(self.matrix)
        if not scale.all():
            raise NotCheckable("it sets a variable that does not follow its variates")
        self.is_linear, self.row_space, rank = False, None, len(stage.slots)
        if self.matrix.ndim == 2:
            unit = self.matrix / scale[:, None]
            columns, sizes, rows = np.linalg.svd(unit, full_matrices=False)
            rank = int(np.sum(sizes > RANK_TOLERANCE * sizes[0]))
            runs = [self.kernel.run(z) for z in self.tapes[1:]]
            moves = np.array([(run.x - base.x)[stage.own] / scale for run in runs])
            scores = np.array([(run.z - base.z)[stage.slots] for run in runs])
            magnitude = np.max(np.abs(base.x[stage.own]) / scale)
            slack = LEAST_SLACK + ROUNDING_MULTIPLE * EPSILON / STEP * magnitude
            is_straight = np.abs(moves - scores @ unit.T).max() <= min(slack, MOST_NONLINEARITY)
            self.is_linear = bool(is_straight) and not base.tilts
            if rank < len(stage.slots):
                if not self.is_linear:
                    raise SurplusVariates
                self.row_space = rows[:rank]
            off_subspace = moves - moves @ columns[:, :rank] @ columns[:, :rank].T
            if np.abs(off_subspace).max() > slack * (1 + np.abs(moves).max()):
                raise NotCheckable("it moves along a curve, with fewer variates than values")
        self.is_thin = rank < len(stage.own)

    def _log_k(self, run: Run, step: float = STEP) -> float:
        if (
            self.row_space is not None
        ):  # integrate out the directions of the tape that have no effect
            return float(-np.sum((self.row_space @ run.z[self.stage.slots]) ** 2) / 2)
        if self.is_linear:  # the Jacobian is constant
            return run.log_scores(self.stage.slots)
        return derivatives.log_kernel(self.kernel, self.stage, run, step)

    def _residuals(self, shake: float) -> Array:
        """log k - log p for each tape, minus its value for the first. See `weigh` for `shake`."""
        slots, step = self.stage.slots, OTHER_STEP if shake else STEP
        runs = [self.kernel.run(with_values(z, slots, z[slots] + shake)) for z in self.tapes]
        gaps = np.array([self._log_k(r, step) - self.kernel.log_p(self.point(r)) for r in runs])
        return np.asarray(gaps - gaps[0])

    def result(self, rng: Generator, pending: Index | None = None) -> IdentityResult:
        """Test the identity, and give a counterexample if it fails.

        `pending` are the coordinates that the block draws after this stage.
        """
        residuals, is_wrong = self.test()
        kind = Kind.SLICE if self.is_slice else Kind.CONDITIONAL
        found = IdentityResult(kind, float(np.abs(residuals).max()))
        if not is_wrong:
            return found
        if not self.is_linear:
            bijectivity.require_one_to_one(self.kernel, self.stage, self.base.z, rng)
        worst_tape = int(np.abs(residuals).argmax())
        other = self.kernel.run(self.tapes[worst_tape])

        def error_at(kernel: Kernel) -> float:
            """Between the same two points if they can be reached, and else on the same tapes."""
            step = copy(self)
            step.kernel, step.tapes = kernel, [self.tapes[0], self.tapes[worst_tape]]
            with suppress(NoWayBack):
                step.tapes = [
                    derivatives.solve(kernel, self.stage, run.z, run.x[self.stage.own]).z
                    for run in (self.base, other)
                ]
            return float(step._residuals(0.0)[1])

        example = Counterexample(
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
            found, counterexample=example if pending is None else replace(example, pending=pending)
        )

    def _reads(self, index: Index, donor: State) -> bool:
        """Whether the step changes when these coordinates take the donor's values."""
        if not self.is_slice:
            return bool(self.reads(self.stage, index, donor))
        swapped = self.kernel.at(self.kernel.target.toward(self.kernel.state, donor, index))
        logs = [
            [k.run(z).log_scores(self.stage.slots) for z in self.tapes]
            for k in (self.kernel, swapped)
        ]
        return not np.ptp(np.diff(logs, axis=0)) <= UNREAD

    def _profile(self) -> Profile | None:
        """log k and log p as one score varies, with the stage's other scores at 0.

        Of a few scores, the one along which the residual changes most is chosen.
        """
        stage, centre = self.stage, with_values(self.base.z, self.stage.slots, 0.0)

        def along(slot: int, scores: Any) -> tuple[list[Run], Array, Array]:
            runs = [self.kernel.run(with_values(centre, slot, score)) for score in scores]
            true = [self.kernel.log_p(self.point(run)) for run in runs]
            return runs, np.array([self._log_k(run) for run in runs]), np.array(true)

        slots = bijectivity.some(stage.slots)
        slot = max(slots, key=lambda slot: np.ptp(np.subtract(*along(slot, PROBE_SCORES)[1:])))
        runs, drawn, true = along(slot, PROFILE_SCORES)
        points = np.array([self.point(run) for run in runs])
        at = stage.own[np.argmax(np.ptp(points[:, stage.own], axis=0) / spread(self.matrix))]
        calls = [call.element(slot) for run in runs for call in run.calls if slot in call.slots]
        return Profile(int(at), points, drawn, true, calls, is_whole=not self.is_slice)

    def _remark(self) -> str:
        """For a multivariate normal draw, a sentence on whether its mean or covariance is wrong."""
        stage, centre = self.stage, self.kernel.run(with_values(self.base.z, self.stage.slots, 0.0))
        if not self.is_linear or self.is_thin or len(stage.own) == 1 or self.row_space is not None:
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
        # An error in the mean is odd in the scores, and an error in the covariance is even.
        up, down = misfit(root, 1), misfit(root, -1)
        mean_error, cov_error = np.abs(up - down).max(), np.abs(up + down).max()
        if np.abs(misfit(root.T, 1)).max() < MINOR_SHARE * cov_error:
            return "Its factor is transposed: L.T @ z has covariance L.T @ L, and not L @ L.T."
        if min(mean_error, cov_error) > MINOR_SHARE * max(mean_error, cov_error):
            return "Neither its mean nor its covariance is the conditional's."
        right, wrong = ("mean", "covariance") if cov_error > mean_error else ("covariance", "mean")
        return f"Its {right} is right, and its {wrong} is not."
