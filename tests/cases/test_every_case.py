"""`diagnose` and `calibrate` on the bundled cases.

The pytest plugin gives each of them `run` at its own tolerance, so here coarse ones save time.
"""

import pytest

from samplercheck.suite.config import find_suite
from samplercheck.suite.sampler import open_sampler
from samplercheck.workflows.calibrate import calibrate
from samplercheck.workflows.diagnose import diagnose
from tests.editing import check
from tests.needs import ROOT

SUITE = find_suite(ROOT)
SCRIPTS = [name for name, table in SUITE.tables.items() if "script" in table]
# Its densities take seconds to compile. In eight_schools, only it has the parameters that Stan has.
WITH_PYMC = ("pygmalion", "eight_schools", "mixture", "change_point")
WITH_LATENTS = ("hmm", "probit", "robust_t", "lasso")  # so Stan's density is of other variables

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", [name for name in SUITE.tables if name not in SCRIPTS])
def test_diagnose_blames_no_block_and_finds_the_same_densities(name, seed):
    engines = () if name in WITH_PYMC else ("stan",)
    result = check(ROOT, seed, diagnose, name, engines=engines, tolerance=0.25)
    assert result, result
    assert {block.status for block in result.blocks} == {"passes"}
    with open_sampler(SUITE.case(name)) as sampler:
        assert [block.name for block in result.blocks] == [*sampler.blocks, "generate"]
    assert "exact" in {block.method for block in result.blocks}
    assert any(f.code == "densities_match" for f in result.findings) == (name not in WITH_LATENTS)


@pytest.mark.parametrize(
    "name",
    ["normal_variance", "tannin", "normal_precision", "regression_mh", "known_sd", "change_point"],
)
def test_the_sampler_is_calibrated(name, seed):
    result = check(ROOT, seed, calibrate, name, tolerance=1.0)
    assert result, result
    assert len(result.calibration) == 3
