"""The docs' commands and examples are run, and their references are held to the code."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import samplercheck as sc
from examples import by_hand
from samplercheck.cli.arguments import FLAGS
from samplercheck.suite.config import KEYS
from tests.editing import check, edit
from tests.needs import ROOT, package, program

BLOCK = re.compile(r"(?:`(\S+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)  # a file's name, if any
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def followed(path, folder):
    """What one path of the tutorial prints. Its nameless Python is run last, as one script."""
    section = page("tutorial").partition(f"\n## {path}\n")[2].partition("\n## ")[0]
    environment = {key: value for key, value in os.environ.items() if "PYTEST" not in key}
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    said, script = [], ""

    def run(words, status=0):
        done = subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == status, done.stdout + done.stderr
        said.append(" ".join(done.stdout.split()))

    for file, language, text in BLOCK.findall(section):
        if file:
            (folder / file).write_text(text)
        elif language == "python":
            script += text
        else:
            for line in text.splitlines():
                if (words := shlex.split(line, comments=True))[0] == "cd":
                    folder /= words[1]
                else:
                    run(words, line.endswith("exit status 1"))
    if script:
        run([sys.executable, "-c", script])
    return said


@pytest.mark.tutorial
def test_the_tutorial_works_in_a_notebook(tmp_path):
    followed("In a notebook", tmp_path)
    assert "differs in rate" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.tutorial
def test_the_tutorial_works_in_a_package(tmp_path):
    _, first, ran, diagnosed, _, mended, tested = followed("In a Python package", tmp_path)
    assert first.startswith("mine: AGREE")
    assert mended.startswith("mine: AGREE")
    for said in ran, diagnosed:
        assert said.startswith("mine: DISAGREE. update_tau")
        assert "shape is 1/2 too small" in said
    assert "2 passed" in tested


@pytest.mark.slow
@pytest.mark.tutorial
def test_the_tutorial_works_from_r(tmp_path):
    program("Rscript"), program("jags")
    *_, by_jags, by_stan = followed("From R", tmp_path)
    assert re.search("AGREE. .* agrees with jags on (both|all 2)", by_jags)
    assert re.search("AGREE. .* agrees with stan on (both|all 2)", by_stan)


def test_the_methods_formulas_give_its_worked_example_and_our_own_figures():
    candidate, baseline = by_hand.draws()
    figures = by_hand.worked(candidate, baseline)
    (ours,) = sc.compare({"x": candidate}, {"x": baseline}).comparisons[0].quantities
    found = ours.z["mean"], ours.critical["mean"], ours.resolution
    assert found == pytest.approx([figures[name] for name in ("t", "critical", "resolution")])

    sides = [*figures.pop("candidate").values(), *figures.pop("baseline").values()]
    example = page("method").partition("### A worked example")[2].partition("\n#")[0]
    printed = re.findall(r"-?\d+\.\d+", example)
    assert {f"{x:.4g}" for x in np.hstack([*figures.values(), *sides])} <= set(printed)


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
    def first_column(name):
        return " ".join(re.findall(r"^\| (.*?) \| ", page(name), re.MULTILINE))

    assert set(re.findall(r"--[\w-]+", first_column("command"))) == set(FLAGS)
    assert set(KEYS) <= set(re.findall(r"`(\w+)`", first_column("suites")))


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text("utf-8")):
        target = path.parent / file if file else path
        assert target.exists(), file
        if heading:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles]
