"""Two senses in which ESS must agree: with the scatter of replicates, and between two programs."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from samplercheck.checks.estimators import ess
from samplercheck.checks.estimators.summary import Ranked, summarise
from samplercheck.draws import Array
from samplercheck.engines import registry
from samplercheck.engines.protocol import Settings
from samplercheck.suite.case import Case
from samplercheck.suite.config import find_suite
from samplercheck.workflows.sampling.sample import sample_once
from validation.measuring import ROOT, Table

LEVEL = 1e-4  # of each comparison
REPLICATES, LENGTH = 300, 1500
STATISTICS = {"mean": "mean", "median": "median", "97.5%": "upper"}
METROPOLIS_CHAINS = 24
METROPOLIS_LENGTHS = {"known_sd": 2000, "known_sd_300": 6000}


def replicates(case: Case, engine: str, variable: str, seed: int) -> Array:
    """Independent chains of one scalar, as (replicate, draw)."""
    sample = sample_once(case, engine, Settings(seed, REPLICATES, LENGTH, 300, 0.9))
    return sample.draws.variables[variable].reshape(REPLICATES, LENGTH)


def claimed_over_realised(chains: Array) -> dict[str, float]:
    """By statistic, the ESS that its MCSE claims, over the ESS that the replicates show."""
    lengths = (chains.shape[1],)
    summaries = summarise([""] * len(chains), chains, lengths, Ranked(chains, lengths))
    ratios = {}
    for label, field in STATISTICS.items():
        estimates = [getattr(summary, field) for summary in summaries]
        scatter = np.var([estimate.value for estimate in estimates], ddof=1)
        ratios[label] = float(scatter / np.mean([estimate.mcse**2 for estimate in estimates]))
    return ratios


def by_chance() -> tuple[float, float]:
    """The range of that ratio when the claim is true."""
    low, high = stats.chi2(REPLICATES - 1).interval(1 - LEVEL)
    return low / (REPLICATES - 1), high / (REPLICATES - 1)


@dataclass(frozen=True)
class Efficiency:
    """One figure for each chain."""

    ess: Array
    acceptance: Array

    @classmethod
    def of(cls, chains: Array) -> "Efficiency":
        moved = np.diff(chains, axis=1) != 0
        return cls(ess.geyer_ess(*ess.split(chains, (chains.shape[1],))), moved.mean(axis=1))

    def differs_in(self, other: "Efficiency") -> list[str]:
        return [
            name
            for name, a, b in (
                ("ESS", self.ess, other.ess),
                ("acceptance", self.acceptance, other.acceptance),
            )
            if stats.ttest_ind(a, b, equal_var=False).pvalue < LEVEL
        ]


def our_metropolis(case: Case, seed: int) -> Efficiency:
    settings = Settings(seed, METROPOLIS_CHAINS, METROPOLIS_LENGTHS[case.name], 500, 0.0)
    draws = sample_once(case, "reference", settings).draws
    return Efficiency.of(draws.variables["mu"].reshape(METROPOLIS_CHAINS, -1))


def pymc_metropolis(case: Case, seed: int, step_sd: float = 2.0) -> Efficiency:
    from samplercheck.engines.pymc import graph
    from samplercheck.engines.pymc.graph import pm

    with graph.open_model(case) as module:
        model = graph.split(graph.build(case, module, case.data)).model
        step = pm.Metropolis(S=np.array([step_sd]), tune=False, model=model, rng=seed)
        point, chain = model.initial_point(), []
        for _ in range(500 + METROPOLIS_CHAINS * METROPOLIS_LENGTHS[case.name]):
            point, _ = step.step(point)
            chain.append(float(point["mu"]))
    return Efficiency.of(np.reshape(chain[500:], (METROPOLIS_CHAINS, -1)))


def claimed_ess(scale: float) -> Table:
    table, (low, high) = Table(["Case", "Engine", "Quantity", *STATISTICS]), by_chance()
    suite = find_suite(ROOT)
    subjects = [("pygmalion", e, "tau") for e in registry.available(suite.case("pygmalion"))]
    for name, engine, variable in [*subjects, ("known_sd", "reference", "mu")]:
        ratios = claimed_over_realised(replicates(suite.case(name), engine, variable, 101))
        table.add(name, engine, variable, *(f"{ratio:.2f}" for ratio in ratios.values()))
        table.require(all(low < r < high for r in ratios.values()), f"{engine}: claimed ESS")
    return table


def same_algorithm(scale: float) -> Table:
    table = Table(["Case", "Sampler", "ESS per 1,000 draws", "Acceptance rate"])
    for name, length in METROPOLIS_LENGTHS.items():
        case = find_suite(ROOT).case(name)
        ours, theirs = our_metropolis(case, 101), pymc_metropolis(case, 101)
        for label, found in (("hand-written", ours), ("`pymc.Metropolis`", theirs)):
            rate, moved = 1000 * found.ess / length, found.acceptance
            table.add(
                name,
                label,
                f"{rate.mean():.1f} ± {stats.sem(rate):.1f}",
                f"{moved.mean():.4f} ± {stats.sem(moved):.4f}",
            )
        table.require(not ours.differs_in(theirs), f"{name}: the two Metropolis samplers differ")
    return table
