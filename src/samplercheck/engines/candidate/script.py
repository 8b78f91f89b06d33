"""The engine `reference` for an unchanged script. Each run of it gives one chain or several."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from samplercheck import defaults
from samplercheck.draws import Draws
from samplercheck.engines.protocol import Fit, Sample, Settings, integer_seed
from samplercheck.errors import counted
from samplercheck.findings import GATES
from samplercheck.readers.model_data import Data
from samplercheck.result import Finding
from samplercheck.scripts.first_run import FirstRun, run_again
from samplercheck.suite.case import Case

FEWEST_VALUES = 50  # two runs that share fewer different values may do so by chance


@contextmanager
def load(case: Case) -> Iterator[Fit]:
    """The case must have its `first_run`. `Settings.chains` counts runs, and the script has its
    own data and its own length."""

    def fit(_: Data, settings: Settings) -> Sample:
        return joined(case, settings, [run_once(case, one) for one in missing_runs(settings)])

    yield fit


def missing_runs(settings: Settings) -> list[Settings]:
    """The settings of each run that `settings.earlier` does not have yet."""
    done = settings.earlier.settings.chains if settings.earlier else 0
    return replace(settings, earlier=None).single_chains()[done:]


def run_once(case: Case, settings: Settings) -> Sample:
    """The first run serves as the first chain of the default seed. With any other seed, every
    chain is new."""
    first: FirstRun = case.first_run
    if (settings.seed, settings.first_chain) == (defaults.SEED, 0):
        draws, seconds = first.draws, first.seconds
    else:
        draws, seconds = run_again(
            case, integer_seed(settings.seed, "script", settings.first_chain)
        )
    kept = draws.without_warmup(settings.warmup)
    openings = [{k: x[: settings.warmup] for k, x in chain.items()} for chain in draws.chains()]
    warmup = Draws.from_chains(openings, draws.source) if settings.warmup else None
    return Sample(kept, settings, seconds, warmup)


def joined(case: Case, settings: Settings, runs: Sequence[Sample]) -> Sample:
    """One sample of the runs in `settings.earlier` and these, with notes on how they were made."""
    first: FirstRun = case.first_run
    parts = [*filter(None, [settings.earlier]), *runs]
    source = first.source.name
    draws = Draws.joined([part.draws for part in parts], source)
    times = f"{source} was run {counted(settings.chains, 'time')}"
    if settings.chains >= defaults.MOST_RUNS:
        times += ", which is the limit. For more draws, raise its own number of iterations"
    notes = [replace(note, message=f"{note.message} {times}.") for note in first.notes]
    others = [finding for finding in draws.findings if finding.code != "reading"]
    draws = replace(draws, findings=(*notes, *others, *_same_runs(first, runs)))
    warmups = [part.warmup for part in parts if part.warmup]
    return Sample(
        draws,
        replace(settings, draws=min(draws.lengths)),
        sum(part.seconds for part in parts),
        Draws.joined(warmups, source) if warmups else None,
    )


def _same_runs(first: FirstRun, runs: Sequence[Sample]) -> Iterator[Finding]:
    if len(runs) < 2:
        return
    ours, theirs = (run.draws.variables for run in runs[:2])
    ends = [(x[len(x) // 2 :], theirs[name][len(x) // 2 :]) for name, x in ours.items()]
    are_same = all(np.array_equal(a, b) for a, b in ends)
    if are_same and any(len(np.unique(a)) >= FEWEST_VALUES for a, _ in ends):
        yield GATES["copied_chains"].finding(
            f"Every run of {first.source.name} gives the same draws: it reads them from a file, "
            "or seeds a generator that samplercheck cannot reach.",
            engine=defaults.CANDIDATE,
            cure="Have the script draw them anew in each run, and take that seed out.",
        )
