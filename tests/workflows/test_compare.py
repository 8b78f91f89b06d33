"""Existing draws against a case's baselines."""

import pytest

import samplercheck as sc
from samplercheck.checks.convergence import examine
from samplercheck.storage.serialisation import as_json_value
from samplercheck.workflows import compare

pytestmark = pytest.mark.engines
TWO_NORMALS = "parameters { real a, b; } model { a ~ normal(0, 1); b ~ normal(0, 1); }"


@pytest.mark.parametrize(("names", "sides"), [("ab", 1), ("a", 2)])
def test_a_baseline_is_examined_again_only_if_part_of_it_is_compared(
    names, sides, rng, monkeypatch
):
    case = sc.make_case(None, stan=TWO_NORMALS)
    draws = {name: rng.normal(size=(4, 1000)) for name in names}
    summarised, summarise = [], examine.summarise

    def counting(*arguments):
        summarised.append(arguments[0])
        return summarise(*arguments)

    monkeypatch.setattr(examine, "summarise", counting)
    result = sc.compare(draws, case)
    assert summarised.count(list(names)) == sides

    monkeypatch.setattr(compare, "_examined", lambda *_: {})
    afresh = sc.compare(draws, case)
    assert as_json_value(result.comparisons) == as_json_value(afresh.comparisons)
    assert result.engines[1].summaries == afresh.engines[1].summaries
