"""The tasks that draw samples, and the cache of baselines' draws."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from samplercheck.checks.convergence.divergences import with_divergences_judged
from samplercheck.checks.convergence.examine import ExaminedDraws, examine
from samplercheck.checks.transforms.relabelling import relabelled
from samplercheck.defaults import CANDIDATE
from samplercheck.draws import Axis, Draws
from samplercheck.engine_specs import ENGINES
from samplercheck.engines import registry
from samplercheck.engines.candidate import script
from samplercheck.engines.missed_modes.scouting import scout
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
from samplercheck.workflows.sampling.kept_chains import Chains
from samplercheck.workflows.sampling.lengths import Extender
from samplercheck.workflows.sampling.quantities import has_quantities

SLOW_TO_START = tuple(name for name, engine in ENGINES.items() if engine.is_slow_to_start)


def sample_once(case: Case, engine: str, settings: Settings) -> Sample:
    with registry.load(case, engine) as fit:
        return fit(case.data, settings)


def as_compared(case: Case, draws: Draws, *, required: bool = False) -> Draws:
    """The draws with the case's `sort` applied, and only its chosen `variables` kept.

    With `required`, it is an error if the draws lack a variable that those settings name.
    """
    return select(
        relabelled(draws, case.sort, required=required), case.variables, required=required
    )


def sample_enough(case: Case, engine: str, options: Options) -> Sample:
    """Sample until the draws pass the gates with enough ESS, or until more would not help.

    A baseline's draws come from the cache if possible, and are stored there otherwise.
    """
    if sample := _cached(case, engine, options):
        return sample
    if not _is_cacheable(case, engine, options):
        return _sample_until_enough(case, engine, options)
    entry = _cache_key(case, engine, options)
    with watched(case.root) as dependencies:
        sample = _sample_until_enough(case, engine, options)
    draws = sample.draws
    if dependencies.doubt:
        message = f"The draws of {engine} are not kept for the next run: {dependencies.doubt}."
        note = GATES["engine"].finding(message, engine=engine)
        return replace(
            sample, draws=replace(draws, findings=(*draws.findings, note)), examined=None
        )
    metadata = _Metadata(
        draws.lengths,
        sample.settings.warmup,
        sample.settings.target_accept,
        sample.seconds,
        draws.parameters,
        draws.divergences,
        draws.findings,
        dict(draws.unavailable),
        sample.examined,
        dict(draws.labels),
    )
    remember(entry, case, dependencies.manifest, as_json_value(metadata), draws.variables)
    return sample


def _sample_until_enough(case: Case, engine: str, options: Options) -> Sample:
    extender = Extender(case, engine, options.alpha, options.tolerance_for(case))
    settings: Settings | None = extender.first(options.seed, options.is_sized)
    with registry.load(case, engine) as fit:
        while settings:
            sample = fit(case.data, settings)
            is_baseline = engine != CANDIDATE
            whole = with_divergences_judged(engine, sample.draws) if is_baseline else sample.draws
            draws = as_compared(case, whole)
            guides = _guiding_quantities(case, draws)
            side = examine(engine, draws, is_baseline=is_baseline, compared=guides)
            settings = extender.after(sample, side)
    if is_baseline and side.is_sound and (found := scout(case, engine, whole, side.least_ess)):
        return replace(sample, draws=draws.noting(*found), examined=None, bookmarks=())
    is_whole = len(guides) == len(side.draws.variables)
    examined = side.result if side.is_sound and is_whole else None
    return replace(sample, draws=draws, examined=examined, bookmarks=())


def _guiding_quantities(case: Case, draws: Draws) -> set[str]:
    """The quantities whose diagnostics decide how long an engine runs.

    Its draws are cached for any candidate, so it is not known which will be compared. Those with
    NaN are left out, lest they end the run. With a function `quantities` none are used, and
    `with_longer_baselines` sets the length.
    """
    if has_quantities(case):
        return set()
    return {name for name, x in draws.quantities().items() if np.isfinite(x).all()}


@dataclass(frozen=True)
class _Metadata:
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
    labels: dict[str, tuple[Axis, ...]]


def _is_cacheable(case: Case, engine: str, options: Options) -> bool:
    """Whether to cache this engine's draws: only a baseline's, and only if staleness would show."""
    code = case.pickled_code(engine)
    if ENGINES[engine].starts_from_draws and (case.candidate_draws or case.command):
        return False
    return options.cache and engine != CANDIDATE and (not code or code.is_self_contained)


def _cached(case: Case, engine: str, options: Options) -> Sample | None:
    stored = _is_cacheable(case, engine, options) and recall(
        _cache_key(case, engine, options), case
    )
    if not stored:
        return None
    metadata: _Metadata = typed(_Metadata, stored[0], "the cache")
    draws = Draws(
        stored[1],
        metadata.lengths,
        str(case.path(engine)),
        metadata.parameters,
        metadata.divergences,
        findings=metadata.findings,
        unavailable=metadata.unavailable,
        labels=metadata.labels,
    )
    shape = len(metadata.lengths), metadata.lengths[0]
    settings = Settings(options.seed, *shape, metadata.warmup, metadata.target_accept)
    return Sample(draws, settings, metadata.seconds, cached=True, examined=metadata.examined)


def baseline_side(engine: str, sample: Sample, aligned: Draws) -> ExaminedDraws:
    """Examine a baseline's draws, reusing the sample's stored diagnostics if it has them.

    `aligned` are the sample's draws, under the names that they share with the candidate.
    """
    return examine(engine, aligned, is_baseline=True, known=sample.examined)


def _cache_key(case: Case, engine: str, options: Options) -> str:
    tolerance = options.tolerance_for(case)
    first = Extender(case, engine, options.alpha, tolerance).first(options.seed, options.is_sized)
    goal = case.draws, case.variables, case.sort, has_quantities(case), options.alpha, tolerance
    inits = repr(case.inits)  # the content of a file of them is in the entry's manifest
    # What is installed matters, because CmdStan can run in place of stanli.
    installed = [name for name in ENGINES if registry.is_installed(name)]
    return entry_for("draws", case, engine, asdict(first), goal, installed, inits)


def sample_sides(
    case: Case, candidate: Settings | None, baselines: Sequence[str], options: Options
) -> Plan[dict[str, Sample]]:
    """Sample the candidate's chains and the baselines in parallel. Returns the samples by engine.

    `candidate` is its settings, or None to sample only the baselines. Quick engines go first, so
    that a mistake in a file is reported without waiting for PyMC to start.
    """
    registry.check_data(case)
    samples = {engine: hit for engine in baselines if (hit := _cached(case, engine, options))}
    missing = sorted((e for e in baselines if e not in samples), key=SLOW_TO_START.__contains__)
    tasks, joined = _candidate_tasks(case, candidate, options) if candidate else ([], None)
    others = [
        Task(e, sample_enough, case, (e, options), e in SLOW_TO_START, fresh=options.cache)
        for e in missing
    ]
    parts, fresh = yield from both(tasks, others)
    samples |= dict(zip(missing, fresh, strict=True))
    own = {CANDIDATE: joined(parts)} if joined else {}
    return own | {engine: samples[engine] for engine in baselines}


def _candidate_tasks(
    case: Case, settings: Settings, options: Options
) -> tuple[Sequence[Task[Any]], Callable[[list[Any]], Sample]]:
    """The tasks that run the candidate, and the function that makes one sample of their results."""
    if case.script:
        runs = [
            Task(
                f"{case.script}, run {one.first_chain + 1}",
                script.run_once,
                case,
                (one,),
                in_series=one.first_chain > 0,  # the first run may have been made already
            )
            for one in script.missing_runs(settings)
        ]
        return runs, partial(script.joined, case, settings)
    chains = Chains(case, settings, options)
    return chains.tasks, lambda results: self_seeding.joined(case, chains.samples(results))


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
