"""Estimating the time left for a series of like tasks, such as a sampler's chains."""

import heapq
import time
from collections.abc import Mapping
from statistics import fmean


class Series:
    """The clock for `count` tasks of about equal length. A task is known by any number."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._began: dict[int, float] = {}
        self._lengths: list[float] = []  # of the finished tasks, in seconds

    def begin(self, task: int) -> None:
        self._began[task] = time.monotonic()

    def end(self, task: int) -> None:
        self._lengths.append(time.monotonic() - self._began.pop(task))

    def seconds_left(self, reported: Mapping[int, float | None]) -> float | None:
        """The time until the last task ends, or None if nothing shows it yet.

        `reported` holds the seconds that each running task says it has left, if it can tell.
        """
        spent = {task: time.monotonic() - began for task, began in self._began.items()}
        known = {task: left for task in spent if (left := reported.get(task)) is not None}
        lengths = [*self._lengths, *(spent[task] + left for task, left in known.items())]
        if not lengths or not spent:
            return None
        usual = fmean(lengths)
        ends = sorted(known.get(task, max(usual - spent[task], 0)) for task in spent)
        for _ in range(self._count - len(self._lengths) - len(spent)):
            heapq.heapreplace(ends, ends[0] + usual)  # the first worker to be free takes the next
        return max(ends) or None  # a task that is overdue could take any time
