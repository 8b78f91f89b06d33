"""No valid sampler is blamed, and a slip in one is blamed on its block. Neither is by chance."""

import pytest

from tests.needs import slow_for
from validation.exactness import TRAP_WARMUP, checks
from validation.zoo.traps import TRAPS

DEAR = ("element by element", "whole vector", "cached density", "Langevin", "HMC w")


def each(keep=lambda trap: True):
    return slow_for([name for name in TRAPS if keep(TRAPS[name])], *DEAR)


def statuses(specimen, seed):
    (found,) = checks(specimen, [seed], TRAP_WARMUP)
    return {block.name: block.status for block in found.blocks}


@pytest.mark.parametrize("name", each())
def test_a_valid_sampler_is_exact_or_left_alone(name, seed):
    found = statuses(TRAPS[name].twin(name), seed)
    assert set(found.values()) <= {"passes", "not tested"}
    assert [block for block in TRAPS[name].exact if found[block] != "passes"] == []


@pytest.mark.parametrize("name", each(lambda trap: trap.slip))
def test_a_slip_is_blamed_on_its_block_alone(name, seed):
    found = statuses(TRAPS[name].fault(name), seed)
    blamed = [block for block, status in found.items() if status in ("faulty", "suspect")]
    assert blamed == [TRAPS[name].exact[0]]


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize(
    "name", ["several conditionals in one function", "Gibbs and Metropolis in one function"]
)
def test_a_million_observations_at_any_scale_hide_nothing(name, scale, seed):
    assert statuses(TRAPS[name].twin(name, scale, 10**6), seed) == {"sweep": "passes"}
    assert statuses(TRAPS[name].fault(name, scale, 10**6), seed) == {"sweep": "faulty"}


@pytest.mark.parametrize("scale", [1.0, 3.0, 1e6])
@pytest.mark.parametrize("count", [1000, 10_000])
def test_rounding_after_a_large_shift_of_the_data_is_no_fault(count, scale, seed):
    twin = TRAPS["a formula that loses its digits"].twin("shifted", scale, count)
    assert set(statuses(twin, seed).values()) <= {"passes", "not tested"}
