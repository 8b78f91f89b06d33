"""A small version of `make validate`. Each bound on a count fails by chance once in 1,000 runs."""

from dataclasses import replace

import numpy as np
import pytest

from samplercheck.checks.estimators.mcse import average
from samplercheck.checks.two_sample import design
from tests.needs import slow_for
from validation import verdicts
from validation.chains import AWKWARD, FAULTS
from validation.measuring import Table, most_by_chance


def seeds(seed, count):
    return range(1000 * seed, 1000 * seed + count)


def test_awkward_correct_samplers_keep_the_false_alarm_rate_and_mostly_agree(seed):
    names = [name for name, scenario in AWKWARD.items() if scenario.cost == 1]
    outcomes = [verdicts.trial(name, s) for name in names for s in seeds(seed, 10)]
    for alpha in verdicts.ALPHAS:
        alarms = sum(outcome.verdicts[alpha] == "disagree" for outcome in outcomes)
        assert alarms <= most_by_chance(len(outcomes), alpha)
    able = [outcome.verdicts[0.001] for outcome in outcomes if outcome.enough_ess]
    assert able.count("agree") >= 0.9 * len(able) > 100


def test_errors_that_ignore_autocorrelation_break_that_rate(seed, monkeypatch):
    def as_if_independent(values, lengths, quantities):
        return replace(average(values, lengths), time=np.ones(len(values)))

    monkeypatch.setattr(design, "average", as_if_independent)
    outcomes = [verdicts.trial("autocorrelation 0.95", s) for s in seeds(seed, 20)]
    assert sum(o.verdicts[0.05] == "disagree" for o in outcomes) > most_by_chance(20, 0.05)


@pytest.mark.parametrize("name", slow_for(FAULTS, "in 100 "))
def test_a_subtle_fault_is_caught(name, seed):
    count = 3 if FAULTS[name].cost > 10 else 20
    found = [verdicts.trial(name, s).verdicts[0.001] for s in seeds(seed, count)]
    if name == verdicts.BLOW_UP:
        assert "agree" not in found
    else:
        assert count - found.count("disagree") <= most_by_chance(count, 0.08)


@pytest.mark.slow
def test_a_shift_of_the_stated_resolution_is_caught_nine_times_in_ten(seed):
    caught = [verdicts.shift_is_caught("autocorrelation 0.8", s) for s in seeds(seed, 60)]
    assert caught.count(False) <= most_by_chance(60, 0.1)


def test_a_table_replaces_only_its_own_place_in_the_page(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("<!-- a -->\nold\n<!-- end -->\n<!-- b -->\nkept\n<!-- end -->\n")
    Table(["x"], [[1]]).publish(page, "a")
    assert page.read_text().startswith(
        "<!-- a -->\n| x |\n| --- |\n| 1 |\n<!-- end -->\n<!-- b -->\nkept"
    )
