"""The process for the next check, which imports its libraries while the user is still editing."""

import importlib
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing import Pipe
from pathlib import Path
from typing import IO, Any

from samplercheck.cli.exit_statuses import INTERRUPTED, STATUSES
from samplercheck.engine_specs import ENGINES
from samplercheck.engines import registry
from samplercheck.processes.interpreters import start_interpreter
from samplercheck.processes.process_groups import kill_group_on_exit
from samplercheck.storage import cache_folder
from samplercheck.suite.dependencies import access_log
from samplercheck.suite.dependencies.access_log import Access

# PyMC is left out: its draws are usually cached, and a model may configure it before importing it.
PRELOADED = (
    "samplercheck.cli.verdict_commands",
    "samplercheck.workflows.blocks.check",  # the exact check
    "samplercheck.engines.stan.log_density",  # which the exact check usually evaluates
)
# Preloaded only for a sampler that imports SciPy: a check that does not need it is slower with it.
SCIPY_STATS = "scipy.stats"
VERDICT_STATUSES = [status for verdict, status in STATUSES.items() if verdict != "error"]


@dataclass(frozen=True)
class Standby:
    process: subprocess.Popen[bytes]
    pipe: Any
    scratch: Path

    def run(self, root: Path) -> tuple[list[Access], bool]:
        """Run the check of the suite at `root`. Return its file accesses, and whether it failed."""
        with suppress(ConnectionError):  # the process has died, which its status will show
            self.pipe.send(root)
        try:
            status = self.process.wait()
        except KeyboardInterrupt:
            self.process.terminate()  # so that it removes its progress bars and half-written files
            if self.process.wait() == INTERRUPTED:  # and it has printed the message already
                sys.exit(INTERRUPTED)
            raise
        return list(access_log.accesses(self.scratch)), status not in VERDICT_STATUSES


@contextmanager
def start_standby(words: Sequence[str], output: IO[str], with_scipy: bool) -> Iterator[Standby]:
    """Start a process for the command line `words`, and yield it once its imports are done.

    On exit, the process and its workers are killed if they still run, and their temporary files
    are removed.
    """
    modules = " ".join([*PRELOADED, SCIPY_STATS] if with_scipy else PRELOADED)
    ours, theirs = Pipe()
    folder = tempfile.TemporaryDirectory(prefix="samplercheck-", ignore_cleanup_errors=True)
    with folder as scratch, ours:
        with theirs:
            process = start_interpreter(
                wait_then_check, theirs, scratch, modules, *words, stdout=output
            )
        with kill_group_on_exit(process):
            with suppress(EOFError):
                ours.recv()
            yield Standby(process, ours, Path(scratch))


def wait_then_check(pipe: Any, scratch: str, modules: str, *words: str) -> None:
    """The child's side: do what needs no file of the user's, wait, and then run the command."""
    for module in modules.split():
        with suppress(ImportError):  # the check will report it, if it needs that library
            importlib.import_module(module)
    for engine in ENGINES:
        registry.engine_named(engine)
    registry.versions(name for name, spec in ENGINES.items() if not spec.program)
    cache_folder.package_digest()
    command = importlib.import_module("samplercheck.cli.main")
    with pipe:
        try:
            pipe.send("ready")
            root = pipe.recv()
        except (EOFError, ConnectionError):  # the parent has been killed
            return
    importlib.invalidate_caches()  # a missing library may have been installed meanwhile
    tempfile.tempdir = scratch  # so that temporary files stay out of the log
    access_log.start(Path(scratch), root)
    sys.argv[1:] = words
    command.script()
