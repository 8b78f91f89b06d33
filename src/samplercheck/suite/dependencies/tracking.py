"""Recording what a result depends on, so that it is reused only while none of that changes.

Python reports each file that it opens, but not what compiled code or another program reads. Where
the user's source shows that such reads are possible, the record says so, and nothing is cached.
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

NOT_FILES = ("/proc/", "/sys/", "/dev/null", "/dev/urandom")  # opened like files, but not inputs
READ_EVENT = "samplercheck.read"  # the audit event that `about_to_read` raises

# Maps "kind:name", such as "file:prior.csv", to the state that STATES[kind] gave for that name.
Manifest = dict[str, str]


def _content(root: Path, name: str) -> str:
    with suppress(OSError), (root / name).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return "absent"


def _stamp(_: Path, name: str) -> str:
    """Size and time of an installed file. There are too many to hash, and nobody edits them."""
    with suppress(OSError):
        status = Path(name).stat()
        return f"{status.st_size} {status.st_mtime_ns}"
    return "absent"


STATES: dict[str, Callable[[Path, str], str]] = {
    "file": _content,
    "installed": _stamp,
    "module": lambda _, name: origin_of(name),
    # A relative path, or one outside the suite, may name another file if either folder changes.
    "place": lambda root, _: f"{root} {Path.cwd()}",
    "variable": lambda _, name: hashlib.sha256(ascii(os.environ.get(name)).encode()).hexdigest(),
}


def is_current(root: Path, manifest: Mapping[str, str]) -> bool:
    """Whether all that the manifest lists is unchanged, for the suite at `root`."""
    entries = ((*key.split(":", 1), state) for key, state in manifest.items())
    return all(STATES[kind](root, name) == state for kind, name, state in entries)


def source_of(path: Path) -> Path:
    """The source file of cached bytecode. Any other path is returned as it is."""
    if path.suffix == ".pyc" and path.parent.name == "__pycache__":
        return path.parents[1] / f"{path.name.partition('.')[0]}.py"
    return path


def _frames() -> Iterator[FrameType]:
    """The stack, from the caller outwards. `traceback.walk_stack` also finds each line number."""
    frame: FrameType | None = sys._getframe(1)
    while frame:
        yield frame
        frame = frame.f_back


class Dependencies:
    """The files, modules and environment variables that one computation used."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.manifest: Manifest = {}
        self.doubt = ""  # why the manifest may be incomplete; empty if it is complete
        self._place = STATES["place"](root, "")
        self._loaded_before = own_modules()
        self._callers = set(_frames())

    def forget_callers(self) -> None:
        """Let go of the callers' frames. They refer to this object in turn, so their variables,
        such as a whole sample, would stay in memory until Python next looked for such cycles."""
        self._callers.clear()

    def add(self, kind: str, name: str) -> None:
        if f"{kind}:{name}" not in self.manifest:
            token = _watching.set(None)  # taking a digest opens the file too
            try:
                self.manifest[f"{kind}:{name}"] = STATES[kind](self.root, name)
            finally:
                _watching.reset(token)

    def add_file(self, file: str | Path) -> None:
        """Record a file's content, or its absence. Installed Python source is left out."""
        path = source_of(Path(file).absolute())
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

    def is_called_by_user(self) -> bool:
        """Whether the user's code is on the stack, as it is not when PyTensor reads its cache."""
        frames = takewhile(lambda frame: frame not in self._callers, _frames())
        return not all(is_library(frame.f_code.co_filename) for frame in frames)

    def add_modules(self) -> None:
        """Record the modules that the computation loaded, and those that its source imports."""
        for name, file in own_modules().items():
            if name not in self._loaded_before:
                self.add_file(file)
                if not file.endswith(".py"):
                    self.doubt = f"{file} is compiled, so what it reads cannot be seen"
        sources = [key[5:] for key in self.manifest if key[:5] == "file:" and key[-3:] == ".py"]
        for source in sources:
            self._add_source(self.root / source)
        for name, file in module_files().items():
            is_top = "." not in name  # reinstalling a library changes its top module's file
            if is_top and name not in sys.stdlib_module_names and is_library(file):
                self.add("installed", file)

    def _add_source(self, source: Path) -> None:
        """Record the imports and environment variables that a Python file names."""
        scan = scan_source(source)
        if scan.blind_spot:
            self.doubt = f"{source} uses {scan.blind_spot}, whose inputs cannot be watched"
        for variable in scan.variables:
            self.add("variable", variable)
        loaded_before = {name.partition(".")[0] for name in self._loaded_before}
        for name in scan.imports - sys.stdlib_module_names:
            self.add("module", name)
            beside = [folder / name for folder in (self.root, source.parent)]
            if not is_installed(name):  # a new file of that name in the suite would be imported
                for path in beside:
                    self.add_file(path.with_suffix(".py"))
                    self.add_file(path / "__init__.py")
                if any(path.is_dir() or path.with_suffix(".py").is_file() for path in beside):
                    continue  # the suite's modules are loaded anew each time
            if name in loaded_before:
                self.doubt = f"{name} was imported earlier, and may have changed since"


_watching: ContextVar[Dependencies | None] = ContextVar("watching", default=None)


@contextmanager
def watched(root: Path) -> Iterator[Dependencies]:
    """Record what the code in the block depends on. The record is complete after the block."""
    _install_hook()
    dependencies = Dependencies(root)
    token = _watching.set(dependencies)
    try:
        yield dependencies
    finally:
        _watching.reset(token)
        dependencies.forget_callers()
    dependencies.add_modules()


def about_to_read(path: Path) -> None:
    """Record a file that samplercheck itself reads for the user, such as a Stan include."""
    sys.audit(READ_EVENT, path)
    if dependencies := _watching.get():
        dependencies.add_file(path)


def cannot_watch(reason: str) -> None:
    """Prevent the current computation from being cached, because its inputs cannot be known."""
    if dependencies := _watching.get():
        dependencies.doubt = reason


@cache
def _install_hook() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event not in ("open", "socket.connect") or not (dependencies := _watching.get()):
            return
        if not dependencies.is_called_by_user():
            return
        if event == "socket.connect":
            dependencies.doubt = "it uses the network"
        elif not isinstance(arguments[0], int) and not arguments[2] & (os.O_WRONLY | os.O_TRUNC):
            dependencies.add_file(os.fsdecode(arguments[0]))

    sys.addaudithook(hook)
