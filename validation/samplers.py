"""`run`, `diagnose` and `calibrate` on real samplers: the bundled cases, and the zoo."""

import math
from dataclasses import replace

from samplercheck.defaults import ALPHA, CANDIDATE
from samplercheck.workflows.calibrate import calibrate
from samplercheck.workflows.diagnose import diagnose
from samplercheck.workflows.options import Options
from samplercheck.workflows.run import run
from validation.measuring import Table, most_by_chance, repeated, with_upper_bound
from validation.zoo import BLACK_BOX, FAULTS, TWINS, Fault, Twin, checked, is_dear
from validation.zoo.twins import BUNDLED, DOZEN, GIBBS, LOG_SCALE, bundled

LOOSE = 0.05  # few repeats can show an inflated rate of false alarms only at a large alpha
# Simulating by hand spares each repeat the start-up of PyMC.
SIMULATOR = """
def draw_prior(data, rng):
    mu = rng.normal(data["m0"], np.sqrt(data["v0"]))
    return {"mu": mu, "tau": rng.gamma(data["a"], 1 / data["b"])}

def draw_data(state, data, rng):
    return {"y": rng.normal(state["mu"], state["tau"] ** -0.5, data["N"])}

def log_likelihood(state, data):
    return np.sum(np.log(state["tau"]) - state["tau"] * (data["y"] - state["mu"]) ** 2) / 2
"""
# `run` extends the chains of these before it decides, which takes several times as long.
EXTENDED = (
    "cached conditional density gone stale",
    "adaptation to recent draws never stops",
    "stored draws alias the state",
    "block never moves",
)
CALIBRATED = ("data ignored", "block never moves", "n - 1 for n", "Jacobian missing")


def verdict_of_run(specimen: Twin | Fault, alpha: float, seed: int) -> str:
    return checked(specimen, run, Options(seed, alpha)).verdict


def outcome_of_diagnose(specimen: Twin | Fault, alpha: float, seed: int) -> tuple[str, list[str]]:
    result = checked(specimen, diagnose, Options(seed, alpha))
    return result.verdict, result.faulty_blocks


def verdict_of_calibrate(specimen: Twin | Fault, alpha: float, seed: int) -> str:
    twin = specimen.twin if isinstance(specimen, Fault) else specimen
    twin = replace(twin, addition=twin.addition + SIMULATOR)
    specimen = replace(specimen, twin=twin) if isinstance(specimen, Fault) else twin
    return checked(specimen, calibrate, Options(seed, alpha, engines=(CANDIDATE,))).verdict


def _seeds(count: int, scale: float) -> range:
    return range(101, 101 + math.ceil(count * scale))


def zoo(scale: float) -> Table:
    table = Table(["Fault", "Effect", '`run`: not "agree"', "`diagnose`: that block alone"])
    located: list[bool] = []
    for name, fault in FAULTS.items():
        dear = is_dear(fault.twin)
        seeds = _seeds(4 if dear else 10 if fault.is_slight or name in EXTENDED else 30, scale)
        verdicts = repeated(verdict_of_run, seeds, fault, ALPHA)
        n, missed = len(verdicts), verdicts.count("agree")
        table.require(fault.is_slight or missed <= 0.01 * n, f"{name}: agrees")
        named = []
        if fault.block:
            outcomes = repeated(outcome_of_diagnose, _seeds(2 if dear else 10, scale), fault, ALPHA)
            named = [blocks == [fault.block] for _, blocks in outcomes]
            located += named
        shown = f"{sum(named)} of {len(named)}" if named else "-"
        table.add(name, fault.effect, f"{n - missed} of {n}", shown)
    table.add("**Pooled**", "", "", f"{sum(located)} of {len(located)}")
    table.require(sum(located) >= 0.95 * len(located), "diagnose names too few blocks")
    return table


def correct_samplers(scale: float) -> Table:
    header = ["Correct sampler", "Runs", '"agree"', '"disagree"', "Diagnoses", "False blame"]
    table = Table(header)
    cases = [bundled(name) for name in BUNDLED]
    totals = [0, 0, 0, 0, 0]
    for twin in [*cases, *(twin for twin in TWINS.values() if twin.addition)]:
        dear = is_dear(twin)
        verdicts = repeated(verdict_of_run, _seeds(4 if dear else 20, scale), twin, LOOSE)
        seeds = _seeds(0 if twin is BLACK_BOX else 2 if dear else 10, scale)
        blamed = [v == "disagree" for v, _ in repeated(outcome_of_diagnose, seeds, twin, LOOSE)]
        counts = [len(verdicts), *map(verdicts.count, ("agree", "disagree"))]
        counts += [len(blamed), sum(blamed)]
        table.add(twin.name, *counts)
        table.require(counts[2] <= most_by_chance(counts[0], LOOSE), f"{twin.name}: alarms")
        totals = [a + b for a, b in zip(totals, counts, strict=True)]
    runs, agreed, alarms, diagnoses, blames = totals
    bounds = with_upper_bound(alarms, runs), with_upper_bound(blames, diagnoses)
    table.add("**Pooled**", runs, agreed, bounds[0], diagnoses, bounds[1])
    table.require(alarms <= most_by_chance(runs, LOOSE), "run: alarms")
    table.require(agreed >= 0.9 * runs, "run: too few agree")
    table.require(blames <= most_by_chance(diagnoses, LOOSE), "diagnose: false blame")
    return table


def calibration(scale: float) -> Table:
    table = Table(["Sampler", "alpha", "Repeats", '"agree"', '"disagree"'])
    for twin in (GIBBS, DOZEN, LOG_SCALE):
        verdicts = repeated(verdict_of_calibrate, _seeds(20, scale), twin, LOOSE)
        n, alarms = len(verdicts), verdicts.count("disagree")
        table.add(f"correct: {twin.name}", LOOSE, n, verdicts.count("agree"), alarms)
        table.require(alarms <= most_by_chance(n, LOOSE), f"calibrate, {twin.name}: alarms")
    for name in CALIBRATED:
        verdicts = repeated(verdict_of_calibrate, _seeds(6, scale), FAULTS[name], ALPHA)
        table.add(name, ALPHA, len(verdicts), *map(verdicts.count, ("agree", "disagree")))
        table.require("agree" not in verdicts, f"calibrate, {name}: agrees")
    return table
