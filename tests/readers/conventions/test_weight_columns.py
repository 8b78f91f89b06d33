"""Weighted draws. A test that expects "agree" fails by chance about once in 200 runs."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import samplercheck as sc
from samplercheck.checks.transforms import importance_weights
from samplercheck.readers.read_options import Reading
from validation.weighted import reweighted

TARGET = {"x": stats.norm()}


def sample(rng, sd=2.0, mean=0.5, shape=(2, 4000)):
    x, log_weights = reweighted(rng.standard_normal((*shape, 1)), sd, mean)
    return x[..., 0], log_weights


@pytest.mark.parametrize("name", ["log_weight", "log_weights", ".log_weight", "logw"])
def test_log_weights_are_known_by_name_and_wrong_ones_disagree(name, rng):
    x, logs = sample(rng)
    logs += np.array([[-800], [900 if name == "logw" else -3000]])  # each run has its own constant
    result = sc.compare({"x": x, name: logs}, TARGET)
    assert result.verdict == "agree"
    assert result.engines[0].lengths == (4000, 4000)
    assert sc.compare({"x": x, name: logs + 0.3 * x}, TARGET).verdict == "disagree"


def test_a_column_named_weight_needs_a_word_from_the_user(rng):
    x, logs = sample(rng)
    draws = {"x": x, "weight": np.exp(logs)}
    unasked = sc.compare(draws, TARGET)
    assert (unasked.verdict, unasked.findings[0].code) == ("inconclusive", "maybe_weighted")
    assert 'weights="weight"' in unasked.next_step
    assert sc.compare(draws, TARGET, weights="weight")
    assert sc.compare(draws, TARGET, variables=["x"]).verdict == "disagree"


def test_advice_in_a_dataset_is_in_words_and_is_worded_again_when_read_back(rng, tmp_path):
    x, logs = sample(rng)
    dataset = Reading().alone({"x": x, "weight": np.exp(logs)}).to_dataset()
    assert "give `weights='weight'`" in dataset.attrs["samplercheck_findings"]
    assert "fdd0" not in ascii(dataset.attrs)  # the character that opens a placeholder
    dataset[["x"]].to_netcdf(tmp_path / "draws.nc", engine="h5netcdf")
    assert 'give weights="weight"' in sc.compare(tmp_path / "draws.nc", TARGET).next_step


def test_a_name_that_both_sides_have_is_a_parameter(rng):
    ours, theirs = ({"x": x, "logw": y} for x, y in rng.normal(size=(2, 2, 4, 1000)))
    result = sc.compare(ours, theirs)
    assert result.comparisons[0].quantities[1].quantity == "logw"
    assert any('log_weights="logw"' in finding.message for finding in result.findings)
    assert "logw" in sc.read_draws(ours)


def test_a_weighted_baseline_is_never_taken_for_a_plain_one(rng):
    (x, logs), (y, other) = sample(rng), sample(rng, sd=3)
    baseline = {"x": y, "logw": other}
    assert sc.compare({"x": rng.normal(size=4000)}, baseline).verdict == "inconclusive"
    assert sc.compare({"x": x, "logw": logs}, baseline, log_weights="logw")


def test_rows_sorted_by_weight_are_no_drift_and_a_long_table_keeps_its_weights(rng):
    x, logs = sample(rng, shape=(1, 8000))
    frame = pd.DataFrame({"x": x[0], "logw": logs[0]}).sort_values("logw")
    assert sc.compare(frame, TARGET)
    assert sc.compare(frame.reset_index(names="draw").melt(["draw", "logw"]), TARGET)


@pytest.mark.parametrize(
    "proposal", [{"sd": 0.3}, {"sd": 300}, {"sd": 1, "mean": 2}, {"shape": (60, 100)}]
)
def test_uneven_weights_decide_nothing_even_by_way_of_a_dataset(proposal, rng):
    """The shifted proposal slips through the gate in under 1% of runs."""
    x, logs = sample(rng, **proposal)
    draws = sc.read_draws({"x": x, "lw": logs}, log_weights="lw")
    result = sc.compare(draws, TARGET)
    assert (result.verdict, result.findings[0].code) == ("inconclusive", "uneven_weights")


@pytest.mark.parametrize("index", [-0.5, 0.2, 0.9])
def test_the_pareto_index_is_recovered(index, rng):
    """From 3,000 draws in the tail, to 4 standard errors."""
    found = importance_weights.pareto_index(stats.genpareto(index).rvs(10**6, rng))
    assert found == pytest.approx(index, abs=4 * (1 + abs(index)) / 3000**0.5)


def test_a_small_weight_hides_no_nan(rng):
    x, logs = sample(rng)
    x[0, 7], logs[0, 7] = np.nan, -50
    assert sc.compare({"x": x, "logw": logs}, TARGET).findings[0].code == "non_finite"


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1, -1, 2.0], "draw 2: w is -1.0"),
        ([1, np.nan, 2], "draw 2: w is nan"),
        ([0, 0, 0], "every weight in chain 1 is zero"),
    ],
)
def test_impossible_weights_are_refused(values, message):
    with pytest.raises(sc.InputError, match=message):
        sc.read_draws({"x": [0.5, 1.5, 2.5], "w": values}, weights="w")


def test_weights_that_lie_beside_the_samples_are_not_left_behind(rng):
    x, logs = sample(rng, shape=(1, 8000))
    assert sc.compare({"samples": x[0], "logw": logs[0]}, TARGET)
    assert sc.compare({"samples": pd.DataFrame({"x": x[0]}), "logw": logs[0]}, TARGET)


@pytest.mark.parametrize("name", ["logWeights", "log_w", "logwt", "importance.weight", "weight__"])
def test_a_column_that_is_named_much_like_weights_rules_out_agreement(name, rng):
    table = pd.DataFrame({"x": rng.normal(size=4000), name: rng.random(4000)})
    result = sc.compare(table, TARGET)
    assert result.verdict == "inconclusive"
    assert f'give {"log_" * ("log" in name)}weights="{name}"' in result.next_step
    assert sc.compare(table.rename(columns={name: "body_weight"}), TARGET)


def test_weights_among_the_sample_stats_are_applied(rng):
    x, log_weights = sample(rng)
    groups = {"posterior": {"x": x}, "sample_stats": {"log_weight": log_weights}}
    tree = xr.DataTree.from_dict(
        {
            g: xr.Dataset({n: (("chain", "draw"), v) for n, v in e.items()})
            for g, e in groups.items()
        }
    )
    assert sc.compare(tree, TARGET)
