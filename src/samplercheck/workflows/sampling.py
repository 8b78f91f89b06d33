"""The tasks that draw samples, and the cache of baselines' draws."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace

from samplercheck import store
from samplercheck.catalogue import ENGINES
from samplercheck.checks.sides import Side, examine
from samplercheck.defaults import CANDIDATE
from samplercheck.draws import Draws
from samplercheck.engines import registry
from samplercheck.engines.protocol import Sample, Settings
from samplercheck.plain import as_plain, typed
from samplercheck.readers.matching import select
from samplercheck.result import EngineResult, Finding
from samplercheck.suite.case import Case
from samplercheck.suite.snapshot import files_read, is_current
from samplercheck.tasks.plans import Plan, Task, all_of, both
from samplercheck.workflows.lengths import Extender, first_settings
from samplercheck.workflows.options import Options

SLOW_TO_START = tuple(name for name, engine in ENGINES.items() if engine.is_slow_to_start)


def sample_once(case: Case, engine: str, settings: Settings) -> Sample:
    with registry.load(case, engine) as fit:
        return fit(case.data, settings)


def sample_enough(case: Case, engine: str, options: Options) -> Sample:
    """Sample until the draws are sound, and their ESS is enough for the tolerance."""
    if sample := _cached(case, engine, options):
        return sample
    extender = Extender(case, engine, options.alpha, options.tolerance_for(case))
    settings: Settings | None = first_settings(case, engine, options.seed)
    with files_read(case.root) as manifest, registry.load(case, engine) as fit:
        while settings:
            sample = fit(case.data, settings)
            sample = replace(sample, draws=select(sample.draws, case.variables, required=False))
            side = examine(engine, sample.draws, is_baseline=engine != CANDIDATE)
            settings = extender.after(settings, side)
    assert sample
    sample = replace(sample, examined=side.result if side.is_sound else None)
    if options.cache and engine != CANDIDATE and is_current(case.root, manifest):
        draws = sample.draws
        notes = [
            manifest,
            asdict(sample.settings),
            sample.seconds,
            draws.parameters,
            draws.divergences,
            as_plain(sample.examined),
            as_plain(draws.findings),
            dict(draws.lost),
        ]
        store.keep(_entry(case, engine, options), notes, draws.variables)
    return sample


def _cached(case: Case, engine: str, options: Options) -> Sample | None:
    entry = options.cache and engine != CANDIDATE and store.fetch(_entry(case, engine, options))
    if not entry:
        return None
    (manifest, used, seconds, parameters, divergences, examined, said, lost), variables = entry
    if not is_current(case.root, manifest):
        return None
    settings = Settings(**used)
    lengths = (settings.draws,) * settings.chains
    draws = Draws(variables, lengths, str(case.path(engine)), tuple(parameters), divergences)
    draws = replace(draws, findings=typed(tuple[Finding, ...], said, "the cache"), lost=lost)
    examined = examined and typed(EngineResult, examined, "the cache")
    return Sample(draws, settings, seconds, cached=True, examined=examined)


def baseline_side(engine: str, sample: Sample, aligned: Draws) -> Side:
    """`aligned` are the sample's draws, perhaps under other names."""
    flat, known = aligned.flattened(), sample.examined
    if known and [summary.quantity for summary in known.summaries] == list(flat.variables):
        return Side(flat, known, frozenset())
    return examine(engine, aligned, is_baseline=True)


def _entry(case: Case, engine: str, options: Options) -> str:
    """Everything that can change the draws; the entry itself lists the other files that it read."""
    return "draws-" + store.digest(
        engine,
        case.files[engine],
        case.path(engine).read_bytes().hex(),
        case.data,
        case.variables,
        asdict(first_settings(case, engine, options.seed)),
        options.alpha,
        options.tolerance_for(case),
        registry.versions([engine]),
    )


def sample_sides(
    case: Case, candidate: Settings | None, baselines: Sequence[str], options: Options
) -> Plan[dict[str, Sample]]:
    """The candidate's chains and the baselines, all at once. What is quick goes first, so that a
    slip in a file is reported before PyMC has started."""
    registry.check_data(case)
    samples = {engine: hit for engine in baselines if (hit := _cached(case, engine, options))}
    missing = sorted((e for e in baselines if e not in samples), key=SLOW_TO_START.__contains__)
    chains = [
        Task(f"{CANDIDATE}, chain {one.first_chain + 1}", sample_once, case, (CANDIDATE, one))
        for one in (candidate.single_chains() if candidate else ())
    ]
    others = [Task(e, sample_enough, case, (e, options), slow=e in SLOW_TO_START) for e in missing]
    parts, fresh = yield from both(chains, others)
    samples |= dict(zip(missing, fresh, strict=True))
    own = {CANDIDATE: Sample.joined(parts)} if parts else {}
    return own | {engine: samples[engine] for engine in baselines}


def declared_parameters(
    case: Case, options: Options, engines: Iterable[str] = ENGINES
) -> Plan[dict[str, tuple[str, ...]]]:
    """By engine, the parameters that each of the case's models declares, chosen or not.

    A model that cannot be loaded raises InputError.
    """
    models = [e for e in engines if ENGINES[e].declarations and case.has(e)]
    found = {e: registry.parameters(case, e) for e in models if ENGINES[e].declares_in_text}
    for engine in (e for e in models if e not in found and options.cache):
        if (entry := store.fetch(_names_entry(case, engine))) and is_current(
            case.root, entry[0][0]
        ):
            found[engine] = tuple(entry[0][1])
    missing = [engine for engine in models if engine not in found]
    tasks = [Task(e, _declared, case, (e, options), slow=True) for e in missing]
    found |= zip(missing, (yield from all_of(tasks)), strict=True)
    return {engine: found[engine] for engine in models}


def _declared(case: Case, engine: str, options: Options) -> tuple[str, ...]:
    with files_read(case.root) as manifest:
        names = registry.parameters(case, engine)
    if options.cache:
        store.keep(_names_entry(case, engine), [manifest, names], {})
    return names


def _names_entry(case: Case, engine: str) -> str:
    text = case.path(engine).read_bytes().hex()
    return "draws-" + store.digest(case.files[engine], text, case.data, registry.versions([engine]))
