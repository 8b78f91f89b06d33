"""Workers on this machine: processes of our own, this process itself, or the user's executor."""

from collections.abc import Collection
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from functools import partial
from multiprocessing import connection
from typing import Any, Self, TypeVar

from samplercheck.defaults import cores
from samplercheck.errors import InputError
from samplercheck.processes.progress_messages import Message
from samplercheck.tasks.plans import TICK_SECONDS, Task, Workers, done, finish, one
from samplercheck.tasks.worker import Died, Worker

MOST_WORKERS = 8  # by default, to bound memory: a worker that has imported PyMC takes about 600 MB

T = TypeVar("T")


class LocalProcesses(Workers):
    """Up to `count` worker processes, each started when it is first needed and then reused.

    This class starts no thread, because a process with threads cannot safely fork its workers.
    """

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
        self._idle.sort(key=lambda worker: worker.has_run_slow_task == task.slow)
        worker = self._idle.pop() if self._idle else Worker()
        # Two cases may each have their own module of the same name.
        needs_clean_worker = task.fresh or worker.last_case != (task.case and task.case.name)
        if not worker.is_alive or (needs_clean_worker and worker.holds_own_modules):
            worker.stop()
            worker = Worker()
        self._busy[future] = worker, task
        worker.begin(task)

    def wait(self, futures: Collection[Future[Any]]) -> None:
        if any(future.done() for future in futures):
            return
        ready = connection.wait([worker.pipe for worker, _ in self._busy.values()], TICK_SECONDS)
        for future, (worker, task) in list(self._busy.items()):
            worker.inbox.pass_on_announcements()
            # A dead worker's pipe stays open, and so not ready, if its children hold it.
            if worker.pipe in ready or not worker.is_alive:
                self._collect(future, worker, task)

    def _collect(self, future: Future[Any], worker: Worker, task: Task[Any]) -> None:
        try:
            future.set_result(worker.result(task))
        except Died as death:
            worker.stop()
            # Try once more: another process may have used up the memory.
            if death.was_killed and future not in self._retried:
                self._retried.add(future)
                self._begin(future, task)
                return
            future.set_exception(InputError(str(death)))
        except Exception as error:
            future.set_exception(error)
        self._idle.append(self._busy.pop(future)[0])

    def progress_message(self, future: Future[Any]) -> Message:
        return self._busy[future][0].inbox.progress() if future in self._busy else Message()

    def abandon(self, future: Future[Any]) -> None:
        if future in self._busy:
            self._busy.pop(future)[0].stop()

    def close(self) -> None:
        for future in list(self._busy):
            self.abandon(future)
        for worker in self._idle:  # signal them all before waiting for any
            worker.kill()
        while self._idle:
            self._idle.pop().stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def run_here(task: Task[T]) -> T:
    """Run a task in this process, or in a worker if it has a time limit, which ends a process."""
    if task.timeout is None:
        return task.run()
    with LocalProcesses(1) as workers:
        return finish(one(task), workers)


class InProcess(Workers):
    """Runs each task in this process as soon as it is started, so that a debugger can follow it."""

    def start(self, task: Task[Any]) -> Future[Any]:
        return done(partial(run_here, task.without_callback()))


class OnExecutor(Workers):
    """Runs tasks on a `concurrent.futures` executor, whose workers must see the suite's folder."""

    def __init__(self, executor: Executor, capacity: int = 256) -> None:
        self.executor, self.capacity = executor, capacity

    def start(self, task: Task[Any]) -> Future[Any]:
        return self.executor.submit(run_here, task.without_callback())

    def recover(self, task: Task[Any], error: BaseException) -> Any:
        if isinstance(error, BrokenExecutor):
            raise InputError(f"{task.description} was under way when a worker died")
        if isinstance(error, CancelledError):
            raise InputError(f"{task.description} was cancelled by the executor")
        raise error


def default_count() -> int:
    """The number of local workers when the user names none."""
    return min(cores(), MOST_WORKERS)
