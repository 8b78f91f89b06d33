"""The command's output, files and exit statuses."""

import json

import numpy as np
import pandas as pd
import pytest

import samplercheck as sc
from samplercheck.workflows import run
from tests.editing import RATE_FOR_SCALE, append, edit
from tests.needs import FIXTURES, ROOT

OTHER_CASES = """
[wrong]
model = "wrong"
data = "pygmalion"

[short]
model = "normal_precision"
data = "pygmalion"
draws = 100
max_draws = 100

[broken]
model = "absent"
data = "pygmalion"
"""


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.fixture
def mixed(suite):
    for folder in ("reference", "exact"):
        (suite / folder / "wrong.py").write_text(
            (suite / folder / "normal_precision.py").read_text()
        )
    edit(suite / "reference/wrong.py", *RATE_FOR_SCALE)
    append(suite / "cases.toml", OTHER_CASES)
    return suite


@pytest.mark.parametrize(
    ("cases", "status", "verdict"),
    [
        ("pygmalion", 0, "agree"),
        ("pygmalion short", 3, "inconclusive"),
        ("short wrong", 1, "disagree"),
        ("wrong broken short", 2, "error"),
    ],
)
def test_the_gravest_case_decides_the_exit_status(cases, status, verdict, mixed, cli):
    outcome = cli("run", *cases.split(), "--json", "--no-report")
    result = strict(outcome.out)
    assert (outcome.status, result["verdict"]) == (status, verdict)
    assert [case["name"] for case in result["cases"]] == cases.split()
    assert not (mixed / "reports").exists()


def test_a_broken_case_does_not_lose_the_others_results(mixed, cli, seed):
    outcome = cli("run")
    assert "pygmalion: AGREE" in outcome.out
    assert f"seed {seed}" in outcome.out
    assert "absent.py: no such file" in outcome.err
    saved = strict((mixed / "reports/run.json").read_text())
    assert (saved["format_version"], saved["seed"], len(saved["cases"])) == (1, seed, 4)
    assert saved["versions"]["numpy"] == np.__version__
    assert sorted(p.name for p in (mixed / "reports").iterdir()) == [
        "run.html",
        "run.json",
        "run.md",
    ]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run pygmalon", "Did you mean 'pygmalion'"),
        ("run --engines stna", "Did you mean 'stan'"),
        ("run --engines stan", "normal_precision.stan: no such file"),
        ("run --suite nowhere", "cases.toml: no such file"),
        ("run --data nowhere.csv", "nowhere.csv: no such file"),
        ("run --alpha 2", "alpha must lie between"),
        ("run --frobnicate", "unrecognised"),
        ("compare a.csv", "exactly one of"),
        ("compare a.csv b.csv", "a.csv: no such file"),
        ("summary cases.toml", "cases.toml"),
    ],
)
def test_bad_input_gives_status_2_one_message_and_one_json_object(words, message, suite, cli):
    outcome = cli(*words.split(), "--json")
    assert (outcome.status, strict(outcome.out)["verdict"]) == (2, "error")
    assert outcome.err.count(message) == 1
    assert "Traceback" not in outcome.err


def test_a_fault_of_ours_never_exits_0_or_1(suite, cli, monkeypatch):
    monkeypatch.setattr(run, "decide", None)
    outcome = cli("run", "--json")
    assert (outcome.status, strict(outcome.out)["verdict"]) == (2, "error")


def test_list_shows_the_cases_with_their_engines(cli):
    cases = strict(cli("list", "--suite", ROOT, "--json").out)["cases"]
    assert (len(cases), sum(case["default"] for case in cases)) == (18, 7)
    assert "reference, pymc, stan" in cli("list", "--suite", ROOT).out


def test_summary_shows_each_quantity(cli):
    path = FIXTURES / "r_draws_df.csv"
    assert "2 x 150 draws" in cli("summary", path, "--warmup", 50).out
    (only,) = strict(cli("summary", path, "--variables", "Sigma[2,3]", "--json").out)["summaries"]
    assert only["mean"]["value"] == pytest.approx(23.007915025)


@pytest.mark.engines
def test_saved_draws_open_in_arviz_and_compare(suite, cli):
    import arviz as az

    cli("run", "--save-draws", "--no-report", "--out", "out")
    ours, exact = (f"out/draws/pygmalion-{engine}.nc" for engine in ("reference", "exact"))
    assert az.from_netcdf(ours).posterior["mu"].shape == (4, 5000)
    assert cli("compare", ours, exact).status == 0
    assert (suite / "reports/compare.html").exists()


@pytest.fixture
def with_sigma(suite, seed):
    """Right draws as R's write.csv saves them, but of sigma where the model has tau."""
    draws = sc.load_case("pygmalion").sample(seed=seed)
    frame = pd.DataFrame({"mu": np.ravel(draws["mu"]), "sigma": np.ravel(draws["tau"]) ** -0.5})
    frame.index += 1
    frame.to_csv("draws.csv", quoting=2)
    return "draws.csv"


@pytest.mark.engines
def test_sigma_for_tau_cannot_pass_with_the_spread_unchecked(with_sigma, cli):
    words = "compare", with_sigma, "--case", "pygmalion", "--suite", ROOT, "--engines", "stan"
    outcome = cli(*words, "--no-report")
    assert (outcome.status, "no draws of tau" in outcome.out) == (3, True)
    assert cli(*words, "--no-report", "--derive", "tau=1/sigma^2").status == 0
    assert cli(*words, "--no-report", "--rename", "sigma=tau").status == 1
    assert cli(*words, "--no-report", "--variables", "mu").status == 0


@pytest.mark.engines
def test_a_csv_is_checked_against_a_stan_program_with_no_suite(with_sigma, suite, cli):
    (suite / "cases.toml").unlink()
    (suite / "data.csv").write_text('"","y"\n"1",20\n"2",10\n"3",19\n"4",15\n"5",9\n"6",18\n')
    (suite / "model.stan").write_text(
        "data { int N; vector[N] y; } parameters { real mu; real<lower=0> tau; } model {"
        "mu ~ normal(0, 10); tau ~ gamma(0.5, 50); y ~ normal(mu, inv_sqrt(tau)); }"
    )
    words = "--stan", "model.stan", "--data", "data.csv", "--derive", "tau=sigma^-2"
    outcome = cli("compare", with_sigma, *words)
    assert outcome.status == 0
    assert "on both quantities compared" in outcome.out
    assert "Not compared: sigma" in outcome.out


def test_the_flags_for_reading_reach_a_case_and_the_output_says_what_they_did(cli, tmp_path, rng):
    mu = sc.load_case("known_sd").sample("exact", draws=2000)["mu"].to_numpy().ravel()
    table = np.column_stack([np.arange(len(mu)), mu, rng.uniform(1, 2, len(mu))])
    np.savetxt(tmp_path / "draws.txt", table)
    words = ["compare", tmp_path / "draws.txt", "--case", "known_sd", "--engines", "exact"]
    assert "--names mu" in cli(*words).err
    flags = ["--names", "a,b", "--rename", "a=Mu,b=w", "--weights", "w", "--no-report"]
    outcome = cli(*words, *flags, "--seed", "99")  # other draws than the candidate's
    said = " ".join(outcome.out.split())
    assert outcome.status == 0
    assert [
        w for w in ("column 1 (counts the draws)", "Mu as mu", "resampled by w") if w not in said
    ] == []
