"""Plans, which say what to compute, and the loop that carries them out on any kind of workers.

A plan is a generator. It yields a list of tasks, and is resumed with the list of their results.
Each task carries its own seed, so a result does not depend on where or in what order tasks ran.
"""

import copy
import heapq
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from typing import Any, Generic, TypeVar, TypeVarTuple

from samplercheck.errors import InputError
from samplercheck.processes.progress_messages import Message, duration
from samplercheck.suite.case import Case
from samplercheck.tasks.time_left import Series

# The longest wait between updates of the progress display; its clock shows whole seconds.
TICK_SECONDS = 0.2

T = TypeVar("T")
U = TypeVar("U")
Subject = TypeVar("Subject")
Arguments = TypeVarTuple("Arguments")


class Task(Generic[T]):
    """A call of `function(subject, *arguments)`, to be made by a worker.

    The subject is usually a `Case`. The task then has that case's time limit, and its errors name
    the case. Any other subject, such as a list of plots to draw, must need none of the user's code.

    - `label` names the task in the progress display and in errors.
    - `slow`: it imports slow libraries, so is best given to a worker that has them already.
    - `on_result` is called in this process, as soon as the result arrives.
    - `fresh`: it needs a worker that has loaded none of the user's modules, because it records
      which files they read.
    - `here`: it runs in this process, while the tasks listed before it run in workers.
    - `in_series`: it takes about as long as the others so marked in its step, so that the time
      left for them all can be shown.
    """

    def __init__(
        self,
        label: str,
        function: Callable[[Subject, *Arguments], T],
        subject: Subject,
        arguments: tuple[*Arguments],
        slow: bool = False,
        on_result: Callable[[T], None] | None = None,
        fresh: bool = False,
        here: bool = False,
        in_series: bool = False,
    ) -> None:
        self.label = label
        self.function: Callable[..., T] = function
        self.subject: Any = subject
        self.arguments: tuple[Any, ...] = arguments
        self.slow = slow
        self.on_result = on_result
        self.fresh = fresh
        self.here = here
        self.in_series = in_series

    @property
    def case(self) -> Case | None:
        return self.subject if isinstance(self.subject, Case) else None

    @property
    def timeout(self) -> float | None:
        return self.case.timeout if self.case else None

    @property
    def description(self) -> str:
        """The label, after the suite and the case if there is one: the start of an error."""
        if not (case := self.case):
            return self.label
        place = case.where if case.is_made else f"{case.root}, [{case.name}]"
        return f"{place}: {self.label}"

    def without_callback(self) -> "Task[T]":
        """A copy that can be sent to another process: `on_result` stays in this one."""
        task = copy.copy(self)
        task.on_result = None
        return task

    def run(self) -> T:
        return self.function(self.subject, *self.arguments)


Plan = Generator[Sequence[Task[Any]], list[Any], T]
Progress = Callable[[int, int, int, str], None]  # plan number, tasks done, tasks known, label


def all_of(tasks: Sequence[Task[T]]) -> Plan[list[T]]:
    """A step of a plan: `results = yield from all_of(tasks)`, in the order of the tasks."""
    return (yield tasks)


def one(task: Task[T]) -> Plan[T]:
    """A step with a single task: `result = yield from one(task)`."""
    (result,) = yield from all_of([task])
    return result


def both(first: Sequence[Task[T]], second: Sequence[Task[U]]) -> Plan[tuple[list[T], list[U]]]:
    """A step that runs two lists of tasks together, and returns their results as two lists."""
    results = yield [*first, *second]
    parts = results[: len(first)], results[len(first) :]
    results.clear()  # `carry_out` holds this list until the next step, and it may hold chains
    return parts


def done(call: Callable[[], T]) -> Future[T]:
    """Make the call now, and return a finished future with its result or its InputError."""
    future: Future[T] = Future()
    try:
        future.set_result(call())
    except InputError as error:
        future.set_exception(error)
    return future


class Workers(ABC):
    """Somewhere to run tasks: local processes, an executor, or a Dask cluster."""

    capacity = 1  # the most tasks to have started and unfinished at one time

    @abstractmethod
    def start(self, task: Task[Any]) -> Future[Any]: ...

    def wait(self, futures: Collection[Future[Any]]) -> None:
        """Wait until one of the futures is done, or for TICK_SECONDS at most."""
        wait(futures, TICK_SECONDS, FIRST_COMPLETED)

    def progress_message(self, future: Future[Any]) -> Message:
        """The last message that the future's task gave to `report_progress`, if any."""
        return Message()

    def abandon(self, future: Future[Any]) -> None:
        future.cancel()

    def recover(self, task: Task[Any], error: BaseException) -> Any:
        """Handle a task's exception: return a result in its place, or raise a suitable error."""
        raise error


def carry_out(
    plans: Sequence[Plan[T]], workers: Workers, progress: Progress | None = None
) -> Iterator[tuple[int, T]]:
    """Run the plans, and yield each one's index and result as it finishes.

    The tasks of earlier plans start first. A task's InputError is raised inside its own plan,
    which may turn it into a result.
    """
    queue: list[tuple[int, int]] = []  # plan, position
    steps: dict[int, Sequence[Task[Any]]] = {}
    results: dict[int, dict[int, Any]] = {}
    series: dict[int, Series] = {}
    counts = [[0, 0] for _ in plans]
    running: dict[Future[Any], tuple[int, int]] = {}

    def advance(number: int, outcomes: Any) -> Iterator[tuple[int, T]]:
        """Resume a plan with its step's outcomes, and queue its next step or yield its result.

        If several tasks failed, the plan gets the error of the first in the list, so that the
        message does not depend on timing.
        """
        error = next((o for o in outcomes or () if isinstance(o, InputError)), None)
        try:
            tasks = plans[number].throw(error) if error else plans[number].send(outcomes)
            while not tasks:
                tasks = plans[number].send([])
        except StopIteration as finished:
            yield number, finished.value
            return
        steps[number], results[number] = tasks, {}
        series[number] = Series(sum(task.in_series for task in tasks))
        counts[number][1] += len(tasks)
        for position in range(len(tasks)):
            heapq.heappush(queue, (number, position))

    def show(number: int, position: int) -> None:
        if not progress:
            return
        task = steps[number][position]
        messages = {
            at: workers.progress_message(f) for f, (n, at) in running.items() if n == number
        }
        label = ": ".join(filter(None, [task.label, messages.get(position, Message()).text]))
        reported = {at: message.seconds_left for at, message in messages.items()}
        if task.in_series and (left := series[number].seconds_left(reported)):
            label += f"; about {duration(left)} left in all"
        progress(number, counts[number][0], counts[number][1], label)

    def drop_after(number: int, failed: int) -> None:
        """Cancel the tasks listed after a failed one: they cannot change which error is raised."""
        for future, (plan, position) in list(running.items()):
            if plan == number and position > failed:
                workers.abandon(future)
                del running[future]
        queue[:] = sorted(entry for entry in queue if entry[0] != number)
        results[number] |= dict.fromkeys(range(failed + 1, len(steps[number])))

    def fill() -> None:
        while queue and len(running) < workers.capacity and not any(f.done() for f in running):
            number, position = heapq.heappop(queue)
            task = steps[number][position]
            if task.in_series:
                series[number].begin(position)
            show(number, position)
            running[done(task.run) if task.here else workers.start(task)] = number, position

    for number in range(len(plans)):
        yield from advance(number, None)
    while queue or running:
        fill()
        workers.wait(running)
        if not (future := next((future for future in running if future.done()), None)):
            for number, position in dict(sorted(running.values(), reverse=True)).items():
                show(number, position)  # of each plan, the first task that is running
            continue
        number, position = running.pop(future)
        if steps[number][position].in_series:
            series[number].end(position)
        results[number][position] = outcome = _outcome(future, steps[number][position], workers)
        counts[number][0] += 1
        if isinstance(outcome, InputError):
            drop_after(number, position)
        del future, outcome  # so that the plan can free a large result
        if len(results[number]) == len(steps[number]):
            fill()  # so that no worker waits while the plan computes in this process
            yield from advance(number, [v for _, v in sorted(results.pop(number).items())])


def _outcome(future: Future[Any], task: Task[Any], workers: Workers) -> Any:
    try:
        error = CancelledError() if future.cancelled() else future.exception()
        result = future.result() if error is None else workers.recover(task, error)
    except InputError as fault:
        return fault
    if task.on_result and result is not None:
        task.on_result(result)
    return result


def finish(plan: Plan[T], workers: Workers, progress: Progress | None = None) -> T:
    """Carry out one plan, and return its result."""
    ((_, result),) = carry_out([plan], workers, progress)
    return result
