"""What was written with, or against, an earlier release keeps working.

Each release wrote the files in its own folder, `fixtures/release-VERSION`. Add a folder for a later
one; never rewrite these.
"""

import inspect
import json
import shutil
from operator import attrgetter

import pytest

import samplercheck as sc
import samplercheck.api
import samplercheck.steps
from samplercheck.cli.arguments import parser
from samplercheck.suite.config import KEYS
from samplercheck.views.json_result import read_record, to_json
from tests.needs import FIXTURES, program

RELEASES = sorted(FIXTURES.glob("release-*"))
INTERFACES = {folder: json.loads((folder / "interface.json").read_text()) for folder in RELEASES}
WORKFLOWS = ("run", "compare", "diagnose", "calibrate")
RESULTS = [
    *(folder / "results" / f"{name}.json" for folder in RELEASES for name in WORKFLOWS),
    *sorted((FIXTURES / "results").glob("*.json")),
]


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


def lost(old, new, same=lambda old, new: old == new, place=""):
    """The places in a JSON value that its successor lacks or has changed. New keys are no loss."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [
            found
            for key in old
            for found in (lost(old[key], new[key], same, f"{place}.{key}") if key in new else [key])
        ]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [found for pair in zip(old, new, strict=True) for found in lost(*pair, same, place)]
    return [] if same(old, new) else [place]


def test_a_lost_or_changed_value_is_noticed():
    assert lost({"a": [{"b": 1, "c": 2}]}, {"a": [{"b": 3}], "new": 0}) == [".a.b", "c"]


@pytest.mark.parametrize(
    ("name", "signature"),
    [function for each in INTERFACES.values() for function in each["functions"].items()],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_function_takes_the_same_calls(name, signature):
    now = inspect.signature(attrgetter(name)(sc)).parameters
    for position, old in enumerate(signature):
        new = now[old["name"]]
        if old["kind"] == "KEYWORD_ONLY":
            assert new.kind in (new.KEYWORD_ONLY, new.POSITIONAL_OR_KEYWORD)
        elif old["kind"] == "VAR_KEYWORD":
            assert new.kind is new.VAR_KEYWORD
        else:
            assert (list(now).index(new.name), new.kind.name) == (position, old["kind"])
        if "default" in old:
            assert repr(new.default) == old["default"]
    added = now.keys() - {old["name"] for old in signature}
    assert [name for name in added if now[name].default is inspect.Parameter.empty] == []


def test_the_flags_keys_and_attributes_remain(release, pytestconfig):
    interface = INTERFACES[release]
    commands = parser()._subparsers._group_actions[0].choices
    for command, flags in interface["flags"].items():
        assert set(flags) <= commands[command]._option_string_actions.keys()
    assert set(interface["keys"]) <= KEYS.keys()
    assert set(interface["result"]) <= set(dir(sc.Result("name", "agree", "")))
    for option in interface["pytest"]:
        pytestconfig.getoption(option)  # raises if there is none


@pytest.mark.parametrize("kind", ["blocks", "black-box", "r", "case"])
def test_a_suite_of_each_kind_runs(release, kind, tmp_path, cli):
    if kind == "r":
        program("Rscript")
    suite = shutil.copytree(release / "suites" / kind, tmp_path / kind)
    outcome = cli("run", "--suite", suite, "--engines", "stan", "--no-report")
    assert outcome.status == 0, outcome


@pytest.mark.parametrize("path", RESULTS, ids=lambda path: f"{path.parents[1].name}-{path.stem}")
def test_a_saved_result_opens_whole_and_is_drawn(path, tmp_path, cli):
    again = json.loads(to_json(read_record(path), whole=True))
    assert lost(json.loads(path.read_text()), again) == []
    assert cli("report", path, "--out", tmp_path).status == 0
    assert "could not be drawn" not in (tmp_path / f"{path.stem}.html").read_text()


def test_saved_draws_have_the_same_summary(release, cli):
    old = json.loads((release / "results/summary.json").read_text())
    new = json.loads(cli("summary", release / "draws/mine-stan.nc", "--json").out)
    assert old.keys() <= new.keys()
    assert lost(old["summaries"], new["summaries"], lambda a, b: a == pytest.approx(b)) == []


def test_saved_draws_get_the_same_verdict_under_the_same_keys(release, cli):
    old = json.loads((release / "results/compare.json").read_text())
    files = (release / f"draws/mine-{engine}.nc" for engine in ("reference", "stan"))
    new = json.loads(cli("compare", *files, "--json", "--no-report").out)
    assert new["verdict"] == old["verdict"] == "agree"
    missing = lost(old["cases"], new["cases"], same=lambda old, new: True)
    assert set(missing) == {"sketch", "sources"}  # saved, but never printed


def test_a_suite_is_listed_under_the_same_keys(cli):
    release = FIXTURES / "release-0.2.0"
    old = json.loads((release / "results/list.json").read_text())
    new = json.loads(cli("list", "--suite", release / "suites/blocks", "--json").out)
    assert lost(old, new, same=lambda old, new: type(old) is type(new)) == []
