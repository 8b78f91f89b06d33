"""Workers on this machine: this process itself, and a pool of others."""

import os
import signal
import time
from concurrent.futures import BrokenExecutor, Executor, Future
from types import TracebackType
from typing import Any, Self

from samplercheck.defaults import ONE_THREAD
from samplercheck.errors import InputError
from samplercheck.tasks.plans import Task

MOST_WORKERS = 8  # by default: one that has imported PyMC takes about 600 MB
STARTING_SECONDS = 0.75  # about what it costs to start a worker
# loky restarts a worker that grows by this much. At its own 300 MB, PyMC looks like a leak.
LEAKED_BYTES = 1_000_000_000


class InProcess:
    """Runs each task at once. Right under pytest, which brings its own processes."""

    capacity = 1

    def start(self, task: Task[Any]) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(task.run())
        except InputError as error:
            future.set_exception(error)
        return future

    def recover(self, task: Task[Any], error: BaseException) -> Any:
        raise error


class OnExecutor(InProcess):
    """Any executor whose workers see the suite's folder."""

    def __init__(self, executor: Executor, capacity: int = 256) -> None:
        self.executor, self.capacity = executor, capacity

    def start(self, task: Task[Any]) -> Future[Any]:
        return self.executor.submit(task.function, task.case, *task.arguments)


class LocalProcesses:
    """Starts in this process, and turns to a pool once the work proves to be worth one."""

    def __init__(self, count: int | None = None) -> None:
        self.capacity = count or default_count()
        self._pool: Any = None
        self._spent = 0.0

    def start(self, task: Task[Any]) -> Future[Any]:
        if self._pool is None and not task.slow and self._spent < STARTING_SECONDS:
            begun = time.perf_counter()
            future = InProcess().start(task)
            self._spent += time.perf_counter() - begun
            return future
        try:
            self._pool = self._pool or process_pool(self.capacity)
            return OnExecutor(self._pool).start(task)
        except BrokenExecutor:
            self._pool = process_pool(self.capacity)
            return OnExecutor(self._pool).start(task)

    def recover(self, task: Task[Any], error: BaseException) -> Any:
        """A worker's death fails every task under way, so each is tried again on its own."""
        if not isinstance(error, BrokenExecutor):
            raise error
        pool = process_pool(1)
        try:
            return OnExecutor(pool).start(task).result()
        except BrokenExecutor:
            raise InputError(
                f"{task.case.root}, [{task.case.name}]: the process running {task.label} died. "
                "It may have crashed in compiled code, or run out of memory."
            ) from None
        finally:
            pool.shutdown(kill_workers=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)


def default_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MOST_WORKERS)


def process_pool(count: int | None = None) -> Any:
    """loky's, whose workers neither fork nor import the user's main script again."""
    from loky import ProcessPoolExecutor

    env = {**ONE_THREAD, "LOKY_MAX_MEMORY_LEAK_SIZE": str(LEAKED_BYTES)}
    return ProcessPoolExecutor(count or default_count(), initializer=_ignore_ctrl_c, env=env)


def _ignore_ctrl_c() -> None:
    """The main process stops the workers, so that they print no tracebacks of their own."""
    signal.signal(signal.SIGINT, lambda *_: None)
