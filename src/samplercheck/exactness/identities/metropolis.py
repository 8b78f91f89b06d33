"""A block of one or more Metropolis-Hastings moves, perhaps with Gibbs draws among them.

Each move must be in detailed balance while the others stay put, and each must start from where the
earlier ones have left the state. Moves that do not interact are checked together, as one move, so
that every element of a long vector is covered at the price of one.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from samplercheck.draws import Array
from samplercheck.exactness.identities import gibbs
from samplercheck.exactness.identities.classify import COINS, FORCING, Form
from samplercheck.exactness.identities.derivatives import Stage, differs, solve
from samplercheck.exactness.identities.detailed_balance import Move
from samplercheck.exactness.identities.moves import Decision, decisions_of
from samplercheck.exactness.identities.residuals import (
    Counterexample,
    IdentityResult,
    Kind,
    weigh,
    worst,
)
from samplercheck.exactness.reasons import NotCheckable, OutOfBudget, ReadsOldValue
from samplercheck.exactness.replay.kernel import Kernel, with_values
from samplercheck.exactness.replay.tape import typical

STATE_SHARE = 0.15  # of the block's budget, after which no further move is begun at one state
MOST_IN_TURN = 6  # consecutive moves that are taken together, to see whether each notices the rest
GOALS_IN_TURN = 3
OVERLOOKED = (
    "Each of its moves is right while the others stay put, but a move is judged against a value "
    "that another has already replaced."
)


def examine(kernel: Kernel, form: Form, rng: Generator) -> IdentityResult:
    decisions, drawn = decisions_of(kernel, form, rng)
    found, are_independent = _each_move(kernel, form, decisions, rng)
    if drawn and not worst(found).counterexample:
        found.append(_conditionals(kernel, form, drawn, rng))
    if not worst(found).counterexample and (drawn or not are_independent):
        found += _in_turn(kernel, form, [*decisions, *map(Decision, drawn)], rng)
    covered = np.concatenate([form.whole.own if r.covered is None else r.covered for r in found])
    result = replace(worst(found), covered=np.unique(covered))
    is_plain = not form.has_spare and all(len(decision.slots) == 1 for decision in decisions)
    if result.counterexample and not is_plain:  # it may be right on average over those variates
        raise NotCheckable("its acceptance depends on further variates")
    return replace(result, kind=Kind.BALANCED)


def require_reversible(kernel: Kernel, form: Form, rng: Generator) -> IdentityResult:
    """For a step that always moves from this state, as over-relaxation does from any. It may be
    valid without passing."""
    with suppress(NotCheckable):
        found = Move(kernel, form, [Decision(form.whole)]).examine(rng)
        if not found.counterexample:
            return replace(found, kind=Kind.REVERSIBLE)
    # From far in a tail every proposal may be accepted, so that only the reverse move shows that
    # a score decides. Which end of that score accepts is then unknown.
    coins = [slot for call in form.base.calls if call.method in COINS for slot in call.slots]
    idle = np.setdiff1d(np.array(coins, int), form.whole.slots)
    for accepting in (-FORCING, FORCING) if len(idle) == 1 else ():
        with suppress(NotCheckable):
            base = kernel.run(with_values(form.base.z, idle, accepting))
            decided = replace(form, base=base, deciders=idle)
            found = Move(kernel, decided, [Decision(form.whole, idle)]).examine(rng)
            if not found.counterexample:
                return found
    raise ReadsOldValue


def _each_move(
    kernel: Kernel, form: Form, decisions: list[Decision], rng: Generator
) -> tuple[list[IdentityResult], bool]:
    """The results, and whether all the moves balanced together.

    A group that does not balance together has a faulty move, or two that interact. It is split into
    alternate moves, which parts neighbours, until a single move fails or the budget is spent.
    """
    floor = kernel.budget.left - STATE_SHARE * kernel.budget.total
    found: list[IdentityResult] = []
    waiting, reason = [decisions], NotCheckable()
    while waiting and not (found and (found[-1].counterexample or kernel.budget.left < floor)):
        move = Move(kernel, form, group := waiting.pop())
        if len(group) == 1:
            try:
                found.append(move.examine(rng))
            except NotCheckable as error:
                if len(decisions) <= MOST_IN_TURN or isinstance(error, OutOfBudget):
                    raise
                reason = error
        elif passed := move.balances_together(rng):
            found.append(passed)
            if group is decisions:
                return found, True
        else:
            waiting += [group[first::2] for first in rng.permutation(2)]
    if not found:
        raise reason
    return found, len(decisions) == 1


def _conditionals(
    kernel: Kernel, form: Form, stages: list[Stage], rng: Generator
) -> IdentityResult:
    """Check the Gibbs draws in the same function, with its proposals held still."""
    whole, own = form.whole, Stage.joined(stages)
    held = np.setdiff1d(whole.own, own.own)
    goal = with_values(form.base.x, held, kernel.old[held])
    base = solve(kernel, whole, form.base.z, goal[whole.own])
    other = kernel.run(with_values(base.z, own.slots, typical(rng, len(own.slots))))
    if differs(base.x, other.x)[held].any():
        raise NotCheckable("its proposals depend on its other draws")
    found = gibbs.examine(kernel, replace(form, base=base, stages=stages), rng)
    return replace(found, covered=own.own)


def _in_turn(
    kernel: Kernel, form: Form, steps: list[Decision], rng: Generator
) -> list[IdentityResult]:
    """Take several steps at once. Each implies a ratio of densities between its two ends, given
    what the earlier steps did. In whatever order they run, those must multiply to the true ratio.
    """
    steps = sorted(steps, key=lambda step: step.stage.own.min())
    first = rng.integers(max(1, len(steps) - MOST_IN_TURN + 1))
    moves = [Move(kernel, form, [step]) for step in steps[first : first + MOST_IN_TURN]]
    own, old = np.concatenate([move.stage.own for move in moves]), kernel.old

    def error(start: Kernel, goal: Array, shake: float = 0.0) -> float:
        goal = with_values(start.old, own, goal[own] + shake * (goal - old)[own])
        implied = sum(move.implied_log_ratio(start, goal) for move in moves)
        return float(implied - start.log_p(goal) + start.log_p(start.old))

    def attempt() -> IdentityResult:
        goal = old.copy()
        for move in moves:
            goal[move.stage.own] = move.balanced_goal(rng)[move.stage.own]
        (residual,), is_wrong = weigh(
            lambda shake: np.array([error(kernel, goal, shake)]), kernel.log_p(goal)
        )
        example = Counterexample(
            kernel,
            own,
            (old, goal),
            moves[0].proposal_call(),
            error_at=lambda start: error(start, goal),
            remark=lambda: OVERLOOKED,
            is_move=True,
        )
        return IdentityResult(Kind.BALANCED, abs(residual), example if is_wrong else None, own[:0])

    for _ in range(GOALS_IN_TURN - 1):
        with suppress(NotCheckable):
            return [attempt()]
    try:
        return [attempt()]
    except OutOfBudget:
        raise
    except NotCheckable as reason:
        raise NotCheckable(f"its moves could not be checked in turn: {reason}") from None
