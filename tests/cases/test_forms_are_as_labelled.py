"""Every sampler of validation/forms builds and runs, and each fault lies in the block it names.

Whether each has the right stationary distribution takes long chains, and is not tested here.
"""

import ast

import numpy as np
import pytest

from samplercheck.suite.sampler import is_public, open_sampler
from validation.forms import FAULTS, VALID

SWEEPS = 20


def blocks(case):
    """The syntax tree of each block as text, in sweep order. An imported block has None."""
    nodes = ast.walk(ast.parse(case.path("reference").read_text(encoding="utf-8")))
    trees = {node.name: ast.dump(node) for node in nodes if isinstance(node, ast.FunctionDef)}
    with open_sampler(case) as sampler:
        return {block: trees.get(block) for block in sampler.blocks}


def test_the_corpus_is_large_and_varied():
    assert len({form.model for form in VALID.values()}) >= 10
    assert len(VALID) >= 60
    assert len(FAULTS) >= 40


@pytest.mark.parametrize("name", [*VALID, *FAULTS])
def test_a_few_sweeps_move_the_state_and_keep_it_finite(name, tmp_path):
    case = (VALID | FAULTS)[name].build(tmp_path)
    rng = np.random.default_rng(1)
    with open_sampler(case) as sampler:
        data = sampler.prepared(case.data)
        state = sampler.call("init", data, rng)
        first = {key: np.copy(value) for key, value in state.items() if is_public(key)}
        for block in [*sampler.blocks] * SWEEPS:
            state |= sampler.call(block, state, data, rng)
        if sampler.offers("restore"):
            values = {key: state[key] for key in first}
            assert sampler.call("restore", values, data, rng).keys() == state.keys()
    assert all(np.isfinite(state[key]).all() for key in first)
    assert any(not np.array_equal(state[key], first[key]) for key in first)


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_changes_only_its_block_or_the_order_of_the_sweep(name, tmp_path):
    slip = FAULTS[name]
    right, wrong = blocks(slip.form.build(tmp_path / "a")), blocks(slip.build(tmp_path / "b"))
    changed = [block for block in wrong if right[block] != wrong[block]]
    is_reordered = list(right) != list(wrong)
    assert slip.block in wrong
    assert changed == ([] if is_reordered else [slip.block])
