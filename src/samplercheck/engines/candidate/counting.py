"""Telling the progress display how many sweeps a chain has made, and how long it has to go."""

from time import monotonic

from samplercheck.processes.progress_messages import report_progress

INTERVAL_SECONDS = 0.25  # between messages, each of which writes a file


class SweepCounter:
    """Counts a chain's sweeps from `done` to `total`, both with the warm-up included."""

    def __init__(self, done: int, total: int) -> None:
        self._done, self._total = done, total
        self._due = 0.0
        self._first: tuple[int, float] | None = None  # a count, and the time that it was reached

    def tick(self) -> None:
        self._done += 1
        if monotonic() >= self._due:
            self._report()

    def _report(self) -> None:
        now, left = monotonic(), None
        self._due, done = now + INTERVAL_SECONDS, min(self._done, self._total)
        if self._first:
            count, then = self._first
            left = (self._total - done) * (now - then) / (self._done - count)
        else:  # the first sweep is not timed, since it may include compiling
            self._first = self._done, now
        report_progress(f"{done:,} of {self._total:,} sweeps", left)
