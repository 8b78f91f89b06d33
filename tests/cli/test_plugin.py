"""The pytest plugin, in a user's own project."""

import json

import pytest

from samplercheck.cli.scaffold import write_suite
from tests.editing import RATE_FOR_SCALE, SAMPLER, append, edit

MORE = '[again]\nmodel = "normal_precision"\ndata = "pygmalion"\n'


@pytest.fixture
def project(pytester):
    write_suite(pytester.path, "blocks", "exact", "pygmalion")
    return pytester


@pytest.mark.engines
def test_a_new_suite_passes_pytest_at_once(pytester):
    write_suite(pytester.path, "blocks", "stan", None)
    pytester.runpytest_subprocess().assert_outcomes(passed=2)
    assert (pytester.path / "reports/pytest.html").exists()


def test_a_failure_carries_the_evidence(project):
    edit(project.path / SAMPLER, *RATE_FOR_SCALE)
    outcome = project.runpytest_subprocess("cases.toml", "--samplercheck-no-report")
    outcome.assert_outcomes(failed=1)
    outcome.stdout.fnmatch_lines(["*DISAGREE*", "  tau  *mean*", "Next: samplercheck diagnose *"])
    assert not (project.path / "reports").exists()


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


def test_another_tools_cases_file_is_left_alone(pytester):
    (pytester.path / "cases.toml").write_text("name = 'not ours'")
    assert pytester.inline_genitems()[0] == []
