"""How long to run an engine, and when to run it again for longer.

A longer run starts again from the same seed, so a fault that has shown itself stays in the draws.
"""

import math
from dataclasses import dataclass, replace

from samplercheck import defaults
from samplercheck.checks.gates import remedies
from samplercheck.checks.planning import least_ess, needed_ess, round_up
from samplercheck.checks.sides import Side
from samplercheck.defaults import MOST_VALUES
from samplercheck.engines.protocol import Settings
from samplercheck.suite.case import Case

MOST_ROUNDS = 5
# Of the error variance that the tolerance allows. Baselines take less, since they are cached.
CANDIDATE_SHARE, BASELINE_SHARE = 0.55, 0.33
PLANNED_PAIRS = 10  # of five engines; planning for them all lets one cached baseline serve any run
MARGIN = 1.2  # the next run's estimate of ESS is as noisy as this one's
TRUSTED_ESS = 100  # a smaller estimate says only that far more draws are needed
BLIND_GROWTH = 8
TARGET_ACCEPTS = (0.9, 0.97, 0.995)  # tried in turn while NUTS diverges


def first_settings(case: Case, engine: str, seed: int) -> Settings:
    warmup = defaults.WARMUP if case.warmup is None else case.warmup
    if engine != defaults.CANDIDATE:
        warmup = max(warmup, defaults.WARMUP)  # NUTS adapts during it
    return Settings(seed, case.chains, case.draws, warmup, case.target_accept)


def budget(case: Case, engine: str) -> int:
    """The most draws that one chain may be extended to."""
    if engine == defaults.CANDIDATE and case.max_draws:
        return case.max_draws
    return defaults.BUDGET_FACTOR * max(case.draws, defaults.DRAWS)


@dataclass
class Extender:
    case: Case
    engine: str
    alpha: float
    tolerance: float
    rounds: int = 1
    last_ess: float = 0.0

    def after(self, settings: Settings, side: Side, at_least: float = 1.0) -> Settings | None:
        """The next run's settings; None if these draws are enough, or nothing more can be done."""
        needs = remedies(side.result.findings)
        is_candidate = self.engine == defaults.CANDIDATE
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
            if is_candidate and self.case.warmup is not None:
                return None  # the user chose it, and is told what to choose instead
            settings = replace(settings, warmup=max(4 * settings.warmup, settings.draws // 2))

        share = CANDIDATE_SHARE if is_candidate else BASELINE_SHARE
        shortfall = needed_ess(self.alpha / PLANNED_PAIRS, quantities, self.tolerance, share) / ess
        growth = max(at_least, MARGIN * shortfall if shortfall > 1 else 1.0)
        if ess < TRUSTED_ESS or "more draws" in needs:
            growth = BLIND_GROWTH
        most = min(budget(self.case, self.engine), MOST_VALUES // (quantities * settings.chains))
        draws = min(round_up(math.ceil(growth * settings.draws)), most)
        if growth > 1 and draws > settings.draws:
            return replace(settings, draws=draws)
        return settings if "more warm-up" in needs else None
