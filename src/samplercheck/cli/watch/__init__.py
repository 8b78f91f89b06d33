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
from samplercheck.suite.case import is_script
from samplercheck.suite.config import bundled_root, find_config, possible_configs


def watch(arguments: Namespace, console: Console) -> NoReturn:
    """Check the suite now and after every save, until interrupted.

    Each check runs in a process of its own, so nothing of a file's old version can survive.
    """
    words = [word for word in arguments.words if word != "--watch"]
    configs = possible_configs(arguments.suite)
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


def _root(suite: str | None) -> Path:
    """The suite's folder, found without parsing cases.toml, which the user may be about to mend."""
    config = find_config(suite)
    return config.parent if config else bundled_root()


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
