"""Label switching is recognised, and `sort` settles it without hiding a fault."""

import numpy as np
import pytest

import samplercheck as sc
from tests.editing import edit
from validation.families import normal

ORDERS = [(0, 1, 2), (2, 0, 1), (1, 0, 2), (2, 1, 0)]
SORT = ["mu", "sigma", "P"]


def hidden_markov(rng, orders, sigma=(1.0, 2.0, 2.0)):
    """Each chain has its own order of three states. `beta` and `y_new` do not follow it."""
    draws = {
        "sigma": np.array(sigma) + 0.1 * normal(rng, 3),
        "mu": np.array([-3.0, 0.5, 4.0]) + 0.2 * normal(rng, 3),
        "P": np.arange(9.0).reshape(3, 3) + 0.3 * normal(rng, 3, 3),
        "beta": np.array([5.0, 1.0, 3.0]) + 0.2 * normal(rng, 3),
        "state": np.where(normal(rng, 5) > 1, 1, np.array([0, 0, 2, 2, 0])),
        "y_new": normal(rng) > 0.5,
    }
    for chain, order in enumerate(map(np.array, orders)):
        for name in SORT:
            draws[name][chain] = draws[name][chain][..., order]
        draws["P"][chain] = draws["P"][chain][:, order]
        draws["state"][chain] = np.argsort(order)[draws["state"][chain]]
    return draws


def test_label_switching_is_named_with_the_setting_that_settles_it(rng):
    result = sc.compare(hidden_markov(rng, ORDERS), hidden_markov(rng, ORDERS[:1] * 4))
    assert (result.verdict, result.findings[0].code) == ("inconclusive", "label_switching")
    assert 'sort=["mu", "sigma", "P"].' in result.next_step


def test_with_sort_a_right_sampler_agrees_and_only_its_labels_are_set_aside(rng):
    result = sc.assert_agree(
        hidden_markov(rng, ORDERS), hidden_markov(rng, ORDERS[::-1]), sort=SORT
    )
    compared = {quantity.quantity for quantity in result.comparisons[0].quantities}
    assert "up to relabelling" in result.headline
    assert "labels in state" in repr(result)
    assert ("y_new" in compared, "state[1]" in compared) == (True, False)


def test_with_sort_components_that_are_wrongly_paired_disagree(rng):
    crossed = hidden_markov(rng, ORDERS, sigma=(2.0, 1.0, 2.0))
    assert sc.compare(crossed, hidden_markov(rng, ORDERS), sort=SORT).verdict == "disagree"


def test_a_variable_that_was_left_out_of_the_sort_is_added_to_it(rng):
    result = sc.compare(*(hidden_markov(rng, ORDERS) for _ in range(2)), sort=["mu", "sigma"])
    assert result.verdict == "inconclusive"
    assert 'sort=["mu", "sigma", "P"].' in result.next_step


def test_another_settled_order_disagrees_but_is_pointed_out(rng):
    result = sc.compare(hidden_markov(rng, ORDERS[1:2] * 4), hidden_markov(rng, ORDERS[:1] * 4))
    assert result.verdict == "disagree"
    assert 'sort=["mu", "sigma", "P"].' in result.next_step


def test_chains_in_modes_that_no_order_explains_are_just_unmixed(rng):
    x = normal(rng, 2) + np.array([0.0, 5.0]) + np.array([0, 0, 3, 3])[:, None, None]
    assert sc.compare({"mu": x}, {"mu": normal(rng, 2)}).findings[0].code == "unmixed"


@pytest.mark.parametrize(
    ("sort", "said"),
    [(["nu"], "unknown variable 'nu'"), (["y_new"], "only one component"), (["mu", "x"], "shape")],
)
def test_a_sort_that_cannot_be_done_is_refused(sort, said, rng):
    sides = (hidden_markov(rng, ORDERS) | {"x": normal(rng, 4)} for _ in range(2))
    with pytest.raises(sc.InputError, match=said):
        sc.compare(*sides, sort=sort)


def test_run_stops_at_once_on_label_switching_and_honours_sort(tmp_path, cli):
    sampler = (
        "def sample(data, rng, draws):\n"
        "    mu = rng.normal([-2, 2], [0.1, 0.3], (draws, 2))\n"
        "    mu[draws // 2 :] = mu[draws // 2 :, ::-1]\n"
        "    return {'mu': mu}\n"
    )
    for name in ("reference/mix.py", "exact/mix.py"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(sampler)
    (tmp_path / "cases.toml").write_text("[mix]\n")
    words = "run", "--suite", tmp_path, "--no-report"
    outcome = cli(*words)
    assert (outcome.status, outcome.out.count("4 x 5,000")) == (3, 2)
    assert 'sort = ["mu"]' in outcome.out
    (tmp_path / "cases.toml").write_text('[mix]\nsort = ["mu"]\n')
    assert cli(*words).status == 0
    edit(tmp_path / "reference/mix.py", "[0.1, 0.3]", "[0.3, 0.1]")
    assert cli(*words).status == 1
