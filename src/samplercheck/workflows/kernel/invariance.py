"""The test of draws on one target: exact draws must keep their distribution under the step.

A short run first finds how many steps the chains need to forget their starts. The paired tests are
then made on new chains, after one step and after that many.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator, default_rng

from samplercheck.advice import setting
from samplercheck.checks.two_sample.paired import Change, change_between
from samplercheck.checks.two_sample.records import Test
from samplercheck.checks.two_sample.statistics import MEAN, SD
from samplercheck.checks.verdict.differences import describe_difference, describe_ratio
from samplercheck.defaults import MOST_VALUES
from samplercheck.draws import Array
from samplercheck.errors import counted, listed
from samplercheck.findings import GATES
from samplercheck.result import Finding
from samplercheck.workflows.kernel import forgetting
from samplercheck.workflows.kernel.chains import BATCH, Chains, Pairing, open_chains

LOG_DENSITY = "the log density"
SEPARATE_NUMBERS = "Draw separate random numbers for each row of x."
# The usual tests clip at 0.5%, so they cannot see a fault further out. The values beyond these
# quantiles are counted too. Still further out, the chains are too few to show anything.
FAR_LEVELS = (0.001, 0.0002)
# Of a target's alpha: for the test after one step; and in each test, for the far tails.
ONE_STEP_SHARE, FAR_SHARE = 0.25, 0.2
# Correlations with the start. The steps are doubled until the short run is down to the first. The
# second bars "agree". The gap between them allows for the short run's noise.
AIMED_MEMORY, MOST_MEMORY = 0.4, 0.6
MOST_STEPS = {False: 256, True: 2048}  # by whether the step is vectorised; they limit the time
FEWEST_STEPS = 2
FREQUENT_MOVES = (
    0.1  # the share that move; with far fewer, two runs could both stand still by chance
)
EXACT_STEPS = 8  # for a step that is exact, whose chains need not forget
# By whether the step is vectorised: the errors of one that is rest on its calls, so it needs 32.
FEWEST_CHAINS = {False: 1000, True: 32 * BATCH}
MOST_ONE_STEP_CHAINS = 100_000  # beyond this, the tests take far longer than the one step
# To measure memory. Chance alone gives a canonical correlation of 2 sqrt(d / chains), here 0.2.
CHAINS_PER_COORDINATE, SHORT_RUN_CHAINS, MEMORY_CHAINS = 100, 1000, 20_000
USUAL_ERRORS = 7.0  # about the shift that the tests detect, in standard errors: for planning only
# Chains are added if the planned ones prove too few, with a margin. The looks share alpha equally.
LOOKS, SPARE = 3, 1.25
# Of the variance of a move's direction or size, the share that is common to the chains of a call.
# Independent chains give 1 / BATCH. One uniform or one step size for the whole call passes the
# first limit, and makes false alarms too frequent. One proposal for the whole call passes the
# second, and leaves no test valid.
SOME_SHARED, MOSTLY_SHARED = 2 / BATCH, 0.05
BEYOND_SHARING = 2.0  # times the critical z: a cautious margin for errors that are too small


@dataclass(frozen=True)
class Outcome:
    """What the draws showed. With neither a `fault` nor a `doubt`, the step passes."""

    fault: str = ""  # a clause that says what is wrong
    doubt: Finding | None = None
    z: float = math.nan  # of the test that came nearest to rejecting, or went furthest beyond
    critical: float = math.nan
    moved: float = math.nan  # the share of chains that one step moves
    resolution: float = math.nan  # of the stationary distribution, in sd; none for an exact step
    chains: int = 0
    steps: int = 0


@dataclass(frozen=True)
class _Run:
    """Chains' starts and ends, as (chain, quantity). The last quantity is the log density."""

    starts: Array
    ends: Array
    steps: int

    @classmethod
    def of(cls, chains: Chains, count: int, steps: int, rng: Generator) -> "_Run":
        starts = chains.starts(count, rng)
        return cls.between(chains, starts, chains.advanced(starts, steps, rng), steps)

    @classmethod
    def between(cls, chains: Chains, starts: Array, ends: Array, steps: int) -> "_Run":
        is_finite = np.isfinite(ends).all()  # a user's density may raise an error at a NaN
        logs = chains.log_densities(ends) if is_finite else np.full(len(ends), np.nan)
        before = np.column_stack([starts, chains.log_densities(starts)])
        return cls(before, np.column_stack([ends, logs]), steps)

    @property
    def names(self) -> list[str]:
        return [*(f"x[{at}]" for at in range(1, self.starts.shape[1])), LOG_DENSITY]

    @property
    def when(self) -> str:
        return f"after {counted(self.steps, 'step')} from exact draws"

    @property
    def most_chains(self) -> int:
        """That a run on this target can keep in memory."""
        return MOST_VALUES // (2 * len(self.names))

    def impossible(self) -> str:
        """A clause, if some chain has ended where the target has no density."""
        if not np.isfinite(self.ends[:, :-1]).all():
            return f"{self.when}, some chains are NaN or infinite"
        if count := np.sum(~np.isfinite(self.ends[:, -1])):
            return f"{self.when}, {count:,} of {len(self.ends):,} chains are outside the support"
        return ""

    def memory(self) -> forgetting.Memory:
        most = max(MEMORY_CHAINS, CHAINS_PER_COORDINATE * len(self.names))
        return forgetting.memory(self.starts[:most], self.ends[:most], self.names)


def examine_draws(pairing: Pairing, is_exact: bool, alpha: float, tolerance: float) -> Outcome:
    """Test the step on this target, with a false-alarm rate of at most `alpha`."""
    rng = default_rng([*pairing.seed, 1])
    with open_chains(pairing) as chains:
        short = _short_run(chains, is_exact, rng)
        if fault := short.impossible():
            return Outcome(fault)
        count, remembered = FEWEST_CHAINS[chains.is_vectorised], short.memory().correlation
        steps = short.steps
        if must_resolve := (not is_exact and remembered <= MOST_MEMORY):
            if chains.is_vectorised:  # the tests cost most, so run fewer chains for longer
                steps, remembered = 2 * steps, remembered**2
            needed = 2 * (USUAL_ERRORS / tolerance) ** 2 / (1 - remembered)
            count = max(count, math.ceil(min(needed, short.most_chains)))

        affordable = math.inf if chains.is_vectorised else count * steps / 2
        single = min(affordable, MOST_ONE_STEP_CHAINS, short.most_chains)
        first = _Run.of(chains, int(single), 1, rng)
        moved = float(forgetting.moved(first.starts, first.ends)[:, :-1].any(axis=1).mean())
        if doubt := _misused_rng(chains, first, moved, rng):
            return Outcome(doubt=doubt, moved=moved)
        found = replace(_tested(first, ONE_STEP_SHARE * alpha), resolution=math.nan)
        if not found.fault:
            run = _Run.of(chains, count, steps, rng)
            aim = tolerance if must_resolve else None
            found = _after_many_steps(chains, run, (1 - ONE_STEP_SHARE) * alpha, aim, rng)
            if not found.fault:
                doubt = _standstill(chains.name, run, moved) or (None if is_exact else found.doubt)
                found = replace(found, doubt=doubt)
        return replace(_unless_shared(found, chains, first), moved=moved)


def _after_many_steps(
    chains: Chains, run: _Run, alpha: float, tolerance: float | None, rng: Generator
) -> Outcome:
    """Test the run, and add chains until the `tolerance` is resolved, if one is given."""
    level = alpha / LOOKS if tolerance else alpha
    if (found := _tested(run, level)).fault:
        return replace(found, resolution=math.nan)
    if (memory := run.memory()).correlation > MOST_MEMORY or not tolerance:
        doubt = GATES["unmixed"].finding(
            f"On {chains.name}, the step moves too slowly for a bias to show: after {run.steps:,} "
            f"steps, {memory.subject} still has a correlation of {memory.correlation:.2f} with its "
            "start.",
            cure="Tune the step to this target, or have each call make several moves.",
        )
        return replace(found, resolution=math.nan, doubt=doubt)
    forgotten = 1 - memory.correlation
    for _ in range(LOOKS - 1):
        shortfall = found.resolution / forgotten / tolerance
        if shortfall <= 1 or found.chains >= run.most_chains:
            break
        extra = math.ceil(min(SPARE * shortfall**2 * found.chains, run.most_chains)) - found.chains
        more = _Run.of(chains, extra, run.steps, rng)
        starts, ends = np.vstack([run.starts, more.starts]), np.vstack([run.ends, more.ends])
        if (found := _tested(run := _Run(starts, ends, run.steps), level)).fault:
            return replace(found, resolution=math.nan)
    found = replace(found, resolution=found.resolution / forgotten)
    if found.resolution <= tolerance:
        return found
    doubt = GATES["unresolved"].finding(
        f"On {chains.name}, {found.chains:,} chains resolve {found.resolution:.2g} sd, "
        f"where the tolerance is {tolerance:g}.",
        cure=f"Ask for less, with {setting('tolerance')}.",
    )
    return replace(found, doubt=doubt)


def _short_run(chains: Chains, is_exact: bool, rng: Generator) -> _Run:
    """Double the steps until the chains forget their starts, or plainly will not do so in time."""
    starts = chains.starts(BATCH, rng)
    if is_exact:
        return _Run.between(chains, starts, chains.advanced(starts, EXACT_STEPS, rng), EXACT_STEPS)
    count = max(SHORT_RUN_CHAINS, CHAINS_PER_COORDINATE * starts.shape[1])
    starts, most = chains.starts(count, rng), MOST_STEPS[chains.is_vectorised]
    ends, steps = chains.advanced(starts, FEWEST_STEPS, rng), FEWEST_STEPS
    while not (run := _Run.between(chains, starts, ends, steps)).impossible() and steps < most:
        remembered = run.memory().correlation
        # A reversible step's correlation falls no faster than geometrically.
        is_hopeless = steps >= EXACT_STEPS and remembered ** (most / steps) > MOST_MEMORY
        if remembered <= AIMED_MEMORY or is_hopeless:
            break
        ends, steps = chains.advanced(ends, steps, rng), 2 * steps
    return run


def _tested(run: _Run, alpha: float) -> Outcome:
    """The paired tests. The resolution is that of the change over these steps."""
    if fault := run.impossible():
        return Outcome(fault)
    lengths = (len(run.starts),)
    before, after = (dict(zip(run.names, x.T, strict=True)) for x in (run.starts, run.ends))
    usual = change_between(before, after, lengths, (1 - FAR_SHARE) * alpha)
    counts = _far_counts(run)
    far = change_between(*counts, lengths, FAR_SHARE * alpha)
    worst = usual if usual.rejected else max(usual, far, key=lambda c: abs(c.z) / c.critical)
    fault = f"{run.when}, {_symptom(usual)}" if usual.rejected else ""
    if far.rejected and not usual.rejected:
        changes = (
            f"{n} have gone from {counts[0][n].sum():,.0f} to {x.sum():,.0f}"
            for n, x in counts[1].items()
        )
        fault = f"{run.when}, {listed(changes)}"
    found = Outcome(fault, z=worst.z, critical=worst.critical, resolution=usual.resolution)
    return replace(found, chains=len(run.starts), steps=run.steps)


def _far_counts(run: _Run) -> tuple[dict[str, Array], dict[str, Array]]:
    """For the starts and the ends, how many of each chain's coordinates are in the far tails."""
    starts, ends = run.starts[:, :-1], run.ends[:, :-1]
    levels = np.array([FAR_LEVELS, np.subtract(1, FAR_LEVELS)])
    cuts = [np.quantile(np.append(a, b), levels) for a, b in zip(starts.T, ends.T, strict=True)]
    before, after = (
        {
            f"the values in the outer {level:.2%} tails": ((x < low) | (x > high)).sum(axis=1) * 1.0
            for level, (low, high) in zip(FAR_LEVELS, np.transpose(cuts), strict=True)
        }
        for x in (starts, ends)
    )
    return before, after


def _symptom(change: Change) -> str:
    """The plainest of the rejected tests, as a clause: a coordinate's moment, if there is one."""

    def obscurity(test: Test) -> tuple[bool, bool, bool]:
        is_joint = test.family in ("dependence", "joint")
        return is_joint, LOG_DENSITY in test.quantities, test.kind not in (MEAN, SD)

    test = min(change.rejected, key=obscurity)
    after, before = test.means
    if joint := describe_difference(test):
        return joint
    if test.kind == MEAN:
        way = "high" if after > before else "low"
        return f"{test.subject} is {abs(after - before):.2g} sd too {way}"
    if test.kind == SD and before > 0:
        return f"{test.subject} has a spread {describe_ratio(math.sqrt(after / before))}"
    return f"{test.subject} has P({test.event}) = {after:.3g}, where it should have {before:.3g}"


def _misused_rng(chains: Chains, first: _Run, moved: float, rng: Generator) -> Finding | None:
    """A finding, if the chains are not independent, as the tests assume.

    `first` is a run of one step, in which the share `moved` of the chains moved.
    """
    if first.impossible() or not moved:
        return None
    some = chains.starts(BATCH, rng)
    once, again = (chains.advanced(some, 1, rng) for _ in range(2))
    if moved > FREQUENT_MOVES and np.array_equal(once, again):
        return GATES["copied_chains"].finding(
            f"On {chains.name}, the step moves in the same way whatever rng it is given.",
            cure="Take its random numbers, or its seed, from rng.",
        )
    ways = np.sign(first.ends - first.starts) * forgetting.moved(first.starts, first.ends)
    if chains.is_vectorised and _shared(ways[:, :-1]) > MOSTLY_SHARED:
        message = f"On {chains.name}, the chains of one call move together."
        return GATES["copied_chains"].finding(message, cure=SEPARATE_NUMBERS)
    return None


def _unless_shared(found: Outcome, chains: Chains, first: _Run) -> Outcome:
    """Make a narrow rejection a doubt, if the chains of one call share some random numbers."""
    if chains.is_vectorised and found.fault and abs(found.z) < BEYOND_SHARING * found.critical:
        sizes = np.abs(first.ends - first.starts)
        if _shared(sizes > np.median(sizes, axis=0)) > SOME_SHARED:
            message = (
                f"On {chains.name}, {found.fault}. But the chains of one call share random "
                "numbers, which could explain that."
            )
            doubt = GATES["copied_chains"].finding(message, cure=SEPARATE_NUMBERS)
            return replace(found, fault="", doubt=doubt)
    return found


def _shared(values: Array) -> float:
    """The largest share of a column's variance that lies between calls. Rows are chains."""
    between = values.reshape(-1, BATCH, values.shape[1]).mean(axis=1).var(axis=0)
    return float(np.max(between / (values.var(axis=0) + np.finfo(float).tiny)))


def _standstill(name: str, run: _Run, moved: float) -> Finding | None:
    """A finding, if the step keeps the target only because it leaves part of it unexplored."""
    starts, ends = run.starts[:MEMORY_CHAINS, :-1], run.ends[:MEMORY_CHAINS, :-1]
    has_moved = forgetting.moved(starts, ends).any(axis=0)
    fixed = [run.names[at] for at in np.flatnonzero(~has_moved & (np.ptp(starts, axis=0) > 0))]
    cuts = dict(zip(run.names, map(forgetting.barrier, starts.T, ends.T), strict=False))
    if not has_moved.any():
        what = "only returns to its start" if moved else "never moves"
    elif fixed:
        what = f"never moves {listed(fixed)}"
    elif forgetting.misses_a_direction(starts, ends):
        what = "never changes some linear combination of the coordinates"
    elif barriers := [f"{n} = {cut:.2g}" for n, cut in cuts.items() if cut is not None]:
        what = f"never crosses {listed(barriers)}"
    else:
        return None
    return GATES["stuck"].finding(
        f"On {name}, the step {what}, in {len(starts):,} chains of {run.steps:,} steps.",
        cure="Check that it can reach every point, and that its proposals suit this target.",
    )
