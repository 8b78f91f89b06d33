"""How long to run an engine, and when to run it for longer.

Lengths depend only on the ESS, the gates and counts of gradients. They never depend on the clock,
so a seed fixes the result. Nor do they depend on the differences between the sides, so extending a
run does not raise the false-alarm rate.
"""

import math
from dataclasses import dataclass, replace

from samplercheck import defaults
from samplercheck.checks.convergence.examine import ExaminedDraws
from samplercheck.checks.two_sample.sample_size import least_ess, needed_ess, round_up
from samplercheck.defaults import MOST_VALUES
from samplercheck.engine_specs import ENGINES
from samplercheck.engines.protocol import Sample, Settings
from samplercheck.findings import remedies
from samplercheck.suite.case import Case

MOST_ROUNDS = 5  # runs of one engine, the first included
# Each side's share of the error variance that the tolerance allows. A baseline gets the smaller
# share, and so runs for longer, because its draws are cached.
CANDIDATE_SHARE, BASELINE_SHARE = 0.55, 0.33
PLANNED_PAIRS = 10  # the pairs among five engines, so that a cached baseline suits any run
MARGIN = 1.2  # aim this much beyond the needed ESS, since estimates of ESS are noisy
TRUSTED_ESS = 100  # a smaller estimate says only that far more draws are needed
DEFAULT_GROWTH = 8  # the factor by which chains grow when the ESS is no guide
LEAST_PROGRESS = 2  # give up if an ESS below TRUSTED_ESS grew by less than this factor
WARMUP_GROWTH = 4  # the factor by which a warm-up that was too short grows, at least
TARGET_ACCEPTS = (0.9, 0.97, 0.995)  # tried in turn while NUTS diverges
FEWEST_DRAWS = 500  # in each chain, however loose the tolerance

# Extra draws add power, so they are taken while they are cheap. Work is as in `Effort.work`.
CHEAP_WORK = 4e8  # about 0.4 s
SLOW_START_FACTOR = 10  # more is allowed to an engine that takes seconds to start anyway
VALUE_WORK = 1000  # the cost of comparing one number
LEAST_CHEAP_GROWTH = 1.5  # a smaller extension adds too little power to be worth another run
MOST_GRADIENTS = 3e7  # over all kept draws; a default run of Stan takes at most 8e6


def first_settings(case: Case, engine: str, seed: int) -> Settings:
    """The case's own settings for an engine, with the defaults where it has none."""
    default = 0 if case.script else defaults.WARMUP
    warmup = default if case.warmup is None else case.warmup
    if engine != defaults.CANDIDATE:
        warmup = max(warmup, defaults.WARMUP)  # NUTS adapts during it
    return Settings(seed, case.chains, case.draws or defaults.DRAWS, warmup, case.target_accept)


def budget(case: Case, engine: str) -> int:
    """The most draws that one chain may be extended to."""
    if engine == defaults.CANDIDATE and case.max_draws:
        return case.max_draws
    return defaults.BUDGET_FACTOR * max(case.draws or 0, defaults.DRAWS)


@dataclass
class Extender:
    """Chooses the settings for each successive run of one engine."""

    case: Case
    engine: str
    alpha: float
    tolerance: float
    rounds: int = 1
    last_ess: float = 0.0

    def first(self, seed: int, is_sized: bool) -> Settings:
        """The first run's settings. With `is_sized`, a baseline starts with what the tolerance
        needs.

        It keeps the full length if the user set `draws`, or if the tolerance needs over half of
        that.
        """
        settings = first_settings(self.case, self.engine, seed)
        if not ENGINES[self.engine].is_sized:
            return settings
        settings = replace(settings, is_piloted=settings.warmup == defaults.WARMUP)
        wanted = self._needed_ess(1) / settings.chains
        if self.case.draws or not is_sized or 2 * wanted > settings.draws:
            return settings
        return replace(settings, draws=max(FEWEST_DRAWS, round_up(wanted)))

    def after(self, sample: Sample, side: ExaminedDraws, at_least: float = 1.0) -> Settings | None:
        """The next run's settings; None if these draws are enough, or nothing more can be done.

        `side` holds the diagnostics of `sample`. `at_least` is the least factor by which to
        lengthen the chains.
        """
        settings, needs = sample.settings, remedies(side.result.findings)
        ess, quantities = least_ess(side.compared), len(side.draws.variables)
        stalled = ess < min(TRUSTED_ESS, LEAST_PROGRESS * self.last_ess)
        if "give up" in needs or stalled or self.rounds >= MOST_ROUNDS:
            return None
        self.rounds, self.last_ess = self.rounds + 1, ess

        if self.engine == defaults.CANDIDATE and self.case.script:
            is_of_use = "more warm-up" not in needs
            return self._more_runs(sample, ess, quantities, at_least) if is_of_use else None
        if side.is_baseline and side.draws.divergences:
            if higher := [level for level in TARGET_ACCEPTS if level > settings.target_accept]:
                self.last_ess = 0.0
                return replace(settings, target_accept=higher[0])
            if any(f.code == "divergences" and f.verdict != "agree" for f in side.result.findings):
                return None
        if "more warm-up" in needs:
            if self.engine == defaults.CANDIDATE and self.case.warmup is not None:
                return None  # the user set the warm-up, so advise them and leave it as it is
            warmup = max(WARMUP_GROWTH * settings.warmup, settings.draws // 2)
            settings = replace(settings, warmup=warmup, is_piloted=False)

        shortfall = self._needed_ess(quantities) / ess
        growth = max(at_least, MARGIN * shortfall if shortfall > 1 else 1.0)
        if ess < TRUSTED_ESS or "more draws" in needs:
            growth = DEFAULT_GROWTH
        draws = round_up(math.ceil(growth * settings.draws)) if growth > 1 else 0
        draws = min(
            max(draws, self._cheap_draws(sample, quantities)), self._most_draws(sample, quantities)
        )
        if "more warm-up" in needs:
            return replace(settings, draws=max(draws, settings.draws))
        return replace(settings, draws=draws, earlier=sample) if draws > settings.draws else None

    def _more_runs(
        self, sample: Sample, ess: float, quantities: int, at_least: float
    ) -> Settings | None:
        """A script fixes its own length, so it is run more often instead."""
        runs, shortfall = sample.settings.chains, self._needed_ess(quantities) / ess
        wanted = math.ceil(runs * max(at_least, MARGIN * shortfall if shortfall > 1 else 1.0))
        room = runs * MOST_VALUES // (quantities * sample.draws.total)
        wanted = min(wanted, defaults.MOST_RUNS, room)
        return replace(sample.settings, chains=wanted, earlier=sample) if wanted > runs else None

    def _needed_ess(self, quantities: int) -> float:
        share = CANDIDATE_SHARE if self.engine == defaults.CANDIDATE else BASELINE_SHARE
        return needed_ess(self.alpha / PLANNED_PAIRS, quantities, self.tolerance, share)

    def _cheap_draws(self, sample: Sample, quantities: int) -> int:
        """The length of chain that is cheap enough to take unasked; 0 if that adds too little."""
        if not sample.effort or self.case.draws:
            return 0
        allowance = CHEAP_WORK * (SLOW_START_FACTOR if ENGINES[self.engine].is_slow_to_start else 1)
        work_per_draw = sample.settings.chains * (sample.effort.work + VALUE_WORK * quantities)
        draws = min(defaults.DRAWS, int(allowance / work_per_draw) // 100 * 100)
        return draws if draws >= LEAST_CHEAP_GROWTH * sample.settings.draws else 0

    def _most_draws(self, sample: Sample, quantities: int) -> int:
        """The longest chain that the budget, the memory limit and the limit on gradients allow."""
        gradients = MOST_GRADIENTS / sample.effort.gradients if sample.effort else math.inf
        draws = min(MOST_VALUES / quantities, gradients) / sample.settings.chains
        return min(budget(self.case, self.engine), int(draws))
