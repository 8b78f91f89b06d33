"""A flaw in the baseline stops the tests of single blocks, but not that of the whole chain."""

from samplercheck.workflows.diagnose import diagnose
from tests.editing import SAMPLER, append, check

WITH_NAN = """
whole = sample
def sample(data, rng, draws):
    return whole(data, rng, draws) | {"spare": [float("nan")] * draws}
"""
SHIFTED = """
unshifted = generate
def generate(state, data, rng):
    return {name: value + 100 for name, value in unshifted(state, data, rng).items()}
"""


def test_a_nan_that_is_not_compared_leaves_the_verdict_to_the_whole_chain(suite, seed):
    append(suite / "exact/normal_precision.py", WITH_NAN)
    assert check(suite, seed, diagnose)
    append(suite / SAMPLER, SHIFTED)
    assert check(suite, seed, diagnose).verdict == "disagree"
