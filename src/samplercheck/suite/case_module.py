"""A case's Python code for one engine, whether it lies in a file or was given to `make_case`."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, chdir, contextmanager
from pathlib import Path
from types import ModuleType

from samplercheck.suite.case import Case
from samplercheck.suite.dependencies.tracking import cannot_watch
from samplercheck.suite.imports import LOCK, imported
from samplercheck.suite.user_code import seeding
from samplercheck.suite.user_code.pickling import PickledCode
from samplercheck.suite.user_code.time_limit import LOADING_SECONDS, timed
from samplercheck.suite.user_code.tracebacks import reported


@contextmanager
def module_of(case: Case, engine: str) -> Iterator[ModuleType]:
    """A new copy each time. While it is open, the global random generators are ours to seed."""
    opening: AbstractContextManager[ModuleType]
    if pickled_code := case.pickled_code(engine):
        opening = _unpacked(pickled_code, case.path(engine))
    else:
        opening = imported(case.root, case.files[engine])
    with LOCK, seeding.borrowed(), opening as module:
        yield module


@contextmanager
def _unpacked(pickled_code: PickledCode, label: Path) -> Iterator[ModuleType]:
    if not pickled_code.is_self_contained:
        cannot_watch("it holds functions that were given in Python")
    module = ModuleType(str(label))
    with chdir(Path.cwd()):  # and back, wherever the user's code goes
        with timed(spare=LOADING_SECONDS), reported(label, "copying it to a worker"):
            names, generators = pickled_code.opened()
        vars(module).update(names, **{seeding.CAPTURED: generators})
        yield module
