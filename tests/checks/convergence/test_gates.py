"""Draws that must never get "agree", each with its own cause and cure."""

import re

import numpy as np
import pytest

import samplercheck as sc
from samplercheck.findings import GATES
from tests.needs import ROOT
from validation.chains import ar


def changed(x, where, value):
    x[where] = value
    return x


def merging(rng):
    x = ar(rng, 0.9, chains=1)
    return x + rng.standard_normal((4, 1)) * 0.9 ** np.arange(5000)


def with_burn_in(rng):
    return ar(rng, 0.5) + 30 * 0.97 ** np.arange(5000)


FLAWS = {
    "few draws": ("too_few_draws", lambda g: ar(g, 0, draws=20)),
    "one draw": ("too_few_draws", lambda g: ar(g, 0, chains=1, draws=1)),
    "chains apart": ("unmixed", lambda g: ar(g, 0.5) + np.array([[-0.5], [0.5], [0], [0]])),
    "chains of other spreads": ("unmixed", lambda g: ar(g, 0.5) * [[0.4], [1.4], [1], [1]]),
    "stuck": ("stuck", lambda g: np.zeros((4, 5000))),
    "one chain stuck": ("stuck", lambda g: changed(ar(g, 0.5), 2, 0.1)),
    "copies": ("copied_chains", lambda g: np.repeat(ar(g, 0.5, chains=1), 4, axis=0)),
    "chains that merge": ("copied_chains", merging),
    "one chain twice over": ("copied_chains", lambda g: np.tile(ar(g, 0.5, chains=1), 2)),
    "NaN": ("non_finite", lambda g: changed(ar(g, 0.5), (1, 7), np.nan)),
    "infinity": ("non_finite", lambda g: changed(ar(g, 0.5), (1, 7), -np.inf)),
    "burn-in": ("burn_in", with_burn_in),
    "one far first draw": ("burn_in", lambda g: changed(ar(g, 0.5), (slice(None), 0), 500)),
    "blow-ups": ("excursions", lambda g: changed(ar(g, 0.5), (3, slice(99, None, 500)), 1e6)),
    "too slow": ("unresolved", lambda g: ar(g, 0.97)),
    "cast to integers": ("whole_numbers", lambda g: np.rint(ar(g, 0.5))),
}


@pytest.mark.parametrize("flaw", FLAWS)
def test_a_flawed_candidate_never_agrees_and_is_told_why(flaw, rng):
    code, make = FLAWS[flaw]
    result = sc.compare({"x": make(rng)}, {"x": ar(rng, 0)})
    assert result.verdict != "agree"
    assert code in [finding.code for finding in result.findings]
    assert result.next_step


@pytest.mark.parametrize("flaw", FLAWS)
def test_a_flawed_baseline_is_not_held_against_the_candidate(flaw, rng):
    assert sc.compare({"x": ar(rng, 0)}, {"x": FLAWS[flaw][1](rng)}).verdict == "inconclusive"


def test_dropping_the_advised_warmup_cures_burn_in(rng):
    candidate, baseline = {"x": with_burn_in(rng)}, {"x": ar(rng, 0)}
    advice = re.search(r"warmup=(\d+)", sc.compare(candidate, baseline).next_step)
    sc.assert_agree(candidate, baseline, warmup=int(advice[1]))


def test_the_advised_number_of_draws_about_reaches_the_tolerance(rng):
    baseline = {"x": ar(rng, 0)}
    result = sc.compare({"x": ar(rng, 0.9, draws=1000)}, baseline)
    advised = int(re.search(r"About ([\d,]+) draws", result.next_step)[1].replace(",", ""))
    assert result.verdict == "inconclusive"
    assert 0.25 / 3 < sc.compare({"x": ar(rng, 0.9, draws=advised)}, baseline).resolution < 0.28


def test_a_blow_up_is_placed_by_chain_and_draw(rng):
    x = changed(ar(rng, 0.5), (2, slice(99, None, 500)), 1e6)
    x[2, 1099] = 2e6
    assert "chain 3, draw 1,100" in sc.compare({"x": x}, {"x": ar(rng, 0)}).headline


def test_one_flawed_quantity_among_many_is_enough(rng):
    x = changed(ar(rng, 0, 30, draws=1000), (0, 5, 17), np.nan)
    result = sc.compare({"x": x}, {"x": ar(rng, 0, 30, draws=1000)})
    assert result.verdict == "disagree"
    assert "x[18] is nan at chain 1, draw 6" in result.headline


def test_the_docs_list_the_table_of_gates():
    page = (ROOT / "docs/method.md").read_text(encoding="utf-8").partition("## Gates")[2]
    listed = re.findall(r"^\| `(\w+)`( \*)? \| (.*) \|$", page.partition("\n## ")[0], re.MULTILINE)
    assert listed == [(g.code, " *" * g.voids_errors, g.cause) for g in GATES.values()]


def test_draws_saved_in_steps_of_a_whole_sd_do_not_agree(rng):
    result = sc.compare({"x": np.round(0.1 * ar(rng, 0.5), 1)}, {"x": 0.1 * ar(rng, 0)})
    assert (result.verdict, result.findings[0].code) == ("inconclusive", "coarse_rounding")
