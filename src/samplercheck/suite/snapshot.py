"""Which files make up a suite, and which of them a piece of work has read."""

import hashlib
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

from samplercheck.suite.blame import is_library

NOT_SUITE = {"reports", "__pycache__", "node_modules", "site-packages"}
EDITED = {".py", ".stan", ".stanfunctions", ".toml", ".json", ".r", ".jl", ".bug", ".jags", ".sh"}

Manifest = dict[str, str]  # by path within the suite, a digest of the file's content

_watching: ContextVar[tuple[Path, Manifest] | None] = ContextVar("watching", default=None)


def suite_files(root: Path) -> Iterator[Path]:
    """Everything but hidden files, reports and virtual environments."""
    for folder, folders, names in os.walk(root):
        folders[:] = sorted(
            name
            for name in folders
            if name[0] != "."
            and name not in NOT_SUITE
            and not Path(folder, name, "pyvenv.cfg").exists()
        )
        paths = (Path(folder, name) for name in sorted(names) if name[0] != ".")
        yield from (path for path in paths if path.is_file())


def edited_files(root: Path) -> list[Path]:
    """Code, settings and data, but not the logs and output that a sampler may leave behind."""
    return [p for p in suite_files(root) if p.suffix.lower() in EDITED or p.parent.name == "data"]


def fingerprint(root: Path) -> Manifest:
    return {path.relative_to(root).as_posix(): _digest(path) for path in edited_files(root)}


@contextmanager
def files_read(root: Path) -> Iterator[Manifest]:
    """Every file of the suite that Python opens meanwhile: modules, includes and tables alike."""
    _install_hook()
    manifest: Manifest = {}
    token = _watching.set((root, manifest))
    try:
        yield manifest
    finally:
        _watching.reset(token)
    for module in list(sys.modules.values()):  # a package in the suite may have been loaded before
        file = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(file, str) and file.startswith(str(root)) and _in_package(module):
            _note(root, manifest, file)


def is_current(root: Path, manifest: Mapping[str, str]) -> bool:
    return all(_digest(root / name) == digest for name, digest in manifest.items())


def _in_package(module: Any) -> bool:
    top = sys.modules.get(module.__name__.partition(".")[0])
    return bool(getattr(top, "__dict__", {}).get("__file__")) and hasattr(top, "__path__")


@cache
def _install_hook() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and (watching := _watching.get()) and not isinstance(arguments[0], int):
            token = _watching.set(None)  # taking the digest opens the file too
            try:
                if not arguments[2] & (os.O_WRONLY | os.O_RDWR):
                    _note(*watching, os.fsdecode(arguments[0]))
            finally:
                _watching.reset(token)

    sys.addaudithook(hook)


def _note(root: Path, manifest: Manifest, file: str) -> None:
    path = Path(file).absolute()
    if path.is_relative_to(root) and not is_library(str(path)) and path.suffix != ".pyc":
        name = path.relative_to(root).as_posix()
        if name not in manifest and not any(p[0] == "." and p != ".." for p in name.split("/")):
            manifest[name] = _digest(path)


def _digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "absent"
