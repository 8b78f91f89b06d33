"""Workers behind a Dask scheduler. Each task carries the suite, so no disk need be shared."""

import io
import os
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from samplercheck import __version__
from samplercheck.errors import InputError
from samplercheck.suite.case import Case
from samplercheck.suite.snapshot import suite_files
from samplercheck.tasks.plans import Task

MOST_SUITE_BYTES = 2**26
CONNECT_SECONDS = 10


class OnDask:
    capacity = 1000  # the scheduler keeps its own queue

    def __init__(self, client: Any) -> None:
        self.executor = client.get_executor(pure=False)
        self._packed: dict[Path, bytes] = {}

    def start(self, task: Task[Any]) -> Future[Any]:
        root = task.case.root
        if root not in self._packed:
            self._packed[root] = _pack(root)
        parcel = _Parcel(__version__, self._packed[root], task.function, task.case, task.arguments)
        future: Future[Any] = self.executor.submit(parcel)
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
        raise InputError("--scheduler needs Dask: pip install distributed") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: no Dask scheduler answers there: {error}") from None
    with client:
        yield OnDask(client)


def _pack(root: Path) -> bytes:
    buffer, size = io.BytesIO(), 0
    with tarfile.open(fileobj=buffer, mode="w:gz", dereference=True) as archive:
        for path in suite_files(root):
            size += path.stat().st_size
            if size > MOST_SUITE_BYTES:
                raise InputError(
                    f"{root}: is too large to send to the workers; the limit is "
                    f"{MOST_SUITE_BYTES // 2**20} MiB. Give the suite a folder of its own."
                )
            archive.add(path, os.fspath(path.relative_to(root)))
    return buffer.getvalue()


class _Parcel:
    """A task with its suite. It is opaque to Dask, which would otherwise rebuild its arguments."""

    def __init__(
        self, version: str, suite: bytes, function: Callable[..., Any], case: Case, arguments: Any
    ) -> None:
        self.contents = version, suite, function, case, arguments

    def __call__(self) -> Any:
        version, suite, function, case, arguments = self.contents
        if version != __version__:
            raise InputError(f"a worker has samplercheck {__version__}, and this machine {version}")
        with tempfile.TemporaryDirectory(prefix="samplercheck-") as folder:
            with tarfile.open(fileobj=io.BytesIO(suite)) as archive:
                archive.extractall(folder, filter="data")
            try:
                return function(replace(case, root=Path(folder).resolve()), *arguments)
            except InputError as error:
                raise InputError(str(error).replace(folder, str(case.root))) from None
