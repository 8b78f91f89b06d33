"""What a script's first run shows: its draws, its sampler and its data. And running it again."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from samplercheck.advice import setting
from samplercheck.defaults import CANDIDATE
from samplercheck.draws import Draws
from samplercheck.errors import InputError, listed
from samplercheck.findings import GATES
from samplercheck.readers.matching.match import matched
from samplercheck.readers.matching.shapes import reshaped
from samplercheck.readers.model_data import Data, replacing_keys, spelled_as, with_gaps
from samplercheck.result import Finding
from samplercheck.scripts.documents import Source, read_source
from samplercheck.scripts.find_data import Place, find_data, value_at
from samplercheck.scripts.find_draws import find_draws, parameter_values
from samplercheck.scripts.find_sampler import find_sampler, switch_point
from samplercheck.scripts.launch import run_script
from samplercheck.scripts.names import ModelNames, covered
from samplercheck.scripts.records import WHOLE, Outcome, Request, Stretch
from samplercheck.suite.case import Case

SAME_DATA = 1e-6  # relative; a file may hold the script's data with fewer digits


@dataclass(frozen=True)
class FirstRun:
    """A case holds this as its `first_run`, once `with_script_data` has filled in its data."""

    source: Source
    names: ModelNames
    draws: Draws  # warm-up included, under the script's own names or the saved ones
    seconds: float
    sampler: Stretch  # its `loop` is STATEMENTS if the draws come from no loop of the user's
    again: Request  # repeats this run; with a `stream`, the sampler gets other random numbers
    not_draws: frozenset[str]
    places: Mapping[str, Place]  # of the data that the script gave
    data: Data
    notes: tuple[Finding, ...]  # how the script was run and read
    density: Any = None  # a `density.binding.Binding`, if the case has a `log_density`


def run_first(case: Case) -> Outcome:
    """Run the case's script as it is, from a fixed seed, with every loop watched."""
    return _run(case, Request(_expressions(case), is_first=True))


def with_first_run(case: Case, outcome: Outcome, names: ModelNames) -> Case:
    """The case with its data and its `first_run`. Values from the case's data file win."""
    source = read_source(script_of(case))
    # Which variables were fixed before the sampler began is known only once the draws are found.
    maybe_data = {*names.data, *names.maybe_data} - set(names.parameters)
    draws = find_draws(source, outcome, names, maybe_data).draws
    sampler = find_sampler(outcome.stretches, parameter_values(draws, names), min(draws.lengths))
    not_draws = {k for k, looks in outcome.changes.items() if looks[-1] <= sampler.first_look}
    not_draws = (not_draws - {*covered(not_draws, draws.variables)}) | set(names.needed)
    found = find_draws(source, outcome, names, not_draws)

    drawn = covered([name for name in names.shapes if name not in not_draws], found.draws.variables)
    own = find_data(source.name, outcome, names, sampler, drawn)
    data = {k: value_at(source.name, outcome.variables, k, at) for k, at in own.places.items()}
    given = _from_file(case.data, data, own.remarks)
    places = {name: place for name, place in own.places.items() if name not in given}
    unobserved = _unobserved(source, names, [*data, *given], drawn)

    has_array = any(np.ndim(with_gaps(value)) for value in data.values())
    arrays_given = {name for name, value in given.items() if np.ndim(with_gaps(value))}
    are_known = (names.is_complete or has_array) and arrays_given <= data.keys()
    last_changes = [outcome.changes.get(place[0], (0,))[-1] for place in own.places.values()]
    fixed_at = max(last_changes, default=0) if are_known else None
    again = Request(
        _expressions(case),
        keep=(*found.holders, *(place[0] for place in places.values())),
        switch_at=switch_point(outcome.stretches, sampler, fixed_at),
    )
    sentences = [
        f"The draws of {source.name} are in {found.place}.",
        *found.draws.assumed,
        *_on_data(case, outcome, sampler, places, data, given),
        *[f"The model takes {listed(unobserved)} as unobserved."] * bool(unobserved),
        *outcome.notes,
    ]
    first_run = FirstRun(
        source,
        names,
        found.draws,
        outcome.seconds,
        sampler,
        again,
        frozenset(not_draws),
        places,
        {name: data[name] for name in places},
        (GATES["reading"].finding(" ".join(sentences), engine=CANDIDATE),),
    )
    data_file = f"{source.name} with {case.data_file}" if given else source.name
    return replace(case, data=own.remarks | data | given, data_file=data_file, first_run=first_run)


def _from_file(given: Data, own: Data, lacking: Data) -> Data:
    """A data file's values, by the models' names where they replace the script's `own`, or supply
    what it is `lacking`."""
    keys = replacing_keys(given, own)
    rest = {key: value for key, value in given.items() if key not in keys}
    return spelled_as(rest, lacking) | {name: given[key] for key, name in keys.items()}


def _unobserved(source: Source, names: ModelNames, data: list[str], drawn: list[str]) -> list[str]:
    """The outcomes that are neither data nor draws. If none is data, a name is likely to differ."""
    observed = covered(names.outcomes, data)
    unobserved = [name for name in names.outcomes if name not in (*observed, *drawn)]
    if unobserved and not observed:
        raise InputError(
            f"{source.name}: has no variable {' or '.join(unobserved)} that stays fixed while it "
            "samples, so the model would observe nothing, and sample its prior. Give the script "
            f"and the model the same name for the data, or give them with {setting('data')}. "
            "If the script fills in missing values in place, give the data that way, with gaps."
        )
    return unobserved


def _on_data(
    case: Case,
    outcome: Outcome,
    sampler: Stretch,
    places: Mapping[str, Place],
    data: Data,
    given: Data,
) -> list[str]:
    """Sentences on where the data came from, and on what might make them the wrong ones."""
    sentences = []
    if places:
        shown = [k if at == (k,) else f"{k} (from {at[0]})" for k, at in places.items()]
        sentences.append(f"The model's data {listed(shown, 20)} are taken from the script.")
    histories = {place[0]: outcome.changes.get(place[0], (0,)) for place in places.values()}
    if changed := [
        k for k, looks in histories.items() if looks[0] <= sampler.first_look < looks[-1]
    ]:
        sentences.append(
            f"It changes {listed(changed)} after sampling, and the model was given the last value."
        )
    if differing := [k for k in data if k in given and not _are_close(data[k], given[k])]:
        sentences.append(
            f"The script's {listed(differing)} and that of {case.data_file} differ. "
            "The model was given the latter, but the script ran with its own."
        )
    return sentences


def _are_close(first: Any, second: Any) -> bool:
    try:
        a, b = (np.squeeze(np.asarray(with_gaps(value), float)) for value in (first, second))
    except ValueError:  # a remark in place of numbers
        return False
    return a.shape == b.shape and bool(np.allclose(a, b, SAME_DATA, 0, equal_nan=True))


def run_again(case: Case, stream: int) -> tuple[Draws, float]:
    """Another run's draws, with the sampler's random numbers from `stream`; and its seconds."""
    first: FirstRun = case.first_run
    outcome = _run(case, replace(first.again, stream=stream))
    name = first.source.name
    for key, place in first.places.items():
        if not _are_same(value_at(name, outcome.variables, key, place), first.data[key]):
            raise InputError(
                f"{first.source.place(first.sampler.line, first.sampler.file)}: the script's "
                f"{place[0]} differs from run to run, so it cannot be the model's data. Make it "
                "before the sampler that starts here, with a fixed seed or with none, or have the "
                f"script read it from a file. See also {setting('data')}."
            )
    return find_draws(first.source, outcome, first.names, first.not_draws).draws, outcome.seconds


def _are_same(first: Any, second: Any) -> bool:
    return bool(first == second) or _are_close(first, second)


def as_in_model(draws: Draws, names: ModelNames) -> Draws:
    """A script's draws, under the model's names and in its shapes where those are known."""
    draws = matched(draws, names.shapes)
    with suppress(InputError):  # the comparison of draws will say what is wrong
        draws = reshaped(draws, {k: s for k, s in names.shapes.items() if s is not None})
    return draws


def script_of(case: Case) -> Path:
    return (case.root / case.script).resolve()


def _expressions(case: Case) -> dict[str, str]:
    return {WHOLE: case.saved} if isinstance(case.saved, str) else dict(case.saved)


def _run(case: Case, request: Request) -> Outcome:
    return run_script(script_of(case), case.root.resolve(), request, case.timeout)
