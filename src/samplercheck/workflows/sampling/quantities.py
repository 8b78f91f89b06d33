"""The user's function `quantities`, whose results are compared in place of the variables."""

import ast
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from samplercheck import ast_lock
from samplercheck.checks.convergence.divergences import with_divergences_judged
from samplercheck.checks.transforms.relabelling import match_case
from samplercheck.defaults import CANDIDATE, MOST_VALUES
from samplercheck.draws import Array, Draws
from samplercheck.errors import InputError, listed, unknown
from samplercheck.findings import GATES
from samplercheck.readers.conventions.names import assemble
from samplercheck.readers.raw.values import numeric
from samplercheck.suite.case import Case
from samplercheck.suite.case_module import module_of
from samplercheck.suite.sampler import copied
from samplercheck.suite.user_code.pickling import PickledCode
from samplercheck.suite.user_code.tracebacks import reported

NAME = "quantities"
QUANTITIES = f"<{NAME}>"  # the label under which a case from `make_case` holds the function

Quantities = Callable[[dict[str, Any]], Mapping[str, Any]]
Derive = Callable[[Draws], Draws]


class _Draw(dict[str, Any]):
    """One draw. Its names may be another side's, so a key is also looked for in another case."""

    def __missing__(self, key: str) -> Any:
        (name,) = match_case([str(key)], self)
        if name not in self:
            raise KeyError(unknown("variable", str(key), self))
        return self[name]


def has_quantities(case: Case) -> bool:
    """Whether the case was given the function, or its sampler's module defines or imports the name.

    This runs none of the user's code, so that it can be asked before any worker starts.
    """
    if case.is_made:
        return QUANTITIES in (case.given or {})
    if case.script or case.command or not case.has(CANDIDATE):
        return False
    try:
        return _binds_the_name(ast_lock.module(case.path(CANDIDATE).read_bytes()))
    except (OSError, SyntaxError, ValueError, RecursionError):  # reported when it is loaded
        return False


def _binds_the_name(node: ast.AST) -> bool:
    """Whether this code defines, assigns or imports NAME, outside any function or class."""
    match node:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
            return name == NAME
        case ast.alias(name=name, asname=alias):
            return (alias or name) == NAME
        case ast.Name(id=name, ctx=ast.Store()):
            return name == NAME
    return any(map(_binds_the_name, ast.iter_child_nodes(node)))


@contextmanager
def open_quantities(case: Case) -> Iterator[Derive]:
    """Yield a function that applies the case's `quantities` to draws, or else leaves them alone."""
    if isinstance(code := (case.given or {}).get(QUANTITIES), PickledCode):
        with reported(Path(QUANTITIES), "copying it to a worker"):
            function = code.opened()[0][NAME]
        yield partial(evaluated, function, Path(case.name))
    elif has_quantities(case):
        with module_of(case, CANDIDATE) as module:
            function = getattr(module, NAME, None)
            apply = (
                partial(evaluated, function, case.path(CANDIDATE)) if callable(function) else None
            )
            yield apply or _unchanged
    else:
        yield _unchanged


def _unchanged(draws: Draws) -> Draws:
    return draws


def derived(derive: Derive, sides: Mapping[str, Draws]) -> dict[str, Draws]:
    """The sides, the candidate first, after `derive`, which must give each the same quantities."""
    (name, candidate), *baselines = sides.items()
    own = derive(candidate)
    if own is candidate:
        return dict(sides)
    message = f"Compared in place of the variables: {listed(own.variables)}, from `{NAME}`."
    found = {name: own.noting(GATES["quantities"].finding(message))}
    for name, draws in baselines:
        # A funnel shows only in the model's own parameters.
        other = derive(with_divergences_judged(name, draws))
        # The function may well ignore what tells two modes apart, such as a sign.
        findings = (
            replace(f, verdict="agree") if f.code == "missed_mode" else f for f in other.findings
        )
        found[name] = replace(other, findings=tuple(findings))
        for key, shape in own.shapes.items():
            if other.shapes.get(key, shape) != shape:
                raise InputError(
                    f"{NAME} gave {key} the shape {shape} for {own.source}, "
                    f"but {other.shapes[key]} for {other.source}"
                )
        if own.variables.keys().isdisjoint(other.variables):
            raise InputError(
                f"{NAME} gave {listed(own.variables)} for {own.source}, "
                f"but {listed(other.variables)} for {other.source}"
            )
    return found


def is_derived(candidate: Draws) -> bool:
    """Whether these draws of the candidate come from a function `quantities`."""
    return any(finding.code == "quantities" for finding in candidate.findings)


def evaluated(function: Quantities, path: Path, draws: Draws) -> Draws:
    """What `function` returns for each of the draws, as draws. `path` starts any message."""
    is_one_distribution = len(draws.variables if draws.joint else draws.quantities()) == 1
    if draws.joint is not None and not is_one_distribution:
        raise InputError(
            f"{path}: {NAME} needs whole draws, but the distributions in {draws.source} give only "
            "margins. Give draws as the baseline."
        )
    columns: dict[str, Array] = {}
    doing = f"{NAME}, on a draw of {draws.source},"
    with reported(path, doing):
        for row in range(draws.total):
            result = function(_Draw({k: copied(x[row]) for k, x in draws.variables.items()}))
            if row == 0:
                columns = _columns_for(result, draws.total, path)
            _store(result, columns, row, f"{path}: {doing}")
    variables = assemble(draws.source, columns)
    found = replace(draws, variables=variables, parameters=(), texts=(), unavailable={}, labels={})
    return replace(
        found,
        joint=None if draws.joint else draws.joint,
        order_dependent=tuple(found.quantities()) if draws.order_dependent else (),
    )


def _columns_for(first: Any, count: int, path: Path) -> dict[str, Array]:
    """Room for `count` results like the `first`, as (draw, ...) arrays."""
    if not (isinstance(first, Mapping) and first and all(isinstance(key, str) for key in first)):
        raise InputError(
            f"{path}: {NAME} must return a dict of names and values, but returned {first!r:.60}"
        )
    arrays = {key: numeric(f"{path}: {NAME}", key, value) for key, value in first.items()}
    if (size := sum(x.size for x in arrays.values())) * count > MOST_VALUES:
        raise InputError(f"{path}: {NAME} returns {size:,} numbers, too many to keep for each draw")
    # Single precision is kept, since the tests allow for its rounding error.
    return {
        key: np.empty((count, *x.shape), np.float32 if x.dtype == np.float32 else float)
        for key, x in arrays.items()
    }


def _store(result: Any, columns: dict[str, Array], row: int, where: str) -> None:
    if not isinstance(result, Mapping) or result.keys() != columns.keys():
        raise InputError(f"{where} returned {result!r:.60}, but at first {listed(columns)}")
    for key, column in columns.items():
        if (shape := np.shape(result[key])) != column.shape[1:]:
            raise InputError(
                f"{where} gave {key} the shape {shape}, but at first {column.shape[1:]}"
            )
        column[row] = result[key]
