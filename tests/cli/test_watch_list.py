"""Which saves start a check under `run --watch`.

A stand-in for the check runs in a real process with the real access log. The watch list's sleeps
are replaced by the steps of an editor, so that nothing here depends on timing.
"""

import itertools
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest

from samplercheck.cli.watch import watch_list
from samplercheck.cli.watch.watch_list import WatchList
from samplercheck.suite.dependencies import access_log

PRELUDE = """
import os, subprocess, sys
from pathlib import Path
from samplercheck.suite.dependencies import access_log
access_log.start(Path(sys.argv[1]), Path.cwd())
def command(line, *words): subprocess.run(["sh", "-c", line, *words], cwd=Path.cwd(), check=True)
def user(line): os.system(line)  # which the log does not see
"""


class Session:
    def __init__(self, root, monkeypatch):
        self.root, self.monkeypatch, self.files = root, monkeypatch, WatchList([])

    def check(self, code, has_failed=False):
        self.files.before_check(self.root)
        with tempfile.TemporaryDirectory() as scratch:
            subprocess.run([sys.executable, "-c", PRELUDE + code, scratch], check=True)
            self.files.after_check(list(access_log.accesses(Path(scratch))), has_failed)

    def saved(self, *lines):
        """The names that start a check, when an editor runs one shell line in each pause."""
        steps, ticks = iter([*lines, *[""] * 20]), itertools.count()

        def sleep(_):
            if line := next(steps):
                subprocess.run(line, shell=True, check=True)

        clock = SimpleNamespace(sleep=sleep, monotonic=lambda: next(ticks) / 10)
        self.monkeypatch.setattr(watch_list, "time", clock)
        try:
            return sorted(path.name for path in self.files.wait_for_save())
        except StopIteration:
            return []


@pytest.fixture
def session(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("prior.csv", "tuning.json", "gibbs.R", "helper.R", "notes.txt"):
        (tmp_path / name).write_text("0")
    return Session(tmp_path, monkeypatch)


def test_only_what_was_read_or_sought_is_watched(session):
    session.check("open('prior.csv')\ntry: open('absent.csv')\nexcept OSError: pass")
    assert session.saved("echo 1 > notes.txt; echo 1 > new.txt") == []
    assert session.saved("echo 1 > prior.csv; echo 1 > absent.csv") == ["absent.csv", "prior.csv"]


def test_a_new_model_or_data_file_counts_and_an_editors_backup_does_not(session):
    session.check("")
    assert session.saved("mkdir stan data; echo 1 > data/.a.swp; echo 1 > data/a.csv~") == []
    assert session.saved("echo 1 > stan/a.stan; echo 1 > data/a.csv") == ["a.csv", "a.stan"]


def test_what_the_check_wrote_is_not_watched_even_if_it_read_it_first(session):
    session.check(
        "open('tuning.json'); Path('tuning.json').write_text('12')\n"
        "open('prior.csv'); Path('part').write_text('12'); os.replace('part', 'prior.csv')"
    )
    assert session.saved("echo 123 > tuning.json") == []


def test_saves_during_one_check_after_another_are_not_lost(session):
    for _ in range(3):
        session.check("open('prior.csv'); user('echo 1 >> prior.csv'); open('prior.csv')")
        assert session.saved() == ["prior.csv"]


@pytest.mark.parametrize(
    "steps",
    [
        ["echo 1 > part; mv part prior.csv"],
        ["mv prior.csv prior.csv~", "", "", "echo 1 > prior.csv"],
        [": > prior.csv", "", "", "printf 1 >> prior.csv", "echo >> prior.csv"],
    ],
)
def test_a_check_waits_for_an_editors_last_step(steps, session):
    session.check("open('prior.csv')")
    assert session.saved(*steps) == ["prior.csv"]
    assert Path("prior.csv").read_text() == "1\n"


def test_a_file_that_stays_deleted_starts_a_check(session):
    session.check("open('prior.csv')")
    assert session.saved("rm prior.csv") == ["prior.csv"]


def test_a_linked_data_folder_starts_no_check_by_itself(session, tmp_path_factory):
    Path("data").symlink_to(tmp_path_factory.mktemp("shared"))
    Path("data/a.csv").write_text("0")
    session.check("open('data/a.csv')")
    assert session.saved() == []
    assert session.saved("echo 1 > data/a.csv") == ["a.csv"]


def test_the_whole_suite_is_watched_after_a_failure(session):
    session.check("", has_failed=True)
    assert session.saved("echo 1 > new.txt") == ["new.txt"]


def test_the_whole_suite_is_watched_if_the_code_looks_for_files(session):
    Path("sampler.py").write_text("import os; os.path.exists('optional.csv')")
    session.check("open('sampler.py')")
    assert session.saved("echo 1 > optional.csv") == ["optional.csv"]


def test_the_samplers_imports_are_known_for_preloading(session):
    Path("reference").mkdir()
    Path("reference/a.py").write_text("from scipy import stats")
    Path("other.py").write_text("import pandas")
    session.check("open('reference/a.py'); open('other.py')")
    assert session.files.sampler_imports == {"scipy"}


def test_what_a_command_writes_is_not_watched_and_the_rest_of_its_suite_is(session):
    session.check("for chain in '12': command(f'echo 1 >> tuning.json; echo 1 > {chain}.log')")
    assert session.saved() == []
    outputs = sorted(path.name for path in session.files.presumed_outputs)
    assert outputs == ["1.log", "2.log", "tuning.json"]
    assert session.saved("echo 1 > helper.R") == ["helper.R"]


def test_a_file_that_changes_once_during_a_command_gets_one_more_check(session):
    session.check("command('echo 1 >> tuning.json')")
    assert session.saved() == ["tuning.json"]
    session.check("command('echo 1 >> tuning.json')")
    assert session.saved() == []


def test_a_commands_script_is_never_taken_for_its_output(session):
    for _ in range(3):
        session.check("command('true', 'gibbs.R'); user('echo 1 >> gibbs.R')")
        assert session.saved() == ["gibbs.R"]
