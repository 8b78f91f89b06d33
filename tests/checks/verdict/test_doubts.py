"""A doubt weakens only what it could explain, and what is not compared has no say.

A correct side gets "disagree" at most once in 1,000 seeds, and a stray gate about once in 200.
"""

from dataclasses import replace

import numpy as np
import pytest

import samplercheck as sc
from samplercheck.readers.python_objects import as_draws
from validation import verdicts
from validation.chains import ar
from validation.doubts import DOUBTED, copied, funnel, slots, with_burn_in, with_extras
from validation.families import normal, uniform
from validation.measuring import most_by_chance


def divergent(variables, count, **fields):
    return replace(as_draws(variables, "baseline"), divergences=count, **fields)


def codes(result, verdict="inconclusive"):
    return [finding.code for finding in result.findings if finding.verdict == verdict]


FLAWS = {
    "copies": copied,
    "burn-in": with_burn_in,
    "both": lambda g: np.repeat(with_burn_in(g)[:1], 4, axis=0),
}


@pytest.mark.parametrize("flaw", FLAWS)
def test_the_sound_part_of_either_side_shows_a_fault_but_never_agrees(flaw, rng):
    flawed, sound = FLAWS[flaw](rng), ar(rng, 0)
    for shift, verdict in (0, "inconclusive"), (0.5, "disagree"):
        for sides in (flawed, sound + shift), (sound + shift, flawed):
            result = sc.compare(*({"x": x} for x in sides))
            assert result.verdict == verdict
            assert "The tests used only the" in repr(result)


def test_flawed_but_correct_sides_keep_the_false_alarm_rate(seed):
    seeds = range(1000 * seed, 1000 * seed + 6)
    found = [verdicts.trial(name, s).verdicts[0.05] for name in DOUBTED for s in seeds]
    assert found.count("disagree") <= most_by_chance(len(found), 0.05)


def test_copies_that_settled_apart_are_not_judged_by_one_of_them(rng):
    x = copied(rng) + np.array([[3], [-3], [3], [-3]])
    baseline = ar(rng, 0) + rng.choice([-3, 3], (4, 5000))
    assert sc.compare({"x": x}, {"x": baseline}).verdict == "inconclusive"


def test_a_difference_that_a_doubt_could_explain_still_leads_the_headline(rng):
    unmixed = ar(rng, 0.5) + np.array([[5], [6], [5], [5.5]])
    result = sc.compare({"x": unmixed}, {"x": ar(rng, 0)})
    assert result.verdict == "inconclusive"
    assert result.headline.startswith("candidate seems to differ in x from baseline, by up to")
    assert "have not mixed" in result.headline


def test_a_blow_up_in_the_sound_part_is_placed_in_the_whole_chain(rng):
    x = with_burn_in(rng)
    x[2, 3099::300] = 1e6
    x[2, 3399] = 2e6
    assert "chain 3, draw 3,400" in repr(sc.compare({"x": x}, {"x": ar(rng, 0)}))


@pytest.mark.parametrize(
    ("count", "shift", "verdict"),
    [
        (8, 0, "agree"),
        (8, 0.15, "inconclusive"),
        (8, 0.5, "disagree"),
        (100, 0, "inconclusive"),
        (100, 0.5, "inconclusive"),
        (100, 2, "disagree"),
        (2000, 5, "inconclusive"),
    ],
)
def test_divergences_excuse_a_difference_by_their_number(count, shift, verdict, rng):
    result = sc.compare({"x": ar(rng, 0) + shift}, divergent({"x": ar(rng, 0)}, count))
    assert result.verdict == verdict
    assert f"{count:,} divergent" in repr(result)
    assert ("differ" in result.headline) == bool(shift)
    assert "centre" not in result.next_step
    assert verdict != "inconclusive" or codes(result)[0] == "divergences"


@pytest.mark.parametrize(
    "options",
    [{}, {"variables": ["mu"]}, {"quantities": lambda draw: {"mu": draw["mu"]}}],
    ids=["all", "chosen", "derived"],
)
def test_sides_that_both_miss_a_neck_do_not_agree_after_one_divergence(options, rng):
    baseline = divergent(funnel(rng, 0.1), 1, parameters=("mu", "tau", "theta"))
    result = sc.compare(funnel(rng, 0.1), baseline, **options)
    assert result.verdict == "inconclusive"
    assert "theta narrows where tau is small" in result.headline
    assert "non-centred" in result.next_step


def test_a_funnel_that_is_only_computed_from_the_parameters_is_no_neck(rng):
    def side():
        draws = funnel(rng, 0)
        return draws | {"raw": (draws["theta"] - draws["mu"][..., None]) / draws["tau"][..., None]}

    result = sc.compare(side(), divergent(side(), 10, parameters=("mu", "tau", "raw")))
    assert codes(result)[0] == "divergences"
    assert "centr" not in result.next_step


def test_no_flaw_in_a_baseline_explains_a_nan(rng):
    x = normal(rng)
    x[1, 7] = np.nan
    assert sc.compare({"x": x}, divergent({"x": normal(rng)}, 500)).verdict == "disagree"


def test_what_is_not_compared_has_no_say_on_either_side(rng):
    for sides in (with_extras(rng), {"x": normal(rng)}), ({"x": normal(rng)}, with_extras(rng)):
        result = sc.compare(*map(as_draws, sides, ("candidate", "baseline")))
        assert result.verdict == "agree"
        assert "NaN, infinite or huge draws of ratio" in repr(result)
        assert "resampled" not in codes(result, "agree")


def test_a_point_mass_that_the_other_side_lacks_is_a_difference_and_not_resampling(rng):
    spiked = np.round((uniform(rng) < 0.5) * normal(rng), 4)
    result = sc.compare({"x": normal(rng)}, {"x": spiked})
    assert (result.verdict, "resampled" in codes(result, "agree")) == ("disagree", False)


def test_slots_that_are_absent_on_both_sides_are_compared_where_present(rng):
    candidate, baseline = slots(rng), slots(rng)
    assert "NaN marks size as absent, depending on k" in repr(sc.assert_agree(candidate, baseline))
    candidate["size"][..., 2] += 0.6
    assert sc.compare(candidate, baseline).verdict == "disagree"


@pytest.mark.parametrize("numbers", [slice(None), slice(1)], ids=["all slots", "one slot"])
def test_absence_where_the_baseline_has_numbers_is_named_and_never_agrees(numbers, rng):
    baseline = slots(rng)
    baseline["size"][..., numbers] = 50 + normal(rng, 3)[..., numbers]
    result = sc.compare(slots(rng), baseline)
    assert result.verdict == "inconclusive"
    assert "whether size is NaN follows k" in result.headline
    assert "division" not in repr(result)


def test_a_nan_that_follows_only_a_counter_or_never_ends_is_a_failure(rng):
    counter, k = np.arange(4000).reshape(4, 1000), np.floor(3 * uniform(rng))
    x, y = normal(rng), normal(rng)
    x[1, 7], y[2, 500:], k[2, 500:] = np.nan, np.nan, -1
    for candidate in {"x": x, "count": counter}, {"x": y, "k": k}:
        result = sc.compare(as_draws(candidate, "candidate"), {"x": normal(rng)})
        assert (result.verdict, "division" in result.next_step) == ("disagree", True)
