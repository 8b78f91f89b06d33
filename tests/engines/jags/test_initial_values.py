"""JAGS models whose data are impossible at JAGS's own initial values."""

import json

import numpy as np
import pytest

import samplercheck as sc
from samplercheck.engines.jags import start_search
from samplercheck.engines.jags.data import data_for
from samplercheck.engines.jags.initial_values import BORROWED, SEARCHED, Starter
from samplercheck.engines.jags.process import Runner
from samplercheck.engines.jags.source import Model
from samplercheck.engines.protocol import Settings
from samplercheck.engines.registry import open_density
from samplercheck.workflows.options import Options
from samplercheck.workflows.sampling.sample import sample_enough, sample_once
from tests.needs import program, slow_for

pytestmark = pytest.mark.usefixtures("no_workers")

OCCUPANCY = """psi ~ dbeta(1, 3); p ~ dbeta(1, 1)
    for (i in 1:3) { z[i] ~ dbern(psi); for (j in 1:2) { y[i, j] ~ dbern(z[i] * p) } }"""
SEEN = {"y": [[0, 1], [0, 0], [1, None]]}
END_POINT = "top ~ dgamma(1, 0.5); for (i in 1:2) { y[i] ~ dunif(0, top) }"
# By kind: the model, its data, and what every valid state satisfies.
MODELS = {
    "occupancy": (OCCUPANCY, SEEN, lambda s: s["z"][0] == s["z"][2] == 1),
    "N-mixture": (
        """rate ~ dgamma(0.01, 0.01); p ~ dunif(0, 1)
        for (i in 1:2) { n[i] ~ dpois(rate); for (j in 1:2) { y[i, j] ~ dbin(p, n[i]) } }""",
        {"y": [[310, 280], [2, 0]]},
        lambda s: all(s["n"] >= [310, 2]),
    ),
    "capture-recapture": (
        """phi ~ dbeta(1, 2); p ~ dbeta(1, 1); z[1] <- 1
        for (t in 2:6) { z[t] ~ dbern(phi * z[t - 1]); y[t] ~ dbern(p * z[t]) }""",
        {"y": [1, 0, 0, 0, 1, 0]},
        lambda s: all(s["z"][1:5] == 1),
    ),
    "censoring": (
        """mu ~ dnorm(0, 1e-6)
        for (i in 1:3) { k[i] ~ dinterval(exp(t[i]), limits[i, ]); t[i] ~ dnorm(mu, 1) }""",
        {"k": [0, 1, 1], "t": [1, None, None], "limits": [[9, 10], [900, 901], [5e3, np.inf]]},
        lambda s: 900 < np.exp(s["t"][1]) <= 901 and np.exp(s["t"][2]) > 5e3,
    ),
    "rounding": (
        """mu ~ dnorm(0, 1e-6); tau ~ dgamma(1, 1)
        for (i in 1:3) { y[i] ~ dround(x[i], 1); x[i] ~ dnorm(mu, tau) }""",
        {"y": [170.1, 182.5, -3.0]},
        lambda s: np.allclose(s["x"], [170.1, 182.5, -3], atol=0.05),
    ),
    "end point": (END_POINT, {"y": [3, 41.5]}, lambda s: s["top"] >= 41.5),
    "both end points": (
        "for (k in 1:2) { e[k] ~ dnorm(0, 0.01) }\n for (i in 1:2) { y[i] ~ dunif(e[1], e[2]) }",
        {"y": [3, 41.5]},
        lambda s: s["e"][0] <= 3 and s["e"][1] >= 41.5,
    ),
    "division by zero": (
        "s ~ dnorm(0, 1); v <- 1 / s^2; y ~ dnorm(0, v)",
        {"y": 1},
        lambda s: s["s"] != 0,
    ),
    "truncation": (
        "low ~ dnorm(0, 0.01); y ~ dnorm(-30, 0.01) T(low, )",
        {"y": -25},
        lambda s: s["low"] <= -25,
    ),
    "identity link": (
        "b ~ dnorm(0, 0.01); for (i in 1:2) { y[i] ~ dpois(b * i) }",
        {"y": [3, 5]},
        lambda s: s["b"] > 0,
    ),
    "sum": (
        "a ~ dpois(1); b ~ dpois(2); y ~ dsum(a, b)",
        {"y": 17},
        lambda s: s["a"] + s["b"] == 17,
    ),
}
# The search fails, since r is undefined at JAGS's own start, and the length of s is not known.
UNDEFINED = "for (i in 1:1) { s[i] ~ dnorm(0, 1); r[i] <- 1 / s[i] }\n y ~ dnorm(r[1], 1)"


@pytest.fixture(autouse=True)
def _jags():
    program("jags")


def case_of(text, data, sampler=None, **settings):
    return sc.make_case(sampler, data, jags=f"model {{ {text} }}", **settings)._case


def starter_of(case, seed):
    model = Model.of(case)
    return Starter(case, Runner(model, data_for(model, case.data, "the data"), 60), seed)


def sampled(case, seed):
    return sample_once(case, "jags", Settings(seed, 2, 20, 20, 0.9)).draws


@pytest.mark.parametrize("kind", slow_for(MODELS, "capture", "both"))
def test_the_search_gives_each_chain_a_valid_start_of_its_own(kind, seed):
    text, data, is_valid = MODELS[kind]
    starter = starter_of(case_of(text, data), seed)
    found = [
        starts
        for chain in range(4)
        for starts, notes in starter.attempts(chain)
        if SEARCHED in notes
    ]
    assert len(found) == 4
    assert all(map(is_valid, found))
    assert len(set(map(repr, found))) > (1 if kind == "sum" else 3)  # two counts may well tie


def test_chains_that_need_a_search_still_start_towards_both_modes(seed):
    text = f"{OCCUPANCY}\n m ~ dnorm(0, 1); w ~ dnorm(abs(m), 1e4); v ~ dnorm(m^2, 1e4)"
    starter = starter_of(case_of(text, SEEN | {"w": 1, "v": 1}), seed)
    first, second = (next(starter.attempts(chain))[0]["m"] for chain in range(2))
    assert first == -second != 0


@pytest.mark.parametrize("kind", sorted(MODELS.keys() - {"sum"}))
def test_the_density_is_positive_at_a_valid_start(kind):
    case = case_of(*MODELS[kind][:2])
    with open_density(case, "jags") as density:
        assert np.isfinite(density.evaluate(starter_of(case, 2).graph.starts))


def test_the_density_of_an_occupancy_model():
    with open_density(case_of(OCCUPANCY, SEEN), "jags") as density:
        assert density.evaluate({"psi": 0.5, "p": 0.2, "z": [0, 0, 1]}) == -np.inf
        found = density.evaluate({"psi": 0.5, "p": 0.2, "z": [1, 0, 1]})
    assert found == pytest.approx(np.log(3 * 0.5**2 * 0.5**3 * 0.8 * 0.2**2))


def test_exact_draws_agree_with_a_model_of_censored_times(rng, seed):
    text = """rate ~ dgamma(1, 1)
        for (i in 1:3) { over[i] ~ dinterval(t[i], limit[i]); t[i] ~ dexp(rate) }"""
    data = {"over": [0, 1, 0], "t": [1, None, 2], "limit": [np.inf, 30, np.inf]}
    case = sc.make_case(None, data, jags=f"model {{ {text} }}", variables="rate")
    result = sc.compare({"rate": rng.gamma(3, 1 / 34, (4, 1000))}, case, seed=seed)
    assert result, result


def test_impossible_data_are_an_error_that_names_the_line_and_the_setting(monkeypatch):
    monkeypatch.setattr(start_search, "ROUNDS", (10,))
    with pytest.raises(sc.InputError, match=r"(?s)line 1.*y\[1\].*search found no.*inits="):
        sc.make_case(None, {"y": [-1, 2]}, jags=f"model {{ {END_POINT} }}").sample("jags")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("inits.json", json.dumps([{"s": 1}, {"s": -2}])),
        ("inits.R", "inits <- list(list(s = 1), list(s = -2))"),
        ("inits.txt", 'list(list(s = 1, .RNG.name = "base::Super-Duper"), list(s = -2))'),
    ],
)
def test_each_chain_takes_its_own_inits_in_rotation(name, content, tmp_path, seed):
    (tmp_path / name).write_text(content)
    for inits in (tmp_path / name, [{"s": 1}, {"s": -2}]):
        starter = starter_of(case_of(UNDEFINED, {"y": 1}, inits=inits), seed)
        assert [next(starter.attempts(chain))[0]["s"] for chain in range(3)] == [1, -2, 1]


def test_inits_for_observed_elements_are_ignored(seed):
    case = case_of(OCCUPANCY, SEEN, inits={"z": np.ones(3), "y": np.zeros((3, 2))})
    assert not sampled(case, seed).findings


@pytest.mark.parametrize(
    ("inits", "message"),
    [
        ({"Z": [1, 1, 1]}, "unknown stochastic node 'Z'"),
        ({"z": [1, 1]}, "(?s)mismatch.*initial values of inits"),
        ({"z": "ones"}, "z must hold numbers"),
        ({"psi": 2}, "(?s)psi.*initial values of inits"),
        ("absent.json", "absent.json: no such file"),
        (3, "inits must be a file's name"),
    ],
)
def test_bad_inits_are_refused(inits, message, seed):
    with pytest.raises(sc.InputError, match=message):
        sampled(case_of(OCCUPANCY, SEEN, inits=inits), seed)


def test_the_flag_gives_inits(cli, tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.bug").write_text("model { s ~ dnorm(0, 1); r <- 1 / s }")
    (tmp_path / "inits.R").write_text("s <- 1\n")
    np.savetxt("draws.csv", rng.normal(size=4000), header="s", comments="")
    words = "compare", "draws.csv", "--no-report", "--variables", "s", "--inits", "inits.R"
    assert cli(*words, "--jags", "m.bug").status == 0
    assert "goes with a JAGS model" in cli(*words, "--stan", "m.bug").err


def test_the_candidates_draws_are_the_last_resort_and_nothing_is_then_cached(seed, own_cache):
    def sampler(data, rng, draws):
        return {"s": rng.uniform(1, 2, (draws, 1))}

    case = case_of(UNDEFINED, {"y": 1}, sampler, draws=200, tolerance=1)
    assert BORROWED in [
        f.message for f in sample_enough(case, "jags", Options(seed)).draws.findings
    ]
    assert not list(own_cache.glob("draws-*"))


@pytest.mark.slow
def test_saved_draws_give_a_start_too(rng, seed):
    case = sc.make_case(None, {"y": 1}, jags=f"model {{ {UNDEFINED} }}", draws=200, tolerance=1)
    result = sc.compare({"s": rng.uniform(1, 2, (4, 200))}, case, seed=seed)
    assert BORROWED in [finding.message for finding in result.findings]


def test_other_inits_are_not_served_from_the_cache(seed, own_cache, tmp_path):
    def is_cached(inits):
        case = case_of("m ~ dnorm(0, 1)", {}, inits=inits, draws=500, tolerance=1)
        return sample_enough(case, "jags", Options(seed)).cached

    (file := tmp_path / "inits.R").write_text("m <- 1")
    assert [is_cached(inits) for inits in (None, {"m": 1}, {"m": 2}, file, file)] == [0, 0, 0, 0, 1]
    file.write_text("m <- 2")
    assert not is_cached(file)
