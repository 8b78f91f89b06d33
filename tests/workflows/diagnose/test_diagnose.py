"""What `diagnose` says. tests/cases/test_zoo.py has it locate every fault of the zoo."""

import json
import re

import pytest

import samplercheck as sc
from samplercheck.cli.scaffold import write_suite
from samplercheck.suite.config import find_suite
from samplercheck.workflows.blocks.compare_densities import compare_densities
from samplercheck.workflows.diagnose import diagnose
from tests.editing import SAMPLER, append, check, edit

LATENT = """
def update_noise(state, data, rng):
    return {"noise": rng.normal(0, %s)}

def update_mu(state, data, rng):
    v = 1 / (1 / data["v0"] + data["N"] * state["tau"])
    return {"mu": v * state["tau"] * data["N"] * data["ybar"] + np.sqrt(v) * state["noise"]}

BLOCKS = (update_tau, update_noise, update_mu)
"""
KEEPS_ITS_SIDE = """
def one_sided(state, data, rng):
    mu = update_mu(state, data, rng)["mu"]
    return {"mu": mu} if (mu > 12) == (state["mu"] > 12) else {}

def init(data, rng):
    return {"mu": rng.uniform(13, 20), "tau": 0.02}

BLOCKS = (one_sided, update_tau)
"""


def test_the_block_is_named_with_its_line_and_its_effect(suite, cli):
    edit(suite / SAMPLER, "1 / rate)", "0.86 / rate)")
    outcome = cli("diagnose", "pygmalion", "--json", "--no-report")
    result = json.loads(outcome.out)
    assert (outcome.status, result["faulty_blocks"]) == (1, ["update_tau"])
    assert re.match(r"update_tau draws tau about 1[2-6]% too small", result["cases"][0]["headline"])
    file, line = result["cases"][0]["blocks"][1]["location"].split(":")
    assert (suite / file).read_text().splitlines()[int(line) - 1].startswith("def update_tau")


def test_the_python_function_needs_no_log_density(suite, seed):
    append(suite / SAMPLER, "del log_density")
    result = sc.diagnose("pygmalion", seed=seed)
    assert (result.verdict, result.faulty_blocks) == ("agree", [])
    assert list(result.table["name"]) == ["update_mu", "update_tau", "generate"]


@pytest.mark.parametrize(("sd", "blamed"), [(1, []), (1.2, ["update_noise", "update_mu"])])
def test_a_latent_that_only_the_sampler_draws_is_tested_with_its_reader(sd, blamed, suite, seed):
    append(suite / SAMPLER, LATENT % sd)
    result = check(suite, seed, diagnose)
    assert result.faulty_blocks == blamed
    assert ("can only be tested together" in result.headline) == bool(blamed)


def test_a_parameter_that_no_block_updates_is_not_passed(suite, seed):
    append(suite / SAMPLER, "BLOCKS = (update_mu,)")
    result = check(suite, seed, diagnose)
    assert (result.verdict, result.faulty_blocks) == ("inconclusive", [])
    assert "tau never moves" in result.headline


def test_when_every_block_passes_and_the_chain_does_not_the_rest_is_listed(suite, seed):
    append(suite / SAMPLER, KEEPS_ITS_SIDE)
    result = check(suite, seed, diagnose)
    assert (result.verdict, result.faulty_blocks) == ("disagree", [])
    assert "the order of the blocks" in result.next_step


@pytest.mark.engines
@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (SAMPLER, "import numpy", "import numpy", "match: pymc, stan and the sampler's"),
        ("stan/normal_precision.stan", "sqrt(v0)", "v0", "in mu alone.*stan is the odd one"),
        ("models/normal_precision.py", 'beta=data["b"]', "beta=1", "in tau alone.*pymc is the odd"),
        (SAMPLER, "tau * squares / 2", "tau * squares", "log_density differs.*joins mu and tau"),
    ],
)
def test_log_densities_name_the_variable_that_differs(file, old, new, message, tmp_path, seed):
    write_suite(tmp_path, "blocks", None, "pygmalion")
    edit(tmp_path / file, old, new)
    (finding,) = compare_densities(find_suite(tmp_path).case("pygmalion"), ["pymc", "stan"], seed)
    assert re.search(message, finding.message)


# Correct samplers, for the statistical test: the suite has no density but the sampler's own.
CORRECT = {
    "a later block completes it": """
def mirrored(state, data, rng):
    return {"tau": -update_tau(state, data, rng)["tau"]}
def unfold(state, data, rng):
    return {"tau": abs(state["tau"])}
BLOCKS = (update_mu, mirrored, unfold)
""",
    "its randomness is its own": """
own = np.random.default_rng(5)
def draw_tau(state, data, rng):
    return update_tau(state, data, own)
BLOCKS = (update_mu, draw_tau)
""",
    "it waits for its turn": """
def restore(values, data, rng):
    return {"mu": values["mu"], "tau": values["tau"], "_turn": 0}
def init(data, rng):
    return restore({"mu": 0.0, "tau": 0.1}, data, rng)
def every_third(state, data, rng):
    return update_tau(state, data, rng) if state["_turn"] == 2 else {}
def tick(state, data, rng):
    return {"_turn": (state["_turn"] + 1) % 3}
BLOCKS = (update_mu, every_third, tick)
""",
}


@pytest.mark.parametrize("name", CORRECT)
def test_a_correct_block_that_fails_a_naive_test_is_not_blamed(name, suite, seed):
    append(suite / SAMPLER, f"del log_density, generate\n{CORRECT[name]}")
    result = check(suite, seed, diagnose)
    assert (result.faulty_blocks, result.verdict == "disagree") == ([], False)


def test_generate_does_not_pass_when_the_baseline_has_nothing_of_it(suite, seed):
    append(suite / SAMPLER, 'def generate(state, data, rng): return {"other": rng.normal()}')
    result = check(suite, seed, diagnose)
    assert (result.verdict, result.blocks[-1].status, result.blocks[-1].method) == (
        "agree",
        "not tested",
        None,
    )


def test_an_error_in_log_density_is_shown(suite, seed):
    edit(suite / SAMPLER, "tau * squares / 2", "tau * int('many')")
    result = check(suite, seed, diagnose)
    assert result.verdict == "inconclusive"
    assert "log_density, at a state that init made, raised ValueError" in result.headline


def test_a_proposal_and_its_decision_may_be_two_blocks(suite, seed):
    blocks = """
def propose(state, data, rng):
    return {"_mu": rng.normal(state["mu"], 15)}

def decide(state, data, rng):
    ratio = log_density(state | {"mu": state["_mu"]}, data) - log_density(state, data)
    return {"mu": state["_mu"]} if np.log(rng.random()) < ratio else {}

init = lambda data, rng: {"mu": rng.normal(10), "tau": rng.uniform(0.01, 1), "_mu": 0.0}
BLOCKS = (propose, decide, update_tau)
"""
    append(suite / SAMPLER, blocks)
    result = check(suite, seed, diagnose, tolerance=0.25)
    assert result, result
