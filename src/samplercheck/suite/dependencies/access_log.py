"""A log of the files that a check reads and writes, from which `run --watch` learns what to watch.

The main process and each worker append a line as each access happens, so that a crash loses none.
The accesses come from Python's audit events, which do not cover compiled code or other programs.
"""

import json
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

from samplercheck.storage.cache_folder import cache_folder
from samplercheck.suite.dependencies.tracking import NOT_FILES, READ_EVENT, source_of
from samplercheck.suite.file_list import suite_files
from samplercheck.suite.user_code.tracebacks import is_library

SETTINGS_VARIABLE = "SAMPLERCHECK_ACCESS_LOG"  # reaches the workers that are not forks
LOG_NAME = "accesses.jsonl"
WRITE_FLAGS = os.O_WRONLY | os.O_RDWR | os.O_TRUNC
NO_DIR_FD = (None, -1)  # in an event whose path is relative to the working folder

# "argument": the file is named in a command. "visible": it lay in the suite when a command started.
Kind = Literal["read", "write", "argument", "visible"]


class Stamp(NamedTuple):
    """What changes when a file is saved. The inode changes when it is saved by renaming."""

    modified: int
    size: int
    inode: int


class Access(NamedTuple):
    kind: Kind
    path: Path
    stamp: Stamp | None  # just before the access


def stamp_of(path: Path) -> Stamp | None:
    """The file's stamp, or None if there is no ordinary file at that path."""
    with suppress(OSError, ValueError):
        status = path.stat()
        if stat.S_ISREG(status.st_mode):
            return Stamp(status.st_mtime_ns, status.st_size, status.st_ino)
    return None


def start(scratch: Path, root: Path) -> None:
    """Log the accesses of this process and its workers, which check the suite at `root`.

    The log goes in the folder `scratch`. Accesses within that folder are not logged.
    """
    os.environ[SETTINGS_VARIABLE] = json.dumps([str(scratch), str(root)])
    join()


def join() -> None:
    """Log this new interpreter's accesses too, if its parent has called `start`."""
    if settings := os.environ.get(SETTINGS_VARIABLE):
        sys.addaudithook(_Logger(*map(Path, json.loads(settings))).on_event)


def accesses(scratch: Path) -> Iterator[Access]:
    """The accesses that were logged in the folder `scratch`."""
    with suppress(FileNotFoundError), (scratch / LOG_NAME).open() as log:
        for line in log:
            with suppress(ValueError):  # a line that a full disk cut short
                kind, path, stamp = json.loads(line)
                yield Access(kind, Path(path), stamp and Stamp(*stamp))


class _Logger:
    def __init__(self, scratch: Path, root: Path) -> None:
        self._file, self._root = scratch / LOG_NAME, root
        self._ignored = (*NOT_FILES, f"{scratch}{os.sep}", f"{cache_folder()}{os.sep}")
        self._logged: set[Access] = set()

    def on_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open":
            self._log("write" if arguments[2] & WRITE_FLAGS else "read", arguments[0])
        elif event == READ_EVENT:
            self._log("read", arguments[0])
        elif event == "os.rename" and arguments[3] in NO_DIR_FD:
            self._log("write", arguments[0])
            self._log("write", arguments[1])
        elif event == "os.remove" and arguments[1] in NO_DIR_FD:
            self._log("write", arguments[0])
        elif event == "subprocess.Popen" and arguments[2] == self._root:  # as a `command` is run
            for word in arguments[1]:
                self._log("argument", self._root / os.fsdecode(word))
            for path in suite_files(self._root):
                self._log("visible", path)

    def _log(self, kind: Kind, file: Any) -> None:
        # An error here would be raised in the code that opened the file. A descriptor in place of
        # a path gives a TypeError.
        with suppress(OSError, TypeError, ValueError):
            path = Path(os.fsdecode(file)).absolute()
            path = source_of(path) if kind == "read" else path
            if str(path).startswith(self._ignored) or is_library(str(path)):
                return
            access = Access(kind, path, None if kind == "write" else stamp_of(path))
            if access not in self._logged:
                self._logged.add(access)
                with self._file.open("a") as log:
                    log.write(json.dumps(access, default=str) + "\n")
