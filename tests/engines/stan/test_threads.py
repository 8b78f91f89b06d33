"""Stan in a thread other than the one that loaded stanli, whose optimiser would crash there."""

import subprocess
import sys

import pytest

# Stan's own starts lie within 2 of 0, so only the search for modes puts a chain near 60.
PROGRAM = """
from concurrent.futures import ThreadPoolExecutor
import samplercheck as sc
from samplercheck.engines.protocol import Settings
from samplercheck.workflows.sampling.sample import sample_once
{first}

stan = "parameters {{ real x; }}"
stan += "model {{ target += log_mix(0.5, normal_lpdf(x | 0, 1), normal_lpdf(x | 60, 1)); }}"
case = sc.make_case(lambda data, rng, draws: None, {{}}, stan=stan)._case
settings = Settings(1, 4, 100, 1000, 0.9, is_piloted=True)
with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
    for thread in first, second:
        x = thread.submit(sample_once, case, "stan", settings).result().draws.variables["x"]
        assert x.min() < 5 and x.max() > 55
"""


@pytest.mark.parametrize("first", ["", pytest.param("import stanli", marks=pytest.mark.slow)])
def test_every_thread_finds_both_modes(first):
    code = PROGRAM.format(first=first)
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
