"""`run --watch`: checking again whenever a file that the last check depended on is saved."""

import os
from argparse import Namespace
from contextlib import suppress
from importlib.util import cache_from_source
from pathlib import Path
from typing import NoReturn

from samplercheck.cli.console import Console
from samplercheck.cli.watch.standby import start_standby
from samplercheck.cli.watch.watch_list import WatchList
from samplercheck.errors import listed
from samplercheck.suite.case import CONFIG, is_script
from samplercheck.suite.config import bundled_root, find_suite


def watch(arguments: Namespace, console: Console) -> NoReturn:
    """Check the suite now and after every save, until interrupted.

    Each check runs in a process of its own, so nothing of a file's old version can survive.
    """
    words = [word for word in arguments.words if word != "--watch"]
    configs = _possible_configs(arguments.suite)
    has_script = any(is_script(name) and Path(name).is_file() for name in arguments.cases)
    root = Path.cwd() if has_script else _root(arguments.suite)
    files = WatchList([*configs, *([arguments.data.absolute()] if arguments.data else [])])
    is_first = True
    while True:
        with start_standby(words, console.output, "scipy" in files.sampler_imports) as check:
            if not is_first:
                console.warn(_status_line(root, files))
                _remove_bytecode(files.wait_for_save())
                root = next((file.parent for file in configs if file.is_file()), root)
            files.before_check(root)
            files.after_check(*check.run(root))
        is_first = False


def _possible_configs(suite: str | None) -> list[Path]:
    """The places where `find_suite` looks for cases.toml, in order, short of the bundled suite."""
    if suite is None:
        return [folder / CONFIG for folder in (Path.cwd(), *Path.cwd().parents)]
    place = Path(suite).expanduser().resolve()
    return [place if place.name == CONFIG else place / CONFIG]


def _root(suite: str | None) -> Path:
    """The suite's folder, found without parsing cases.toml, which the user may be about to mend."""
    if config := next((file for file in _possible_configs(suite) if file.is_file()), None):
        return config.parent
    return find_suite(suite).root if suite else bundled_root()  # `find_suite` words the error


def _status_line(root: Path, files: WatchList) -> str:
    outputs = listed(sorted(os.path.relpath(path, root) for path in files.presumed_outputs))
    remark = f" Taken for the sampler's own output: {outputs}." if outputs else ""
    return f"Watching {root}.{remark} Ctrl-C stops."


def _remove_bytecode(saved: list[Path]) -> None:
    """Python would reuse a module's old bytecode after a save of equal size in the same second."""
    for path in saved:
        if path.suffix == ".py":
            with suppress(OSError):
                Path(cache_from_source(str(path))).unlink()
