"""What `diagnose` makes of unchanged scripts: of valid ones, and of mechanical faults in them."""

import math
import tempfile
from collections.abc import Iterator
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from itertools import compress, islice
from pathlib import Path

import numpy as np

from samplercheck import make_case
from samplercheck.result import BlockResult, Result
from samplercheck.tasks.local import InProcess
from samplercheck.tasks.plans import finish
from samplercheck.workflows.diagnose import diagnose
from samplercheck.workflows.options import Options, guarded
from validation.measuring import Table, percent
from validation.process_pool import process_pool
from validation.scripts import SCRIPTS, Script
from validation.scripts.mutants import Mutant, mutants_of, runs_to_the_end
from validation.scripts.still_valid import STILL_VALID

MUTANTS, SEED, PROCESSES = 200, 101, 2
BATCH = 8  # mutants that are tried at a time, so that few are run and then not needed
TIMEOUT = 60  # seconds for one run of a script, after which the check ends in an error: a miss


@dataclass(frozen=True)
class Outcome:
    """A result of `diagnose`, in terms of the script's labelled updates."""

    verdict: str
    blamed: frozenset[str]
    exact: frozenset[str]  # the updates that passed the exact check, in every one of their parts
    details: str


def outcome_of(script: Script) -> Outcome:
    stan, jags = (script.model, None) if script.engine == "stan" else (None, script.model)
    case = make_case(
        script.file, stan=stan, jags=jags, saved=script.saved, warmup=script.warmup, timeout=TIMEOUT
    )
    result = finish(guarded(case.name, lambda: case._case, diagnose, Options(SEED)), InProcess())
    blamed, exact, not_exact = set[str](), set[str](), set[str]()
    for block in result.blocks:
        names = updates_of(block, script)
        if block.status in ("faulty", "suspect"):
            blamed |= names
        is_exact = block.status == "passes" and block.method == "exact"
        (exact if is_exact else not_exact).update(names)
    labelled = {update.name for update in script.updates}
    return Outcome(
        result.verdict, frozenset(blamed), frozenset(labelled & exact - not_exact), _details(result)
    )


def updates_of(block: BlockResult, script: Script) -> set[str]:
    """The labelled updates that a block stands for, or its own name if there is none.

    They are found by name. A latent variable that is not saved may have any name, so it is found
    by its line, except in a notebook, whose lines the labels count in another way.
    """
    drawn, line = set(block.name.split(", ")), block.location.rpartition(":")[2]
    found = {update.name for update in script.updates if drawn & set(update.name.split(", "))}
    if not found and line.isdigit() and script.file.suffix != ".ipynb":
        found = {update.name for update in script.updates if update.holds(int(line))}
    return found or {block.name}


def _details(result: Result) -> str:
    blocks = [
        f"{block.name} at {block.location}: {block.status} ({block.method}). {block.message}"
        for block in result.blocks
    ]
    return "\n    ".join([f"{result.verdict}. {result.headline}", *blocks])


def valid_scripts(scale: float) -> Table:
    scripts = list(SCRIPTS.values())
    chosen = np.random.default_rng(SEED).permutation(len(scripts))
    outcomes: list[tuple[Script, Outcome]] = []
    with process_pool(PROCESSES) as pool:
        checks = {
            pool.submit(outcome_of, scripts[at]): scripts[at]
            for at in chosen[: math.ceil(len(scripts) * scale)]
        }
        for check in as_completed(checks):
            script, outcome = checks[check], check.result()
            outcomes.append((script, outcome))
            is_exact = len(outcome.exact) == len(script.updates)
            if outcome.verdict != "agree" or outcome.blamed or not is_exact:
                print(f"{script.name}: {outcome.details}", flush=True)

    table = Table(["Language", "Scripts", "Agree", "Blamed", "Updates", "Shown exact"])
    for language in ("R", "Python", "**All**"):
        group = [(s, outcome) for s, outcome in outcomes if language in (s.language, "**All**")]
        agree = sum(outcome.verdict == "agree" for _, outcome in group)
        blamed = sum(bool(outcome.blamed) for _, outcome in group)
        updates = sum(len(script.updates) for script, _ in group)
        exact = sum(len(outcome.exact) for _, outcome in group)
        table.add(language, len(group), agree, blamed, updates, percent(exact, updates))
    table.require(agree == len(outcomes), "a valid script does not agree")
    table.require(not blamed, "a valid script is blamed")
    table.require(exact >= 0.8 * updates, "too few of the scripts' updates are shown exact")
    return table


@dataclass(frozen=True)
class Fate:
    mutant: Mutant
    outcome: Outcome

    @property
    def is_valid(self) -> bool:
        return self.mutant.key in STILL_VALID

    @property
    def is_caught(self) -> bool:
        return self.outcome.verdict == "disagree"

    @property
    def is_located(self) -> bool:
        return self.outcome.blamed == {self.mutant.update.name}

    @property
    def is_miss(self) -> bool:
        if self.is_valid:
            return self.is_caught or bool(self.outcome.blamed)
        return not (self.is_caught and self.is_located)


def runnable(pool: Executor) -> Iterator[Mutant]:
    """In a seeded order, the mutants that run to the end with finite draws."""
    mutants = [mutant for script in SCRIPTS.values() for mutant in mutants_of(script)]
    order = np.random.default_rng(SEED).permutation(len(mutants))
    waiting = (mutants[at] for at in order)
    while batch := list(islice(waiting, BATCH)):
        yield from compress(batch, pool.map(runs_to_the_end, batch))


def fate_of(mutant: Mutant) -> Fate:
    with tempfile.TemporaryDirectory(prefix="samplercheck-") as folder:
        fate = Fate(mutant, outcome_of(mutant.write(Path(folder))))
    if fate.is_miss:
        reason = f" (still valid: {STILL_VALID[mutant.key]})" if fate.is_valid else ""
        print(f"{mutant.name}{reason}: {fate.outcome.details}", flush=True)
    return fate


def script_mutants(scale: float) -> Table:
    with process_pool(PROCESSES) as pool:
        mutants = list(islice(runnable(pool), math.ceil(MUTANTS * scale)))
        fates = list(pool.map(fate_of, mutants))

    faulty = [fate for fate in fates if not fate.is_valid]
    kinds = sorted({fate.mutant.kind for fate in faulty})
    groups = {kind: [f for f in faulty if f.mutant.kind == kind] for kind in kinds}
    for language in ("R", "Python"):
        groups[f"in {language}"] = [f for f in faulty if f.mutant.script.language == language]
    table = Table(["Change", "Faulty mutants", "Caught", "Located"])
    for name, group in {**groups, "**All**": faulty}.items():
        caught, located = sum(f.is_caught for f in group), sum(f.is_located for f in group)
        table.add(name, len(group), percent(caught, len(group)), percent(located, len(group)))
    table.require(caught >= 0.95 * len(faulty), "too few mutants of scripts are caught")
    table.require(located >= 0.85 * len(faulty), "too few mutants of scripts are located")
    is_accused = any(fate.is_valid and fate.is_miss for fate in fates)
    table.require(not is_accused, "a valid mutant of a script is blamed, or said to disagree")
    return table
