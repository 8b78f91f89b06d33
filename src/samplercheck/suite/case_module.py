"""Loading a case's Python code for one engine, from its file or as given to `make_case`."""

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
    """Yield a fresh copy of the engine's code, as a module.

    The global random generators may be seeded while it is open, and are restored afterwards.
    """
    loader: AbstractContextManager[ModuleType]
    if code := case.pickled_code(engine):
        loader = _unpacked(code, case.path(engine))
    else:
        loader = imported(case.root, case.files[engine])
    with LOCK, seeding.borrowed(), loader as module:
        yield module


@contextmanager
def _unpacked(code: PickledCode, label: Path) -> Iterator[ModuleType]:
    if not code.is_self_contained:
        cannot_watch("it holds functions that were given in Python")
    module = ModuleType(str(label))
    with chdir(Path.cwd()):  # restores the working folder if the user's code changes it
        with timed(spare=LOADING_SECONDS), reported(label, "copying it to a worker"):
            names, generators = code.opened()
        vars(module).update(names, **{seeding.CAPTURED: generators})
        yield module
