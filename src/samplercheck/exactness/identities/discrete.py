"""The identities of a discrete step.

A Gibbs step must give each outcome a probability proportional to p. A step that depends on the
current value x must leave p invariant: the sum over y of p(y) k(x | y) must equal p(x). The
probabilities k are measured in `outcomes`.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from samplercheck.draws import Array
from samplercheck.exactness.identities import bijectivity
from samplercheck.exactness.identities.classify import Form
from samplercheck.exactness.identities.derivatives import Stage
from samplercheck.exactness.identities.outcomes import (
    CERTAIN,
    REACH,
    log_chance,
    outcome_probabilities,
    pair_up,
    rereads,
)
from samplercheck.exactness.identities.residuals import (
    Counterexample,
    IdentityResult,
    Kind,
    Profile,
    weigh,
    worst,
)
from samplercheck.exactness.reasons import (
    Branches,
    NotCheckable,
    RangeTooShort,
)
from samplercheck.exactness.replay.kernel import Kernel, Run, with_values
from samplercheck.exactness.replay.target import Index
from samplercheck.suite.sampler import State, same

# In the tails nearly every element takes its rarer values, so that each element is tested. A single
# draw is cheap, and is tested at the inner scores too.
TAIL_SCORES, INNER_SCORES = (-4.5, 4.5), (-1, 1, -2.5, 2.5)
UNREAD = 1e-7  # a value is taken not to be read if it changes log probabilities by less than this
STATE_SHARE = 0.15  # of the block's budget, after which no further element is begun at one state
# Allowances for the numerical error of a residual.
BISECTION_ERROR = 1e-10  # in the log probability of each element
PROBABILITY_ERROR = 1e-15  # absolute, since the block's cumulative probabilities are of order 1
SUM_ERROR = 1e-14  # relative, in the log density
LOG_RAREST = REACH**2 / 2 + 3  # about minus the log of the normal mass beyond REACH
OMITTED_MASS = 1e-7  # the order of that mass, whose outcomes are not enumerated
# If a neighbour's log density exceeds the current point's by more than this, a move back from it
# that is too rare to measure well can still carry much of the probability.
MOST_LOG_RATIO = 8


def examine(kernel: Kernel, form: Form, rng: Generator) -> IdentityResult:
    """Test a block that draws only whole numbers, at the kernel's state.

    `form` is from `classify`. A block that ignores its old values is tested as one joint draw from
    the full conditional. Otherwise it is tested as a single move, or as Gibbs draws of one element
    after another, for which `rng` chooses the elements to test.
    """
    base, slots = form.base, form.whole.slots
    scores = (*TAIL_SCORES, *INNER_SCORES) if len(slots) == 1 else TAIL_SCORES
    tapes = [base.z, *(np.full(len(slots), float(score)) for score in scores)]
    if len(slots) == 2 and len(form.whole.own) == 1:  # a proposal and a decision
        return _test_invariance(kernel, base)
    stages = pair_up(kernel, base)
    if rereads(kernel, stages, base):
        return (
            _test_invariance(kernel, base)
            if len(slots) == 1
            else _test_in_turn(kernel, base, stages, rng)
        )
    runs = list({run.x.tobytes(): run for run in map(kernel.run, tapes)}.values())
    if len(runs) == 1:
        raise NotCheckable(CERTAIN)
    logs = np.array([log_chance(kernel, stages, run) for run in runs])
    gaps = logs - [kernel.log_p(run.x) for run in runs]
    residuals, is_wrong = _weigh_discrete(
        gaps - gaps[0], kernel.log_p(base.x), logs.min(), len(slots)
    )
    found = IdentityResult(Kind.CONDITIONAL, float(np.abs(residuals).max()))
    last = [stage for stage in stages if len(stage.own)][-1]  # no other draw depends on it
    if not is_wrong:
        _require_whole_support(kernel, base, last)
        return found
    for stage in stages:
        bijectivity.require_one_interval_each(kernel, base, stage)
    other = runs[int(np.abs(residuals).argmax())]

    def reads(index: Index, donor: State) -> bool:
        swapped = kernel.at(kernel.target.toward(kernel.state, donor, index))
        own = Stage.joined(stages).own
        if any(np.any(swapped.run(run.z).x[own] != run.x[own]) for run in runs):
            return True
        return bool(abs(log_chance(swapped, stages, swapped.run(base.z)) - logs[0]) > UNREAD)

    def error_at(there: Kernel) -> float:
        pair = [there.run(run.z) for run in (other, base)]
        first, second = (log_chance(there, stages, run) - there.log_p(run.x) for run in pair)
        return first - second

    example = Counterexample(
        kernel,
        Stage.joined(stages).own,
        (base.x, other.x),
        base.calls[0],
        error_at,
        reads,
        lambda: _profile(kernel, base, last, other),
    )
    return replace(found, counterexample=example)


def _weigh_discrete(
    residuals: Array, level: float, least_log: float, count: int
) -> tuple[Array, bool]:
    """`weigh`, with the rounding error calculated, since a tiny shift of the tape changes nothing.

    `level` is the log density, `least_log` the log probability of the rarest outcome, and `count`
    the number of scores.
    """
    rarity = np.exp(min(-least_log, LOG_RAREST))
    noise = count * BISECTION_ERROR + PROBABILITY_ERROR * rarity + SUM_ERROR * abs(level)
    return weigh(lambda shake: residuals + (noise if shake else 0), level)


def _require_whole_support(kernel: Kernel, base: Run, stage: Stage) -> None:
    """Raise RangeTooShort if the density has mass just beyond the last element's outcomes.

    A draw that omits an outcome still gives the others the right ratios, so the identity holds.
    """
    slot, at = stage.slots[-1], stage.own[-1]
    values = {kernel.run(with_values(base.z, slot, score)).x[at] for score in bijectivity.SCAN}
    logs = [kernel.log_p(with_values(base.x, at, value)) for value in values]
    for value in (min(values) - 1, max(values) + 1):
        beyond = kernel.log_p(with_values(base.x, at, value))
        # An index of -1 wraps round, and gives the last outcome's density again.
        if beyond not in logs and beyond - max(logs) > np.log(bijectivity.LEAST_MISSED):
            raise RangeTooShort


def _profile(kernel: Kernel, base: Run, stage: Stage, other: Run) -> Profile:
    """log k and log p over the outcomes of one element.

    It is the element with the largest error, among a few of those in which the two runs differ.
    """
    profiles = []
    differing = np.flatnonzero((base.x != other.x)[stage.own])
    for at in bijectivity.some(differing, 4) if len(differing) else [0]:
        outcomes = dict(sorted(outcome_probabilities(kernel, base.z, [stage.slots[at]]).items()))
        points, drawn = np.array(list(outcomes)), np.log(list(outcomes.values()))
        true = np.array([kernel.log_p(point) for point in points])
        profiles.append(Profile(int(stage.own[at]), points, drawn, true, is_discrete=True))
    return max(profiles, key=lambda profile: np.ptp(profile.drawn - profile.true))


def _test_in_turn(kernel: Kernel, base: Run, stages: list[Stage], rng: Generator) -> IdentityResult:
    """Test each element as a Gibbs draw, given the new values before it and the old ones after.

    The elements are taken in random order, while the budget lasts. A failure gives no
    counterexample, since the block may be a valid update of some other kind.
    """
    whole = Stage.joined([stage for stage in stages if len(stage.own)])
    found: list[IdentityResult] = []
    floor, covered = kernel.budget.left - STATE_SHARE * kernel.budget.total, []
    for slot in rng.permutation(whole.slots):
        if found and kernel.budget.left < floor:
            break
        covered.append(whole.own[whole.slots == slot])
        done, outcomes = (
            whole.own[whole.slots <= slot],
            outcome_probabilities(kernel, base.z, [slot]),
        )
        points = [with_values(kernel.old, done, np.array(point)[done]) for point in outcomes]
        logs = np.log(list(outcomes.values()))
        gaps = logs - [kernel.log_p(point) for point in points]
        residuals, is_wrong = _weigh_discrete(
            gaps - gaps[0], kernel.log_p(kernel.old), logs.min(), 1
        )
        if is_wrong:
            raise NotCheckable("it reads the values that it replaces")
        if len(outcomes) > 1:
            found.append(IdentityResult(Kind.CONDITIONALS_IN_TURN, np.abs(residuals).max()))
    if not found:
        raise NotCheckable(CERTAIN)
    return replace(worst(found), covered=np.concatenate(covered))


def _test_invariance(kernel: Kernel, base: Run) -> IdentityResult:
    """Test that the sum over y of p(y) k(x | y) equals p(x), where x is the current point.

    The sum runs over the points y that can be reached from x. Detailed balance is not required.
    """
    slots, level = list(range(len(base.z))), kernel.log_p(kernel.old)
    if any(kernel.state.keys() - kernel.target.keys) and not _keeps_other_state(kernel, base):
        raise NotCheckable("it changes private state as it moves")

    def neighbours(kernel: Kernel) -> Array:
        """Two rows, with a column for each y: k(x | y), and log p(y) - log p(x)."""
        terms = []
        for point in map(np.array, outcome_probabilities(kernel, base.z, slots)):
            there = kernel.at(
                kernel.target.placed(kernel.state, kernel.target.values(point, kernel.state))
            )
            back = outcome_probabilities(there, base.z, slots).get(tuple(kernel.old), 0.0)
            terms.append((back, kernel.log_p(point) - kernel.log_p(kernel.old)))
        return np.array(terms).T

    def error_at(kernel: Kernel) -> float:
        back, logs = neighbours(kernel)
        return float(np.log(back @ np.exp(logs)))

    back, logs = neighbours(kernel)
    residual = np.log(back @ np.exp(logs))
    is_wrong = weigh(lambda shake: np.array([residual + (OMITTED_MASS if shake else 0)]), level)[1]
    found = IdentityResult(Kind.DISCRETE_MOVE, abs(float(residual)))
    if not is_wrong:
        return found
    # The failure proves nothing if a neighbour cannot return, or an omitted outcome could matter.
    if not back.all() or logs.max() > MOST_LOG_RATIO:
        raise Branches
    other = np.array(
        next(p for p in outcome_probabilities(kernel, base.z, slots) if p != tuple(kernel.old))
    )
    own = np.flatnonzero(other != kernel.old)

    def reads(index: Index, donor: State) -> bool:
        changed = neighbours(kernel.at(kernel.target.toward(kernel.state, donor, index)))[0]
        return changed.shape != back.shape or not np.allclose(changed, back, rtol=UNREAD, atol=0)

    return replace(
        found,
        counterexample=Counterexample(
            kernel, own, (kernel.old, other), base.calls[0], error_at, reads, is_move=True
        ),
    )


def _keeps_other_state(kernel: Kernel, base: Run) -> bool:
    """Whether the block leaves unchanged the keys of the state that the density does not use."""
    extras = kernel.state.keys() - kernel.target.keys
    ends = [kernel.run(np.full(len(base.z), end)).state for end in (-REACH, REACH)]
    return all(same(end[key], kernel.state[key]) for end in (*ends, base.state) for key in extras)
