"""Importing a suite's Python file by its path, so that it can import the suite's other files.

Two suites may each have a `reference/model.py`, and a file may have been edited a moment ago. So a
suite's files are always compiled from source, and are removed from `sys.modules` after use.
"""

import importlib.util
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

from samplercheck.errors import InputError
from samplercheck.suite.dependencies.tracking import about_to_read
from samplercheck.suite.user_code.modules import is_installed
from samplercheck.suite.user_code.time_limit import LOADING_SECONDS, timed
from samplercheck.suite.user_code.tracebacks import reported

PACKAGE = "_samplercheck_suite"  # the name under which the suite's root is a package
LOCK = threading.RLock()  # sys.modules is shared by a worker's threads


class _SourceOnly(SourceFileLoader):
    """A loader that neither reads nor writes cached bytecode."""

    def get_code(self, fullname: str) -> CodeType:
        about_to_read(Path(self.path))
        return compile(Path(self.path).read_bytes(), self.path, "exec", dont_inherit=True)


class _SuiteFinder:
    """Finds the modules beside a suite file, and the folders at the suite's root."""

    def __init__(self, root: Path, folder: Path) -> None:
        self.places = {PACKAGE: root}
        for entry in (*root.iterdir(), *folder.iterdir()):
            if entry.stem.isidentifier() and _is_importable(entry) and not is_installed(entry.stem):
                self.places[entry.stem] = entry

    def owns(self, name: str) -> bool:
        return name.partition(".")[0] in self.places

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not self.owns(name):
            return None
        top, *rest = name.split(".")
        place = self.places[top].joinpath(*rest)
        file = place if place.suffix == ".py" and not rest else place.with_name(f"{place.name}.py")
        if name != PACKAGE and file.is_file():
            return _spec(name, file)
        if name != PACKAGE and (place / "__init__.py").is_file():
            return _spec(name, place / "__init__.py")
        if place.is_dir():
            spec = ModuleSpec(name, None, is_package=True)
            spec.submodule_search_locations = [str(place)]
            return spec
        return None


def _is_importable(entry: Path) -> bool:
    return entry.suffix == ".py" or (entry.is_dir() and not entry.suffix)


def _spec(name: str, file: Path) -> ModuleSpec | None:
    return importlib.util.spec_from_file_location(name, file, loader=_SourceOnly(name, str(file)))


@contextmanager
def imported(root: Path, file: str) -> Iterator[ModuleType]:
    """Import `file`, a path relative to the suite's `root`, and yield the module.

    Call its functions within the block, where any imports that they make can still be found.
    """
    path = root / file
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    name = ".".join(
        [PACKAGE, *(part.replace(".", "_") for part in Path(file).with_suffix("").parts)]
    )
    with LOCK, chdir(Path.cwd()):  # restores the working folder if the user's code changes it
        finder = _SuiteFinder(root, path.parent)
        hidden = {key: sys.modules.pop(key) for key in list(sys.modules) if finder.owns(key)}
        sys.meta_path.insert(0, finder)
        search_path = list(sys.path)
        try:
            spec = _spec(name, path)
            assert spec and spec.loader  # noqa: PT018
            module = sys.modules[name] = importlib.util.module_from_spec(spec)
            with timed(spare=LOADING_SECONDS), reported(path, "importing it"):
                spec.loader.exec_module(module)
            yield module
        finally:
            sys.meta_path.remove(finder)
            sys.path[:] = search_path
            for key in [key for key in sys.modules if finder.owns(key)]:
                del sys.modules[key]
            sys.modules.update(hidden)
