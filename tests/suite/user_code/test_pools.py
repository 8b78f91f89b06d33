"""A sampler may send its own functions to a pool of processes, however those are started."""

import subprocess
import sys

import pytest

import samplercheck as sc
from tests.editing import SAMPLER, append

POOLED = """
import multiprocessing

def start(value):
    global LEVEL
    LEVEL = value

def part(count):
    return [LEVEL * factor()] * count

def sample(data, rng, draws):
    with multiprocessing.get_context({method!r}).Pool(1, start, (3.0,)) as pool:
        return {{"x": pool.apply_async(part, (draws,)).get(60)}}
"""
# It has no guard for __main__, so a pool must not run it again.
SCRIPT = """
def factor():
    return 2

import samplercheck as sc
print(float(sc.make_case(sample, chains=1).sample(draws=5)["x"].mean()))
"""


@pytest.mark.parametrize("method", ["spawn", pytest.param("forkserver", marks=pytest.mark.slow)])
def test_a_pool_finds_the_functions_of_a_suite(method, suite):
    (suite / "reference/neighbour.py").write_text("def factor(): return 2")
    (suite / SAMPLER).write_text("from neighbour import factor" + POOLED.format(method=method))
    append(suite / "cases.toml", "chains = 2")
    assert (sc.load_case("pygmalion").sample(draws=5)["x"] == 6).all()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["spawn", "forkserver", "fork"])
def test_a_pool_finds_the_functions_of_a_script(method, tmp_path):
    (tmp_path / "script.py").write_text(POOLED.format(method=method) + SCRIPT)
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert done.stdout == "6.0\n", done.stderr
