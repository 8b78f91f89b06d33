"""A copy of a script's folder, in which the script can write what it likes.

The copy lies at the folder's whole path under a temporary root, so that a relative path such as
../data/y.csv can be given a copy too.
"""

import os
import re
import shutil
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from samplercheck.errors import InputError
from samplercheck.readers.raw.text import read_text
from samplercheck.scripts.documents import Source

# A script may lie in a home folder, and every run makes a new copy. Beyond these limits only the
# files that the code names are copied.
MOST_BYTES = 2**26
MOST_FILES = 2000
NOT_COPIED = {"__pycache__", "node_modules", "site-packages", "renv"}
LEFT_EMPTY = {"reports"}  # samplercheck's own, which would set off --watch

QUOTED = re.compile(r"""(["'])([^"'\n\0]{1,250})\1""")
IMPORTED = re.compile(r"^\s*(?:from|import)\s+([\w.]+)", re.MULTILINE)
CHANGE_OF_FOLDER = re.compile(r"""\b(?:setwd|chdir)\(\s*r?["']([^"'\n\0]+)""")


@dataclass(frozen=True)
class Scratch:
    root: Path  # a copy's path is this, followed by the original's whole path
    script: Path  # the copy, which holds only the code
    working_folder: Path
    is_whole: bool  # False if the folder was too large to copy in full


def make_copy(script: Path, source: Source, start: Path, root: Path) -> Scratch:
    """Copy the folder of `script` to below `root`. The script will work in that folder, unless it
    names files that can be found only from `start`, the folder where the check was started."""
    folder = script.parent
    names = [match[2] for match in QUOTED.finditer(source.code)]
    is_from_start = any(_is_file(start / n) and not _is_file(folder / n) for n in names)
    working = start if is_from_start else folder
    entered = [working / Path(n).expanduser() for n in CHANGE_OF_FOLDER.findall(source.code)]
    bases = [_normal(base) for base in (working, folder, *entered) if _is_folder(base)]
    copier = _Copier(root, list(dict.fromkeys(bases)))
    try:
        copier.add_code(script, source.code)
        is_whole = copier.add_folders()
    except OSError as error:
        raise InputError(f"{folder}: cannot be copied to {root}: {error.strerror}") from None
    return Scratch(root, copier.copy_of(script), copier.copy_of(working), is_whole)


class _Copier:
    def __init__(self, root: Path, bases: list[Path]) -> None:
        self.root, self.bases = root, bases
        self.folders = deque(bases)
        self.done: set[Path] = set()

    def copy_of(self, path: Path) -> Path:
        return self.root / path.relative_to(path.anchor)

    def add_code(self, path: Path, code: str) -> None:
        """As UTF-8, with whole paths into the folder led to the copy; and the files it names."""
        self.done.add(path)
        for named in self._named_in(code):
            if _is_folder(named):
                self.folders.append(named)
            elif named not in self.done and _is_file(named):
                self._add_named(named)
        bases = "|".join(re.escape(base.as_posix()) for base in self.bases if base.name)
        if bases:
            whole_path = re.compile(rf"""(?<=["'])(?:{bases})(?=["'/])""")
            code = whole_path.sub(lambda match: self.copy_of(Path(match[0])).as_posix(), code)
        self.copy_of(path).parent.mkdir(parents=True, exist_ok=True)
        self.copy_of(path).write_text(code + "\n", "utf-8")

    def _named_in(self, code: str) -> Iterator[Path]:
        names = [match[2] for match in QUOTED.finditer(code)]
        modules = [module.replace(".", "/").strip("/") for module in IMPORTED.findall(code)]
        for name in (*names, *modules, *(f"{module}.py" for module in modules)):
            for base in self.bases:
                path = _normal(base / name)
                if not Path(name).is_absolute() or path.is_relative_to(base):
                    yield path

    def _add_named(self, path: Path) -> None:
        if path.suffix.lower() in (".r", ".py"):
            with suppress(InputError):  # the script may only be about to write it
                self.add_code(path, read_text(path))
                return
        self._add_file(path)

    def _add_file(self, path: Path) -> None:
        self.done.add(path)
        self.copy_of(path).parent.mkdir(parents=True, exist_ok=True)
        with suppress(PermissionError, FileNotFoundError):  # the script could not read it either
            shutil.copyfile(path, self.copy_of(path))
            self.copy_of(path).chmod(path.stat().st_mode | 0o600)

    def add_folders(self) -> bool:
        """The nearest files first, up to the limits. Returns whether all were copied."""
        size, count, is_whole = 0, 0, True
        while self.folders:
            if (folder := self.folders.popleft()) in self.done:
                continue
            self.done.add(folder)
            self.copy_of(folder).mkdir(parents=True, exist_ok=True)
            for path in self._contents(folder):
                if (count := count + 1) > MOST_FILES:
                    return False
                if _is_folder(path):
                    self.folders.append(path)
                elif _is_file(path) and path not in self.done:
                    if size + (own := path.stat().st_size) > MOST_BYTES:
                        is_whole = False
                    else:
                        size += own
                        self._add_file(path)
        return is_whole

    def _contents(self, folder: Path) -> list[Path]:
        """Without hidden files, installed libraries, and the scratch folders of runs."""
        try:
            paths = [] if folder.name in LEFT_EMPTY else sorted(folder.iterdir())
        except OSError:
            return []
        return [
            path
            for path in paths
            if not path.name.startswith((".", "samplercheck-"))
            and path.name not in NOT_COPIED
            and not _is_file(path / "pyvenv.cfg")
            and not (path.is_symlink() and folder.resolve().is_relative_to(os.path.realpath(path)))
        ]


def _normal(path: Path) -> Path:
    return Path(os.path.normpath(path))


# Unlike Path's methods, these take any text, however long, and any folder, however protected.
_is_file, _is_folder = os.path.isfile, os.path.isdir
