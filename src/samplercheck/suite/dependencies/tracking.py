"""What a piece of work was made from, so that its result is reused only while none of it changes.

Python reports each file that it opens. It cannot report what compiled code or another program
reads, so where the user's source shows that to be possible, the work is in doubt and is not kept.
"""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from itertools import takewhile
from pathlib import Path
from types import FrameType
from typing import Any

from samplercheck.suite.dependencies.static_scan import scan_source
from samplercheck.suite.user_code.modules import is_installed, module_files, origin_of, own_modules
from samplercheck.suite.user_code.tracebacks import is_library

NOT_FILES = ("/proc/", "/sys/", "/dev/null", "/dev/urandom")

Manifest = dict[str, str]  # by "kind:name", what STATES gave for it


def _content(root: Path, name: str) -> str:
    with suppress(OSError), (root / name).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return "absent"


def _stamp(_: Path, name: str) -> str:
    """For installed files, which are many, and are replaced rather than edited."""
    with suppress(OSError):
        status = Path(name).stat()
        return f"{status.st_size} {status.st_mtime_ns}"
    return "absent"


STATES: dict[str, Callable[[Path, str], str]] = {
    "file": _content,
    "installed": _stamp,
    "module": lambda _, name: origin_of(name),
    "place": lambda root, _: f"{root} {Path.cwd()}",  # a path beyond the suite may follow either
    "variable": lambda _, name: hashlib.sha256(ascii(os.environ.get(name)).encode()).hexdigest(),
}


def is_current(root: Path, manifest: Mapping[str, str]) -> bool:
    entries = ((*key.split(":", 1), state) for key, state in manifest.items())
    return all(STATES[kind](root, name) == state for kind, name, state in entries)


def _frames() -> Iterator[FrameType]:
    """From the caller outwards. `traceback.walk_stack` would work out every line's number too."""
    frame: FrameType | None = sys._getframe(1)
    while frame:
        yield frame
        frame = frame.f_back


class Dependencies:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.manifest: Manifest = {}
        self.doubt = ""  # why the manifest may not be the whole of it
        self._place = STATES["place"](root, "")
        self._loaded_before = own_modules()
        self._callers = set(_frames())

    def add(self, kind: str, name: str) -> None:
        if f"{kind}:{name}" not in self.manifest:
            token = _watching.set(None)  # taking a digest opens the file too
            try:
                self.manifest[f"{kind}:{name}"] = STATES[kind](self.root, name)
            finally:
                _watching.reset(token)

    def add_file(self, file: str | Path) -> None:
        path = Path(file).absolute()
        if path.suffix == ".pyc" and path.parent.name == "__pycache__":
            path = path.parents[1] / f"{path.name.partition('.')[0]}.py"
        if str(path).startswith(NOT_FILES) or path.is_dir():
            return
        if is_library(str(path)):
            if path.suffix != ".py":
                self.add("installed", str(path))
        elif path.is_file() or not path.exists():
            is_within = path.is_relative_to(self.root) and ".." not in path.parts
            self.add("file", path.relative_to(self.root).as_posix() if is_within else str(path))
            if not (is_within and Path(file).is_absolute()):
                self.manifest["place:"] = self._place
        else:
            self.doubt = f"{path} is no ordinary file"

    def is_users_doing(self) -> bool:
        """Rather than a library's own, such as PyTensor looking in its cache."""
        frames = takewhile(lambda frame: frame not in self._callers, _frames())
        return not all(is_library(frame.f_code.co_filename) for frame in frames)

    def add_modules(self) -> None:
        """Those that the work loaded, and those that its source names."""
        for name, file in own_modules().items():
            if name not in self._loaded_before:
                self.add_file(file)
                if not file.endswith(".py"):
                    self.doubt = f"{file} is compiled, so what it reads cannot be seen"
        sources = [key[5:] for key in self.manifest if key[:5] == "file:" and key[-3:] == ".py"]
        for source in sources:
            self._follow(self.root / source)
        for name, file in module_files().items():
            is_top = "." not in name  # whose own file shows that a library was installed anew
            if is_top and name not in sys.stdlib_module_names and is_library(file):
                self.add("installed", file)

    def _follow(self, source: Path) -> None:
        reach = scan_source(source)
        if reach.blind_spot:
            self.doubt = f"{source} uses {reach.blind_spot}, whose inputs cannot be watched"
        for variable in reach.variables:
            self.add("variable", variable)
        loaded_before = {name.partition(".")[0] for name in self._loaded_before}
        for name in reach.imports - sys.stdlib_module_names:
            self.add("module", name)
            beside = [folder / name for folder in (self.root, source.parent)]
            if not is_installed(name):  # a neighbour that appears would be taken instead
                for path in beside:
                    self.add_file(path.with_suffix(".py"))
                    self.add_file(path / "__init__.py")
                if any(path.is_dir() or path.with_suffix(".py").is_file() for path in beside):
                    continue  # a neighbour is loaded afresh each time
            if name in loaded_before:
                self.doubt = f"{name} was imported earlier, and may have changed since"


_watching: ContextVar[Dependencies | None] = ContextVar("watching", default=None)


@contextmanager
def watched(root: Path) -> Iterator[Dependencies]:
    """The ingredients are complete once the block has ended."""
    _install_hook()
    dependencies = Dependencies(root)
    token = _watching.set(dependencies)
    try:
        yield dependencies
    finally:
        _watching.reset(token)
    dependencies.add_modules()


def about_to_read(path: Path) -> None:
    """For a file that we read on the user's behalf."""
    if dependencies := _watching.get():
        dependencies.add_file(path)


def cannot_watch(reason: str) -> None:
    """For work that must not be kept, because nothing shows what it is made from."""
    if dependencies := _watching.get():
        dependencies.doubt = reason


@cache
def _install_hook() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event not in ("open", "socket.connect") or not (dependencies := _watching.get()):
            return
        if not dependencies.is_users_doing():
            return
        if event == "socket.connect":
            dependencies.doubt = "it uses the network"
        elif not isinstance(arguments[0], int) and not arguments[2] & (os.O_WRONLY | os.O_TRUNC):
            dependencies.add_file(os.fsdecode(arguments[0]))

    sys.addaudithook(hook)
