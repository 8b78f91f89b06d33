"""Checking that the log densities of the sampler and the models differ only by a constant.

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

POINTS = 6  # each variable costs the square of this in evaluations of each density
RELATIVE_ERROR = 1e-6  # of the size of the log densities: rounding cannot explain a larger gap
# The exact check can blame a block for a far smaller error than that. So before a block is blamed,
# the models must agree with each other to this finer limit.
FINE_ERROR = 1e-11

Point = dict[str, Any]
Evaluate = Callable[[Point], float]


def compare_densities(case: Case, engines: Sequence[str], seed: int) -> tuple[Finding, ...]:
    """Findings on whether the engines' log densities and the sampler's own match, and where not."""
    with ExitStack() as stack:
        models = _open_models(case, engines, stack)
        sampler = None if case.script else stack.enter_context(open_sampler(case))
        if not sampler or not sampler.blocks:  # it has no `init` to give starting points
            return _compare_pairs(models, [], RELATIVE_ERROR)
        data, rng = sampler.prepared(case.data), stream(seed, "densities")
        states = [sampler.call("init", data, rng) for _ in range(POINTS)]

        def own(point: Point) -> float:
            state = states[0] | point
            if sampler.offers("restore"):
                state |= sampler.call("restore", clone(point), data, rng)
            return float(sampler.log_densities([state], data)[0])

        errors = _log_density_errors(sampler, states, data) if sampler.offers("log_density") else ()
        if sampler.offers("log_density") and not errors:
            shapes = {key: np.shape(value) for key, value in states[0].items() if is_public(key)}
            models.append(Density(CANDIDATE, shapes, own))
        return (*errors, *_compare_pairs(models, states, RELATIVE_ERROR))


def find_model_mismatch(case: Case, engines: Sequence[str], cache: bool) -> tuple[Finding, ...]:
    """A finding if the models' log densities differ even slightly, and otherwise none.

    With `cache`, the answer is stored, so that a later run need not start PyMC to get it.
    """
    with watched(case.root) as dependencies, ExitStack() as stack:
        models = _open_models(case, engines, stack)
        found = tuple(
            f for f in _compare_pairs(models, [], FINE_ERROR) if f.code == "models_differ"
        )
    if cache and not dependencies.doubt:
        remember(_cache_entry(case, engines), case, dependencies.manifest, as_json_value(found), {})
    return found


def cached_model_mismatch(case: Case, engines: Sequence[str]) -> tuple[Finding, ...] | None:
    """The stored answer of `find_model_mismatch`, or None if there is no valid one."""
    if stored := recall(_cache_entry(case, engines), case):
        found: tuple[Finding, ...] = typed(tuple[Finding, ...], stored[0], "the cache")
        return found
    return None


def _open_models(case: Case, engines: Sequence[str], stack: ExitStack) -> list[Density]:
    """The densities to compare, without any that cannot be evaluated."""
    models = []
    for engine in reversed(with_density(engines)):
        with suppress(InputError):
            models.append(stack.enter_context(open_density(case, engine)))
    return models


def _cache_entry(case: Case, engines: Sequence[str]) -> str:
    first, *others = with_density(engines)
    return entry_for("names", case, first, "mismatch", [entry_for("", case, m) for m in others])


def _log_density_errors(sampler: Sampler, states: list[State], data: Data) -> tuple[Finding, ...]:
    """A finding if `log_density` raises an error at one of these states from `init`.

    Elsewhere an error is read as a density of 0, but a starting state should be in the support.
    """
    for state in states:
        try:
            with reported(sampler.path, "log_density, at a state that init made,"):
                float(sampler.module.log_density(clone(state), data))
        except InputError as error:
            return (GATES["density_raises"].finding(str(error), engine=CANDIDATE),)
    return ()


def _compare_pairs(models: list[Density], states: list[State], error: float) -> tuple[Finding, ...]:
    """Compare each two densities that have the same variables, to the relative `error` given."""
    compared, mismatches = [], dict[tuple[str, str], str]()
    for first, second in combinations(models, 2):
        names = sorted(first.shapes)
        points = next((m.points for m in models if m.points and sorted(m.shapes) == names), states)
        # Densities in different parameterisations differ by a Jacobian, and cannot be compared.
        if names == sorted(second.shapes) and points and points[0].keys() >= set(names):
            starts = [{name: point[name] for name in names} for point in points]
            # PyMC's starting points all have the same integers, so take those from the sampler.
            for start, state in zip(starts, states, strict=False):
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
    """Describe the term by which two log densities differ.

    Returns "" if they differ only by a constant, and None if fewer than two points gave finite
    values.
    """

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
    involved, joint = [], False
    for name in points[0]:
        # Row i, column j: point i, with this variable taken from point j.
        gaps, noise = np.array(
            [[gap(p | {name: q[name]}) for q in points] for p in points]
        ).transpose(2, 0, 1)
        shifts, noise = gaps - gaps[:, :1], noise + noise[:, :1]
        if np.any(np.abs(shifts) > noise):
            involved.append(name)
            joint = joint or bool(np.any(np.abs(shifts - shifts[:1]) > noise + noise[:1]))
    if joint:
        return f"a term that joins {listed(involved)}, such as the likelihood"
    return f"a term in {listed(involved)} alone, such as a prior or a Jacobian" if involved else ""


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
    in_every_mismatch = set.intersection(*map(set, mismatches))
    if between_models := [pair for pair in mismatches if CANDIDATE not in pair]:
        culprit = next(iter(in_every_mismatch)) if len(in_every_mismatch) == 1 else None
        verdict = f" {culprit} is the odd one out." if culprit else ""
        models, where = listed(between_models[0]), mismatches[between_models[0]]
        message = f"The models differ: the log densities of {models} differ by {where}.{verdict}"
        cure = f"Make them the same; or choose the one to trust, with {setting('engines')}."
        found = GATES["models_differ"].finding(message, engine=culprit, models=models)
        return (replace(found, cure=cure),)
    others = listed(first for first, _ in mismatches)
    message = f"The sampler's log_density differs from {others} by {where}."
    return (GATES["density_differs"].finding(message, engine=CANDIDATE, model=pair[0]),)
