"""Which files to watch after a check, and waiting until one of them is saved.

The files are those that the check read and did not write. Where its reads are not all known,
because it failed or ran code whose file accesses Python cannot report, the whole suite is added.
"""

import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from os.path import realpath
from pathlib import Path

from samplercheck.defaults import CANDIDATE
from samplercheck.engine_specs import files_of
from samplercheck.suite.dependencies.access_log import Access, Stamp, stamp_of
from samplercheck.suite.dependencies.static_scan import scan_source
from samplercheck.suite.file_list import suite_files

POLL_SECONDS = 0.02  # a small part of the time that even the quickest check takes
POLL_SHARE = 0.05  # of a core, at most: a suite of very many files is polled less often
SETTLE_SECONDS = 0.02  # without a further change, before a save counts as complete
REWRITE_SECONDS = 0.5  # the same for a missing or empty file, which an editor is probably rewriting

SAMPLER_PLACE = files_of("*", "*")[CANDIDATE]
# Where a new file can change a check that read no such file: a model, data, or a module.
EXPECTED_PLACES = {*files_of("*", "*").values(), "data/*", "*.py"}
SOURCE_SUFFIXES = {".py", ".r", ".rmd", ".qmd", ".jl", ".m", ".sh", ".toml"}
SOURCE_SUFFIXES |= {".stan", ".stanfunctions", ".bug", ".jags"}
# Nothing shows who changed a file while another program ran. One change may be the user's save, so
# the check is repeated. A file that changes this often, in consecutive checks, is taken for output.
OUTPUT_CHANGES = 2

Stamps = dict[Path, Stamp | None]


class WatchList:
    """Call `before_check`, `after_check` and `wait_for_save` in turn, once for each check."""

    def __init__(self, always: Sequence[Path]) -> None:
        """`always` lists the files to watch whether or not a check reads them."""
        self.presumed_outputs: set[Path] = set()
        self.sampler_imports: set[str] = set()  # top-level names, from the last check
        self._always = always
        self._root = Path()
        self._is_whole_suite = False
        self._before: Stamps = {}  # of the suite's files, when the last check began
        self._watched: Stamps = {}  # as the last check saw them
        self._ignored: set[Path] = set()
        self._changes: dict[Path, int] = {}  # during consecutive checks, by an unknown writer

    def before_check(self, root: Path) -> None:
        self._root = root
        self._before = _stamps([*_whole_suite(root), *_expected(root), *self._always])

    def after_check(self, accesses: Sequence[Access], has_failed: bool) -> None:
        """Choose the files to watch, given the check's accesses and whether it ended in error."""
        read = {access.path for access in accesses if access.kind == "read"}
        named = {access.path for access in accesses if access.kind == "argument"}
        written = {realpath(access.path) for access in accesses if access.kind == "write"}
        scans = {path: scan_source(path) for path in read if path.suffix == ".py"}
        samplers = [scan for path, scan in scans.items() if path.match(SAMPLER_PLACE)]
        self.sampler_imports = {name for scan in samplers for name in scan.imports}
        has_unseen_accesses = bool(named) or any(scan.blind_spot for scan in scans.values())
        self._is_whole_suite = has_failed or has_unseen_accesses

        paths = {*read, *named, *self._always, *self._listed()}
        paths = paths | set(self._before) if self._is_whole_suite else paths
        self._ignored = {path for path in paths if realpath(path) in written}
        if not self._is_whole_suite:
            self._ignored |= set(self._before) - read - set(self._always)
        histories = self._histories(paths - self._ignored, accesses)

        # A change to these is a save, whenever it happens.
        inputs = {path for path in read | named if _is_source(path)}
        inputs |= {path for path in read if path.parent.name == "data" or not has_unseen_accesses}
        inputs |= set(self._always)
        uncertain = set(histories) - inputs if self._is_whole_suite else set()
        self._find_outputs({path: histories[path] for path in uncertain}, has_failed)

        self._watched = {path: history[0] for path, history in histories.items()}
        for path in self.presumed_outputs:
            if _is_source(path):  # it may be the user's after all, so later saves still count
                self._watched[path] = histories[path][-1]
            else:
                del self._watched[path]
                self._ignored.add(path)

    def wait_for_save(self) -> list[Path]:
        """Wait until watched files differ from what the last check saw, and return their paths."""
        while True:
            began = time.monotonic()
            if not (changed := self._changed()):
                time.sleep(max(POLL_SECONDS, (time.monotonic() - began) / POLL_SHARE))
            elif changed := self._settled(changed):
                return list(changed)

    def _histories(
        self, paths: set[Path], accesses: Sequence[Access]
    ) -> dict[Path, list[Stamp | None]]:
        """For each path, its distinct stamps from the start of the check until now."""
        logged = defaultdict(list)
        for access in accesses:
            logged[access.path].append(access.stamp)
        listed = {*self._listed(), *self._before}
        histories = {}
        for path in paths:
            first = [self._before.get(path)] if path in listed else []
            histories[path] = list(dict.fromkeys([*first, *logged[path], stamp_of(path)]))
        return histories

    def _find_outputs(self, histories: dict[Path, list[Stamp | None]], has_failed: bool) -> None:
        """Set `presumed_outputs`, among files that the user or the sampler may have changed."""
        changes = {}
        for path, history in histories.items():
            if len(history) > 1:
                changes[path] = self._changes.get(path, 0) + len(history) - 1
                # A new file is output, unless it could be the user's cure for a failure.
                if history[0] is None and not has_failed and not _is_source(path):
                    changes[path] = OUTPUT_CHANGES
        self._changes = changes
        self.presumed_outputs = {path for path, n in changes.items() if n >= OUTPUT_CHANGES}

    def _listed(self) -> list[Path]:
        """The files that now lie where a new file would start a check."""
        return _expected(self._root) + (_whole_suite(self._root) if self._is_whole_suite else [])

    def _changed(self) -> Stamps:
        now = _stamps({*self._watched, *self._listed()} - self._ignored)
        return {path: stamp for path, stamp in now.items() if stamp != self._watched.get(path)}

    def _settled(self, changed: Stamps) -> Stamps:
        """Wait until the files stop changing, as an editor may save in several steps."""
        since = time.monotonic()
        while True:
            time.sleep(SETTLE_SECONDS)
            if (now := self._changed()) != changed:
                changed, since = now, time.monotonic()
                continue
            is_rewriting = not all(stamp and stamp.size for stamp in now.values())
            if not is_rewriting or time.monotonic() - since > REWRITE_SECONDS:
                return now


def _expected(root: Path) -> list[Path]:
    return _without_backups(path for place in EXPECTED_PLACES for path in root.glob(place))


def _whole_suite(root: Path) -> list[Path]:
    return _without_backups(suite_files(root))


def _without_backups(paths: Iterable[Path]) -> list[Path]:
    """Leave out the swap, lock and backup files of editors."""
    return [path for path in paths if path.name[0] not in ".#" and path.name[-1] != "~"]


def _stamps(paths: Iterable[Path]) -> Stamps:
    return {path: stamp_of(path) for path in paths}


def _is_source(path: Path) -> bool:
    return path.suffix.lower() in SOURCE_SUFFIXES
