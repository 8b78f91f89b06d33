"""`check_kernel`, and above all the steps that must not get "agree".

A right step gets "disagree" at most once in 1,000 checks. The faults are so large, or found so
exactly, that none is missed by chance.
"""

import json
import re

import numpy as np
import pytest

import samplercheck as sc
from tests.needs import ROOT
from validation.kernels import steps
from validation.kernels.steps import STEPS, accepted, hamiltonian, unseen

walk = steps.random_walk()


@pytest.fixture
def check(cli, seed):
    """`cli` keeps the tasks in this process."""

    def run(step, targets="normal", vectorised=True, **options):
        return sc.check_kernel(step, targets, vectorised=vectorised, seed=seed, **options)

    return run


def metropolis(x, new, target, rng):
    return accepted(x, new, target.log_density(new) - target.log_density(x), rng)


@pytest.mark.parametrize("name", STEPS)
def test_a_known_fault_disagrees_and_names_its_target(name, check):
    result = check(STEPS[name][0](True))
    assert (result.verdict, result.faulty_blocks) == ("disagree", ["normal"])
    assert sc.targets["normal"].shows in result.headline


@pytest.mark.slow
@pytest.mark.parametrize("name", STEPS)
def test_a_right_step_agrees(name, check):
    result = check(STEPS[name][0](False), ["skewed", "funnel"])
    assert result, result


@pytest.mark.parametrize("vectorised", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_an_exact_step_need_only_move(vectorised, check):
    result = check(hamiltonian(size=0.001, leaps=3), "banana", vectorised)
    assert (result.verdict, result.blocks[0].method) == ("agree", "exact")


@pytest.mark.parametrize(
    "slip", [{"is_faulty": True}, pytest.param({"momentum_sd": 1.05}, marks=pytest.mark.slow)]
)
def test_a_hamiltonian_fault_is_found_at_a_tiny_step_size(slip, check):
    (row,) = check(hamiltonian(size=0.001, leaps=3, **slip), "banana").blocks
    assert (row.status, row.method) == ("faulty", "exact")
    assert "leapfrog" in row.hint


def test_a_step_of_unknown_form_agrees_once_it_resolves_the_tolerance(check):
    result = check(unseen(walk), tolerance=0.08)
    assert (result.verdict, result.blocks[0].method) == ("agree", "statistical")
    assert result.resolution <= 0.08


def one_coordinate(x, target, rng):
    return metropolis(x, x + [1, 0] * rng.normal(size=x.shape), target, rng)


def one_direction(x, target, rng):
    return metropolis(x, x + rng.normal(size=(len(x), 1)), target, rng)


def never_crosses(x, target, rng):
    new = walk(x, target, rng)
    return np.where((new > 1) == (x > 1), new, x)


def one_proposal_for_all(x, target, rng):
    return metropolis(x, x + rng.normal(size=x.shape[1]), target, rng)


@pytest.mark.parametrize(
    ("step", "target", "code", "words"),
    [
        (lambda x, target, rng: x, "normal", "stuck", "never moves"),
        (lambda x, target, rng: x.astype(np.float32), "normal", "stuck", "never moves"),
        (one_coordinate, "banana", "stuck", "never moves x[2]"),
        (one_direction, "banana", "stuck", "linear combination"),
        (never_crosses, "normal", "stuck", "never crosses x[1] = 1"),
        (unseen(steps.random_walk(size=0.001)), "normal", "unmixed", "too slowly"),
        (lambda x, _, rng: x * rng.choice([-1, 1], x.shape), "normal", "unmixed", "too slowly"),
        (lambda x, target, rng: -x, "normal", "copied_chains", "whatever rng"),
        (lambda x, t, _: walk(x, t, np.random.default_rng(0)), "normal", "copied_chains", "rng"),
        (one_proposal_for_all, "normal", "copied_chains", "move together"),
    ],
)
def test_a_step_that_does_not_explore_the_target_is_inconclusive(step, target, code, words, check):
    result = check(step, target)
    assert (result.verdict, result.findings[0].code) == ("inconclusive", code)
    assert words in result.headline


def test_a_biased_step_that_barely_moves_does_not_agree(check):
    assert not check(unseen(steps.langevin(is_faulty=True, h=1e-5)))


def test_a_sum_over_the_wrong_axis_is_not_taken_for_exact(check):
    def step(x, target, rng):
        new = x + rng.normal(size=x.shape)
        return accepted(x, new, np.full(len(x), (x**2 - new**2).sum() / 2 / len(x)), rng)

    assert check(step).verdict == "disagree"


def test_a_tiny_step_that_is_wrong_only_in_the_tails_disagrees(check):
    def step(x, target, rng):
        new = x + 0.01 * rng.normal(size=x.shape)
        gain = target.log_density(new) - target.log_density(x)
        return accepted(x, new, gain * np.where(np.abs(x[:, 0]) > 3, 0.9, 1), rng)

    assert check(step).verdict == "disagree"


def test_a_tail_that_is_cut_off_beyond_the_usual_tests_disagrees(check):
    def step(x, target, rng):
        new = walk(x, target, rng)
        return np.where(np.abs(new) > 3, rng.uniform(2.9, 3, x.shape) * np.sign(new), new)

    assert check(unseen(step)).verdict == "disagree"


def test_changing_x_in_place_is_a_fault_only_if_it_loses_the_old_point(check):
    def harmless(x, target, rng):
        x[:] = walk(x, target, rng)
        return x

    def harmful(x, target, rng):
        level, new = target.log_density(x), x
        new += rng.normal(size=x.shape)
        return accepted(x, new, target.log_density(new) - level, rng)

    assert [check(step).verdict for step in (harmless, harmful)] == ["agree", "disagree"]


@pytest.mark.parametrize(
    ("step", "words"),
    [(lambda x, *_: np.log(x - 1), "NaN"), (lambda x, *_: x - 1, "outside the support")],
)
def test_an_impossible_point_disagrees(step, words, check):
    result = check(step, "bounded")
    assert result.verdict == "disagree"
    assert words in result.headline


def test_a_discrete_walk_that_is_not_symmetric_at_the_ends_disagrees(check):
    def step(x, target, rng):
        return metropolis(x, np.abs(x + rng.choice([-1, 1], x.shape)), target, rng)

    assert check(unseen(step), "discrete").verdict == "disagree"


def test_draws_that_do_not_match_their_density_are_suspected(check):
    target = sc.Target(lambda x: -x @ x / 2, lambda rng, n: rng.normal(1, 1, (n, 1)))
    (row,) = check(walk, [target], vectorised=False).blocks
    assert (row.name, row.status) == ("target 1", "faulty")
    assert "draw matches log_density" in row.hint


def mistaken(x, target, rng):
    return x + target.hessian(x)


@pytest.mark.parametrize(
    ("step", "targets", "words"),
    [
        (walk, ["bananna"], "Did you mean 'banana'"),
        (walk, [], "targets is empty"),
        (walk, [3], "a name or an sc.Target"),
        (lambda x, rng: x, None, "a function of (x, target, rng)"),
        (lambda x, *_: (x, True), "normal", "the next point alone"),
        (lambda x, *_: x[:, 0], "normal", "but returned shape (500,)"),
        (mistaken, "normal", "on normal: mistaken raised AttributeError"),
        (walk, sc.Target(np.sum, lambda rng, n: np.ones(n)), "with shape (5000, d)"),
        (walk, sc.Target(np.sum, lambda rng, n: np.ones((n, 2))), "one number for each point"),
    ],
)
def test_bad_input_gets_one_clear_message(step, targets, words, check):
    with pytest.raises(sc.InputError, match=re.escape(words)):
        check(step, targets)


def test_workers_give_a_result_that_can_be_saved_and_drawn_again(tmp_path, seed):
    result = sc.check_kernel(steps.langevin(is_faulty=True), seed=seed)
    result.to_json(tmp_path / "result.json")
    result.to_html(tmp_path / "report.html")
    assert json.loads((tmp_path / "result.json").read_text())["verdict"] == "disagree"
    assert "Each target" in (tmp_path / "report.html").read_text("utf-8")
    assert list(result.table["name"]) == ["normal"]


@pytest.mark.slow
def test_the_manuals_pytest_example_passes(pytester):
    page = (ROOT / "docs/kernels.md").read_text(encoding="utf-8")
    pytester.makepyfile(test_walk=re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0])
    pytester.runpytest_subprocess("-k", "banana or bounded").assert_outcomes(passed=2)
