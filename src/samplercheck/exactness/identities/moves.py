"""Finding the separate moves of a Metropolis-Hastings block: which score accepts which elements."""

from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from samplercheck.draws import Array
from samplercheck.exactness.identities.classify import Form
from samplercheck.exactness.identities.derivatives import EDGE, Stage, differs
from samplercheck.exactness.reasons import Branches
from samplercheck.exactness.replay.kernel import Kernel, Run, with_values
from samplercheck.exactness.replay.tape import typical
from samplercheck.exactness.replay.target import Index

WIDTHS = (1, 0.3, 0.02)  # of the scores that are tried in turn, since a proposal may be too wide
MOST_TRIES = 60  # proposals: a move can be refused only when it leads downhill
MOST_TRIED_SINGLY = 12  # deciding scores; more are told apart by the bits of their numbers


@dataclass(frozen=True)
class Decision:
    """A proposal, and the scores that can refuse it. A Gibbs draw has none."""

    stage: Stage
    slots: Index = field(default_factory=lambda: np.zeros(0, int))


def refusing(z: Array, slots: Index) -> Array:
    """The tape with these deciding scores at the end that refuses whatever can be refused."""
    return with_values(z, slots, -np.sign(z[slots]) * EDGE)


def decisions_of(kernel: Kernel, form: Form, rng: Generator) -> tuple[list[Decision], list[Stage]]:
    """The block's moves, and its stages that nothing can refuse, which should be Gibbs draws."""
    refused: dict[int, set[int]] = {}  # by deciding score, the coordinates that it holds back
    whole = form.whole
    for tries in range(MOST_TRIES):
        scores = typical(rng, len(whole.slots)) * WIDTHS[tries % len(WIDTHS)]
        run = kernel.run(with_values(form.base.z, whole.slots, scores))
        for slot, at in _refusals(kernel, form.deciders, run):
            refused.setdefault(slot, set()).add(at)
        if len(refused) == len(form.deciders):
            break
    slots_of: dict[tuple[int, ...], list[int]] = {}
    for slot, own in sorted(refused.items()):
        slots_of.setdefault(tuple(sorted(own)), []).append(slot)
    covered = [at for own in slots_of for at in own]
    is_complete = len(refused) == len(form.deciders)
    is_long = len(form.deciders) > MOST_TRIED_SINGLY
    if len(covered) > len(set(covered)) or not refused or not (is_complete or is_long):
        raise Branches
    decisions = [
        Decision(_restricted(form, np.array(own)), np.array(slots))
        for own, slots in slots_of.items()
    ]
    rest = np.setdiff1d(whole.own, covered)
    if not (is_complete and len(rest)):  # a move that was never refused is no Gibbs draw
        return decisions, []
    if whole.is_paired:
        return decisions, [_restricted(form, rest)]
    return decisions, [stage for stage in form.stages if np.isin(stage.own, rest).all()]


def _refusals(kernel: Kernel, deciders: Index, run: Run) -> list[tuple[int, int]]:
    """Pairs of a deciding score and a coordinate that it can hold back in this run."""
    moved = differs(kernel.old, run.x)

    def held_by(slots: Index) -> Array:
        return moved & ~differs(kernel.old, kernel.run(refusing(run.z, slots)).x)

    if len(deciders) <= MOST_TRIED_SINGLY:
        return [(slot, int(at)) for slot in deciders for at in np.flatnonzero(held_by(slot))]
    is_clear, numbers = held_by(deciders), np.zeros(len(moved), int)
    for bit in range((len(deciders) - 1).bit_length()):
        is_set = (np.arange(len(deciders)) >> bit & 1) == 1
        ones = held_by(deciders[is_set])
        is_clear &= ones ^ held_by(deciders[~is_set])
        numbers += ones.astype(int) << bit
    is_clear &= numbers < len(deciders)
    return [(deciders[numbers[at]], int(at)) for at in np.flatnonzero(is_clear)]


def _restricted(form: Form, own: Index) -> Stage:
    """The scores that propose these coordinates."""
    if form.whole.is_paired:
        chosen = np.isin(form.whole.own, own)
        return Stage(form.whole.slots[chosen], form.whole.own[chosen], is_paired=True)
    stages = [stage for stage in form.stages if np.isin(stage.own, own).all()]
    if sum(len(stage.own) for stage in stages) != len(own):
        raise Branches
    return Stage.joined(stages)
