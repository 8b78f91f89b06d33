"""A black box's loop is cut into the updates that its author had in mind, or is left alone."""

import numpy as np
import pytest

from samplercheck import make_case
from samplercheck.updates import NotFollowed, open_updates
from samplercheck.updates.follow import UNSEEN, UNSTEADY
from samplercheck.workflows.blocks.check import check_exactly
from tests.updates import python_forms as forms
from tests.updates.normal_model import STAN, Y, assert_is_the_gibbs_sampler

QUICK = {"global_generator", "state_in_a_list_of_dicts", "a_comprehension"}
QUICK |= {"a_loop_over_chains", "a_cache_from_the_last_sweep", "a_cached_density"}
QUICK |= {"a_trace_in_single_precision"}


def each(names):
    return [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in names]


def case_of(function):
    return make_case(function, {"y": Y}, stan=STAN)._case


def statuses(function, seed):
    return {
        b.name: b.status for b in check_exactly(case_of(function), ["stan"], seed, False).blocks
    }


@pytest.mark.parametrize("name", each(forms.GIBBS))
def test_each_form_of_a_gibbs_sampler_gives_the_same_blocks(name, seed):
    with open_updates(case_of(forms.GIBBS[name]), seed) as sampler:
        assert_is_the_gibbs_sampler(sampler)


@pytest.mark.parametrize("name", each(forms.METROPOLIS))
def test_a_proposal_stays_with_its_accept_step(name, seed):
    found = statuses(forms.METROPOLIS[name], seed)
    assert (", ".join(found), set(found.values())) == ("mu, tau", {"passes"})


def test_a_stale_read_is_blamed_on_its_reader(seed):
    assert statuses(forms.a_stale_read, seed) == {"mu": "passes", "tau": "faulty"}


def test_the_chain_runs_on_beyond_the_end_of_its_trace(seed, rng):
    with open_updates(case_of(forms.state_in_a_matrix), seed) as sampler:
        state, seen = sampler.module.init(None, rng), set()
        for block in list(sampler.blocks.values()) * 3000:
            state.update(block(state, None, rng))
            seen.add(state["mu"])
    assert len(seen) == 3000


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (forms.uniforms_drawn_ahead, UNSTEADY),
        pytest.param(forms.adapts_to_its_history, UNSTEADY, marks=pytest.mark.slow),
        (forms.randomness_out_of_sight, UNSEEN),
    ],
    ids=["drawn ahead", "history", "unseen"],
)
def test_an_update_that_is_no_function_of_the_state_leaves_the_others_checkable(
    function, reason, seed
):
    mu, tau = check_exactly(case_of(function), ["stan"], seed, False).blocks
    assert (mu.status, mu.reason, tau.status) == ("not tested", reason, "passes")


@pytest.mark.slow
@pytest.mark.parametrize(
    "function",
    [
        forms.a_sum_of_exponentials,
        forms.a_shift_that_is_undone_later,
        forms.two_moves_of_one_variable,
        forms.a_slice_step,
        forms.a_random_scan,
        forms.rescaled_after_the_loop,
    ],
)
def test_a_valid_sampler_that_invites_a_wrong_cut_is_not_blamed(function, seed):
    found = statuses(function, seed)
    assert found
    assert set(found.values()) <= {"passes", "not tested"}


def test_a_saved_function_of_the_samplers_variable_comes_from_generate(seed, rng):
    with open_updates(case_of(forms.a_rescaled_variable), seed) as sampler:
        assert list(sampler.blocks) == ["mu", "scaled"]
        assert sampler.module.generate({"mu": 0.0, "scaled": 14.0}, None, rng) == {"tau": 2.0}


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (forms.no_loop, "no long loop"),
        pytest.param(forms.turns_by_the_counter, "in some iterations only", marks=pytest.mark.slow),
    ],
)
def test_a_sampler_that_cannot_be_followed_gets_the_reason(function, reason, seed):
    with pytest.raises(NotFollowed, match=reason), open_updates(case_of(function), seed):
        pass


def test_the_global_generator_is_handed_back(seed):
    normal = np.random.normal
    with open_updates(case_of(forms.global_generator), seed):
        assert np.random.normal is not normal
    assert np.random.normal is normal


@pytest.mark.parametrize("centre", [50_000.0, -50_000.0])
def test_a_variable_whose_exponential_overflows_is_found_on_its_own_scale(centre, seed):
    y = Y + centre

    def sample(data, rng, draws):
        trace, tau = [], 1.0
        for _ in range(draws):
            level = rng.normal(y.mean(), (len(y) * tau) ** -0.5)
            tau = rng.gamma(2 + len(y) / 2, 1 / (3 + np.sum((y - level) ** 2) / 2))
            trace.append((level, tau))
        return forms.columns(trace)

    case = make_case(sample, {"y": y}, stan=STAN.replace("mu ~ normal(0, 10);", ""))._case
    with open_updates(case, seed) as sampler:
        assert sampler.module.init(None, None)["mu"] == pytest.approx(centre, rel=1e-3)
        assert list(sampler.blocks) == ["mu", "tau"]
