"""Log densities from the sampler and the models, which may differ only by a constant.

They are evaluated at a few starting points, and again with one variable at a time taken from
another of those points. No MCMC is run.
"""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from samplercheck.advice import setting
from samplercheck.defaults import CANDIDATE
from samplercheck.engine_specs import ENGINES
from samplercheck.engines.protocol import stream
from samplercheck.engines.registry import open_density, with_density
from samplercheck.errors import InputError, listed
from samplercheck.findings import GATES
from samplercheck.readers.model_data import Data
from samplercheck.result import Finding
from samplercheck.storage.serialisation import as_json_value, typed
from samplercheck.suite.case import Case
from samplercheck.suite.dependencies.tracking import watched
from samplercheck.suite.log_density import Density
from samplercheck.suite.sampler import Sampler, State, clone, is_public, open_sampler
from samplercheck.suite.user_code.tracebacks import reported
from samplercheck.workflows.sampling.cache import entry_for, recall, remember

POINTS = 6
RELATIVE_ERROR = 1e-6  # of the densities' own size: more than rounding explains
# A block can be convicted by far less than that, so far less between the models withholds blame.
FINE_ERROR = 1e-11

Point = dict[str, Any]
Evaluate = Callable[[Point], float]


def compare_densities(case: Case, engines: Sequence[str], seed: int) -> tuple[Finding, ...]:
    with ExitStack() as stack:
        models = _open_models(case, engines, stack)
        sampler = None if case.script else stack.enter_context(open_sampler(case))
        if not sampler or not sampler.blocks:  # it has no `init` to give starting points
            return _compared(models, [], RELATIVE_ERROR)
        data, rng = sampler.prepared(case.data), stream(seed, "densities")
        states = [sampler.call("init", data, rng) for _ in range(POINTS)]

        def own(point: Point) -> float:
            state = states[0] | point
            if sampler.offers("restore"):
                state |= sampler.call("restore", clone(point), data, rng)
            return float(sampler.log_densities([state], data)[0])

        errors = _errors(sampler, states, data) if sampler.offers("log_density") else ()
        if sampler.offers("log_density") and not errors:
            shapes = {key: np.shape(value) for key, value in states[0].items() if is_public(key)}
            models.append(Density(CANDIDATE, shapes, own))
        return (*errors, *_compared(models, states, RELATIVE_ERROR))


def find_model_mismatch(case: Case, engines: Sequence[str], cache: bool) -> tuple[Finding, ...]:
    """Whether the models' densities differ at all. The answer is kept, to spare PyMC's start."""
    with watched(case.root) as dependencies, ExitStack() as stack:
        models = _open_models(case, engines, stack)
        found = tuple(f for f in _compared(models, [], FINE_ERROR) if f.code == "models_differ")
    if cache and not dependencies.doubt:
        remember(_entry(case, engines), case, dependencies.manifest, as_json_value(found), {})
    return found


def cached_model_mismatch(case: Case, engines: Sequence[str]) -> tuple[Finding, ...] | None:
    if stored := recall(_entry(case, engines), case):
        found: tuple[Finding, ...] = typed(tuple[Finding, ...], stored[0], "the cache")
        return found
    return None


def _open_models(case: Case, engines: Sequence[str], stack: ExitStack) -> list[Density]:
    """The densities to compare, without any that cannot be evaluated.

    Of the models that are quick to start, only the first is taken, since blocks are checked against
    that one. So JAGS is left out beside Stan: its priors often only approximate flat ones.
    """
    first, models = with_density(engines)[:1], []
    for engine in reversed(with_density(engines)):
        if engine in first or ENGINES[engine].is_slow_to_start:
            with suppress(InputError):
                models.append(stack.enter_context(open_density(case, engine)))
    return models


def _entry(case: Case, engines: Sequence[str]) -> str:
    first, *others = with_density(engines)
    return entry_for("names", case, first, "quarrel", [entry_for("", case, m) for m in others])


def _errors(sampler: Sampler, states: list[State], data: Data) -> tuple[Finding, ...]:
    """Outside the support an error stands for a density of 0, but these states are its own."""
    for state in states:
        try:
            with reported(sampler.path, "log_density, at a state that init made,"):
                float(sampler.module.log_density(clone(state), data))
        except InputError as error:
            return (GATES["density_raises"].finding(str(error), engine=CANDIDATE),)
    return ()


def _compared(models: list[Density], states: list[State], error: float) -> tuple[Finding, ...]:
    compared, mismatches = [], dict[tuple[str, str], str]()
    for first, second in combinations(models, 2):
        names = sorted(first.shapes)
        points = next((m.points for m in models if m.points and sorted(m.shapes) == names), states)
        # Densities of different variables are densities of different things.
        if names == sorted(second.shapes) and points and points[0].keys() >= set(names):
            starts = [{name: point[name] for name in names} for point in points]
            for start, state in zip(starts, states, strict=False):  # PyMC varies no whole number
                start |= {
                    n: state[n]
                    for n in names
                    if n in state and np.asarray(start[n]).dtype.kind == "i"
                }
            where = _where_they_differ(first.evaluate, second.evaluate, starts, error)
            if where is not None:
                compared.append((first.engine, second.engine))
                mismatches |= {compared[-1]: where} if where else {}
    return _findings(compared, mismatches)


def _where_they_differ(
    first: Evaluate, second: Evaluate, points: list[Point], error: float
) -> str | None:
    """In words; empty if nowhere, and None if no two points could be compared."""

    def gap(point: Point) -> tuple[float, float]:
        try:
            with np.errstate(all="ignore"):
                a, b = first(point), second(point)
        except (InputError, TypeError, ValueError):  # such as a shape that only one of them takes
            return np.nan, np.nan
        return (
            (a - b, error * (1 + abs(a) + abs(b)))
            if np.isfinite([a, b]).all()
            else (np.nan, np.nan)
        )

    bases = [gap(point) for point in points]
    if np.isfinite(bases).all(axis=1).sum() < 2:
        return None
    followed, joint = [], False
    for name in points[0]:
        # Row i, column j: point i, with this variable taken from point j.
        gaps, noise = np.array(
            [[gap(p | {name: q[name]}) for q in points] for p in points]
        ).transpose(2, 0, 1)
        shifts, noise = gaps - gaps[:, :1], noise + noise[:, :1]
        if np.any(np.abs(shifts) > noise):
            followed.append(name)
            joint = joint or bool(np.any(np.abs(shifts - shifts[:1]) > noise + noise[:1]))
    if joint:
        return f"a term that joins {listed(followed)}, such as the likelihood"
    return f"a term in {listed(followed)} alone, such as a prior or a Jacobian" if followed else ""


def _findings(
    compared: list[tuple[str, str]], mismatches: dict[tuple[str, str], str]
) -> tuple[Finding, ...]:
    def shown(engine: str) -> str:
        return "the sampler's log_density" if engine == CANDIDATE else engine

    if not compared:
        return ()
    if not mismatches:
        engines = listed(map(shown, dict.fromkeys(engine for pair in compared for engine in pair)))
        return (GATES["densities_match"].finding(f"The log densities match: {engines}."),)
    (pair, where), *_ = mismatches.items()
    odd = set.intersection(*map(set, mismatches))
    if between_models := [pair for pair in mismatches if CANDIDATE not in pair]:
        culprit = next(iter(odd)) if len(odd) == 1 else None
        verdict = f" {culprit} is the odd one out." if culprit else ""
        models, where = listed(between_models[0]), mismatches[between_models[0]]
        message = f"The models differ: the log densities of {models} differ by {where}.{verdict}"
        cure = f"Make them the same; or choose the one to trust, with {setting('engines')}."
        found = GATES["models_differ"].finding(message, engine=culprit, models=models)
        return (replace(found, cure=cure),)
    others = listed(first for first, _ in mismatches)
    message = f"The sampler's log_density differs from {others} by {where}."
    return (GATES["density_differs"].finding(message, engine=CANDIDATE, model=pair[0]),)
