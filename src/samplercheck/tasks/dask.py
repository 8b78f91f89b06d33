"""Workers behind a Dask scheduler. Each task carries the suite, so no disk need be shared."""

import logging
import stat
import tempfile
import threading
import time
import uuid
import zlib
from collections.abc import Collection, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from samplercheck import __version__
from samplercheck.advice import setting
from samplercheck.errors import InputError
from samplercheck.processes.resources import Shortage
from samplercheck.suite.file_list import suite_files
from samplercheck.tasks.local import LocalProcesses
from samplercheck.tasks.plans import Task, Workers, finish, one

MOST_SUITE_BYTES = 2**26  # every task carries a copy, and the scheduler holds them all in memory
CONNECT_SECONDS = 10  # so that a mistyped address is reported sooner than Dask's default 30 s
ASKING_SECONDS = 2  # between asking the scheduler whether it has workers
REPLACING_SECONDS = 30  # allowed for a cluster that has lost every worker to start another
# When a connection breaks these log tracebacks, which would bury the message that explains it.
LOGGERS = ("distributed", "tornado.application", "asyncio")

Packed = list[tuple[str, int, bytes]]  # each file's path within the suite, mode and content

# On each Dask worker: its idle child processes, each with the id of the run that started it.
_idle: list[tuple[str, LocalProcesses]] = []
_lock = threading.Lock()


class OnDask(Workers):
    """Runs the tasks of cases on the workers of a Dask client."""

    capacity = 1000  # the scheduler keeps its own queue

    def __init__(self, client: Any) -> None:
        self.executor = client.get_executor(pure=False)
        self._client, self._address = client, client.scheduler.address
        self._last_asked = 0.0
        self._last_had_workers: float | None = None
        self._run = uuid.uuid4().hex
        self._packed: dict[Path, Packed] = {}

    def start(self, task: Task[Any]) -> Future[Any]:
        assert task.case, "only the tasks of a case are sent to a cluster"
        root = task.case.root
        if root not in self._packed:
            self._packed[root] = _pack(root)
        call = _TaskWithSuite(__version__, self._run, self._packed[root], task.without_callback())
        self._require_connection()
        future: Future[Any] = self.executor.submit(call)
        return future

    def wait(self, futures: Collection[Future[Any]]) -> None:
        """Raise InputError if the cluster has gone away. One that has yet to get its first worker,
        as from a batch queue, is waited for."""
        super().wait(futures)
        if any(future.done() for future in futures):
            return
        self._require_connection()
        if (now := time.monotonic()) < self._last_asked + ASKING_SECONDS:
            return
        self._last_asked = now
        try:
            has_workers = bool(self._client.nthreads())
        except (OSError, RuntimeError, CancelledError):
            raise self._gone() from None
        if has_workers:
            self._last_had_workers = now
        elif self._last_had_workers and now > self._last_had_workers + REPLACING_SECONDS:
            raise Shortage(f"{self._address}: the Dask cluster has lost all its workers")

    def _require_connection(self) -> None:
        if self._client.status != "running":
            raise self._gone()

    def _gone(self) -> Shortage:
        return Shortage(f"{self._address}: the Dask cluster went away before the work was done")

    def recover(self, task: Task[Any], error: BaseException) -> Any:
        """Report a task that kills workers as bad input. Dask has already retried it on others."""
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        if isinstance(error, KilledWorker):
            raise InputError(f"{task.description} killed every worker that ran it")
        if isinstance(error, CancelledError | CommClosedError):
            raise self._gone()
        raise error


@contextmanager
def connected(address: str) -> Iterator[OnDask]:
    """Connect to the scheduler at `address`. On exit, stop the processes that our tasks used."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(f"{setting('scheduler')} needs Dask: pip install distributed") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: no Dask scheduler answers there: {error}") from None
    with _quiet_logs(), client:
        try:
            yield OnDask(client)
        finally:
            if client.status == "running":  # a cluster that has shut down has stopped them too
                with suppress(OSError, RuntimeError, CancelledError):
                    client.run(_stop_idle, on_error="ignore")


@contextmanager
def _quiet_logs() -> Iterator[None]:
    names = [name for name in logging.root.manager.loggerDict if name.startswith(LOGGERS)]
    levels = {logger: logger.level for logger in map(logging.getLogger, [*LOGGERS, *names])}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def _pack(root: Path) -> Packed:
    paths = list(suite_files(root))
    if sum(path.stat().st_size for path in paths) > MOST_SUITE_BYTES:
        raise InputError(
            f"{root}: is too large to send to the workers; the limit is "
            f"{MOST_SUITE_BYTES // 2**20} MiB. Give the suite a folder of its own."
        )
    return [
        (path.relative_to(root).as_posix(), path.stat().st_mode, zlib.compress(path.read_bytes()))
        for path in paths
    ]


def _unpack(suite: Packed, root: Path) -> None:
    for name, mode, content in suite:
        path = root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(zlib.decompress(content))
        path.chmod(stat.S_IRUSR | stat.S_IWUSR | mode & stat.S_IXUSR)


def _stop_idle(except_run: str = "") -> None:
    with _lock:
        for run, processes in [entry for entry in _idle if entry[0] != except_run]:
            _idle.remove((run, processes))
            processes.close()


@contextmanager
def _processes_for(run: str) -> Iterator[LocalProcesses]:
    """Lend a child process of this Dask worker, so that a crash does not end the Dask worker.

    A process is reused within one run only, so that no run sees the modules of an earlier one.
    """
    _stop_idle(except_run=run)
    with _lock:
        entry = next((entry for entry in _idle if entry[0] == run), (run, LocalProcesses(1)))
        _idle[:] = [other for other in _idle if other is not entry]
    try:
        yield entry[1]
    finally:
        with _lock:
            _idle.append(entry)


class _TaskWithSuite:
    """A task and its suite's files, as one callable: Dask would rebuild separate arguments."""

    def __init__(self, version: str, run: str, suite: Packed, task: Task[Any]) -> None:
        self.contents = version, run, suite, task

    def __call__(self) -> Any:
        version, run, suite, task = self.contents
        if version != __version__:
            raise InputError(f"a worker has samplercheck {__version__}, and this machine {version}")
        case = task.subject
        with tempfile.TemporaryDirectory(prefix="samplercheck-") as folder:
            root, moved = Path(folder).resolve(), task.without_callback()
            _unpack(suite, root)
            moved.subject = replace(case, root=root)
            try:
                with _processes_for(run) as processes:
                    return finish(one(moved), processes)
            except InputError as error:
                raise InputError(str(error).replace(str(root), str(case.root))) from None
