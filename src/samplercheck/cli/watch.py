"""`run --watch`: checking again whenever a file of the suite is saved."""

import subprocess
import sys
import time
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from samplercheck.cli.console import Console
from samplercheck.processes.process_groups import kill_group_on_exit
from samplercheck.suite.config import Suite
from samplercheck.suite.file_list import edited_files

POLL_SECONDS = 0.2


def watch(suite: Suite, arguments: Namespace, console: Console) -> NoReturn:
    """Each check is a new process, so that nothing from the last version of a file can linger."""
    words = [word for word in arguments.words if word != "--watch"]
    command = [sys.executable, "-P", "-m", "samplercheck", *words]
    while True:
        seen = _stamps(suite, arguments)
        check = subprocess.Popen(command, stdout=console.output, start_new_session=True)
        with kill_group_on_exit(check):
            try:
                check.wait()
            finally:
                check.terminate()
                check.wait()  # for it to tidy up
        console.warn(f"Watching {suite.root}. Ctrl-C stops.")
        while _stamps(suite, arguments) == seen:
            time.sleep(POLL_SECONDS)
        time.sleep(POLL_SECONDS)  # an editor may save in several steps


def _stamps(suite: Suite, arguments: Namespace) -> dict[Path, tuple[int, int]]:
    reports = (arguments.out or suite.reports).resolve()
    paths = [path for path in edited_files(suite.root) if path != reports / "run.json"]
    stamps = {}
    for path in (*paths, *filter(None, [arguments.data])):
        with suppress(OSError):
            stamps[path] = path.stat().st_mtime_ns, path.stat().st_size
    return stamps
