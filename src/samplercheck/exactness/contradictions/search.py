"""Holding each pair of a sampler's blocks, and each Metropolis block, to the identity."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from itertools import combinations, combinations_with_replacement, product

from numpy.random import Generator, default_rng

from samplercheck.errors import InputError, listed
from samplercheck.exactness.blame.collapsing import Records
from samplercheck.exactness.contradictions import paths
from samplercheck.exactness.contradictions.collapses import Collapses
from samplercheck.exactness.contradictions.paths import UNREAD, Path
from samplercheck.exactness.contradictions.steps import Step
from samplercheck.exactness.contradictions.sweep import Sweep
from samplercheck.exactness.pilot.run import Pilot
from samplercheck.exactness.reasons import NotCheckable

MOST_STEPS = 5  # of one block that are tested, where it has a step for each element of a vector
PAIR_SHARE = 0.1  # of the budget for a pair of blocks, after which no further steps are begun
ONE_SIDED = 1e-5  # a dependence of one step alone is reported if its interaction is larger


class Outcome(Enum):
    """Listed from the gravest, which stands for a pair of blocks if its steps have several."""

    CONTRADICTORY = auto()
    UNPROVEN = auto()  # a path is open, but a valid sampler could explain that
    ONE_SIDED = auto()  # one reads the other's variable, and is ignored by it
    CONSISTENT = auto()
    UNCHECKED = auto()


@dataclass(frozen=True)
class Relation:
    """What was found of two blocks, or of one with itself. If one-sided, the reader is first."""

    blocks: tuple[str, str]
    outcome: Outcome
    reason: str = ""  # why it is unproven or unchecked
    labels: tuple[str, ...] = ()  # what the steps update; a single name for a triangle
    terms: tuple[float, float] = (0.0, 0.0)  # as in `Path`
    is_partial: bool = False  # some of the blocks' steps were not tested

    @property
    def residual(self) -> float:
        return abs(self.terms[0] - self.terms[1])


@dataclass(frozen=True)
class Search:
    relations: list[Relation] = field(default_factory=list)
    unknown: dict[str, str] = field(default_factory=dict)  # by block, why it was left out

    def having(self, *outcomes: Outcome) -> list[Relation]:
        return [relation for relation in self.relations if relation.outcome in outcomes]


def find_contradictions(pilot: Pilot, seed: int, records: Records) -> Search:
    """`records` says whether a variable's draws are kept."""
    rng = default_rng([seed, 5])
    sweep = Sweep.of(pilot, rng)
    collapses = Collapses(sweep, records, rng)
    chosen = {name: _some(steps, rng) for name, steps in sweep.steps.items()}
    found = Search(unknown=sweep.unknown)

    def add(first: str, second: str, groups: Sequence[Sequence[Step]]) -> None:
        """Test these steps, or pairs of steps, in random order while the budget lasts."""
        sweep.refill()
        relations, left = list[Relation](), [groups[at] for at in rng.permutation(len(groups))]
        while left and sweep.budget.left > (1 - PAIR_SHARE) * sweep.budget.total:
            relations += filter(None, [_tested(sweep, collapses, left.pop(), rng)])
            if relations and relations[-1].outcome is Outcome.CONTRADICTORY:
                break
        is_partial = bool(left) or any(chosen[n] != sweep.steps[n] for n in (first, second))
        is_partial |= any(one.outcome is Outcome.UNCHECKED for one in relations)
        if relations:
            gravest = min(relations, key=lambda one: one.outcome.value)
            found.relations.append(replace(gravest, is_partial=is_partial))

    for name, steps in chosen.items():
        add(name, name, [[step] for step in steps if step.is_move and not step.is_discrete])
    # A move that fits no density by itself implies no ratios to compare with another's.
    faulty = {relation.blocks[0] for relation in found.having(Outcome.CONTRADICTORY)}
    for first, second in combinations_with_replacement([n for n in chosen if n not in faulty], 2):
        if sweep.may_read(first, second) or sweep.may_read(second, first):
            a, b = chosen[first], chosen[second]
            add(first, second, [*(combinations(a, 2) if first == second else product(a, b))])
    return found


def _some(steps: list[Step], rng: Generator) -> list[Step]:
    """The ends, where an index is most often wrong, and some neighbours, which often interact."""
    if len(steps) <= MOST_STEPS:
        return steps
    middle = rng.integers(2, len(steps) - 2)
    return [steps[at] for at in (0, 1, middle, middle + 1, -1)]


def _tested(
    sweep: Sweep, collapses: Collapses, steps: Sequence[Step], rng: Generator
) -> Relation | None:
    """One step's relation with itself, or two steps'. None if neither reads the other."""
    names = steps[0].block.name, steps[-1].block.name
    relation = Relation(names, Outcome.UNCHECKED, labels=tuple(step.label for step in steps))
    involved: Iterable[str] = sweep.inputs(names).union(*(sweep.variables[name] for name in names))
    if len(steps) == 1:  # it needs no other update, but must not change another's variable
        involved = sweep.pilot.blocks[names[0]].moved.keys() - sweep.variables[names[0]]
    if twice := sweep.updated_twice.intersection(involved):
        return replace(relation, reason=f"a sweep updates {listed(sorted(twice))} twice")
    try:
        if len(steps) == 1:
            found = paths.triangles(sweep, steps[0], rng)
        else:
            found = paths.squares(sweep, steps[0], steps[1], rng)
    except NotCheckable as reason:
        return replace(relation, reason=str(reason))
    worst = max(found, key=lambda path: path.residual)
    relation = replace(relation, terms=worst.terms)
    if worst.is_open:
        doubt = _doubt(sweep, collapses, steps, found, rng)
        outcome = Outcome.UNPROVEN if doubt else Outcome.CONTRADICTORY
        return replace(relation, outcome=outcome, reason=doubt)
    if len(steps) == 1 or all(path.is_mutual for path in found) or worst.residual < ONE_SIDED:
        is_read = len(steps) == 1 or any(path.is_mutual for path in found)
        return replace(relation, outcome=Outcome.CONSISTENT) if is_read else None
    if abs(worst.terms[0]) <= UNREAD:
        relation = replace(relation, blocks=names[::-1], labels=relation.labels[::-1])
    return replace(relation, outcome=Outcome.ONE_SIDED)


def _doubt(
    sweep: Sweep, collapses: Collapses, steps: Sequence[Step], found: list[Path], rng: Generator
) -> str:
    try:
        for path in found:
            sweep.refill()
            paths.require_understood(path, rng)
        sweep.refill()
        if len(steps) == 1:
            return collapses.doubt_of_a_move(steps[0], found[0])
        for step in (step for step in steps if step.is_move and not step.is_discrete):
            paths.require_own_target(sweep, step, rng)
        return collapses.doubt(steps[0], steps[1], found)
    except NotCheckable as reason:
        return str(reason)
    except InputError:
        return "the sampler raised an error"
