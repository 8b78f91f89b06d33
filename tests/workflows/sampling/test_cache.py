"""The cache of baseline draws: used when nothing that matters has changed, and only then."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from samplercheck.checks.verdict.decide import BaselinePair
from samplercheck.cli.scaffold import write_suite
from samplercheck.engines import registry
from samplercheck.storage import cache_folder
from samplercheck.storage.serialisation import as_json_value
from tests.editing import RATE_FOR_SCALE, SAMPLER, append, check, edit

pytestmark = pytest.mark.usefixtures("own_cache")


def is_cached(suite, seed=1, **options):
    return check(suite, seed, **options).engines[1].cached


def test_an_edit_to_the_sampler_is_seen_and_reuses_the_baseline(suite):
    fresh = check(suite, 1)
    again = check(suite, 1)
    assert again.comparisons == fresh.comparisons
    assert again.engines[1].summaries == fresh.engines[1].summaries
    edit(suite / SAMPLER, *RATE_FOR_SCALE)
    result = check(suite, 1)
    assert (fresh.engines[1].cached, result.engines[1].cached) == (False, True)
    assert result.verdict == "disagree"


def test_two_baselines_are_compared_again_only_when_their_draws_change(tmp_path, seed, monkeypatch):
    write_suite(tmp_path, "blocks", None, "pygmalion")
    options = {"engines": ("stan", "exact")}
    fresh = check(tmp_path, seed, **options)
    with monkeypatch.context() as patch:
        patch.delattr(BaselinePair, "measurements")
        again = check(tmp_path, seed, **options)
    assert (again.verdict, len(again.comparisons)) == ("agree", 3)
    assert as_json_value(again.comparisons) == as_json_value(fresh.comparisons)
    edit(tmp_path / "exact/normal_precision.py", "tau**-0.5", "2 * tau**-0.5")
    assert check(tmp_path, seed, **options).findings[0].code == "models_differ"


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("exact/normal_precision.py", "tau**-0.5", "1 / tau**0.5"),
        ("exact/gaussian_given_precision.py", "20_001", "20_003"),
        ("data/pygmalion.json", "100", "101"),
        ("cases.toml", "[pygmalion]", "[pygmalion]\nchains = 3"),
    ],
)
def test_a_change_to_the_model_its_imports_the_data_or_the_settings_misses(file, old, new, suite):
    check(suite, 1)
    edit(suite / file, old, new)
    assert not is_cached(suite)


def test_another_seed_tolerance_or_library_version_misses(suite, monkeypatch):
    check(suite, 1)
    assert not is_cached(suite, seed=2)
    assert not is_cached(suite, tolerance=0.2)
    monkeypatch.setattr(registry, "_version", lambda library: "99")
    assert not is_cached(suite)


EXACT = "exact/normal_precision.py"


def test_the_order_of_the_data_counts(suite):
    check(suite, 1)
    data = json.loads((suite / "data/pygmalion.json").read_text())
    (suite / "data/pygmalion.json").write_text(json.dumps(dict(reversed(data.items()))))
    assert not is_cached(suite)


@pytest.mark.parametrize(
    ("file", "code"),
    [
        ("../beyond.txt", "open(ROOT.parent / 'beyond.txt').read()"),
        (".hidden", "(ROOT / '.hidden').read_text()"),
        ("mapped.bin", "import numpy; numpy.memmap(ROOT / 'mapped.bin')"),
        ("exact/optional.py", "try: import optional\nexcept ImportError: pass"),
    ],
)
def test_any_file_that_python_read_or_looked_for_is_watched(file, code, suite):
    if "optional" not in file:
        (suite / file).write_text("1")
    append(suite / EXACT, f"import pathlib; ROOT = pathlib.Path(__file__).parents[1]\n{code}")
    assert [is_cached(suite), is_cached(suite)] == [False, True]
    (suite / file).write_text("2")
    assert not is_cached(suite)


def test_a_variable_of_the_environment_is_watched(suite, monkeypatch):
    append(suite / EXACT, "import os; SCALE = os.environ.get('PRIOR_SCALE', 1)")
    assert [is_cached(suite), is_cached(suite)] == [False, True]
    monkeypatch.setenv("PRIOR_SCALE", "2")
    assert not is_cached(suite)


@pytest.mark.parametrize(
    ("code", "named"),
    [
        ("import sqlite3", "sqlite3"),
        ("def prior(): import pyarrow.feather", "pyarrow"),
        ("def prior(pd): return pd.read_parquet('prior.parquet')", "read_parquet"),
        ("import os; os.path.exists('override.json')", "exists"),
        ("import os; dict(os.environ)", "the environment"),
    ],
)
def test_what_cannot_be_watched_is_not_cached_and_that_is_said(code, named, suite, own_cache):
    append(suite / "exact/gaussian_given_precision.py", code)
    said = [finding.message for finding in check(suite, 1).findings]
    assert any(f"gaussian_given_precision.py uses {named}," in message for message in said)
    assert not own_cache.exists()


@pytest.fixture
def library(suite, tmp_path, monkeypatch):
    """A package beyond the suite, which both the sampler and the baseline import."""
    folder = tmp_path / "code" / "house_style"
    folder.mkdir(parents=True)
    (folder / "__init__.py").write_text("from . import priors")
    (folder / "priors.py").write_text("SCALE = open(__file__ + '.txt').read()")
    (folder / "priors.py.txt").write_text("1")
    monkeypatch.syspath_prepend(folder.parent)
    monkeypatch.setenv("PYTHONPATH", str(folder.parent))
    for file in (SAMPLER, EXACT):
        append(suite / file, "import house_style")
    yield folder
    for name in ("house_style", "house_style.priors"):
        sys.modules.pop(name, None)


def test_a_package_of_the_users_is_watched_though_the_sampler_loaded_it_first(library, suite):
    def rerun():
        words = [sys.executable, "-m", "samplercheck", "run", "--json", "--no-report"]
        done = subprocess.run([*words, "--workers", "1"], capture_output=True)
        return json.loads(done.stdout)["cases"][0]["engines"][1]["cached"]

    assert not rerun()
    append(suite / SAMPLER, "# edited")
    assert rerun()
    for file in ("priors.py", "priors.py.txt"):
        append(library / file, "# edited")
        assert not rerun()


def test_a_package_that_this_process_had_loaded_already_is_not_trusted(library, suite):
    assert [is_cached(suite), is_cached(suite)] == [False, False]


@pytest.mark.engines
def test_a_change_to_a_stan_include_misses(tmp_path):
    write_suite(tmp_path, "black-box", "stan", None)
    (tmp_path / "stan/prior.stan").write_text("beta ~ gamma(c, d);\n")
    edit(tmp_path / "stan/mine.stan", "beta ~ gamma(c, d);", "{ #include <prior.stan> }")
    assert [is_cached(tmp_path), is_cached(tmp_path)] == [False, True]
    edit(tmp_path / "stan/prior.stan", "(c, d)", "(c + 1, d)")
    assert check(tmp_path, 1).verdict == "disagree"


@pytest.mark.parametrize(
    "damage",
    [lambda b: b[: len(b) // 2], lambda b: b[:9000] + b"\x55" * 8 + b[9008:], lambda b: b""],
)
def test_a_damaged_entry_is_made_again(damage, suite, own_cache):
    check(suite, 1)
    (entry,) = own_cache.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [is_cached(suite), is_cached(suite)] == [False, True]


def test_no_cache_neither_reads_nor_writes(suite, own_cache):
    check(suite, 1, cache=False)
    assert not own_cache.exists()
    check(suite, 1)
    assert not is_cached(suite, cache=False)


def test_a_cache_that_cannot_be_written_costs_only_time(suite, own_cache):
    own_cache.write_text("a file where the folder should be")
    assert not is_cached(suite)


def test_the_oldest_entries_go_and_other_files_stay(own_cache, monkeypatch):
    monkeypatch.setattr(cache_folder, "MOST_BYTES", 30_000)
    own_cache.mkdir()
    (own_cache / "notes.npz").write_bytes(bytes(50_000))
    for number in range(9):
        cache_folder.keep(f"draws-{number}", [], {"x": np.zeros(1000)})
    assert len(list(own_cache.glob("draws-*"))) == 3
    assert (own_cache / "notes.npz").exists()


def test_readers_never_see_a_mixture_of_two_writers():
    def write_and_read(value):
        cache_folder.keep("draws-shared", value, {"x": np.full(50_000, value)})
        notes, arrays = cache_folder.fetch("draws-shared")
        return set(arrays["x"]) == {notes}

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(write_and_read, range(60)))


@pytest.mark.slow
@pytest.mark.engines
def test_a_rerun_imports_neither_pymc_nor_any_other_slow_library(tmp_path):
    write_suite(tmp_path, "blocks", None, None)
    check(tmp_path, 1)
    append(tmp_path / "reference/mine.py", "# edited")
    code = (
        "import sys; from samplercheck.cli.main import main; main(['run', '--no-report']);"
        "print({'pymc', 'stanli', 'arviz', 'xarray', 'pandas', 'scipy.stats'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert "with pymc and stan" in done.stdout
    assert done.stdout.endswith("set()\n")
