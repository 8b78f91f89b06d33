"""What `run` and `diagnose` make of the exact check."""

import json
import subprocess
import sys

import pytest

from samplercheck.cli.scaffold import write_suite
from samplercheck.suite.config import find_suite
from samplercheck.workflows.blocks.check import check_exactly
from samplercheck.workflows.diagnose import diagnose
from samplercheck.workflows.run import run
from tests.editing import SAMPLER, append, check, edit
from tests.needs import ROOT
from validation.zoo import FAULTS
from validation.zoo.twins import bundled

pytestmark = pytest.mark.engines
FLAT_PRIOR = '1 / data["v0"] + data["N"] * state', '0.99 / data["v0"] + data["N"] * state'
ONE_FEWER = 'data["a"] + data["N"] / 2\n', 'data["a"] + (data["N"] - 1) / 2\n'


@pytest.fixture
def folder(tmp_path, monkeypatch):
    write_suite(tmp_path, "blocks", "stan", "normal_precision")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_a_witness_answers_with_its_line_and_no_baseline_is_sampled(folder, cli, own_cache):
    edit(folder / SAMPLER, *ONE_FEWER)
    outcome = cli("diagnose", "normal_precision", "--json")
    (result,) = json.loads(outcome.out)["cases"]
    mu, tau = result["blocks"]
    assert (outcome.status, result["engines"]) == (1, [])
    assert [(b["status"], b["method"]) for b in (mu, tau)] == [
        ("passes", "exact"),
        ("faulty", "exact"),
    ]
    assert "N - 1 for N" in tau["hint"]
    file, line = tau["line"].split(":")
    assert "rng.gamma" in (folder / file).read_text().splitlines()[int(line) - 1]
    assert "Block and true conditional" in (folder / "reports/diagnose.html").read_text()


def test_run_names_a_slight_fault_and_the_setting_that_allows_it(folder, seed):
    edit(folder / SAMPLER, *FLAT_PRIOR)
    result = check(folder, seed)
    assert (result.verdict, result.faulty_blocks) == ("disagree", ["update_mu"])
    assert "slight" in result.headline
    assert "approximate = true" in result.next_step
    assert "quantity" in result.table
    append(folder / "cases.toml", "approximate = true")
    assert check(folder, seed)


def test_a_wrong_log_density_convicts_no_block(suite, seed):
    edit(suite / SAMPLER, '(data["a"] - 1) * np.log(tau)', 'data["a"] * np.log(tau)')
    result = check(suite, seed)
    assert (result.verdict, result.faulty_blocks) == ("inconclusive", [])
    assert "update_tau and the sampler's log_density contradict" in result.headline


def test_exact_blocks_that_leave_a_parameter_out_do_not_agree(folder, seed):
    append(folder / SAMPLER, "BLOCKS = (update_mu,)")
    result = check(folder, seed)
    assert (result.verdict, result.blocks[0].method) == ("inconclusive", "exact")


@pytest.mark.slow
def test_a_stale_cache_is_blamed_on_the_block_that_leaves_it(tmp_path, seed):
    FAULTS["cached joint density gone stale"].build(tmp_path)
    result = check(tmp_path, seed, diagnose, engines=("stan",))
    assert (result.faulty_blocks, result.blocks[1].method) == (["draw_tau"], "exact")
    assert "or after draw_tau in the sweep" in result.blocks[1].hint
    case = find_suite(tmp_path).case("pygmalion")
    for other in range(seed + 1, seed + 9):  # whichever states and moves the check happens on
        assert check_exactly(case, ["stan"], other, is_quick=True).blames


def test_a_centred_sampler_is_checked_against_a_non_centred_program(tmp_path, seed):
    FAULTS["eight_schools: prior sd taken for a variance"].build(tmp_path)
    result = check(tmp_path, seed, diagnose, engines=("stan",))
    assert [(b.status, b.against) for b in result.blocks] == [
        ("passes", "stan"),
        ("faulty", "stan"),
        ("passes", "stan"),
    ]


def test_a_latent_that_no_density_has_leaves_two_suspects(tmp_path, seed):
    case = bundled("probit").build(tmp_path)
    append(case.path("reference"), "del log_density")
    edit(case.path("reference"), "truncated_normal(mean, 1,", "truncated_normal(mean, 1.001,")
    blocks = check_exactly(case, ["stan"], seed, is_quick=True).blocks
    assert [block.status for block in blocks] == ["suspect", "suspect"]


@pytest.mark.slow
def test_models_that_differ_slightly_are_the_finding_and_a_rerun_spares_pymc(tmp_path, seed):
    write_suite(tmp_path, "blocks", None, "pygmalion")
    edit(tmp_path / "stan/normal_precision.stan", "sqrt(v0)", "sqrt(1.001 * v0)")
    for workflow in (diagnose, run):
        result = check(tmp_path, seed, workflow)
        assert (result.verdict, result.faulty_blocks) == ("inconclusive", [])
        assert "The models differ" in result.headline
    again = f"""
import sys
from pathlib import Path
from tests.editing import check
assert "The models differ" in check(Path({str(tmp_path)!r}), {seed}).headline
sys.exit("pymc" in sys.modules)"""
    assert subprocess.run([sys.executable, "-c", again], cwd=ROOT).returncode == 0
