"""Draws that repeat, and very many short chains: no alarm if right, and no pass if wrong."""

import numpy as np
import pytest
import xarray

import samplercheck as sc
from samplercheck.checks.convergence import examine
from validation import awkward, verdicts
from validation.chains import ar
from validation.families import normal
from validation.measuring import most_by_chance


def labelled(x):
    return xarray.Dataset({"x": (("chain", "draw"), x)})


@pytest.mark.slow
def test_awkward_joint_distributions_keep_the_false_alarm_rate_and_agree(seed):
    names = [name for name, scenario in awkward.JOINT.items() if scenario.cost <= 10]
    outcomes = [verdicts.trial(name, 1000 * seed + s) for name in names for s in range(3)]
    for alpha in verdicts.ALPHAS:
        alarms = sum(outcome.verdicts[alpha] == "disagree" for outcome in outcomes)
        assert alarms <= most_by_chance(len(outcomes), alpha)
    others = sum(outcome.verdicts[0.001] != "agree" for outcome in outcomes)
    assert others <= most_by_chance(len(outcomes), 0.01)


def test_resampled_draws_count_for_what_they_are_worth(rng, monkeypatch):
    candidate = {"x": rng.choice(rng.normal(size=(300, 6)), (4, 5000))}
    baseline = {"x": ar(rng, 0, 6)}
    result = sc.compare(candidate, baseline)
    assert result.verdict == "inconclusive"
    assert 150 < result.engines[0].summaries[0].ess_bulk < 600
    assert "repeat in no order" in repr(result)
    monkeypatch.setattr(examine, "copies_together", lambda *_: None)
    assert sc.compare(candidate, baseline).verdict == "disagree"


@pytest.mark.parametrize(
    "values", [np.arange(200) / 7, np.random.default_rng(0).normal(size=60)], ids=["grid", "atoms"]
)
def test_a_discrete_quantity_is_not_taken_for_a_resample(values, rng):
    result = sc.assert_agree(*({"x": rng.choice(values, (4, 1000))} for _ in range(2)))
    assert not result.findings


@pytest.mark.parametrize("pool", [20_000, 2000], ids=["independent", "resampled"])
def test_six_significant_digits_neither_suggest_nor_hide_a_resample(pool, rng):
    x, exact = rng.gamma(25, 0.06, (2, 20_000))  # on both sides of 1, where the step changes
    x = x if pool == len(x) else rng.choice(x[:pool], len(x))
    printed = np.char.mod("%.6g", x).astype(float)
    result = sc.compare({"x": exact.reshape(4, -1)}, {"x": printed.reshape(4, -1)})
    assert ("resampled" in [finding.code for finding in result.findings]) == (pool < len(x))


@pytest.mark.parametrize("usual", [0.0, 1.0])
def test_an_event_that_one_side_met_twice_is_not_taken_for_rounding(usual, rng):
    never, twice = np.full((2, 4, 5000), usual)
    twice[[0, 2], [700, 3100]] = 1 - usual
    for a, b in (never, twice), (twice, never):
        result = sc.compare({"mu": ar(rng, 0), "rare": a}, {"mu": ar(rng, 0), "rare": b})
        assert result, result


def test_a_rare_event_that_a_slow_sampler_never_met_is_not_blamed(rng):
    candidate = {"mu": ar(rng, 0.97), "rare": np.zeros((4, 5000))}
    baseline = {"mu": ar(rng, 0), "rare": ar(rng, 0) > 2.8}
    assert sc.compare(candidate, baseline).verdict == "inconclusive"


SHORT_FLAWS = {
    "unmixed": lambda g: ar(g, 0.999, chains=1000, draws=50),
    "burn_in": lambda g: ar(g, 0.5, chains=1000, draws=50) + 3 * 0.6 ** np.arange(50),
    "copied_chains": lambda g: (
        0.8 * ar(g, 0.5, chains=1000, draws=20) + 0.6 * ar(g, 0.5, chains=1, draws=20)
    ),
}


@pytest.mark.parametrize("code", SHORT_FLAWS)
def test_many_short_chains_still_meet_the_gates(code, rng):
    result = sc.compare(labelled(SHORT_FLAWS[code](rng)), {"x": normal(rng)})
    assert (result.verdict, result.findings[0].code) == ("inconclusive", code)


def test_many_short_chains_show_a_shift_though_some_never_move(rng):
    x = ar(rng, 0.7, chains=1000, draws=30)
    x[:5] = x[:5, :1]
    assert sc.compare(labelled(x), {"x": normal(rng)})
    assert sc.compare(labelled(x + 0.2), {"x": normal(rng)}).verdict == "disagree"
