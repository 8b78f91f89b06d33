"""What `diagnose` finds with no second model: by contradictions alone, or by a script's density."""

import math
import tempfile
import tomllib
from collections import Counter
from collections.abc import Mapping
from itertools import islice
from pathlib import Path

from samplercheck import make_case
from samplercheck.errors import InputError
from samplercheck.suite.case import Case
from samplercheck.tasks.local import InProcess
from samplercheck.tasks.plans import finish
from samplercheck.workflows.blocks.contradictions import Consistency, consistency_of
from samplercheck.workflows.blocks.updates import NoBlocks, open_blocks
from samplercheck.workflows.diagnose import diagnose
from samplercheck.workflows.options import Options, guarded
from samplercheck.workflows.sampling.script_data import with_script_data
from validation.forms import VALID
from validation.measuring import Table, percent
from validation.process_pool import process_pool
from validation.script_studies import MUTANTS, PROCESSES, SEED, TIMEOUT, runnable, updates_of
from validation.scripts import SCRIPTS, Script
from validation.scripts.mutants import Mutant
from validation.scripts.still_valid import STILL_VALID
from validation.zoo.traps import TRAPS
from validation.zoo.twins import BUNDLED, bundled

SEEDS = range(101, 106)
LABELS = Path(__file__).parent / "scripts" / "two_parameter_terms.toml"
TWO_PARAMETER_TERMS = {
    (script, line)
    for script, lines in tomllib.loads(LABELS.read_text("utf-8")).items()
    for line in lines
}
SAMPLE = 40  # the first so many mutants stand for all kinds, since a miss costs a whole baseline

Fates = Mapping[tuple[str, str], tuple[bool, ...]]  # by the mutant's key

GROUPS = {
    "scripts": list(SCRIPTS),
    "forms from the literature": list(VALID),
    "traps": list(TRAPS),
    "bundled cases": list(BUNDLED),
}


def _case_of(script: Script, density: str | None = None) -> Case:
    saved, warmup = script.saved, script.warmup
    made = make_case(script.file, log_density=density, saved=saved, warmup=warmup, timeout=TIMEOUT)
    return made._case


def _consistency(case: Case, seed: int) -> Consistency:
    """All that `diagnose` can blame with no model. Any model or density of the case goes unused."""
    try:
        case = finish(with_script_data(case, Options(seed)), InProcess())
        with open_blocks(case, seed) as sampler:
            return consistency_of(sampler, case, seed)
    except (InputError, NoBlocks) as reason:
        return Consistency(why_no_blocks=str(reason))


def statuses_of(group: str, name: str, seed: int) -> list[str]:
    with tempfile.TemporaryDirectory(prefix="samplercheck-") as folder:
        if group == "scripts":
            case = _case_of(SCRIPTS[name])
        else:
            specimen = VALID.get(name) or (
                TRAPS[name].twin(name) if name in TRAPS else bundled(name)
            )
            case = specimen.build(Path(folder))
        found = _consistency(case, seed)
    for block in (block for block in found.blocks if block.status in ("faulty", "suspect")):
        print(f"{name}, seed {seed}: {block.message}", flush=True)
    return [block.status for block in found.blocks]


def valid_with_no_model(scale: float) -> Table:
    table = Table(["Valid samplers", "Checks", "Updates", "Held to the identity", "Blamed"])
    seeds = SEEDS[: math.ceil(len(SEEDS) * scale)]
    with process_pool(PROCESSES) as pool:
        for group, names in GROUPS.items():
            checks = [pool.submit(statuses_of, group, n, seed) for seed in seeds for n in names]
            counts = Counter(status for check in checks for status in check.result())
            blamed, held = counts["faulty"] + counts["suspect"], counts["passes"]
            label = f"{len(names)} {group}"
            table.add(label, len(checks), counts.total(), percent(held, counts.total()), blamed)
            table.require(not blamed, f"with no model, one of the {group} is blamed")
    return table


def fate_with_no_model(mutant: Mutant) -> tuple[bool, bool, bool]:
    """Whether it is caught, whether its update is among those blamed, and whether it alone is."""
    with tempfile.TemporaryDirectory(prefix="samplercheck-") as folder:
        script = mutant.write(Path(folder))
        found = _consistency(_case_of(script), SEED)
        suspects = [block for block in found.blocks if block.status in ("faulty", "suspect")]
        blamed = set[str]().union(*(updates_of(block, script) for block in suspects))
    if not blamed and mutant.key in TWO_PARAMETER_TERMS:
        left = [block.message for block in found.blocks if block.status == "not tested"]
        notes = [note.message for note in found.notes]
        print(mutant.name, found.why_no_blocks, *left, *notes, sep="\n    ", flush=True)
    return bool(blamed), mutant.update.name in blamed, blamed == {mutant.update.name}


def fate_with_its_density(mutant: Mutant) -> tuple[bool, bool, bool]:
    with tempfile.TemporaryDirectory(prefix="samplercheck-") as folder:
        script = mutant.write(Path(folder))
        plan = guarded(
            script.name, lambda: _case_of(script, script.density), diagnose, Options(SEED)
        )
        result = finish(plan, InProcess())
        suspects = [block for block in result.blocks if block.status in ("faulty", "suspect")]
        blamed = set[str]().union(*(updates_of(block, script) for block in suspects))
    if result.verdict != "disagree":
        print(f"{mutant.name}: {result.verdict}. {result.headline}", flush=True)
    name = mutant.update.name
    return result.verdict == "disagree", name in blamed, blamed == {name}


def mutants_with_no_model(scale: float) -> Table:
    with process_pool(PROCESSES) as pool:
        mutants = list(islice(runnable(pool), math.ceil(MUTANTS * scale)))
        chosen = [m for at, m in enumerate(mutants) if at < SAMPLE or m.key in TWO_PARAMETER_TERMS]
        keys = [mutant.key for mutant in chosen]
        alone = dict(zip(keys, pool.map(fate_with_no_model, chosen), strict=True))
        with_density = dict(
            zip(keys, pool.map(fate_with_its_density, chosen[:SAMPLE]), strict=False)
        )
    return table_of(alone, with_density)


def table_of(alone: Fates, with_density: Fates) -> Table:
    table = Table(["Given", "Faulty mutants", "Count", "Caught", "Its update named", "Named alone"])
    rows = [
        (
            "the script alone",
            "of a term of two parameters",
            alone,
            alone.keys() & TWO_PARAMETER_TERMS,
        ),
        ("the script alone", f"of any kind, in the first {SAMPLE}", alone, set(with_density)),
        ("its own density too", "the same", with_density, set(with_density)),
    ]
    for given, kind, fates, keys in rows:
        is_accused = any(fates[key][0] for key in keys & STILL_VALID.keys())
        table.require(not is_accused, f"given {given}, a valid mutant is said to disagree")
        faulty = [fates[key] for key in keys - STILL_VALID.keys()]
        counts = [sum(column) for column in zip(*faulty, strict=True)]
        table.add(given, kind, len(faulty), *(percent(count, len(faulty)) for count in counts))
        if keys <= TWO_PARAMETER_TERMS:
            table.require(counts[0] >= 0.9 * len(faulty), "too few contradictions are caught")
    return table
