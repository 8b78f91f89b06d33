"""The suites that `init` writes work at once, and the fault in their README shows."""

import re

import pytest

from tests.editing import edit
from tests.needs import program


@pytest.mark.engines
@pytest.mark.parametrize(
    "flags",
    [
        *(pytest.param(flags, marks=pytest.mark.slow) for flags in ("", "--baseline pymc")),
        *("--baseline stan --sampler black-box", "--baseline stan --sampler r"),
    ],
)
def test_a_new_suite_agrees_until_its_readmes_fault_is_tried(flags, tmp_path, cli):
    if flags.endswith(" r"):
        program("Rscript")
    folder = tmp_path / "a folder"
    assert cli("init", folder, *flags.split()).status == 0
    assert (folder / "stan").exists() != ("pymc" in flags)
    assert cli("run", "--suite", folder, "--no-report").status == 0
    fault = re.search(r"In `(.+)`, change `(.+)` to `(.+)`", (folder / "README.md").read_text())
    edit(folder / fault[1], fault[2], fault[3])
    assert cli("run", "--suite", folder, "--no-report").status == 1


def test_a_copy_of_a_bundled_case_brings_what_it_imports(tmp_path, cli):
    cli("init", tmp_path, "--case", "normal_variance")
    assert cli("run", "--suite", tmp_path, "--engines", "exact", "--no-report").status == 0


def test_init_writes_nothing_if_any_file_is_in_the_way(tmp_path, cli):
    (tmp_path / "README.md").write_text("mine")
    outcome = cli("init", tmp_path)
    assert (outcome.status, "README.md" in outcome.err) == (2, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
