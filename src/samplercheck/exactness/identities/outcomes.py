"""The probabilities of a discrete step's outcomes.

An outcome's probability is the standard normal mass of the scores that lead to it. Those scores are
taken to form an interval, whose two *edges* are found by bisection.
"""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.special import ndtri

from samplercheck.draws import Array
from samplercheck.exactness.identities.classify import FORCING, paired_with
from samplercheck.exactness.identities.derivatives import EDGE, Stage, boundary, mass
from samplercheck.exactness.reasons import NotCheckable
from samplercheck.exactness.replay.kernel import Kernel, Run, with_values
from samplercheck.exactness.replay.target import Index

CERTAIN = "its outcome is all but certain"
REACH = 5.0  # outcomes beyond this score are too rare for their probabilities to be measured
SEARCH_SCORES = np.linspace(-REACH, REACH, 21)  # neighbours with different outcomes are bisected
MOST_OUTCOMES = 64  # of a uniform proposal, since each costs further runs
STRIDE = 3  # draws this far apart in a sequence seldom affect each other
SAME_LOG_CHANCE = 1e-9  # log probabilities that are closer differ only by the error of bisection
# An edge is the score at which the outcome changes. Both of these steps from an edge are longer
# than the error of bisection, and so land on a known side of it.
EDGE_MARGIN = 1e-12  # as a share of EDGE
PAST_EDGE = 1e-10  # in scores

Probabilities = dict[tuple[float, ...], float]  # of each point that a step can produce


def pair_up(kernel: Kernel, base: Run) -> list[Stage]:
    """Match each score of a discrete block with the coordinate that it draws.

    If the draws are independent, the result is one paired stage. Otherwise it has a stage for each
    score, in the order of the tape, with one coordinate or none. `base` is any run of the block.
    """
    slots = np.arange(len(base.z))

    def affected(chosen: Index) -> Array:
        low, high = (kernel.run(with_values(base.z, chosen, end)).x for end in (-FORCING, FORCING))
        return np.asarray(low != high)

    own = np.flatnonzero(affected(slots))
    if not len(own):
        raise NotCheckable(CERTAIN)
    if (paired := paired_with(slots, lambda chosen: affected(chosen)[own])) is not None:
        offsets = set(own - paired)
        if len(offsets) == 1 and 0 <= min(offsets) <= len(base.x) - len(slots):
            paired, own = slots, slots + min(offsets)  # include elements that are certain here
        if _are_independent(kernel, stage := Stage(paired, own, is_paired=True), base):
            return [stage]
    stages, taken = [], np.zeros(len(base.x), bool)
    for slot in slots[::-1]:
        reached = affected(slot)
        fresh = np.flatnonzero(reached & ~taken)
        if len(fresh) != reached.any():
            raise NotCheckable("its variates and its outcomes do not pair off")
        taken[fresh] = True
        stages.append(Stage(np.array([slot]), fresh))
    return stages[::-1]


def _are_independent(kernel: Kernel, stage: Stage, base: Run) -> bool:
    """Whether each element's edges stay the same when the other elements' scores change.

    Comparing outcomes would not do, since a weak dependence moves the edges but seldom the outcome.
    """
    # An irregular split, so that dependent elements are unlikely to fall all in the same half.
    half = np.sin(np.arange(len(stage.slots)) ** 2 * 4.0) >= 0
    for end in (-EDGE, EDGE) if len(half) > 1 else ():
        together = _edges(kernel, stage, base, end)
        for part in (half, ~half):
            apart = _edges(kernel, Stage(stage.slots[part], stage.own[part]), base, end)
            if not np.array_equal(apart, together[part]):
                return False
    return True


def rereads(kernel: Kernel, stages: list[Stage], base: Run) -> bool:
    """Whether the block's outcomes, or their probabilities, depend on the values that it replaces.

    `stages` are from `pair_up`, and `base` is any run of the block.
    """
    runs = [base, *(kernel.run(np.full(len(base.z), end)) for end in (-REACH, REACH))]
    others = [kernel.at(run.state) for run in runs if np.any(run.x != kernel.old)][-2:]
    if any(np.any(other.run(run.z).x != run.x) for other in others for run in runs):
        return True
    chance = log_chance(kernel, stages, base)
    return any(abs(log_chance(k, stages, k.run(base.z)) - chance) > SAME_LOG_CHANCE for k in others)


def log_chance(kernel: Kernel, stages: list[Stage], run: Run) -> float:
    """The log probability of the outcome of `run`, where `stages` are from `pair_up`."""
    if stages[0].is_paired:
        low, high = (_edges(kernel, stages[0], run, end) for end in (-EDGE, EDGE))
    else:
        low, high = (_edges_in_turn(kernel, stages, run, end) for end in (-EDGE, EDGE))
    return float(np.log(mass(low, high)).sum())


def _edges(kernel: Kernel, stage: Stage, run: Run, end: float) -> Array:
    """For each score, the value at which its coordinate first changes on the way to `end`."""

    def holds(scores: Array) -> Array:
        return np.asarray(
            (kernel.run(with_values(run.z, stage.slots, scores)).x == run.x)[stage.own]
        )

    return boundary(holds, run.z[stage.slots], np.full(len(stage.slots), end))


def _edges_in_turn(kernel: Kernel, stages: list[Stage], run: Run, end: float) -> Array:
    """The edges toward `end` for draws that depend on earlier ones, as in backward sampling.

    To save runs, scores that are STRIDE apart are bisected together. Each edge is then verified
    alone, and is bisected alone if it proves wrong.
    """

    def holds(slot: int, score: Array | float) -> Array:
        return np.array(np.array_equal(kernel.run(with_values(run.z, slot, score)).x, run.x))

    edges = np.full(len(run.z), np.copysign(np.inf, end))
    bounded = [stage for stage in stages if not holds(stage.slots[0], end)]
    paired = [stage for stage in bounded if len(stage.own)]
    for group in filter(None, (paired[first::STRIDE] for first in range(STRIDE))):
        edges[Stage.joined(group).slots] = _edges(kernel, Stage.joined(group), run, end)
    for (slot,) in (stage.slots for stage in bounded):
        near = (np.clip(edges[slot], -EDGE, EDGE) + side * EDGE_MARGIN * end for side in (-1, 1))
        if [bool(holds(slot, score)) for score in near] != [True, False]:
            edges[slot] = boundary(partial(holds, slot), run.z[slot], np.array(end))
    return edges


def outcome_probabilities(kernel: Kernel, z: Array, slots: list[int]) -> Probabilities:
    """The probability of each point that results when one or two scores are random.

    `slots` are their positions, and the other scores keep their values in the tape `z`.
    """
    if not slots:
        return {tuple(kernel.run(z).x): 1.0}
    outcomes: Probabilities = {}
    for low, high in _intervals(kernel, z, slots[0], next(iter(slots[1:]), None)):
        inside = (max(low, min(high - 1, -REACH)) + min(high, max(low + 1, REACH))) / 2
        for point, chance in outcome_probabilities(
            kernel, with_values(z, slots[0], inside), slots[1:]
        ).items():
            outcomes[point] = outcomes.get(point, 0) + chance * float(
                mass(np.array(low), np.array(high))
            )
    return outcomes


def _intervals(
    kernel: Kernel, z: Array, slot: int, other: int | None
) -> Iterator[tuple[float, float]]:
    """The intervals of one score, as (low, high), on which the outcome is constant.

    If there is an `other` slot, the outcome must be constant at both extremes of that score.
    """
    for call in kernel.run(z).calls:
        if slot in call.slots and call.method == "integers":
            if (count := int(np.max(call.arguments["count"]))) > MOST_OUTCOMES:
                raise NotCheckable("its proposal has too many outcomes")
            yield from pairwise(ndtri(np.linspace(0, 1, count + 1)))
            return

    def outcome(score: float) -> bytes:
        tape = with_values(z, slot, score)
        tapes = (
            [tape]
            if other is None
            else [with_values(tape, other, end) for end in (-FORCING, FORCING)]
        )
        return b"".join(kernel.run(tape).x.tobytes() for tape in tapes)

    edges, reached = [-np.inf], -REACH
    for score in SEARCH_SCORES[1:]:
        while (here := outcome(reached)) != outcome(score):
            holds = lambda s: np.array(outcome(float(s)) == here)  # noqa: E731
            edges.append(float(boundary(holds, np.array(reached), np.array(score))))
            reached = edges[-1] + PAST_EDGE
        reached = score
    yield from pairwise([*edges, np.inf])
