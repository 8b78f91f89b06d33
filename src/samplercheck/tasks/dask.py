"""Workers behind a Dask scheduler. Each task carries the suite, so no disk need be shared."""

import stat
import tempfile
import threading
import uuid
import zlib
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from samplercheck import __version__
from samplercheck.advice import setting
from samplercheck.errors import InputError
from samplercheck.suite.file_list import suite_files
from samplercheck.tasks.local import LocalProcesses
from samplercheck.tasks.plans import Task, Workers, finish, one

MOST_SUITE_BYTES = 2**26
CONNECT_SECONDS = 10

Packed = list[tuple[str, int, bytes]]  # each file's path within the suite, mode and content

# On each of Dask's workers: the processes that run users' code for it, and whose run they serve.
_resting: list[tuple[str, LocalProcesses]] = []
_lock = threading.Lock()


class OnDask(Workers):
    capacity = 1000  # the scheduler keeps its own queue

    def __init__(self, client: Any) -> None:
        self.executor = client.get_executor(pure=False)
        self._run = uuid.uuid4().hex
        self._packed: dict[Path, Packed] = {}

    def start(self, task: Task[Any]) -> Future[Any]:
        root = task.case.root
        if root not in self._packed:
            self._packed[root] = _pack(root)
        pickled_code = _Parcel(__version__, self._run, self._packed[root], task.bare())
        future: Future[Any] = self.executor.submit(pickled_code)
        return future

    def recover(self, task: Task[Any], error: BaseException) -> Any:
        """Dask has already tried a dead worker's tasks elsewhere."""
        if type(error).__name__ == "KilledWorker":
            raise InputError(f"[{task.case.name}]: {task.label} killed every worker that ran it")
        raise error


@contextmanager
def connected(address: str) -> Iterator[OnDask]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(f"{setting('scheduler')} needs Dask: pip install distributed") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: no Dask scheduler answers there: {error}") from None
    with client:
        try:
            yield OnDask(client)
        finally:
            with suppress(OSError):  # the cluster has gone, and they with it
                client.run(_dismiss, on_error="ignore")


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


def _dismiss(but: str = "") -> None:
    with _lock:
        for run, processes in [entry for entry in _resting if entry[0] != but]:
            _resting.remove((run, processes))
            processes.close()


@contextmanager
def _processes_for(run: str) -> Iterator[LocalProcesses]:
    """A crash then costs Dask no worker, and no run meets the modules of an earlier one."""
    _dismiss(but=run)
    with _lock:
        entry = next((entry for entry in _resting if entry[0] == run), (run, LocalProcesses(1)))
        _resting[:] = [other for other in _resting if other is not entry]
    try:
        yield entry[1]
    finally:
        with _lock:
            _resting.append(entry)


class _Parcel:
    """A task with its suite. It is opaque to Dask, which would otherwise rebuild its arguments."""

    def __init__(self, version: str, run: str, suite: Packed, task: Task[Any]) -> None:
        self.contents = version, run, suite, task

    def __call__(self) -> Any:
        version, run, suite, task = self.contents
        if version != __version__:
            raise InputError(f"a worker has samplercheck {__version__}, and this machine {version}")
        with tempfile.TemporaryDirectory(prefix="samplercheck-") as folder:
            root, moved = Path(folder).resolve(), task.bare()
            _unpack(suite, root)
            moved.case = replace(task.case, root=root)
            try:
                with _processes_for(run) as processes:
                    return finish(one(moved), processes)
            except InputError as error:
                raise InputError(str(error).replace(str(root), str(task.case.root))) from None
