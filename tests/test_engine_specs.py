"""What is known of an engine without running it."""

import shutil
from importlib import metadata
from importlib.util import find_spec

import pytest

from samplercheck import InputError
from samplercheck.cli.scaffold import write_suite
from samplercheck.engine_specs import ENGINES
from samplercheck.engines import registry
from samplercheck.executables import find_cmdstan
from samplercheck.workflows.sampling.sample import declared_parameters
from tests.editing import check, edit

MODELS = ("pymc", "stan")


@pytest.mark.parametrize("engine", ENGINES.values(), ids=ENGINES)
def test_every_record_names_modules_that_exist(engine):
    for module in filter(None, [engine.declarations, engine.data_checks]):
        assert find_spec(f"samplercheck.engines.{module}")
    assert engine.density in ("", *ENGINES)


def test_the_newest_release_of_cmdstan_goes_before_any_candidate(tmp_path, monkeypatch):
    monkeypatch.delenv("CMDSTAN", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    best_first = ["2.36.1", "2.36.0", "2.9.0", "2.37.0-rc10", "2.37.0-rc2", "2.36.1-rc1", "develop"]
    for version in best_first:
        (tmp_path / f".cmdstan/cmdstan-{version}/bin").mkdir(parents=True)
    (tmp_path / ".cmdstan/cmdstan-2.38.0").mkdir()  # unpacked, but never built
    for version in best_first:
        assert find_cmdstan().name == f"cmdstan-{version}"
        shutil.rmtree(find_cmdstan())
    assert find_cmdstan() is None


@pytest.mark.engines
def test_every_model_declares_its_parameters_though_it_was_not_chosen(tmp_path, own_cache):
    write_suite(tmp_path, "blocks", None, None)
    for _ in ("computed", "from the cache"):
        found = check(tmp_path, 1, declared_parameters, engines=("stan",))
        assert [(e, sorted(found[e])) for e in found] == [(e, ["beta", "lam"]) for e in MODELS]
        assert len(list(own_cache.iterdir())) == 1
    edit(tmp_path / "models/mine.py", "return counts", "return 1")
    with pytest.raises(InputError, match=r"mine\.py: model\(data\) must return"):
        check(tmp_path, 1, declared_parameters, engines=("stan",))


def test_a_case_needs_no_data_file_but_an_error_mentions_its_absence(suite, cli):
    (suite / "data/pygmalion.json").unlink()
    outcome = cli("run")
    assert outcome.status == 2
    assert "KeyError: 'y'" in outcome.err
    assert "pygmalion.json: no such file" in outcome.err


@pytest.mark.engines
def test_the_versions_are_those_that_the_installer_recorded():
    found = registry.versions(["pymc", "stan", "density"])
    assert found == {library: metadata.version(library) for library in found}
    assert {"numpy", "pymc", "stanli"} < set(found)
