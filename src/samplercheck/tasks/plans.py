"""Plans, which say what to compute, and the loop that carries them out on any executor.

A plan is a generator. It yields a list of tasks, and is resumed with the list of their results.
Since seeds belong to tasks, a result cannot depend on where or in what order they ran.
"""

import heapq
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from samplercheck.errors import InputError
from samplercheck.suite.case import Case

T = TypeVar("T")


@dataclass(frozen=True)
class Task:
    label: str
    function: Callable[..., Any]  # called with the case and then the arguments
    case: Case
    arguments: tuple[Any, ...]
    slow: bool = False  # known to be worth starting a worker for
    on_result: Callable[[Any], None] | None = None  # called here, as soon as the result is in

    def run(self) -> Any:
        return self.function(self.case, *self.arguments)


Plan = Generator[Sequence[Task], list[Any], T]
Progress = Callable[[int, int, int, str], None]  # the plan, tasks done, tasks so far, a label


class Workers(Protocol):
    capacity: int  # tasks worth having under way at once

    def start(self, task: Task) -> Future[Any]: ...

    def recover(self, task: Task, error: BaseException) -> Any:
        """The result of a task that failed, if the fault was not its own; otherwise raise."""


def carry_out(
    plans: Sequence[Plan[T]], workers: Workers, progress: Progress | None = None
) -> Iterator[tuple[int, T]]:
    """Each plan's number and result, as it finishes. Earlier plans' tasks go first.

    A task's InputError is raised inside its own plan, which may turn it into a result.
    """
    queue: list[tuple[int, int]] = []  # plan, position
    steps: dict[int, Sequence[Task]] = {}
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


def _outcome(future: Future[Any], task: Task, workers: Workers) -> Any:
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
