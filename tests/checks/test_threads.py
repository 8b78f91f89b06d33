"""Sharing chunks of quantities among threads."""

import threading

import numpy as np
import pytest

import samplercheck as sc
from samplercheck.checks import threads
from samplercheck.checks.estimators import array_operations
from samplercheck.checks.threads import in_threads, limited_to
from samplercheck.storage.serialisation import as_json_value
from validation.chains import ar


def test_a_result_does_not_depend_on_the_number_of_threads(monkeypatch):
    monkeypatch.setattr(array_operations, "CHUNK_VALUES", 5000)
    rng = np.random.default_rng(1)
    ours, theirs = (ar(rng, 0.5, 24, draws=300) for _ in range(2))
    ours[..., ::5] = np.round(ours[..., ::5])
    ours[0, :, [3, 17]] = 0.5
    ours[1, ::30, [7, 21]] = 1e6
    results = []
    for count in (1, 2, 4):
        results.append(sc.compare({"x": ours}, {"x": theirs}, workers=count))
    assert {"stuck", "excursions"} <= {finding.code for finding in results[0].findings}
    alone, *shared = (as_json_value([r.findings, r.engines, r.comparisons]) for r in results)
    assert shared == [alone, alone]


def test_results_keep_their_order_when_a_later_call_ends_first():
    second_has_ended = threading.Event()

    def call(item):
        if item == 0:
            assert second_has_ended.wait(60)
        second_has_ended.set()
        return item

    with limited_to(2):
        assert list(in_threads(call, range(9))) == list(range(9))


def test_only_a_few_items_are_taken_ahead_of_the_results():
    items = iter(range(100))
    with limited_to(50):
        next(in_threads(abs, items))
    assert next(items) == threads.MOST_THREADS + 1


@pytest.mark.parametrize(("count", "items"), [(1, 5), (4, 1)])
def test_no_thread_is_started_for_one_core_or_one_item(count, items):
    with limited_to(count):
        used = set(in_threads(lambda _: threading.current_thread(), range(items)))
    assert used == {threading.current_thread()}


def test_threads_follow_the_callers_errstate_and_end_after_an_error():
    before = set(threading.enumerate())
    with limited_to(2), np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        list(in_threads(np.log, [1.0, 0.0, 2.0, 3.0]))
    assert set(threading.enumerate()) <= before
