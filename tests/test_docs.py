"""The docs' commands and examples are run, and their references are held to the code."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from samplercheck.cli.arguments import FLAGS
from samplercheck.suite.config import KEYS
from tests.editing import check, edit
from tests.needs import ROOT, package

BLOCK = re.compile(r"(?:`(\S+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)  # a file's name, if any
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


@pytest.mark.engines
def test_the_tutorial_works_word_for_word(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {key: value for key, value in os.environ.items() if "PYTEST" not in key}
    folder, said = tmp_path, ""
    for file, _, text in BLOCK.findall(page("tutorial")):
        if file:
            (folder / file).write_text(text)
            continue
        for line in text.splitlines():
            words = shlex.split(line, comments=True)
            if words[0] == "cd":
                folder /= words[1]
                continue
            done = subprocess.run(
                words, cwd=folder, env=environment | {"PATH": path}, capture_output=True, text=True
            )
            assert done.returncode == line.endswith("exit status 1"), done.stdout + done.stderr
            said += done.stdout
    assert re.search(r"update_tau draws tau about [78](\.\d)?% too small", said)
    assert "shape is 1/2 too small" in said


@pytest.mark.engines
def test_the_python_example_runs(capsys):
    exec(BLOCK.search(page("python"))[3], {})
    assert capsys.readouterr().out == "agree\n"


@pytest.mark.slow
def test_emcee_agrees_as_a_black_box_but_not_without_its_jacobian(tmp_path, seed):
    package("emcee")
    suite = shutil.copytree(ROOT / "examples" / "ensemble", tmp_path / "suite")
    assert check(suite, seed)
    edit(suite / "reference/ensemble.py", " / 2 + log_tau", " / 2")
    assert check(suite, seed).verdict == "disagree"


def test_every_flag_and_key_is_documented():
    assert [flag for flag in FLAGS if flag not in page("command")] == []
    assert [key for key in KEYS if f"`{key}`" not in page("suites")] == []


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text("utf-8")):
        target = path.parent / file if file else path
        assert target.exists(), file
        if heading:
            assert f"# {heading.replace('-', ' ')}\n" in target.read_text("utf-8").lower()
