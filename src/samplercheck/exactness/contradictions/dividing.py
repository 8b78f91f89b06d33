"""Finding, with no density, which variables a block draws and in which steps."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import groupby, product

import numpy as np
from numpy.random import Generator

from samplercheck.exactness.blame.auxiliary_state import SAME_CACHE, directions
from samplercheck.exactness.contradictions.steps import GRID, SteeredBlock, Step
from samplercheck.exactness.identities import outcomes
from samplercheck.exactness.identities.classify import Form, classify
from samplercheck.exactness.identities.derivatives import EDGE, Stage, jacobian, spread
from samplercheck.exactness.identities.gibbs import RANK_TOLERANCE, require_valid_slices
from samplercheck.exactness.identities.moves import decisions_of
from samplercheck.exactness.pilot.dataflow import BlockAccess
from samplercheck.exactness.pilot.run import Pilot
from samplercheck.exactness.reasons import (
    Branches,
    NotCheckable,
    NotRepeatable,
    OutOfBudget,
    SurplusVariates,
)
from samplercheck.exactness.replay.kernel import Budget, Kernel, with_values
from samplercheck.exactness.replay.tape import SLICE, SlotMap, typical
from samplercheck.exactness.replay.target import Target
from samplercheck.suite.sampler import State, is_public, same

MOST_KEYS = 6  # of one block that are tried singly as its variable
PROPOSALS_TRIED = 16  # of a discrete move, so that some lead downhill and can be refused
SAME_SCORE = 1e-7  # two solutions for one score differ by less


def numeric_keys(pilot: Pilot, access: BlockAccess) -> list[str]:
    """What the block writes that could be a variable, the likeliest first."""
    others = [block for block in pilot.blocks.values() if block is not access]
    keys = [
        key
        for key, last in pilot.states[-1].items()
        if key in access.writes and isinstance(last, int | float | np.generic | np.ndarray)
        if np.size(last) and np.asarray(last).dtype.kind in "fiub"
        if all(key in state and np.shape(state[key]) == np.shape(last) for state in pilot.states)
    ]

    def unlikeliness(key: str) -> tuple[bool, bool]:
        return any(key in b.writes for b in others), all(key not in b.looked_up for b in others)

    return sorted([*filter(is_public, keys)] or keys, key=unlikeliness)


def with_fewest_keys(
    pilot: Pilot, budget: Budget, access: BlockAccess, keys: list[str], rng: Generator
) -> SteeredBlock:
    """The block, with the fewest of these keys that account for its randomness as its variables."""
    if obstacle := pilot.sampler.obstacles.get(access.name):
        raise NotCheckable(obstacle)
    if not access.is_repeatable():
        raise NotRepeatable
    if not keys or not access.moved:
        raise NotCheckable(
            "it changes the shape of a variable" if access.moved else "it never moved"
        )
    whole = [k for k in keys if not any(np.any(np.mod(state[k], 1)) for state in pilot.states)]
    choices: list[list[str]] = []
    for group in ([key for key in keys if key not in whole], whole):
        choices += [group] * bool(group) + [[key] for key in group[:MOST_KEYS] if len(group) > 1]
    reasons = []
    for choice in choices:
        try:
            block = _steered(pilot, budget, access, choice, rng)
        except OutOfBudget:
            raise
        except NotCheckable as reason:
            reasons.append(reason)
            continue
        for key in choice[::-1] if len(block.own) > len(block.form.whole.slots) else ():
            if fewer := [k for k in block.kernel.target.shapes if k != key]:
                with suppress(NotCheckable):
                    block = _steered(pilot, budget, access, fewer, rng)
        return block
    raise reasons[0]


def _steered(
    pilot: Pilot, budget: Budget, access: BlockAccess, keys: list[str], rng: Generator
) -> SteeredBlock:
    """Raises NotCheckable unless these keys account for all the block's randomness."""
    state = [*pilot.typical(access.name), pilot.states[-1]][0]
    flat = Target("", {key: np.shape(pilot.states[-1][key]) for key in keys}, lambda *_: 0.0)
    if not flat.keys <= state.keys():
        raise NotCheckable("it did too little in the pilot run")

    def attempt(splits_gammas: bool) -> SteeredBlock:
        blocks, slots = [pilot.sampler.blocks[access.name]], SlotMap(rng, splits_gammas)
        kernel = Kernel(blocks, pilot.data, state, flat, slots, budget)
        form = classify(kernel, rng)
        if slots.orders:
            raise NotCheckable("it makes a shuffle")
        if form.has_idle_coin and not _is_idle_within_a_vector(form):
            raise NotCheckable("it draws a variate that had no effect, and may have one elsewhere")
        stages = form.stages
        if not form.is_discrete:
            _require_full_rank(kernel, form)
        elif (len(form.whole.slots), len(form.whole.own)) == (2, 1):
            form = _as_discrete_move(kernel, form)
            stages = form.stages
        else:
            stages = [stage for stage in outcomes.pair_up(kernel, form.base) if len(stage.own)]
        used = np.concatenate([form.deciders, *(stage.slots for stage in stages)])
        if len(idle := np.setdiff1d(np.arange(len(form.base.z)), used)):
            other = kernel.run(with_values(form.base.z, idle, typical(rng, len(idle)))).state
            if not all(_are_close(other[key], form.base.state.get(key)) for key in other):
                raise SurplusVariates
        return SteeredBlock(access.name, kernel, form, stages)

    try:
        return attempt(splits_gammas=False)
    except SurplusVariates:  # as when gammas are normalised, to make a Dirichlet draw
        return attempt(splits_gammas=True)


def _as_discrete_move(kernel: Kernel, form: Form) -> Form:
    """Find which of the two scores proposes, and which only accepts or refuses."""
    for coin, side in product((1, 0), (-EDGE, EDGE)):
        tapes = [with_values(np.full(2, score), coin, side) for score in GRID[:PROPOSALS_TRIED]]
        taken = np.array([kernel.run(z).x for z in tapes])
        refused = np.array([kernel.run(with_values(z, coin, -side)).x for z in tapes])
        if np.any(refused != taken) and np.all((refused == taken) | (refused == kernel.old)):
            stage = Stage(np.array([1 - coin]), form.whole.own)
            return replace(
                form, base=kernel.run(tapes[0]), stages=[stage], deciders=np.array([coin])
            )
    raise Branches


def _is_idle_within_a_vector(form: Form) -> bool:
    """As when a variate is drawn for every element, and is used only for the censored ones."""
    used = [*form.whole.slots, *form.deciders]
    calls = [call for call in form.base.calls if not np.isin(call.slots, used).all()]
    return all(np.isin(call.slots, form.whole.slots).sum() > 1 for call in calls)


def _are_close(first: object, second: object) -> bool:
    with suppress(TypeError, ValueError):
        a, b = np.asarray(first, float), np.asarray(second, float)
        return a.shape == b.shape and np.allclose(a, b, SAME_CACHE, 0, equal_nan=True)
    return same(first, second)


def _require_full_rank(kernel: Kernel, form: Form) -> None:
    matrix = jacobian(kernel, form.whole, form.base.z)
    if not (scale := spread(matrix)).all():
        raise NotCheckable("it sets a variable that does not follow its variates")
    if matrix.ndim == 2:
        sizes = np.linalg.svd(matrix / scale[:, None], compute_uv=False)
        if np.sum(sizes > RANK_TOLERANCE * sizes[0]) < matrix.shape[1]:
            raise SurplusVariates


def steps_of(block: SteeredBlock, pilot: Pilot, rng: Generator) -> list[Step]:
    """Its draws and moves, in order. Raises NotCheckable if some are of no known form."""
    access, form, kernel = pilot.blocks[block.name], block.form, block.kernel
    flipped = directions(access, access.looked_up - kernel.target.keys)
    if any(access.follows(key, pilot.states, kernel.target.keys) for key in flipped):
        raise NotCheckable("it may be a lifted move, which is not reversible")
    if block.is_discrete_move:
        return [Step(block, block.stages, True, form.deciders)]
    if form.is_discrete:
        return _discrete_steps(block, pilot.states)
    require_valid_slices(kernel, form.base)
    decisions, drawn = decisions_of(kernel, form, rng) if len(form.deciders) else ([], form.stages)
    if any(len(decision.slots) > 1 for decision in decisions):
        raise NotCheckable("its acceptance depends on further variates")
    for call in access.transitions if drawn else ():
        old, new = (block.point(state) for state in (call.before, call.before | call.changed))
        if np.any((old == new)[Stage.joined(drawn).own]):
            raise NotCheckable("it keeps its old value at times, by a choice that was not found")
    steps = [Step(block, [one.stage], True, one.slots) for one in decisions]
    steps += [Step(block, group) for group in _joint_draws(block, drawn, rng)]
    return sorted(steps, key=lambda step: step.stage.slots.min())


def _joint_draws(block: SteeredBlock, drawn: list[Stage], rng: Generator) -> Iterator[list[Stage]]:
    """All the stages as one draw, or else those of each call of rng, or else each by itself."""
    kernel, base = block.kernel, block.form.base
    slots = block.form.whole.slots
    donor = kernel.run(with_values(base.z, slots, typical(rng, len(slots)))).x

    def is_one_draw(stages: list[Stage]) -> bool:
        """Whether they ignore their old values, once the earlier stages are held as drawn."""
        own = Stage.joined(stages).own
        state, goal = block.placed(kernel.state, own, donor), base.x
        with suppress(NotCheckable):
            scores = block.reach(state, goal).z - base.z
            return bool(np.abs(scores[Stage.joined(stages).slots]).max() < SAME_SCORE)
        return False

    def call_of(stage: Stage) -> int:
        return next(at for at, call in enumerate(base.calls) if stage.slots[0] in call.slots)

    has_slice = any(call.method == SLICE for call in base.calls)
    if len(drawn) > 1 and not has_slice and is_one_draw(drawn):
        yield drawn
        return
    for group in (list(group) for _, group in groupby(drawn, call_of)):
        yield from (
            [group]
            if len(group) == 1 or (not has_slice and is_one_draw(group))
            else ([one] for one in group)
        )


def _discrete_steps(block: SteeredBlock, states: list[State]) -> list[Step]:
    """A step between two values is reversible whatever it does, so it is measured as a move."""
    stages, kernel = block.stages, block.kernel
    if not outcomes.rereads(kernel, stages, block.form.base):
        return [Step(block, stages)]
    tapes = (np.full(len(block.form.base.z), score) for score in outcomes.SEARCH_SCORES[::2])
    points = [*map(block.point, states), *(kernel.run(z).x for z in tapes)]
    is_binary = len(np.unique(np.array(points)[:, block.own])) == 2
    if stages[0].is_paired:
        pairs = zip(stages[0].slots, stages[0].own, strict=True)
        stages = [Stage(np.array([slot]), np.array([at])) for slot, at in pairs]
    return [Step(block, [stage], is_move=is_binary) for stage in stages]
