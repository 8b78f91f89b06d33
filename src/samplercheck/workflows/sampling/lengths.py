"""How long to run an engine, and when to run it for longer.

Only ESS, gates and counts of gradients decide. The clock never does, so a seed fixes the result,
and nor do the differences, so that a longer run spends no alpha.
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

MOST_ROUNDS = 5
# Of the error variance that the tolerance allows. Baselines take less, since they are cached.
CANDIDATE_SHARE, BASELINE_SHARE = 0.55, 0.33
PLANNED_PAIRS = 10  # of five engines; planning for them all lets one cached baseline serve any run
MARGIN = 1.2  # the next run's estimate of ESS is as noisy as this one's
TRUSTED_ESS = 100  # a smaller estimate says only that far more draws are needed
BLIND_GROWTH = 8
TARGET_ACCEPTS = (0.9, 0.97, 0.995)  # tried in turn while NUTS diverges
FEWEST_DRAWS = 500  # in a chain that is sized to the job
CHEAP_WORK = 4e8  # about 0.4 s; ten times as much beside an engine that takes seconds to start
VALUE_WORK = 1000  # of comparing one number
MOST_GRADIENTS = 3e7  # a default run of Stan takes at most 8e6


def first_settings(case: Case, engine: str, seed: int) -> Settings:
    """The documented lengths."""
    warmup = defaults.WARMUP if case.warmup is None else case.warmup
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
    case: Case
    engine: str
    alpha: float
    tolerance: float
    rounds: int = 1
    last_ess: float = 0.0

    def first(self, seed: int, is_sized: bool) -> Settings:
        """Short, unless the user chose the length, or the tolerance needs most of it anyway."""
        settings = first_settings(self.case, self.engine, seed)
        if not ENGINES[self.engine].is_sized:
            return settings
        settings = replace(settings, is_piloted=settings.warmup == defaults.WARMUP)
        wanted = self._needed(1) / settings.chains
        if self.case.draws or not is_sized or 2 * wanted > settings.draws:
            return settings
        return replace(settings, draws=max(FEWEST_DRAWS, round_up(wanted)))

    def after(self, sample: Sample, side: ExaminedDraws, at_least: float = 1.0) -> Settings | None:
        """The next run's settings; None if these draws are enough, or nothing more can be done."""
        settings, needs = sample.settings, remedies(side.result.findings)
        ess, quantities = least_ess(side.draws), len(side.draws.variables)
        stalled = ess < min(TRUSTED_ESS, 2 * self.last_ess)
        if "give up" in needs or stalled or self.rounds >= MOST_ROUNDS:
            return None
        self.rounds, self.last_ess = self.rounds + 1, ess

        if "smaller steps" in needs:
            higher = [level for level in TARGET_ACCEPTS if level > settings.target_accept]
            self.last_ess = 0.0
            return replace(settings, target_accept=higher[0]) if higher else None
        if "more warm-up" in needs:
            if self.engine == defaults.CANDIDATE and self.case.warmup is not None:
                return None  # the user chose it, and is told what to choose instead
            warmup = max(4 * settings.warmup, settings.draws // 2)
            settings = replace(settings, warmup=warmup, is_piloted=False)

        shortfall = self._needed(quantities) / ess
        growth = max(at_least, MARGIN * shortfall if shortfall > 1 else 1.0)
        if ess < TRUSTED_ESS or "more draws" in needs:
            growth = BLIND_GROWTH
        draws = round_up(math.ceil(growth * settings.draws)) if growth > 1 else 0
        draws = min(max(draws, self._cheap(sample, quantities)), self._most(sample, quantities))
        if "more warm-up" in needs:
            return replace(settings, draws=max(draws, settings.draws))
        return replace(settings, draws=draws, earlier=sample) if draws > settings.draws else None

    def _needed(self, quantities: int) -> float:
        share = CANDIDATE_SHARE if self.engine == defaults.CANDIDATE else BASELINE_SHARE
        return needed_ess(self.alpha / PLANNED_PAIRS, quantities, self.tolerance, share)

    def _cheap(self, sample: Sample, quantities: int) -> int:
        """Draws beyond the tolerance buy power, so they are taken while they cost little."""
        if not sample.effort or self.case.draws:
            return 0
        allowance = CHEAP_WORK * (10 if ENGINES[self.engine].is_slow_to_start else 1)
        each = sample.settings.chains * (sample.effort.work + VALUE_WORK * quantities)
        draws = min(defaults.DRAWS, int(allowance / each) // 100 * 100)
        return draws if draws >= 1.5 * sample.settings.draws else 0

    def _most(self, sample: Sample, quantities: int) -> int:
        gradients = MOST_GRADIENTS / sample.effort.gradients if sample.effort else math.inf
        draws = min(MOST_VALUES / quantities, gradients) / sample.settings.chains
        return min(budget(self.case, self.engine), int(draws))
