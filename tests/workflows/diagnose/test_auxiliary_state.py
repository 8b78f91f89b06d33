"""The statistical test of blocks that read more than a baseline can supply.

A valid sampler fails to agree by chance about once in 1,000 runs.
"""

import numpy as np
import pytest

import samplercheck as sc
from samplercheck.result import BlockResult
from samplercheck.tasks.local import InProcess
from samplercheck.tasks.plans import finish
from samplercheck.workflows.blocks.outcome import Exactness
from samplercheck.workflows.diagnose import diagnose
from samplercheck.workflows.options import Options
from tests.exactness.judging import accepts

STAN = "parameters { real x; } model { x ~ std_normal(); }"


def diagnosed(blocks, start, seed, variables=None, stan=STAN, **functions):
    sampler = {"init": lambda data, rng: start | {"x": rng.normal()}, "BLOCKS": blocks} | functions
    case = sc.make_case(sampler, stan=stan, variables=variables)._case
    return finish(diagnose(case, Options(seed, tolerance=0.2)), InProcess())


@pytest.mark.parametrize(("power", "blamed"), [(1, []), (0.6, ["guided"])])
def test_a_kept_direction_is_taken_from_the_samplers_own_run(power, blamed, seed):
    def guided(state, data, rng):
        new = state["x"] + state["_way"] * abs(rng.normal())
        is_taken = accepts(power * (state["x"] ** 2 - new**2) / 2, rng)
        return {"x": new} if is_taken else {"_way": -state["_way"]}

    result = diagnosed([guided], {"_way": 1}, seed)
    assert (result.verdict, result.faulty_blocks) == ("disagree" if blamed else "agree", blamed)


def estimate(x, rng):
    return -(x**2) / 2 + rng.normal(-0.5, 1)


def fresh(values, data, rng):
    return {"x": values["x"], "_level": estimate(values["x"], rng)}


@pytest.mark.parametrize("functions", [{}, {"restore": fresh}], ids=["plain", "restored"])
def test_a_pseudo_marginal_block_is_left_to_the_whole_chain(functions, seed):
    def move(state, data, rng):
        new = fresh({"x": state["x"] + 2 * rng.normal()}, data, rng)
        return new if accepts(new["_level"] - state["_level"], rng) else {}

    result = diagnosed([move], {"_level": -9.0}, seed, **functions)
    assert (result.verdict, result.blocks[0].status) == ("agree", "not tested")
    assert "move could be tested only as part of that chain" in result.headline


def test_an_untested_block_does_not_hide_a_wrong_chain(seed):
    def move(state, data, rng):
        new = fresh({"x": state["x"] + 2 * rng.normal()}, data, rng)
        return new if accepts(new["_level"] - state["_level"] + new["x"] - state["x"], rng) else {}

    result = diagnosed([move], {"_level": -9.0}, seed)
    assert (result.verdict, result.blocks[0].status) == ("disagree", "suspect")


def test_a_vector_whose_length_varies_is_no_crash(seed):
    def resize(state, data, rng):
        return {"extra": rng.normal(size=rng.integers(1, 4))}

    def draw(state, data, rng):
        return {"x": state["extra"].sum() / len(state["extra"]) ** 0.5}

    assert diagnosed([resize, draw], {"extra": np.ones(2)}, seed, ["x"]).verdict == "agree"


def test_a_parameter_that_generate_makes_from_other_variables_is_not_blamed(seed):
    def turn(state, data, rng):
        return {"u": 0.6 * state["v"] + 0.8 * rng.normal()}

    def turn_back(state, data, rng):
        return {"v": 0.6 * state["u"] + 0.8 * rng.normal()}

    def shift(state, data, rng):
        return {"x": 0.6 * state["v"] + 0.8 * rng.normal()}

    def generate(state, data, rng):
        return {"y": (state["x"] - 0.6 * state["v"]) / 0.8}

    stan = "parameters { real x, y; } model { x ~ std_normal(); y ~ normal(0.8 * x, 0.6); }"
    result = diagnosed(
        [turn, turn_back, shift], {"u": 0, "v": 0}, seed, stan=stan, generate=generate
    )
    assert (result.verdict, result.faulty_blocks) == ("agree", [])


def test_a_block_that_was_called_exact_is_still_tested(seed, monkeypatch):
    def draw(state, data, rng):
        return {"x": rng.normal(0.3)}

    cleared = BlockResult("draw", "", "passes", "", method="exact")
    monkeypatch.setattr(
        "samplercheck.workflows.diagnose.check_exactly", lambda *_, **__: Exactness((cleared,))
    )
    (block,) = diagnosed([draw], {}, seed).blocks
    assert (block.status, block.method) == ("faulty", "statistical")
