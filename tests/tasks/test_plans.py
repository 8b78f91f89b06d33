"""When a plan's tasks start, and where they run."""

import gc
import os
import time
import weakref

import numpy as np
import pytest

from samplercheck import InputError
from samplercheck.suite.config import find_suite
from samplercheck.suite.dependencies.tracking import watched
from samplercheck.tasks.local import InProcess, LocalProcesses
from samplercheck.tasks.plans import Task, all_of, both, carry_out, finish, one


@pytest.fixture
def case(suite):
    return find_suite(suite).case("pygmalion")


def leave(case, name):
    (case.root / name).touch()
    return os.getpid()


def meet(case, name):
    """Waits for what another task leaves, so it fails unless that one is under way."""
    for _ in range(6000):
        if (case.root / name).exists():
            return os.getpid()
        time.sleep(0.01)
    raise InputError(f"{name} never came")


def test_a_task_stays_here_while_the_one_before_it_is_in_a_worker(case):
    tasks = [Task("there", meet, case, ("sign",)), Task("here", leave, case, ("sign",), here=True)]
    with LocalProcesses(2) as workers:
        there, here = finish(all_of(tasks), workers)
    assert here == os.getpid() != there


def test_bad_input_that_is_met_here_is_raised_inside_its_plan(case):
    def refuse(case):
        raise InputError("no good")

    def plan():
        try:
            yield from one(Task("here", refuse, case, (), here=True))
        except InputError as error:
            return str(error)

    with LocalProcesses(1) as workers:
        assert finish(plan(), workers) == "no good"


def test_a_task_needs_no_case():
    with LocalProcesses(1) as workers:
        assert finish(one(Task("dividing", divmod, 7, (2,))), workers) == (3, 1)
        with pytest.raises(InputError, match=r"^leaving ended its process, with exit status 3"):
            finish(one(Task("leaving", lambda status: os._exit(status), 3, ())), workers)


def test_a_worker_goes_on_to_the_next_plan_while_the_first_does_its_sums(case):
    def first():
        yield from one(Task("first", leave, case, ("first",)))
        return meet(case, "second")

    plans = [first(), one(Task("second", leave, case, ("second",)))]
    with LocalProcesses(1) as workers:
        assert [number for number, _ in carry_out(plans, workers)] == [0, 1]


def test_a_result_is_freed_as_soon_as_its_plan_lets_go_of_it(tmp_path):
    def chain(root):
        with watched(root) as dependencies:
            draws = np.zeros(3)
        assert not dependencies.doubt
        return draws

    def plan():
        (draws,), _ = yield from both([Task("chain", chain, tmp_path, ())], [])
        reference = weakref.ref(draws)
        del draws
        return reference() is None

    gc.disable()  # it would free a cycle of references at a time that no one chose
    try:
        assert finish(plan(), InProcess())
    finally:
        gc.enable()
