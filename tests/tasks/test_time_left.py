"""The time left for a series of like tasks, on a clock that the test sets."""

from types import SimpleNamespace

from samplercheck.tasks import time_left


def test_the_time_left_counts_the_tasks_that_wait_for_a_worker(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(time_left, "time", clock)
    series = time_left.Series(5)
    series.begin(0), series.begin(1)
    clock.monotonic = lambda: 4
    assert series.seconds_left({}) is None
    assert series.seconds_left({0: 6}) == 26  # three rounds of 10 s, on two workers

    clock.monotonic = lambda: 10
    series.end(0), series.end(1), series.begin(2), series.begin(3)
    assert series.seconds_left({}) == 20  # from the finished tasks alone, as for a black box
