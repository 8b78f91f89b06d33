"""The tasks that draw samples, and the cache of baselines' draws."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace

from samplercheck.checks.convergence.examine import ExaminedDraws, examine
from samplercheck.checks.transforms.relabelling import relabelled
from samplercheck.defaults import CANDIDATE
from samplercheck.draws import Draws
from samplercheck.engine_specs import ENGINES
from samplercheck.engines import registry
from samplercheck.engines.protocol import Sample, Settings
from samplercheck.findings import GATES
from samplercheck.readers.matching.match import select
from samplercheck.result import EngineResult, Finding
from samplercheck.storage.serialisation import as_json_value, typed
from samplercheck.suite.case import Case
from samplercheck.suite.dependencies.tracking import watched
from samplercheck.tasks.plans import Plan, Task, all_of, both
from samplercheck.workflows.options import Options
from samplercheck.workflows.sampling import self_seeding
from samplercheck.workflows.sampling.cache import entry_for, recall, remember
from samplercheck.workflows.sampling.lengths import Extender

SLOW_TO_START = tuple(name for name, engine in ENGINES.items() if engine.is_slow_to_start)


def sample_once(case: Case, engine: str, settings: Settings) -> Sample:
    with registry.load(case, engine) as fit:
        return fit(case.data, settings)


def as_compared(case: Case, draws: Draws, *, required: bool = False) -> Draws:
    """With the case's components sorted, and only its chosen variables."""
    return select(
        relabelled(draws, case.sort, required=required), case.variables, required=required
    )


def sample_enough(case: Case, engine: str, options: Options) -> Sample:
    """Sample until the draws are sound, and their ESS is enough for the tolerance."""
    if sample := _cached(case, engine, options):
        return sample
    if not _is_kept(case, engine, options):
        return _extended(case, engine, options)
    entry = _entry(case, engine, options)
    with watched(case.root) as dependencies:
        sample = _extended(case, engine, options)
    draws = sample.draws
    if dependencies.doubt:
        said = f"The draws of {engine} are not kept for the next run: {dependencies.doubt}."
        note = GATES["engine"].finding(said, engine=engine)
        return replace(
            sample, draws=replace(draws, findings=(*draws.findings, note)), examined=None
        )
    notes = _Notes(
        draws.lengths,
        sample.settings.warmup,
        sample.settings.target_accept,
        sample.seconds,
        draws.parameters,
        draws.divergences,
        draws.findings,
        dict(draws.unavailable),
        sample.examined,
    )
    remember(entry, case, dependencies.manifest, as_json_value(notes), draws.variables)
    return sample


def _extended(case: Case, engine: str, options: Options) -> Sample:
    extender = Extender(case, engine, options.alpha, options.tolerance_for(case))
    settings: Settings | None = extender.first(options.seed, options.is_sized)
    with registry.load(case, engine) as fit:
        while settings:
            sample = fit(case.data, settings)
            draws = as_compared(case, sample.draws)
            side = examine(engine, draws, is_baseline=engine != CANDIDATE)
            settings = extender.after(sample, side)
    examined = side.result if side.is_sound else None
    return replace(sample, draws=draws, examined=examined, bookmarks=())


@dataclass(frozen=True)
class _Notes:
    """What the cache keeps beside the arrays."""

    lengths: tuple[int, ...]
    warmup: int
    target_accept: float
    seconds: float
    parameters: tuple[str, ...]
    divergences: int
    findings: tuple[Finding, ...]
    unavailable: dict[str, str]
    examined: EngineResult | None


def _is_kept(case: Case, engine: str, options: Options) -> bool:
    """Not where it is plain from the start that the cache could not tell when it is stale."""
    pickled_code = case.pickled_code(engine)
    if ENGINES[engine].starts_from_draws and (case.candidate_draws or case.command):
        return False
    return (
        options.cache
        and engine != CANDIDATE
        and (not pickled_code or pickled_code.is_self_contained)
    )


def _cached(case: Case, engine: str, options: Options) -> Sample | None:
    stored = _is_kept(case, engine, options) and recall(_entry(case, engine, options), case)
    if not stored:
        return None
    notes: _Notes = typed(_Notes, stored[0], "the cache")
    draws = Draws(
        stored[1],
        notes.lengths,
        str(case.path(engine)),
        notes.parameters,
        notes.divergences,
        findings=notes.findings,
        unavailable=notes.unavailable,
    )
    shape = len(notes.lengths), notes.lengths[0]
    settings = Settings(options.seed, *shape, notes.warmup, notes.target_accept)
    return Sample(draws, settings, notes.seconds, cached=True, examined=notes.examined)


def baseline_side(engine: str, sample: Sample, aligned: Draws) -> ExaminedDraws:
    """`aligned` are the sample's draws, perhaps under other names."""
    return examine(engine, aligned, is_baseline=True, known=sample.examined)


def _entry(case: Case, engine: str, options: Options) -> str:
    tolerance = options.tolerance_for(case)
    first = Extender(case, engine, options.alpha, tolerance).first(options.seed, options.is_sized)
    settings, goal = (
        asdict(first),
        (case.draws, case.variables, case.sort, options.alpha, tolerance),
    )
    helpers = [name for name in ENGINES if registry.is_installed(name)]  # one may stand in
    return entry_for("draws", case, engine, settings, goal, helpers)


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
    others = [
        Task(e, sample_enough, case, (e, options), e in SLOW_TO_START, fresh=options.cache)
        for e in missing
    ]
    parts, fresh = yield from both(chains, others)
    samples |= dict(zip(missing, fresh, strict=True))
    own = {CANDIDATE: self_seeding.joined(case, parts)} if parts else {}
    return own | {engine: samples[engine] for engine in baselines}


def declared_parameters(
    case: Case, options: Options, engines: Iterable[str] = ENGINES
) -> Plan[dict[str, tuple[str, ...]]]:
    """By engine, the parameters that each of the case's models declares, chosen or not.

    A model that cannot be loaded raises InputError.
    """
    models = [e for e in engines if case.has(e) and registry.engine_named(e).parameters]
    found = {e: registry.parameters(case, e) for e in models if ENGINES[e].given_as == "text"}
    for engine in models:
        if engine not in found and options.cache:
            stored = recall(entry_for("names", case, engine), case)
            found |= {engine: tuple(stored[0])} if stored else {}
    missing = [engine for engine in models if engine not in found]
    tasks = [Task(e, _declared, case, (e, options), True, fresh=options.cache) for e in missing]
    found |= zip(missing, (yield from all_of(tasks)), strict=True)
    return {engine: found[engine] for engine in models}


def _declared(case: Case, engine: str, options: Options) -> tuple[str, ...]:
    entry = entry_for("names", case, engine)
    with watched(case.root) as dependencies:
        names = registry.parameters(case, engine)
    if options.cache and not dependencies.doubt:
        remember(entry, case, dependencies.manifest, names, {})
    return names
