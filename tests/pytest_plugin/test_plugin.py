"""The pytest plugin, in a user's own project."""

import json
import subprocess
import sys

import pytest

from samplercheck.cli.scaffold import write_suite
from tests.editing import RATE_FOR_SCALE, SAMPLER, append, edit

MORE = '[again]\nmodel = "normal_precision"\ndata = "pygmalion"\n'


@pytest.fixture
def project(pytester):
    write_suite(pytester.path, "blocks", "exact", "pygmalion")
    return pytester


@pytest.mark.slow
@pytest.mark.engines
def test_a_new_suite_passes_pytest_at_once(pytester):
    write_suite(pytester.path, "blocks", "stan", None)
    pytester.runpytest_subprocess().assert_outcomes(passed=2)
    assert (pytester.path / "reports/pytest.html").exists()


def test_a_failure_carries_the_evidence(project):
    edit(project.path / SAMPLER, *RATE_FOR_SCALE)
    outcome = project.runpytest_subprocess("cases.toml", "--samplercheck-no-report")
    outcome.assert_outcomes(failed=1)
    outcome.stdout.fnmatch_lines(["*DISAGREE*", "  tau  *mean*", "Next: Read update_tau at *"])
    assert not (project.path / "reports").exists()


@pytest.mark.slow
def test_under_xdist_all_cases_land_in_one_report(project):
    append(project.path / "cases.toml", MORE)
    flags = "--samplercheck-seed=7", "--samplercheck-engines=exact", "--samplercheck-out=out"
    project.runpytest_subprocess("cases.toml", "-n2", *flags).assert_outcomes(passed=2)
    saved = json.loads((project.path / "out/pytest.json").read_text())
    assert (saved["seed"], [case["name"] for case in saved["cases"]]) == (7, ["again", "pygmalion"])


def test_a_case_that_is_not_a_default_runs_when_asked_for(project):
    append(project.path / "cases.toml", MORE + "default = false")
    for words, count in (["cases.toml"], 1), (["cases.toml", "--samplercheck-all"], 2):
        assert len(project.inline_genitems(*words)[0]) == count
    assert [item.name for item in project.inline_genitems("cases.toml::again")[0]] == ["again"]


def test_a_sampler_that_exits_with_zero_fails_its_test(project):
    append(project.path / SAMPLER, "import os; os._exit(0)")
    outcome = project.runpytest_subprocess("cases.toml", "--samplercheck-no-report")
    outcome.assert_outcomes(failed=1)
    outcome.stdout.fnmatch_lines(["*ended its process, with exit status 0*"])


@pytest.mark.parametrize(
    "files",
    [
        {"cases.toml": "name = 'not ours'"},
        {"cases.toml": "[[case]\nbroken", "reference/manual.md": "", "exact/sums.py": "TWO = 2"},
        {"cases.toml": "[net]\nmodel = 'net'\ndata = 'digits'", "models/net.py": "import torch"},
        {"cases.toml": "[fit]\nmodel = 'fit'", "models/fit.py": "import pymc", "stan/a.stan": ""},
        {"cases.toml": "[echo]\ncommand = 'echo {output}'", "models/user.py": "class User: ..."},
        {"cases.toml": "[a]\ngiven = 1\nexpect = 2", "reference/audio.py": "def sample(): ..."},
    ],
)
def test_another_tools_cases_file_is_left_alone(files, pytester):
    for name, text in files.items():
        (pytester.path / name).parent.mkdir(exist_ok=True)
        (pytester.path / name).write_text(text)
    items, record = pytester.inline_genitems()
    assert (items, record.getfailedcollections()) == ([], [])


@pytest.mark.parametrize("text", ["[pygmalion", "[typo]", "[a]\ndrawz = 1", "normal_precision = 1"])
def test_a_suite_with_a_slip_in_it_fails_rather_than_vanishes(text, project):
    (project.path / "cases.toml").write_text(text)
    assert project.runpytest("--ignore=tests", "--samplercheck-no-report").ret in (1, 2)


def test_loading_the_plugin_needs_nothing_that_an_older_pytest_lacks():
    code = (
        "import sys, types; sys.modules['pytest'] = types.ModuleType('pytest');"
        "import samplercheck.pytest_plugin"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
