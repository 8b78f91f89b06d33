"""Plans, which say what to compute, and the loop that carries them out on any executor.

A plan is a generator. It yields a list of tasks, and is resumed with the list of their results.
Since seeds belong to tasks, a result cannot depend on where or in what order they ran.
"""

import heapq
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, Generic, Protocol, TypeVar, TypeVarTuple

from samplercheck.errors import InputError
from samplercheck.suite.case import Case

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
    ) -> None:
        self.label, self.case = label, case
        self.function: Callable[..., T] = function
        self.arguments: tuple[Any, ...] = arguments
        self.slow = slow  # known to be worth starting a worker for
        self.on_result = on_result  # called here, as soon as the result is in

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


class Workers(Protocol):
    capacity: int  # tasks worth having under way at once

    def start(self, task: Task[Any]) -> Future[Any]: ...

    def recover(self, task: Task[Any], error: BaseException) -> Any:
        """The result of a task that failed, if the fault was not its own; otherwise raise."""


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
        """Errors wait for the whole step, so that the one reported does not depend on timing."""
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

    for number in range(len(plans)):
        yield from advance(number, None)
    while queue or running:
        while queue and len(running) < workers.capacity and not any(f.done() for f in running):
            number, position = heapq.heappop(queue)
            task = steps[number][position]
            if any(isinstance(outcome, InputError) for outcome in results[number].values()):
                future: Future[Any] = Future()
                future.set_result(None)  # its plan has failed already
            else:
                if progress:
                    progress(number, counts[number][0], counts[number][1], task.label)
                future = workers.start(task)
            running[future] = number, position
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            number, position = running.pop(future)
            results[number][position] = _outcome(future, steps[number][position], workers)
            counts[number][0] += 1
            if len(results[number]) == len(steps[number]):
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
