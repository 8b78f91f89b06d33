"""Workers on this machine: processes of our own, this process itself, or the user's executor."""

import os
import signal
import threading
import time
from collections.abc import Collection
from concurrent.futures import BrokenExecutor, Executor, Future
from functools import partial
from multiprocessing import connection
from typing import Any, Self, TypeVar

from samplercheck.defaults import ONE_THREAD, cores
from samplercheck.errors import InputError
from samplercheck.tasks.plans import TICK_SECONDS, Task, Workers, done, finish, one
from samplercheck.tasks.worker import Died, Worker

MOST_WORKERS = 8  # by default: one that has imported PyMC takes about 600 MB
# loky restarts a worker that grows by this much. At its own 300 MB, PyMC looks like a leak.
LEAKED_BYTES = 1_000_000_000

T = TypeVar("T")


class LocalProcesses(Workers):
    """Every task runs in a worker. No thread is started here, so that workers can be forked."""

    def __init__(self, count: int | None = None) -> None:
        self.capacity = count or default_count()
        self._idle: list[Worker] = []
        self._busy: dict[Future[Any], tuple[Worker, Task[Any]]] = {}
        self._retried: set[Future[Any]] = set()

    def start(self, task: Task[Any]) -> Future[Any]:
        future: Future[Any] = Future()
        self._begin(future, task)
        return future

    def _begin(self, future: Future[Any], task: Task[Any]) -> None:
        self._idle.sort(key=lambda worker: worker.has_worked_slowly == task.slow)
        worker = self._idle.pop() if self._idle else Worker()
        # Another case may have its own module of the same name.
        wants_none = task.fresh or worker.last_case != task.case.name
        if not worker.is_alive or (wants_none and worker.holds_own_modules):
            worker.stop()
            worker = Worker()
        self._busy[future] = worker, task
        worker.begin(task)

    def wait(self, futures: Collection[Future[Any]]) -> None:
        if any(future.done() for future in futures):
            return
        ready = connection.wait([worker.pipe for worker, _ in self._busy.values()], TICK_SECONDS)
        for future, (worker, task) in list(self._busy.items()):
            if worker.pipe in ready or not worker.is_alive:  # its children may hold the pipe open
                self._collect(future, worker, task)

    def _collect(self, future: Future[Any], worker: Worker, task: Task[Any]) -> None:
        try:
            future.set_result(worker.result(task))
        except Died as death:
            worker.stop()
            if death.was_killed and future not in self._retried:  # perhaps by no fault of its own
                self._retried.add(future)
                self._begin(future, task)
                return
            future.set_exception(InputError(str(death)))
        except Exception as error:
            future.set_exception(error)
        self._idle.append(self._busy.pop(future)[0])

    def progress_message(self, future: Future[Any]) -> str:
        return self._busy[future][0].progress_message if future in self._busy else ""

    def abandon(self, future: Future[Any]) -> None:
        if future in self._busy:
            self._busy.pop(future)[0].stop()

    def close(self) -> None:
        for future in list(self._busy):
            self.abandon(future)
        for worker in self._idle:  # so that they end together
            worker.kill()
        while self._idle:
            self._idle.pop().stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def run_here(task: Task[T]) -> T:
    """In this process, unless the case has a time limit, which only a worker can keep."""
    if task.case.timeout is None:
        return task.run()
    with LocalProcesses(1) as workers:
        return finish(one(task), workers)


class InProcess(Workers):
    """Runs each task at once, where a debugger can follow it."""

    def start(self, task: Task[Any]) -> Future[Any]:
        return done(partial(run_here, task.bare()))


class OnExecutor(Workers):
    """Any executor whose workers see the suite's folder."""

    def __init__(self, executor: Executor, capacity: int = 256) -> None:
        self.executor, self.capacity = executor, capacity

    def start(self, task: Task[Any]) -> Future[Any]:
        return self.executor.submit(run_here, task.bare())

    def recover(self, task: Task[Any], error: BaseException) -> Any:
        if isinstance(error, BrokenExecutor):
            raise InputError(f"[{task.case.name}]: a worker died while {task.label} was under way")
        raise error


def default_count() -> int:
    return min(cores(), MOST_WORKERS)


def process_pool(count: int | None = None) -> Any:
    """An executor for our own work, such as plots. It is loky's, whose workers neither fork nor
    import the user's main script again."""
    from loky import ProcessPoolExecutor

    env = {**ONE_THREAD, "LOKY_MAX_MEMORY_LEAK_SIZE": str(LEAKED_BYTES)}
    return ProcessPoolExecutor(
        count or default_count(), initializer=_follow, initargs=(os.getpid(),), env=env
    )


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, so as to print no traceback, and end when the parent does."""

    def wait_for_its_end() -> None:
        while os.getppid() == parent:
            time.sleep(TICK_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, lambda *_: None)
    if os.name == "posix":
        threading.Thread(target=wait_for_its_end, daemon=True).start()
