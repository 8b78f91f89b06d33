"""Advice is worded as a flag, a keyword or a key, whichever its reader can give."""

import ast
import json
import re

import numpy as np
import pytest

import samplercheck as sc
from samplercheck.advice import START, command, setting
from samplercheck.views.wording import Wording
from tests.needs import ROOT

SORT, RENAME = setting("sort", ["mu", "w"]), setting("rename", {"a b": "θ"})
FUNCTION = setting("quantities", "draw")


@pytest.mark.parametrize(
    ("wording", "advice", "words"),
    [
        (Wording(has_draws=True), SORT, "--sort mu,w"),
        (Wording(has_draws=True), RENAME, "--rename 'a b=θ'"),
        (Wording(has_draws=True), setting("log_weights", "lw"), "--log-weights lw"),
        (Wording(has_draws=True), setting("timeout"), "`timeout` in cases.toml"),
        (Wording(), setting("saved", {"θ": "S"}), '`saved = { "θ" = "S" }` in cases.toml'),
        (Wording(), SORT, '`sort = ["mu", "w"]` in cases.toml'),
        (Wording(), setting("approximate", True), "`approximate = true` in cases.toml"),
        (Wording(), command("diagnose", "my case"), "samplercheck diagnose 'my case'"),
        (Wording(flag_prefix="--samplercheck-"), setting("engines"), "--samplercheck-engines"),
        (Wording(in_python=True, has_draws=True), RENAME, 'rename={"a b": "θ"}'),
        (Wording(in_python=True), command("diagnose", "mine"), "sc.diagnose('mine')"),
        (Wording(True, is_made=True), command("diagnose", "mine"), "sc.diagnose(case)"),
        (Wording(True, is_made=True), setting("density", True), "density=True in make_case"),
        (Wording(True, is_made=True), FUNCTION, "quantities=lambda draw: draw in make_case"),
        (Wording(), FUNCTION, "`def quantities(draw): return draw` in the sampler's module"),
    ],
)
def test_each_reader_gets_their_own_spelling(wording, advice, words):
    assert wording.text(f"Use {advice}.") == f"Use {words}."


def test_users_text_is_left_alone():
    text = "cases.toml has --sort and \ufdd0no JSON\ufdd1 and \ufdd03\ufdd1"
    assert Wording(in_python=True, is_made=True).text(text) == text


def test_python_and_the_command_word_the_same_error_differently(rng, tmp_path, cli):
    for name in "ab":
        np.savez(tmp_path / name, **{name: rng.normal(size=(2, 200))})
    files = tmp_path / "a.npz", tmp_path / "b.npz"
    with pytest.raises(sc.InputError, match=r"See rename= and derive=\.$"):
        sc.compare(*files)
    assert "See --rename and --derive." in json.loads(cli("compare", *files, "--json").out)["error"]


def test_no_placeholder_is_left_anywhere_in_a_result(rng, tmp_path):
    chains = rng.normal(size=(4, 1000)) + 50 * 0.9 ** np.arange(1000)
    result = sc.compare({"x": chains}, {"x": rng.normal(size=(4, 1000))})
    assert "(warmup=" in result.next_step
    result.to_json(tmp_path / "result.json")
    assert START not in json.dumps(
        json.loads((tmp_path / "result.json").read_bytes()), ensure_ascii=False
    )


def test_only_the_ways_in_spell_out_a_flag():
    package, spelt = ROOT / "src/samplercheck", set()
    for path in package.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        texts = [str(n.value) for n in nodes if isinstance(n, ast.Constant) and n not in docstrings]
        if any(re.search(r"(^|[ (])--[a-z]{3}", text) for text in texts):
            spelt.add(path.relative_to(package).parts[0])
    assert spelt == {"cli", "pytest_plugin"}
