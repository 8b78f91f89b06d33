"""The candidate's finished chains, kept in the cache until the command that made them ends.

So a command that is interrupted, or killed, or fails, goes on from there when it is given again. A
chain is used under the same rules as a baseline's draws: only if all that it depends on is known,
and none of that has changed.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from samplercheck.defaults import CANDIDATE
from samplercheck.draws import Array, Draws
from samplercheck.engines import registry
from samplercheck.engines.protocol import Sample, Settings
from samplercheck.errors import counted
from samplercheck.processes.progress_messages import announce
from samplercheck.processes.resources import memory_limit
from samplercheck.result import Finding
from samplercheck.storage import cache_folder
from samplercheck.storage.serialisation import as_json_value, typed
from samplercheck.suite.case import Case
from samplercheck.suite.dependencies.static_scan import blind_spot_among
from samplercheck.suite.dependencies.tracking import Manifest, cannot_watch, watched
from samplercheck.tasks.plans import Task
from samplercheck.workflows.options import Options
from samplercheck.workflows.sampling.cache import entry_for, recall, remember
from samplercheck.workflows.sampling.costs import LONG_SECONDS, SizeCheck

WORTH_KEEPING_SECONDS = 0.5  # a quicker chain is simply run again
# For the chains of one length together, so that they leave room in the cache for the baselines.
MOST_BYTES = cache_folder.MOST_BYTES // 2


@dataclass(frozen=True)
class Finished:
    """What the task of one chain returns."""

    sample: Sample
    seconds: float = 0.0  # that the task took, if it was watched
    manifest: Manifest | None = None  # what the chain depends on, if it was watched
    doubt: str = ""  # why the manifest may be incomplete


@dataclass(frozen=True)
class _Metadata:
    """What the cache keeps beside the arrays."""

    source: str
    seconds: float
    findings: tuple[Finding, ...]
    acceptance: dict[str, float]
    global_rng_states: dict[str, int]


class Chains:
    """The chains of a module or a command for these settings. `tasks` run those not yet kept."""

    def __init__(self, case: Case, settings: Settings, options: Options) -> None:
        self.tasks: list[Task[Finished]] = []
        self._kept: list[Sample | None] = []
        keeps = options.cache and options.keeps_chains and not case.command
        length, memory = settings.warmup + settings.draws, memory_limit()
        for number, one in enumerate(settings.single_chains(), start=1):
            entry = _entry(case, one) if keeps else ""
            self._kept.append(kept := _recalled(entry, case, one) if keeps else None)
            if kept:
                continue
            may_announce = not (self.tasks or settings.earlier)
            check = SizeCheck(case.name, settings.chains, length, memory, may_announce)
            task = Task(
                f"{CANDIDATE}, chain {number}",
                _watched_chain if keeps else _chain,
                case,
                (replace(one, check_size=check),),
                on_result=partial(_keep, entry, case) if keeps else None,
                fresh=keeps,
                in_series=True,
            )
            self.tasks.append(task)
        if count := settings.chains - len(self.tasks):
            announce(
                f"{case.name}: using {counted(count, 'chain')} of {settings.draws:,} draws from a "
                "run that did not finish."
            )

    def samples(self, results: Sequence[Finished]) -> list[Sample]:
        """One sample for each chain, in order, given the results of the `tasks`."""
        new = iter(results)
        return [kept or next(new).sample for kept in self._kept]


def forget_chains(case: Case, options: Options) -> None:
    """Delete the chains that were kept for this case and seed, once its result is safe."""
    if options.cache:
        cache_folder.forget(_prefix(case, options.seed))


def _chain(case: Case, settings: Settings) -> Finished:
    with registry.load(case, CANDIDATE) as fit:
        return Finished(fit(case.data, settings))


def _watched_chain(case: Case, settings: Settings) -> Finished:
    start = time.perf_counter()
    with watched(case.root) as dependencies:
        sample = _chain(_scanned(case), settings).sample
    return Finished(sample, time.perf_counter() - start, dependencies.manifest, dependencies.doubt)


def _scanned(case: Case) -> Case:
    """For a sampler that was given in Python, look through its code for unseen inputs.

    That its functions are the user's own is then no reason to doubt the manifest.
    """
    if not (code := case.pickled_code(CANDIDATE)):
        return case
    if name := blind_spot_among(code.names):
        cannot_watch(f"the sampler uses {name}, whose inputs cannot be watched")
        return case
    scanned = {case.files[CANDIDATE]: replace(code, packages=code.imported)}
    return replace(case, given={**(case.given or {}), **scanned})


def _prefix(case: Case, seed: int) -> str:
    return f"chain-{cache_folder.digest(str(case.root), case.name, seed)}"


def _entry(case: Case, one: Settings) -> str:
    """The key of one chain. It covers the shorter chain that is continued, which may have come
    from the sampler as it was before an edit."""
    earlier = list(_arrays(one.earlier).items()) if one.earlier else None
    settings = one.first_chain, one.warmup, one.draws, case.variables, case.sort, case.timeout
    return entry_for(_prefix(case, one.seed), case, CANDIDATE, settings, earlier)


def _arrays(sample: Sample) -> dict[str, Array]:
    parts = {"draws": sample.draws, "warmup": sample.warmup}
    return {
        f"{part}:{name}": values
        for part, draws in parts.items()
        if draws
        for name, values in draws.variables.items()
    }


def _keep(entry: str, case: Case, finished: Finished) -> None:
    sample, obstacle = finished.sample, finished.doubt
    if finished.manifest is None or finished.seconds < WORTH_KEEPING_SECONDS:
        return
    arrays = _arrays(sample)
    if sample.bookmarks:
        arrays["bookmark:"] = np.frombuffer(sample.bookmarks[0], np.uint8)
    number = sample.settings.first_chain + 1
    if number * sum(values.nbytes for values in arrays.values()) > MOST_BYTES:
        obstacle = "the cache has no room for it"
    if not obstacle:
        metadata = _Metadata(
            sample.draws.source,
            sample.seconds,
            sample.draws.findings,
            sample.acceptance,
            sample.global_rng_states,
        )
        remember(entry, case, finished.manifest, as_json_value(metadata), arrays)
    elif finished.seconds >= LONG_SECONDS and (number == 1 or not finished.doubt):
        which = "no chain is" if finished.doubt else f"chain {number} is not"
        announce(f"{case.name}: {which} kept if this run is interrupted: {obstacle}.")


def _recalled(entry: str, case: Case, one: Settings) -> Sample | None:
    if not (stored := recall(entry, case)):
        return None
    metadata: _Metadata = typed(_Metadata, stored[0], "the cache")
    parts: dict[str, dict[str, Array]] = {"draws": {}, "warmup": {}, "bookmark": {}}
    for key, values in stored[1].items():
        part, _, name = key.partition(":")
        parts[part][name] = values
    return Sample(
        Draws.from_chains([parts["draws"]], metadata.source).noting(*metadata.findings),
        one,
        metadata.seconds,
        Draws.from_chains([parts["warmup"]], "") if parts["warmup"] else None,
        metadata.acceptance,
        global_rng_states=metadata.global_rng_states,
        bookmarks=tuple(bookmark.tobytes() for bookmark in parts["bookmark"].values()),
    )
