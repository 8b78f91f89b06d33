"""PyTensor's cache of Numba functions is neither read nor written.

The cache's folder is fixed when PyTensor is imported, so these tests start new interpreters.
"""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import samplercheck as sc

pytestmark = pytest.mark.engines

# The two models differ only in a constant, so one's log density can stand in for the other's
# without a crash. Their posteriors have an sd under 1, and means 100 apart.
MEANS = {"low": 100.0, "high": 200.0}
MODEL = """
import pymc as pm
def model(data):
    with pm.Model() as built:
        pm.Normal("y", pm.Normal("mu", {0}, 1), 1, observed={0})
    return built
"""
SAMPLE = """
import sys, samplercheck as sc
print([float(sc.load_case(name).sample("pymc", draws=100)["mu"].mean()) for name in sys.argv[1:]])
"""
COMPILE_WITHOUT_SAMPLERCHECK = """
import runpy, sys, nutpie
nutpie.compile_pymc_model(runpy.run_path(f"models/{sys.argv[1]}.py")["model"]({}))
"""
SAMPLER_THAT_USES_PYTENSOR = """
def sample(data, rng, draws):
    import pytensor
    x = pytensor.tensor.vector()
    return {"mu": pytensor.function([x], 2 * x, mode="NUMBA")(rng.normal(size=draws))}
"""


@pytest.fixture
def folder(tmp_path, monkeypatch, own_cache):
    """The working folder, which holds a suite of the two models."""
    files = {"cases.toml": "[low]\n[high]\n"}
    for name, mean in MEANS.items():
        files |= {f"models/{name}.py": MODEL.format(mean), f"data/{name}.json": '{"N": 1}'}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run_python(folder, code, *arguments):
    """Numba's symbols depend on the hash seed, which forked workers share, as these runs do."""
    env = os.environ | {
        "PYTENSOR_FLAGS": f"base_compiledir='{folder / 'compiled'}'",
        "PYTHONHASHSEED": "0",
    }
    command = [sys.executable, "-c", code, *arguments]
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def cached_files(folder):
    return [path for path in (folder / "compiled").rglob("*") if path.is_file()]


@pytest.mark.slow
@pytest.mark.parametrize("earlier", [SAMPLE, COMPILE_WITHOUT_SAMPLERCHECK], ids=["ours", "theirs"])
def test_models_that_separate_processes_compiled_keep_their_own_posteriors(earlier, folder):
    """The bound is over 20 standard errors, so a false alarm is out of the question."""
    for name in MEANS:
        run_python(folder, earlier, name)
    means = json.loads(run_python(folder, SAMPLE, *MEANS))
    assert means == pytest.approx(list(MEANS.values()), abs=2)


def test_the_users_own_cache_is_left_untouched(folder):
    run_python(folder, f"import pymc\n{SAMPLE}", "low")
    assert (folder / "compiled").is_dir()
    assert cached_files(folder) == []


@pytest.mark.slow
@pytest.mark.parametrize("first", ["", "import pytensor"], ids=["not imported", "imported"])
def test_a_sampler_that_uses_pytensor_in_a_worker_writes_no_cache(first, folder):
    (folder / "reference").mkdir()
    (folder / "reference" / "low.py").write_text(SAMPLER_THAT_USES_PYTENSOR)
    run_python(folder, f"{first}\nimport samplercheck as sc; sc.load_case('low').sample(draws=9)")
    assert (folder / "compiled" / "numba").is_dir()
    assert cached_files(folder) == []


@pytest.mark.parametrize("setting", [True, False])
def test_the_users_setting_is_restored_after_threads_and_errors(setting, folder):
    from samplercheck.engines.pymc.graph import open_model, pytensor
    from samplercheck.suite.config import find_suite

    suite = find_suite(folder)

    def is_cache_in_use(name):
        with open_model(suite.case(name)) as module:
            module.model({})
            return pytensor.config.numba__cache

    with pytensor.config.change_flags(numba__cache=setting):
        with ThreadPoolExecutor(4) as threads:
            assert not any(threads.map(is_cache_in_use, ["low"] * 12))
        (folder / "models" / "high.py").write_text("1 / 0")
        with pytest.raises(sc.InputError, match="ZeroDivisionError"):
            is_cache_in_use("high")
        assert pytensor.config.numba__cache == setting
