"""A sampler's sweep as steps, and which keys of its state are variables.

With no density to name them, a block's *variables* are the fewest keys that account for all its
randomness. Any other key that changes is *auxiliary*: a cache, a counter or a step size.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations, groupby

import numpy as np
from numpy.random import Generator

from samplercheck.exactness.blame.auxiliary_state import directions
from samplercheck.exactness.contradictions.steps import SteeredBlock, Step
from samplercheck.exactness.identities import outcomes
from samplercheck.exactness.identities.classify import Form, classify
from samplercheck.exactness.identities.derivatives import Stage, jacobian, spread
from samplercheck.exactness.identities.gibbs import RANK_TOLERANCE, require_valid_slices
from samplercheck.exactness.identities.moves import decisions_of
from samplercheck.exactness.pilot.dataflow import BlockAccess
from samplercheck.exactness.pilot.run import Pilot
from samplercheck.exactness.reasons import (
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
SAME_VALUE = 1e-9  # relative: two ways of computing one value differ by less
SAME_SCORE = 1e-7  # two solutions for one score differ by less


@dataclass
class Sweep:
    pilot: Pilot
    budget: Budget  # shared by all the blocks' kernels, and refilled for each piece of work
    steps: dict[str, list[Step]] = field(default_factory=dict)  # by block, in order
    unknown: dict[str, str] = field(default_factory=dict)  # by random block, why it has no steps
    variables: dict[str, frozenset[str]] = field(default_factory=dict)  # by random block

    @classmethod
    def of(cls, pilot: Pilot, rng: Generator) -> "Sweep":
        sweep = cls(pilot, Budget.of(1, pilot.sampler.cost))
        for name, access in pilot.blocks.items():
            is_random = access.is_random or name in pilot.sampler.obstacles
            if not is_random and access.is_repeatable():
                continue
            sweep.refill()
            keys = _numeric_keys(pilot, access)
            try:
                block = _with_fewest_keys(sweep, access, keys, rng)
                sweep.steps[name], keys = _steps_of(block, pilot, rng), [*block.kernel.target.keys]
            except NotCheckable as reason:
                # Any other key might be a cache, which only this block could bring up to date.
                sweep.unknown[name], keys = str(reason), keys[:1]
            sweep.variables[name] = frozenset(keys)
        return sweep

    def refill(self) -> None:
        self.budget.left = self.budget.total

    @cached_property
    def auxiliary(self) -> frozenset[str]:
        written = (block.writes for block in self.pilot.blocks.values())
        return frozenset().union(*written).difference(*self.variables.values())

    @cached_property
    def updated_twice(self) -> frozenset[str]:
        """The variables of which some element is changed by two blocks."""
        return frozenset(
            key
            for one, other in combinations(self.pilot.blocks.values(), 2)
            for key in (one.moved.keys() & other.moved.keys()) - self.auxiliary
            if np.any(one.moved[key] & other.moved[key])
        )

    def inputs(self, names: Iterable[str]) -> frozenset[str]:
        """The keys that these blocks look up, and those that go into the auxiliary ones."""
        blocks = self.pilot.blocks
        keys = frozenset().union(*(blocks[name].looked_up for name in names))
        for _ in blocks:
            keys = keys.union(*(blocks[name].looked_up for name in self.writers(keys)))
        return keys

    def writers(self, keys: frozenset[str]) -> list[str]:
        """The blocks that write the auxiliary ones among these keys."""
        return [n for n, block in self.pilot.blocks.items() if block.writes & keys & self.auxiliary]

    def may_read(self, reader: str, other: str) -> bool:
        return bool(self.inputs([reader]) & self.variables[other])


def _numeric_keys(pilot: Pilot, access: BlockAccess) -> list[str]:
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


def _with_fewest_keys(
    sweep: Sweep, access: BlockAccess, keys: list[str], rng: Generator
) -> SteeredBlock:
    pilot = sweep.pilot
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
            block = _steered(sweep, access, choice, rng)
        except OutOfBudget:
            raise
        except NotCheckable as reason:
            reasons.append(reason)
            continue
        for key in choice[::-1] if len(block.own) > len(block.form.whole.slots) else ():
            if fewer := [k for k in block.kernel.target.shapes if k != key]:
                with suppress(NotCheckable):
                    block = _steered(sweep, access, fewer, rng)
        return block
    raise reasons[0]


def _steered(sweep: Sweep, access: BlockAccess, keys: list[str], rng: Generator) -> SteeredBlock:
    """Raises NotCheckable unless these keys account for all the block's randomness."""
    pilot = sweep.pilot
    state = [*pilot.typical(access.name), pilot.states[-1]][0]
    flat = Target("", {key: np.shape(pilot.states[-1][key]) for key in keys}, lambda *_: 0.0)
    if not flat.keys <= state.keys():
        raise NotCheckable("it did too little in the pilot run")

    def attempt(splits_gammas: bool) -> SteeredBlock:
        blocks, slots = [pilot.sampler.blocks[access.name]], SlotMap(rng, splits_gammas)
        kernel = Kernel(blocks, pilot.data, state, flat, slots, sweep.budget)
        form = classify(kernel, rng)
        if slots.orders:
            raise NotCheckable("it makes a shuffle")
        if form.has_idle_coin and not _is_idle_within_a_vector(form):
            raise NotCheckable("it draws a variate that had no effect, and may have one elsewhere")
        stages = form.stages
        if not form.is_discrete:
            _require_full_rank(kernel, form)
        elif (len(form.whole.slots), len(form.whole.own)) != (2, 1):
            stages = [stage for stage in outcomes.pair_up(kernel, form.base) if len(stage.own)]
        used = np.concatenate([form.deciders, *(stage.slots for stage in stages)])
        if len(idle := np.setdiff1d(np.arange(len(form.base.z)), used)):
            other = kernel.run(with_values(form.base.z, idle, typical(rng, len(idle)))).state
            if not all(are_close(other[key], form.base.state.get(key)) for key in other):
                raise SurplusVariates
        return SteeredBlock(access.name, kernel, form, stages)

    try:
        return attempt(splits_gammas=False)
    except SurplusVariates:  # as when gammas are normalised, to make a Dirichlet draw
        return attempt(splits_gammas=True)


def _is_idle_within_a_vector(form: Form) -> bool:
    """As when a variate is drawn for every element, and is used only for the censored ones."""
    used = [*form.whole.slots, *form.deciders]
    calls = [call for call in form.base.calls if not np.isin(call.slots, used).all()]
    return all(np.isin(call.slots, form.whole.slots).sum() > 1 for call in calls)


def are_close(first: object, second: object) -> bool:
    with suppress(TypeError, ValueError):
        a, b = np.asarray(first, float), np.asarray(second, float)
        return a.shape == b.shape and np.allclose(a, b, SAME_VALUE, 0, equal_nan=True)
    return same(first, second)


def _require_full_rank(kernel: Kernel, form: Form) -> None:
    matrix = jacobian(kernel, form.whole, form.base.z)
    if not (scale := spread(matrix)).all():
        raise NotCheckable("it sets a variable that does not follow its variates")
    if matrix.ndim == 2:
        sizes = np.linalg.svd(matrix / scale[:, None], compute_uv=False)
        if np.sum(sizes > RANK_TOLERANCE * sizes[0]) < matrix.shape[1]:
            raise SurplusVariates


def _steps_of(block: SteeredBlock, pilot: Pilot, rng: Generator) -> list[Step]:
    access, form, kernel = pilot.blocks[block.name], block.form, block.kernel
    flipped = directions(access, access.looked_up - kernel.target.keys)
    if any(access.follows(key, pilot.states, kernel.target.keys) for key in flipped):
        raise NotCheckable("it may be a lifted move, which is not reversible")
    if block.is_discrete_move:
        return [Step(block, block.stages, is_move=True)]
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
