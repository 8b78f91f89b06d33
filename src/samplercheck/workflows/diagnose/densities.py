"""Log densities from the sampler, PyMC and Stan, which may differ only by a constant.

They are evaluated at a few starting points, and again with one variable at a time taken from
another of those points. No MCMC is run.
"""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from itertools import combinations
from typing import Any

import numpy as np

from samplercheck.defaults import CANDIDATE
from samplercheck.engines.protocol import stream
from samplercheck.errors import InputError, listed
from samplercheck.result import Finding
from samplercheck.suite.case import Case
from samplercheck.suite.sampler import open_sampler
from samplercheck.workflows.anatomy import clone

POINTS = 6
RELATIVE_ERROR = 1e-6  # of the densities' own size: more than rounding explains

Point = dict[str, Any]
Density = Callable[[Point], float]


def compare_densities(case: Case, engines: Sequence[str], seed: int) -> tuple[Finding, ...]:
    with ExitStack() as stack:
        densities: dict[str, tuple[set[str], Density]] = {}
        points: list[Point] = []
        if "pymc" in engines:
            from samplercheck.engines import pymc_densities

            points, density = stack.enter_context(pymc_densities.log_density(case, POINTS))
            densities["pymc"] = set(points[0]), density
        if {"stan", "cmdstan"} & set(engines):
            from samplercheck.engines import stan

            names, density = stack.enter_context(stan.log_density(case))
            densities["stan"] = set(names), density
        sampler = stack.enter_context(open_sampler(case))
        data, rng = sampler.prepared(case.data), stream(seed, "densities")
        states = [sampler.call("init", data, rng) for _ in range(POINTS)]
        if sampler.offers("log_density"):

            def own(point: Point) -> float:
                state = states[0] | point
                if sampler.offers("restore"):
                    state |= sampler.call("restore", clone(point), data, rng)
                return float(sampler.log_densities([state], data)[0])

            densities[CANDIDATE] = {key for key in states[0] if not key.startswith("_")}, own

        compared = []
        quarrels: dict[tuple[str, str], str] = {}
        for (a, (ours, first)), (b, (others, second)) in combinations(densities.items(), 2):
            if ours == others:  # otherwise they are densities of different things
                usable = points if points and set(points[0]) == others else states
                if others <= usable[0].keys():
                    starts = [{name: point[name] for name in sorted(others)} for point in usable]
                    where = _where_they_differ(first, second, starts)
                    if where is not None:
                        compared.append((a, b))
                        quarrels |= {(a, b): where} if where else {}
    return _findings(compared, quarrels)


def _where_they_differ(first: Density, second: Density, points: list[Point]) -> str | None:
    """In words; empty if nowhere, and None if no two points could be compared."""

    def gap(point: Point) -> tuple[float, float]:
        try:
            with np.errstate(all="ignore"):
                a, b = first(point), second(point)
        except (InputError, TypeError, ValueError):  # such as a shape that only one of them takes
            return np.nan, np.nan
        return (
            (a - b, RELATIVE_ERROR * (1 + abs(a) + abs(b)))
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
    compared: list[tuple[str, str]], quarrels: dict[tuple[str, str], str]
) -> tuple[Finding, ...]:
    def shown(engine: str) -> str:
        return "the sampler's log_density" if engine == CANDIDATE else engine

    if not compared:
        return ()
    if not quarrels:
        engines = listed(map(shown, dict.fromkeys(engine for pair in compared for engine in pair)))
        return (Finding("densities_match", "agree", f"The log densities match: {engines}."),)
    (pair, where), *_ = quarrels.items()
    odd = set.intersection(*map(set, quarrels))
    if ("pymc", "stan") in quarrels:
        culprit = next(iter(odd)) if len(odd) == 1 else None
        verdict = f" {culprit} is the odd one out." if culprit else ""
        message = (
            f"The models differ: the log densities of pymc and stan differ by {where}.{verdict}"
        )
        cure = "Make them the same; or choose the one to trust, with --engines."
        return (Finding("models_differ", "inconclusive", message, cure, engine=culprit),)
    others = listed(first for first, _ in quarrels)
    message = f"The sampler's log_density differs from {others} by {where}."
    cure = f"Compare that term of log_density with the {pair[0]} model."
    return (Finding("density_differs", "inconclusive", message, cure, engine=CANDIDATE),)
