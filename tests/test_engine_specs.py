"""What is known of an engine without running it."""

import shutil
from importlib import metadata

import pytest

from samplercheck import InputError
from samplercheck.cli.scaffold import write_suite
from samplercheck.engine_specs import ENGINES
from samplercheck.engines import registry
from samplercheck.executables import find_cmdstan
from samplercheck.workflows.sampling.sample import declared_parameters
from tests.editing import check, edit
from tests.needs import ROOT

MODELS = ("pymc", "stan")


@pytest.mark.engines
@pytest.mark.parametrize("name", ENGINES)
def test_every_function_of_an_engine_can_be_imported(name):
    """Given no case, each fails at once, but only after its module has been found."""
    for field, function in vars(registry.engine_named(name)).items():
        if function is None:
            continue
        arguments = (None, None) if field == "names" else (None,)
        with pytest.raises(AttributeError, match="NoneType"), function(*arguments):
            pass


def test_only_its_own_folder_and_its_row_name_an_engine():
    """The api documents public names. "exact" and "density" are ordinary words too."""
    package, names = ROOT / "src/samplercheck", ENGINES.keys() - {"exact", "density"}
    naming = {
        path.relative_to(package).as_posix()
        for path in package.rglob("*.py")
        for name in names
        if f'"{name}"' in path.read_text("utf-8")
        and not path.is_relative_to(package / "engines" / ENGINES[name].folder)
    }
    libraries = {"suite/dependencies/static_scan.py", "suite/user_code/pickling.py"}
    rows = {"engine_specs.py", "executables.py", "defaults.py"}
    assert naming == {"api/case_builder.py", "api/cases.py", *rows, *libraries}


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
