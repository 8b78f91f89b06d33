"""What a run says of its memory and its time, and of the cap on values."""

import pytest

from samplercheck.workflows.sampling import costs, kept_chains, lengths
from tests.editing import SAMPLER, append, check


@pytest.fixture
def short(suite):
    """A suite whose chains are too short at first. Each draw has `z`, which no baseline has."""
    append(suite / "cases.toml", "approximate = true\ndraws = 600\nwarmup = 100")
    append(suite / SAMPLER, "def generate(state, data, rng): return {'z': rng.random(98)}")
    return suite


def test_draws_that_cannot_fit_are_refused_after_one_sweep(short, cli, monkeypatch):
    monkeypatch.setattr(kept_chains, "memory_limit", lambda: 4e6)
    append(short / SAMPLER, "BLOCKS += (lambda *_: print('a sweep') or {},)")
    outcome = cli("run", "--no-report")
    assert (outcome.status, outcome.err.count("a sweep") <= 2) == (2, True)
    assert "4 chains of 700 draws of 100 quantities take 2 MB" in " ".join(outcome.err.split())
    assert "variables" in outcome.err
    assert "will not fit" not in cli("run", "--no-report", "--variables", "mu").err


def test_large_draws_and_a_long_extension_are_announced(short, cli, monkeypatch):
    monkeypatch.setattr(costs, "MOST_VALUES", 100_000)
    monkeypatch.setattr(costs, "LONG_SECONDS", 0)
    said = cli("run", "--no-report").err
    assert said.count("may not fit in memory") == 1
    assert "extending the run from 600 to" in said


def test_the_cap_on_values_is_named_when_it_stops_an_extension(short, seed, monkeypatch):
    for module in (costs, lengths):
        monkeypatch.setattr(module, "MOST_VALUES", 300_000)
    result = check(short, seed, cache=False)
    assert (result.verdict, result.engines[0].lengths[0]) == ("inconclusive", 750)
    assert "beyond 300,000 values" in result.next_step
    assert "`variables` in cases.toml" in result.next_step
