"""Discrete blocks, in the ways that people write them."""

from pathlib import Path
from types import ModuleType

import numpy as np
import pytest
from scipy.special import expit, softmax

from samplercheck.exactness.judge_blocks import judge_blocks, quietly
from samplercheck.exactness.pilot.run import run_pilot
from samplercheck.suite.log_density import Density
from samplercheck.suite.sampler import Sampler

LOGS = np.array([0.0, 1.2, 0.3, -1.0, 0.8])
FIELD = np.array([0.3, -0.5, 0.1, 0.9])


def one_of_five(values):
    return LOGS[values["k"]] if 0 <= values["k"] < 5 else -np.inf


def spins(values):
    k = values["k"]
    return FIELD @ k + 0.7 * k[1:] @ k[:-1] if set(k) <= {0, 1} else -np.inf


def judged(draw, seed, density=one_of_five, start=1):
    blocks = {"draw": lambda state, data, rng: {"k": draw(state["k"], rng)}}
    model = Density("model", {"k": np.shape(start)}, density)
    sampler = Sampler(Path("mine.py"), ModuleType("mine"), blocks)
    sampler.module.init = lambda data, rng: {"k": start}
    with quietly():
        pilot = run_pilot(sampler, {}, 10, np.random.default_rng(seed))
        return judge_blocks(pilot, {}, [model], seed, lambda _: True)["draw"]


def walk(k, rng, logs):
    new = k + rng.choice([-1, 1])
    return new if 0 <= new < 5 and np.log(rng.random()) < logs[new] - logs[k] else k


WAYS = {
    "choice": lambda k, rng, logs: rng.choice(5, p=softmax(logs)),
    "search": lambda k, rng, logs: np.searchsorted(softmax(logs).cumsum(), rng.random()),
    "multinomial": lambda k, rng, logs: rng.multinomial(1, softmax(logs)).argmax(),
    "gumbel": lambda k, rng, logs: (rng.gumbel(size=5) + logs).argmax(),
    "metropolis": walk,
}


@pytest.mark.parametrize("way", WAYS)
def test_weights_that_are_slightly_off_are_told_from_the_right_ones(way, seed):
    assert judged(lambda k, rng: WAYS[way](k, rng, LOGS), seed).status == "exact"
    assert judged(lambda k, rng: WAYS[way](k, rng, 1.001 * LOGS), seed).status == "faulty"


def test_an_enumeration_that_stops_short_is_not_called_exact(seed):
    found = judged(lambda k, rng: rng.choice(4, p=softmax(LOGS[:4])), seed)
    assert (found.status, found.reason) == (
        "unknown",
        "its range ends where the density still has mass",
    )


def test_a_move_that_keeps_the_conditional_need_not_be_reversible(seed):
    def round_the_ring(k, rng):
        return (k + 1) % 5 if rng.random() < np.exp(LOGS.min() - LOGS[k]) else k

    assert judged(round_the_ring, seed).status != "faulty"


def test_an_outcome_that_two_stretches_of_a_variate_give_is_not_blamed(seed):
    def folded(k, rng):
        return np.searchsorted(
            softmax(LOGS).cumsum(), 1.5 * u if (u := rng.random()) < 2 / 3 else 3 * u - 2
        )

    assert judged(folded, seed).status != "faulty"


@pytest.mark.parametrize(("coupling", "status"), [(0.7, "exact"), (0.6, "unknown")])
def test_a_sweep_over_single_sites_is_exact_only_if_each_is(coupling, status, seed):
    def sweep(k, rng):
        k = np.pad(k, 1)
        for at in range(1, 5):
            k[at] = rng.random() < expit(FIELD[at - 1] + coupling * (k[at - 1] + k[at + 1]))
        return k[1:-1]

    assert judged(sweep, seed, spins, np.zeros(4, int)).status == status
