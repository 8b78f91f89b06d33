"""The candidate's chains are kept after a run that did not finish, unless anything has changed."""

import json
import subprocess
import sys

import pytest

from samplercheck.cli import verdict_commands
from samplercheck.workflows.sampling import kept_chains
from tests.editing import SAMPLER, append, edit

pytestmark = pytest.mark.usefixtures("own_cache")

WATCHED = """
import os, settings
SHIFT = float(open("shift.txt").read()) + float(os.environ.get("SHIFT", 0))
print("a chain begins")
"""


@pytest.fixture
def interrupted(suite, cli, monkeypatch):
    """A function that runs the command, with Ctrl-C just before the result would be saved."""
    monkeypatch.setattr(kept_chains, "WORTH_KEEPING_SECONDS", 0)
    (suite / "reference/settings.py").write_text("STEP = 1\n")
    (suite / "shift.txt").write_text("0")
    append(suite / SAMPLER, WATCHED)
    append(suite / "cases.toml", "approximate = true\nchains = 2\ndraws = 600\nwarmup = 50")

    def press_ctrl_c(*_):
        raise KeyboardInterrupt

    def run(*flags):
        with monkeypatch.context() as patch:
            patch.setattr(verdict_commands, "_conclude", press_ctrl_c)
            assert cli("run", "--no-report", *flags).status == 130

    return run


def finished(cli, *flags):
    """The case's result without its timings, and what the command said."""
    outcome = cli("run", "--no-report", "--json", *flags)
    (case,) = json.loads(outcome.out)["cases"]
    for engine in case["engines"]:
        del engine["seconds"], engine["cached"]
    return case, outcome.err


@pytest.mark.parametrize("lost", [0, -1], ids=["a first chain", "an extension"])
def test_the_result_is_the_same_whichever_chains_were_kept(lost, interrupted, cli, own_cache):
    interrupted()
    entries = sorted(own_cache.glob("chain-*"), key=lambda path: path.stat().st_size)
    assert len(entries) >= 4  # so the chains were extended
    entries[lost].unlink()
    resumed, said = finished(cli)
    assert "from a run that did not finish" in said
    assert not list(own_cache.glob("chain-*"))
    whole, said_afresh = finished(cli)
    assert resumed == whole
    assert said_afresh.count("a chain begins") - said.count("a chain begins") == len(entries) - 1


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        (SAMPLER, "1 / rate", "1.0 / rate"),
        ("reference/settings.py", "1", "2"),
        ("shift.txt", "0", "1"),
        ("data/pygmalion.json", "100", "101"),
        ("cases.toml", "warmup = 50", "warmup = 60"),
        ("cases.toml", "warmup = 50", "warmup = 50\nvariables = ['mu']"),
    ],
)
def test_no_chain_is_used_after_an_edit(file, old, new, interrupted, suite, cli):
    interrupted()
    (suite / file).write_text((suite / file).read_text().replace(old, new))
    assert "did not finish" not in finished(cli)[1]


def test_no_chain_is_used_with_another_seed_or_environment(interrupted, cli, monkeypatch, seed):
    interrupted()
    assert "did not finish" not in finished(cli, "--seed", seed + 1)[1]
    monkeypatch.setenv("SHIFT", "1")
    assert "did not finish" not in finished(cli)[1]


def test_no_chain_is_kept_without_the_cache_or_with_unseen_inputs(interrupted, suite, own_cache):
    interrupted("--no-cache")
    assert not own_cache.exists()
    edit(suite / SAMPLER, "import os, settings", "import os, settings, sqlite3")
    interrupted()
    assert not list(own_cache.glob("chain-*"))


# If it is to be killed, that happens as soon as its first chain has finished.
SCRIPT = """
import sys, samplercheck as sc
from samplercheck.workflows.sampling import kept_chains
kept_chains.WORTH_KEEPING_SECONDS = 0
if sys.argv[1] == "killed":
    import os
    keep = kept_chains._keep
    kept_chains._keep = lambda *arguments: (keep(*arguments), os.kill(os.getpid(), 9))

def sample(data, rng, draws):
    return {"x": rng.normal(%s, size=draws)}

program = "parameters { real x; } model { x ~ std_normal(); }"
sc.run(sc.make_case(sample, stan=program, approximate=True), workers=1)
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "after", "is_used"),
    [("0", "0", True), ("0", "1", False), (*["len(__import__('os').listdir())"] * 2, False)],
)
def test_a_function_given_in_python_is_held_to_the_same_rules(before, after, is_used, tmp_path):
    def run(mean, fate):
        (tmp_path / "script.py").write_text(SCRIPT % mean)
        command = [sys.executable, "script.py", fate]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert run(before, "killed").returncode == -9
    again = run(after, "spared")
    assert (again.returncode, "using 1 chain" in again.stderr) == (0, is_used)
