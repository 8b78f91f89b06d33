"""A longer run tells a rare mode from a blow-up.

Far draws stand at fixed places, so only the default false-alarm rate, 0.001, is left to chance.
"""

import pytest

from tests.editing import check

SIDE = """
def sample(data, rng, draws):
    x = rng.normal(size=draws)
    x[{first}::1500] = {far} * rng.uniform(0.9, 1, len(x[{first}::1500]))
    return {{"x": x}}
"""
EARLY, LATE, NEVER = 2100, 9000, 10**9  # the first far draw; a first run ends before LATE


@pytest.mark.parametrize(
    ("candidate", "baseline", "verdict"),
    [
        ((EARLY, 30), (LATE, 30), "agree"),
        ((LATE, 30), (EARLY, 30), "agree"),
        ((EARLY, 30), (NEVER, 30), "inconclusive"),
        ((NEVER, 30), (EARLY, 30), "inconclusive"),
        ((EARLY, 1e6), (LATE, 30), "inconclusive"),
        ((LATE, 1e6), (EARLY, 30), "inconclusive"),
    ],
    ids=["rare", "rare in the baseline", "blow-up", "missed tail", "beyond it", "late blow-up"],
)
def test_excursions_are_forgiven_only_if_a_longer_run_makes_them_too(
    candidate, baseline, verdict, tmp_path, seed
):
    for folder, (first, far) in {"reference": candidate, "exact": baseline}.items():
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "one.py").write_text(SIDE.format(first=first, far=far))
    (tmp_path / "cases.toml").write_text("[one]\ntolerance = 0.25")
    result = check(tmp_path, seed)
    (trips,) = (finding for finding in result.findings if "whole range" in finding.message)
    assert (result.verdict, trips.verdict) == (verdict, verdict)
