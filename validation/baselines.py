"""False alarms against the engines `density` and `jags`, from samplers that are exact."""

import math

from samplercheck.tasks.local import InProcess
from samplercheck.tasks.plans import finish
from samplercheck.workflows.options import Options
from samplercheck.workflows.run import run
from validation.measuring import Table, most_by_chance, repeated, with_upper_bound
from validation.samplers import LOOSE
from validation.targets import BY_DENSITY, BY_JAGS

REPEATS = 20


def verdict_on(name: str, seed: int) -> str:
    case = (BY_DENSITY | BY_JAGS)[name].case()
    return finish(run(case, Options(seed, LOOSE)), InProcess()).verdict


def other_baselines(scale: float) -> Table:
    table = Table(["Baseline", "Posterior", "Runs", '"agree"', '"disagree"'])
    seeds = range(101, 101 + math.ceil(REPEATS * scale))
    for engine, targets in (("density", BY_DENSITY), ("jags", BY_JAGS)):
        pooled: list[str] = []
        for name in targets:
            verdicts = repeated(verdict_on, seeds, name)
            table.add(engine, name, len(seeds), *map(verdicts.count, ("agree", "disagree")))
            pooled += verdicts
        n, agreed, alarms = len(pooled), pooled.count("agree"), pooled.count("disagree")
        table.add(engine, "**Pooled**", n, agreed, with_upper_bound(alarms, n))
        table.require(alarms <= most_by_chance(n, LOOSE), f"{engine}: alarms")
        table.require(agreed + alarms >= 0.9 * n, f"{engine}: too many are inconclusive")
    return table
