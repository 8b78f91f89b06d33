"""Finding and watching the loop of a function `sample(data, rng, draws)`.

The user's functions are compiled again with a call at the start of each iteration. A first run
counts the iterations, and a second run is watched.
"""

import ast
import builtins
import copy
import dis
import inspect
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from types import CodeType, FunctionType
from typing import Any

from numpy.random import default_rng

from samplercheck import ast_lock
from samplercheck.draws import Array
from samplercheck.readers.conventions.names import assemble
from samplercheck.readers.model_data import Data
from samplercheck.readers.raw.values import numeric
from samplercheck.suite.sampler import Sampler
from samplercheck.suite.user_code import seeding
from samplercheck.updates.loop import SHORTEST_LOOP, NotFollowed
from samplercheck.updates.python.loop import Watcher
from samplercheck.updates.python.scopes import user_functions
from samplercheck.updates.python.statements import LOOPS, parsed, source_of

HOOKS = "__samplercheck_loops__"  # the built-in name by which the added calls reach `_Ticks`
NO_LOOP = "it has no long loop of its own, so its draws come from a library or from compiled code"
MOST_ENTRIES = 16  # of the sampling loop, for chains or pilot runs; more show an inner loop

Site = tuple[str, int]  # a loop's file and line


@dataclass
class _Ticks:
    counts: dict[Site, list[int]] = field(default_factory=dict)  # of iterations, in each entry
    watched: tuple[Site, int] | None = None
    watcher: Watcher | None = None

    def enter(self, site: Site) -> None:
        self.counts.setdefault(site, []).append(0)

    def tick(self, site: Site) -> None:
        counts = self.counts[site]
        counts[-1] += 1
        if self.watcher and self.watched == (site, len(counts)):
            frame = inspect.currentframe()
            assert frame
            assert frame.f_back
            self.watcher.tick(counts[-1], frame.f_back)


@contextmanager
def silenced() -> Iterator[None]:
    """What the sampler prints in its experiments would only confuse."""
    with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere), redirect_stderr(nowhere):  # noqa: PTH123
        yield


def watched_runs(
    sampler: Sampler, data: Data, draws: int, seed: int
) -> Iterator[tuple[Watcher, dict[str, Array]]]:
    """For each loop that may be the sampler, likeliest first: that loop, and the run's draws."""
    functions = user_functions([sampler.module.sample])
    instrumented = _instrumented(functions)
    if not instrumented:
        raise NotFollowed(NO_LOOP)

    def run(ticks: _Ticks) -> dict[str, Array]:
        seeding.seed(sampler.module, default_rng([seed, 1]))
        with _in_use(instrumented, ticks), silenced():
            chain = sampler.call("sample", copy.deepcopy(data), default_rng([seed, 2]), draws)
        public = {k: numeric(sampler.path, k, v).copy() for k, v in chain.items() if k[:1] != "_"}
        return assemble(str(sampler.path), public)

    run(first := _Ticks())
    long = [
        (counts[entry], site, entry + 1)
        for site, counts in first.counts.items()
        for entry in [max(range(len(counts)), key=lambda at: (counts[at], at))]
        if len(counts) <= MOST_ENTRIES and counts[entry] >= SHORTEST_LOOP
    ]
    if not long:
        raise NotFollowed(NO_LOOP)
    # A loop for burn-in comes before the loop that saves, and may be the longer of the two.
    long.reverse()
    for iterations, site, entry in sorted(long, key=lambda loop: loop[0] < draws / 4):
        watcher = Watcher(iterations)
        yield watcher, run(_Ticks(watched=(site, entry), watcher=watcher))


@contextmanager
def _in_use(instrumented: Mapping[FunctionType, CodeType], ticks: _Ticks) -> Iterator[None]:
    with ExitStack() as stack:
        for function, code in instrumented.items():
            stack.callback(setattr, function, "__code__", function.__code__)
            function.__code__ = code
        # An inner function that is made in this run keeps its calls, and may be called later.
        stack.callback(setattr, builtins, HOOKS, _Idle)
        setattr(builtins, HOOKS, ticks)
        yield


class _Idle:
    enter = tick = staticmethod(lambda site: None)


def _instrumented(functions: Sequence[FunctionType]) -> dict[FunctionType, CodeType]:
    """New code for each function that has a loop, and whose source is as it was compiled from."""
    found: dict[FunctionType, CodeType] = {}
    for file in {function.__code__.co_filename for function in functions}:
        try:
            plain = _codes(
                compile(ast_lock.module(source_of(file)), file, "exec", dont_inherit=True)
            )
            tree = ast.fix_missing_locations(_Ticking(file).visit(copy.deepcopy(parsed(file))))
            ticking = _codes(compile(tree, file, "exec", dont_inherit=True))
        except SyntaxError:
            continue
        for function in (f for f in functions if f.__code__.co_filename == file):
            key = function.__code__.co_name, function.__code__.co_firstlineno
            is_current = key in plain and _outline(plain[key]) == _outline(function.__code__)
            if is_current and any(HOOKS in code.co_names for code in _codes(ticking[key]).values()):
                found[function] = ticking[key]
    return found


def _codes(code: CodeType) -> dict[tuple[str, int], CodeType]:
    found = {(code.co_name, code.co_firstlineno): code}
    for constant in code.co_consts:
        found |= _codes(constant) if isinstance(constant, CodeType) else {}
    return found


def _outline(code: CodeType) -> list[Any]:
    """Its names, constants and operators in order, which any edit of its source would change."""
    outline: list[Any] = [code.co_freevars]
    for step in dis.get_instructions(code):
        if isinstance(step.argval, CodeType):
            outline.append(_outline(step.argval))
        elif step.opname.startswith(("LOAD", "STORE", "BINARY", "UNARY", "COMPARE")):
            outline.append(step.opname if step.arg is None else step.argval)
    return outline


class _Ticking(ast.NodeTransformer):
    def __init__(self, file: str) -> None:
        self.file = file

    def visit(self, node: ast.AST) -> Any:
        self.generic_visit(node)
        if not isinstance(node, LOOPS):
            return node
        node.body.insert(0, self._call("tick", node))
        return [self._call("enter", node), node]

    def _call(self, method: str, loop: ast.stmt) -> ast.stmt:
        hook = ast.Attribute(ast.Name(HOOKS, ast.Load()), method, ast.Load())
        site: Any = (self.file, loop.lineno)
        call = ast.Expr(ast.Call(hook, [ast.Constant(site)], []))
        for part in ast.walk(call):
            vars(part).update(
                lineno=loop.lineno, end_lineno=loop.lineno, col_offset=0, end_col_offset=0
            )
        return call
