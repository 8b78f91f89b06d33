"""Letting a sampler in a worker use a pool of processes that are spawned, or come from a server.

A pool sends a function by its module's name and its own, and a new process could import neither a
suite's file nor a notebook by name. But `multiprocessing` has each such process first run the main
script of its parent. So a worker makes its main script one that loads the user's code.
"""

import pickle
import sys
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any

# The import is left open, so that the suite's other files can be found for as long as it runs.
IMPORT_FILE = """
from pathlib import Path
from samplercheck.suite.imports import imported
_import = imported(Path({root!a}), {file!a})
_import.__enter__()
"""
LOAD_PICKLE = f"""
from {__name__} import definitions_in
globals().update(definitions_in({{file!a}}))
"""

_script: Path | None = None


@contextmanager
def own_main_script(folder: Path) -> Iterator[None]:
    """Within the block, this process's main script is a new and empty one in `folder`.

    Only a worker may do this. It also keeps a pool from running the user's own script again.
    """
    global _script
    _script = script = folder / f"main-{uuid.uuid4().hex}.py"
    original, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    sys.modules["__main__"].__file__ = str(script)
    _add("")
    try:
        yield
    finally:
        _script, sys.modules["__main__"] = None, original
        for file in folder.glob(f"{script.stem}*"):
            file.unlink(missing_ok=True)


def share_file(root: Path, file: str) -> None:
    """Have a pool's processes import `file`, a path within the suite at `root`."""
    _add(IMPORT_FILE.format(root=str(root), file=file))


def share_pickle(content: bytes, definitions: Iterable[Any]) -> None:
    """Give a pool's processes the functions and classes that were unpickled from `content`."""
    if _script:
        vars(sys.modules["__main__"]).update(_moved_to_main(definitions))
        file = _script.with_name(f"{_script.stem}-{uuid.uuid4().hex}.pickle")
        with suppress(OSError):  # a full disk need not stop a sampler that has no pool
            file.write_bytes(content)
            _add(LOAD_PICKLE.format(file=str(file)))


def definitions_in(file: str) -> dict[str, Any]:
    """For a pool's process: by name, the functions and classes that `share_pickle` saved."""
    *_, definitions = pickle.loads(Path(file).read_bytes())
    return _moved_to_main(definitions)


def _moved_to_main(definitions: Iterable[Any]) -> dict[str, Any]:
    """Those that are copies, and so not found in their own modules, now named as of `__main__`."""
    moved = {}
    for definition in definitions:
        name, home = definition.__qualname__, definition.__module__
        if home == "__main__" or getattr(sys.modules.get(home), name, None) is not definition:
            definition.__module__ = "__main__"
            moved[name] = definition
    return moved


def _add(code: str) -> None:
    if _script:
        with suppress(OSError), _script.open("a") as script:
            script.write(code)
