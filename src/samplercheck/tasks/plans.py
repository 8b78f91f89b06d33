"""Plans, which say what to compute, and the loop that carries them out on any executor.

A plan is a generator. It yields a list of tasks, and is resumed with the list of their results.
Since seeds belong to tasks, a result cannot depend on where or in what order they ran.
"""

import copy
import heapq
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, Generic, TypeVar, TypeVarTuple

from samplercheck.errors import InputError
from samplercheck.suite.case import Case

TICK_SECONDS = 0.2  # the longest wait between two looks at the progress

T = TypeVar("T")
U = TypeVar("U")
Arguments = TypeVarTuple("Arguments")


class Task(Generic[T]):
    """A call of `function(case, *arguments)`, to be made wherever there is a worker."""

    def __init__(
        self,
        label: str,
        function: Callable[[Case, *Arguments], T],
        case: Case,
        arguments: tuple[*Arguments],
        slow: bool = False,
        on_result: Callable[[T], None] | None = None,
        fresh: bool = False,
        here: bool = False,
    ) -> None:
        self.label, self.case = label, case
        self.function: Callable[..., T] = function
        self.arguments: tuple[Any, ...] = arguments
        self.slow = slow  # it imports slow libraries, so is best given to a worker that has them
        self.on_result = on_result  # called here, as soon as the result is in
        self.fresh = fresh  # it must load the user's modules itself, to know what they read
        self.here = here  # it is done in this process, while the tasks before it are under way

    def bare(self) -> "Task[T]":
        """The same task without its callback, which stays in this process."""
        task = copy.copy(self)
        task.on_result = None
        return task

    def run(self) -> T:
        return self.function(self.case, *self.arguments)


Plan = Generator[Sequence[Task[Any]], list[Any], T]
Progress = Callable[[int, int, int, str], None]  # the plan, tasks done, tasks so far, a label


def all_of(tasks: Sequence[Task[T]]) -> Plan[list[T]]:
    """`results = yield from all_of(tasks)` is a plan's step, with the type of its results."""
    return (yield tasks)


def one(task: Task[T]) -> Plan[T]:
    (result,) = yield from all_of([task])
    return result


def both(first: Sequence[Task[T]], second: Sequence[Task[U]]) -> Plan[tuple[list[T], list[U]]]:
    """Two kinds of task in one step."""
    results = yield [*first, *second]
    return results[: len(first)], results[len(first) :]


def done(call: Callable[[], T]) -> Future[T]:
    """The outcome of a call that is made at once, as a worker's would come."""
    future: Future[T] = Future()
    try:
        future.set_result(call())
    except InputError as error:
        future.set_exception(error)
    return future


class Workers(ABC):
    capacity = 1  # tasks worth having under way at once

    @abstractmethod
    def start(self, task: Task[Any]) -> Future[Any]: ...

    def wait(self, futures: Collection[Future[Any]]) -> None:
        """Until one of them is done, or for a tick."""
        wait(futures, TICK_SECONDS, FIRST_COMPLETED)

    def progress_message(self, future: Future[Any]) -> str:
        """What that task says it is trying."""
        return ""

    def abandon(self, future: Future[Any]) -> None:
        future.cancel()

    def recover(self, task: Task[Any], error: BaseException) -> Any:
        """The result of a task that failed, if the fault was not its own; otherwise raise."""
        raise error


def carry_out(
    plans: Sequence[Plan[T]], workers: Workers, progress: Progress | None = None
) -> Iterator[tuple[int, T]]:
    """Each plan's number and result, as it finishes. Earlier plans' tasks go first.

    A task's InputError is raised inside its own plan, which may turn it into a result.
    """
    queue: list[tuple[int, int]] = []  # plan, position
    steps: dict[int, Sequence[Task[Any]]] = {}
    results: dict[int, dict[int, Any]] = {}
    counts = [[0, 0] for _ in plans]
    running: dict[Future[Any], tuple[int, int]] = {}

    def advance(number: int, outcomes: Any) -> Iterator[tuple[int, T]]:
        """The error reported is that of the earliest task, so it does not depend on timing."""
        error = next((o for o in outcomes or () if isinstance(o, InputError)), None)
        try:
            tasks = plans[number].throw(error) if error else plans[number].send(outcomes)
            while not tasks:
                tasks = plans[number].send([])
        except StopIteration as finished:
            yield number, finished.value
            return
        steps[number], results[number] = tasks, {}
        counts[number][1] += len(tasks)
        for position in range(len(tasks)):
            heapq.heappush(queue, (number, position))

    def show(number: int, position: int, progress_message: str = "") -> None:
        if progress:
            label = ": ".join(filter(None, [steps[number][position].label, progress_message]))
            progress(number, counts[number][0], counts[number][1], label)

    def drop_after(number: int, failed: int) -> None:
        """The later tasks of a step that has failed cannot change what is reported."""
        for future, (plan, position) in list(running.items()):
            if plan == number and position > failed:
                workers.abandon(future)
                del running[future]
        queue[:] = sorted(entry for entry in queue if entry[0] != number)
        results[number] |= dict.fromkeys(range(failed + 1, len(steps[number])))

    def fill() -> None:
        while queue and len(running) < workers.capacity and not any(f.done() for f in running):
            number, position = heapq.heappop(queue)
            show(number, position)
            task = steps[number][position]
            running[done(task.run) if task.here else workers.start(task)] = number, position

    for number in range(len(plans)):
        yield from advance(number, None)
    while queue or running:
        fill()
        workers.wait(running)
        if not (future := next((future for future in running if future.done()), None)):
            first = min(running, key=running.__getitem__)
            show(*running[first], workers.progress_message(first))  # so that the clock moves on
            continue
        number, position = running.pop(future)
        results[number][position] = outcome = _outcome(future, steps[number][position], workers)
        counts[number][0] += 1
        if isinstance(outcome, InputError):
            drop_after(number, position)
        if len(results[number]) == len(steps[number]):
            fill()  # so that no worker waits while the plan does its own sums
            yield from advance(number, [v for _, v in sorted(results.pop(number).items())])


def _outcome(future: Future[Any], task: Task[Any], workers: Workers) -> Any:
    try:
        error = future.exception()
        result = future.result() if error is None else workers.recover(task, error)
    except InputError as fault:
        return fault
    if task.on_result and result is not None:
        task.on_result(result)
    return result


def finish(plan: Plan[T], workers: Workers) -> T:
    ((_, result),) = carry_out([plan], workers)
    return result
