"""Every fault of the zoo is caught and located, and its correct twin passes."""

from dataclasses import replace

import pytest

from samplercheck.workflows.diagnose import diagnose
from samplercheck.workflows.options import Options
from samplercheck.workflows.run import run
from tests.needs import slow_for
from validation.zoo import BLACK_BOX, FAULTS, TWINS, checked, is_dear
from validation.zoo.twins import ADAPTIVE

HINTS = {
    "rate passed as scale": "a rate is passed",
    "variance passed as sd": "a variance is passed",
    "precision passed as sd": "a precision is passed",
    "Jacobian missing": "is missing",
    "Hastings term missing": "Hastings",
    "densities underflow": "underflowed",
    "n - 1 for n": "N - 1 for N",
    "term left out of a conditional": "does not read mu",
}

# These may end in "inconclusive", but only with this cause. Every other fault is a "disagree".
GATED = {
    "baseline has another prior": "models_differ",
    "chains share a seed": "copied_chains",
    "cached conditional density gone stale": "stuck",
    "cached joint density gone stale": "density_disputed",
    "densities underflow": "stuck",
    "stored draws alias the state": "stuck",
    "block never moves": "stuck",
}


def each(specimens, keep=lambda _: True):
    dear = [name for name, one in specimens.items() if is_dear(getattr(one, "twin", one))]
    return slow_for([name for name in specimens if keep(specimens[name])], *dear, "recent draws")


@pytest.mark.parametrize("name", each(FAULTS, lambda fault: not fault.is_slight))
def test_run_catches_the_fault(name, seed):
    result = checked(FAULTS[name], run, Options(seed))
    if result.verdict != "disagree":
        assert result.verdict == "inconclusive", result
        assert GATED.get(name) in [finding.code for finding in result.findings], result


@pytest.mark.slow
@pytest.mark.parametrize("name", each(FAULTS, lambda fault: fault.block))
def test_diagnose_names_the_faulty_block_and_no_other(name, seed):
    result = checked(FAULTS[name], diagnose, Options(seed))
    assert (result.verdict, result.faulty_blocks) == ("disagree", [FAULTS[name].block])
    assert HINTS.get(name, "") in " ".join(block.hint for block in result.blocks)


@pytest.mark.slow
@pytest.mark.parametrize("name", each(TWINS, lambda twin: twin is not BLACK_BOX))
def test_the_twin_agrees_block_by_block_and_as_a_whole(name, seed):
    result = checked(TWINS[name], diagnose, Options(seed))
    assert result.verdict == "agree", result
    assert result.comparisons


def test_the_twin_that_has_no_blocks_agrees_as_a_whole(seed):
    assert checked(BLACK_BOX, run, Options(seed))


def test_a_tuned_step_size_is_taken_from_the_samplers_own_run(seed):
    def without_the_exact_check(case, options):
        return diagnose(replace(case, approximate=True), options)

    result = checked(ADAPTIVE, without_the_exact_check, Options(seed))
    assert (result.verdict, result.blocks[0].status) == ("agree", "passes")


@pytest.mark.slow
def test_a_fault_too_slight_for_the_default_shows_at_a_finer_tolerance(seed):
    fault = FAULTS["adaptation of the acceptance rate never stops"]
    assert checked(fault, run, Options(seed, tolerance=0.02)).verdict == "disagree"


def test_a_wrong_baseline_is_not_the_samplers_fault(seed):
    result = checked(FAULTS["baseline has another prior"], run, Options(seed))
    assert (result.verdict, result.findings[0].engine) == ("inconclusive", "stan")
