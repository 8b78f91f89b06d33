"""A case's candidate is read as a file would be: by its labels and its chains.

Each check of a right sampler raises a false alarm with probability at most 0.001.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.signal import lfilter

import samplercheck as sc
from tests import needs

STAN = "parameters { real x; } model { x ~ std_normal(); }"
SCRIPT = "a <- sapply(c(Austin = 20, Boston = 10, Denver = 30), function(m) rnorm(2000, m))\n"


def model(data):
    import pymc as pm

    with pm.Model(coords={"city": ["Boston", "Austin", "Denver"]}) as built:
        pm.Normal("a", [10, 20, 30], 1, dims="city")
    return built


def test_a_black_box_may_return_interleaved_chains():
    def sampler(data, rng, draws):
        noise = rng.normal(size=(draws // 5, 5))
        noise[1:] *= 0.6
        return {"x": lfilter([1], [1, -0.8], noise, axis=0).ravel()}

    result = sc.run(sc.make_case(sampler, stan=STAN), executor=ThreadPoolExecutor(1))
    assert result.verdict != "disagree"
    assert any("5 walkers or chains take turns" in finding.message for finding in result.findings)


@pytest.mark.slow
def test_a_pymc_models_coords_pair_a_scripts_draws_and_saved_draws(tmp_path, monkeypatch, rng):
    needs.program("Rscript")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fit.R").write_text(SCRIPT)
    case = sc.make_case("fit.R", pymc=model)
    assert sc.run(case).verdict == "agree"
    for means, verdict in (([20, 10, 30], "agree"), ([10, 20, 30], "disagree")):
        columns = ["a[Austin]", "a[Boston]", "a[Denver]"]
        draws = dict(zip(columns, rng.normal(np.c_[means], 1, (3, 4000)), strict=True))
        assert sc.compare(draws, case).verdict == verdict
