"""Faults that the margins hide are caught, named and drawn; their correct twins agree."""

import re

import numpy as np
import pytest
from scipy import stats

import samplercheck as sc
from samplercheck.checks.two_sample import design
from samplercheck.checks.two_sample.paired import change_between
from samplercheck.checks.two_sample.statistics import STATISTICS
from tests.needs import ROOT
from validation import families, verdicts
from validation.chains import ar
from validation.families import FAMILIES, normal
from validation.measuring import most_by_chance


def compared(make, size, rng):
    return sc.compare(make(rng, size, True), make(rng, size, False))


@pytest.mark.parametrize("name", FAMILIES)
def test_each_family_of_faults_is_caught(name, rng):
    """Each is missed less than once in 100, so two misses in three come once in 3,000."""
    family = FAMILIES[name]
    found = [compared(family.make, family.sizes[1], rng).verdict for _ in range(3)]
    assert found.count("agree") <= 1


def test_their_correct_twins_agree(rng):
    """Each fails to about once in 200, so three of them do on under 1 seed in 5,000."""
    twins = [[f.make(rng, f.sizes[0], False) for _ in range(2)] for f in FAMILIES.values()]
    assert sum(not sc.compare(*sides) for sides in twins) < 3


@pytest.mark.parametrize(
    ("make", "size", "said"),
    [
        (
            families.year_off_by_one,
            31,
            r"alpha \+ 200[3-7]\S* beta is (1\.[89]|2|2\.[12]) sd too high",
        ),
        (families.ridge_too_wide, 12, r"x\[12\].* has an sd about [3-6]\d% too large"),
        (families.simplex, 30, r"the sum of w departs from 1 in 9\d.*%|from 1 in 100%"),
        (families.simplex, 450, r"sum\(w\) departs from 1 in"),
        (families.symmetry, 3, r"S\[(\d),(\d)\] - S\[\2,\1\] departs from 0"),
        (families.ordering, 3, r"excess of mu\[1\] over mu\[2\] departs from 0 in [0-2]"),
        (families.shared_factor, 60, r"average of y has an sd about [23]\d% too small"),
        (families.parity, 5, r"loading\[1\], loading\[2\] and loading\[3\] vary together"),
    ],
)
def test_the_finding_is_in_the_users_terms(make, size, said, rng):
    assert re.search(said, compared(make, size, rng).headline)


def test_the_report_draws_the_combination(rng, tmp_path, cli):
    for name, faulty in (("mine", True), ("theirs", False)):
        np.savez(tmp_path / name, **families.year_off_by_one(rng, 31, faulty))
    outcome = cli("compare", tmp_path / "mine.npz", tmp_path / "theirs.npz", "--out", tmp_path)
    html = (tmp_path / "compare.html").read_text()
    assert outcome.status == 1
    assert 'alt="Combination: alpha + 200' in html
    assert "could not be drawn" not in html


def test_a_ridge_a_million_times_narrower_than_its_margins_is_no_constraint(rng):
    def side(shift):
        slope = normal(rng)
        return {"level": 1e-6 * (normal(rng) + shift) - slope, "slope": slope}

    assert sc.compare(side(0), side(0))
    assert "sd too high" in sc.compare(side(1), side(0)).headline


def test_a_ridge_shows_through_a_file_of_six_digits(rng):
    saved = families.year_off_by_one(rng, 31, True)
    saved = {name: np.char.mod("%.6g", x).astype(float) for name, x in saved.items()}
    assert sc.compare(saved, families.year_off_by_one(rng, 31, False)).verdict == "disagree"


def test_an_intercept_that_trades_against_many_effects_is_judged_with_them(rng):
    def side(shift):
        effects = normal(rng, 300)
        return {"u": effects, "mu": 0.002 * (normal(rng) + shift) - effects.mean(axis=-1)}

    assert "sum(u)" in sc.compare(side(1), side(0)).headline


def test_a_constraint_that_only_the_candidate_has_is_caught(rng):
    x, direction = normal(rng, 40), np.sign(np.sin(np.arange(40) ** 2 + 1)) / np.sqrt(40)
    flat = x - (x @ direction)[..., None] * direction
    assert sc.compare({"x": flat}, {"x": normal(rng, 40)}).verdict == "disagree"


def test_a_direction_in_which_chains_never_move_does_not_agree(rng):
    def side(across):
        along = normal(rng)
        return {"a": along + 0.01 * across, "b": along}

    frozen = np.array([[-1.3], [-0.5], [0.5], [1.3]]) + 0.05 * normal(rng)
    assert sc.compare(side(frozen), side(normal(rng))).verdict != "agree"


def test_small_faults_add_up_against_known_margins_and_the_rest_is_said(rng):
    right = sc.compare({"u": normal(rng, 100)}, {"u": stats.norm()})
    assert right
    assert "dependence was not tested" in repr(right)
    assert sc.compare({"u": normal(rng, 100) + 0.02}, {"u": stats.norm()}).verdict == "disagree"


def test_a_step_that_shifts_a_ridge_is_caught_in_pairs(rng):
    along, across = rng.normal(size=(2, 2000))
    before = {"a": along + 1e-3 * across, "b": along}

    def step(shift):
        fresh = rng.normal(size=2000)
        after = {"a": fresh + 1e-3 * (rng.normal(size=2000) + shift), "b": fresh}
        return change_between(before, after, (1000, 1000), 0.001).rejected

    assert not step(0)
    assert step(1)[0].family == "joint"


def test_functions_chosen_on_the_draws_that_test_them_would_raise_false_alarms(rng, monkeypatch):
    def alarms():
        runs = [sc.compare(*({"x": normal(rng, 40)} for _ in range(2))) for _ in range(4)]
        return sum(run.verdict == "disagree" for run in runs)

    assert alarms() <= most_by_chance(4, 0.001)
    monkeypatch.setattr(
        design, "_split_indices", lambda x, chains: (*[np.arange(len(x))] * 2, chains)
    )
    assert alarms() >= 3


def test_an_error_of_the_stated_spread_resolution_is_caught_nine_times_in_ten(seed):
    seeds = range(1000 * seed, 1000 * seed + 40)
    caught = [verdicts.spread_is_caught("autocorrelation -0.7", s) for s in seeds]
    assert caught.count(False) <= most_by_chance(40, 0.1)


def test_agree_states_the_resolution_in_spread_which_a_fast_mean_does_not_shrink(rng):
    plain, antithetic = (sc.compare({"x": ar(rng, r)}, {"x": ar(rng, r)}) for r in (0, -0.9))
    assert antithetic.resolution < plain.resolution
    assert 0.025 < plain.spread_resolution < 0.06 < antithetic.spread_resolution
    assert re.search(r"sd in location and \d\.?\d?% in spread", plain.headline)


def test_every_z_is_that_of_the_figures_on_its_row(rng):
    narrow = np.where(rng.random((4, 1000)) < 0.003, 17.0, 0.3) * np.sign(normal(rng))
    results = [
        sc.compare({"x": narrow + 0.1 * normal(rng)}, {"x": normal(rng)}),
        sc.compare({"x": np.exp(3 * normal(rng) + 1)}, {"x": np.exp(3 * normal(rng))}),
        *(compared(f.make, f.sizes[-1], rng) for f in map(FAMILIES.get, list(FAMILIES)[14:17])),
        compared(families.sum_to_zero, 5, rng),
    ]
    rows = [row for result in results for row in result.comparisons[0].differences]
    assert {"spread", "quantile", "shape", "joint"} <= {row.family for row in rows}
    for row in rows:
        error = np.hypot(row.candidate.mcse, row.baseline.mcse)
        assert (row.candidate.value - row.baseline.value) / error == pytest.approx(row.z)
        assert abs(row.z) > row.critical


def test_the_shares_of_alpha_sum_to_one_and_stand_in_the_docs():
    assert sum(s.share + s.joint_share for s in STATISTICS.values()) == pytest.approx(1)
    page = (ROOT / "docs/method.md").read_text(encoding="utf-8")
    for s in STATISTICS.values():
        shares = (f"{100 * share:g}%" if share else "-" for share in (s.share, s.joint_share))
        assert f"| {s.name} | {s.function} | {' | '.join(shares)} |" in page
