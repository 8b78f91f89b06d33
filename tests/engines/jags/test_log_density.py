"""JAGS's log density, through the real program, against SciPy's and Stan's."""

import os
import tempfile
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import samplercheck as sc
from samplercheck.engines.jags.process import Runner
from samplercheck.engines.jags.terminal import open_terminal
from samplercheck.engines.registry import open_density, with_density
from samplercheck.suite.config import find_suite
from samplercheck.workflows.blocks.check import check_exactly
from samplercheck.workflows.blocks.compare_densities import compare_densities
from tests.needs import ROOT, program, slow_for

CLOSE = {"rel": 1e-10, "abs": 0}
BUNDLED = ("tannin", "eight_schools", "change_point")


@pytest.fixture(autouse=True)
def _jags():
    program("jags")


def opened(text, **data):
    text = text if "model" in text else f"model {{ {text} }}"
    return open_density(sc.make_case(None, data, jags=text)._case, "jags")


def truncated(distribution, x, lower, upper):
    """The log density of x given lower < x <= upper."""
    log_p = getattr(distribution, "logpmf", None) or distribution.logpdf
    return log_p(x) - np.log(distribution.sf(lower) - distribution.sf(upper))


# By distribution of x, given m = 1.5: its log density, a value in the support, and some outside.
SCALARS = {
    "dnorm(m, 4)": (stats.norm(1.5, 0.5).logpdf, 0.123456789012345, [np.nan, np.inf]),
    "dgamma(0.01, m)": (stats.gamma(0.01, scale=1 / 1.5).logpdf, 1e-250, [-1e-250]),
    "dunif(0, m)": (stats.uniform(0, 1.5).logpdf, 0.0, [-1e-300, 1.5 + 1e-15]),
    "dbeta(m, 2)": (stats.beta(1.5, 2).logpdf, 0.3, [-0.1, 1.1]),
    "dpois(m)": (stats.poisson(1.5).logpmf, 0, [-1, 2.5]),
    "dbinom(m / (1 + m), 7)": (stats.binom(7, 0.6).logpmf, 3, [8]),
    "dbetabin(m, 2, 7)": (stats.betabinom(7, 1.5, 2).logpmf, 3, [8]),
    "dbern(m / (1 + m))": (stats.bernoulli(0.6).logpmf, 1, [2, -1]),
    "dcat(c(m, 1, 2))": (lambda x: np.log(1.5 / 4.5), 1, [0, 4]),
    "dnorm(m, 1) T(, 1)": (lambda x: truncated(stats.norm(1.5), x, -np.inf, 1), 0.5, [1.1]),
    "dnorm(-m, 100) T(0, )": (lambda x: truncated(stats.norm(-1.5, 0.1), x, 0, np.inf), 0.1, [-1]),
    "dt(m, 1, 3) T(2, 2 + m)": (lambda x: truncated(stats.t(3, 1.5), x, 2, 3.5), 2.5, [1.9, 3.6]),
    "dgamma(m, 1) T(1, 2)": (lambda x: truncated(stats.gamma(1.5), x, 1, 2), 1.5, [0.9, 2.1]),
    "dpois(m) T(1, 4)": (lambda x: truncated(stats.poisson(1.5), x, 0, 4), 1, [0, 5]),
}


@pytest.mark.parametrize("distribution", SCALARS)
def test_with_no_data_it_is_the_prior_and_zero_outside_the_support(distribution):
    log_p, inside, outside = SCALARS[distribution]
    with opened(f"m ~ dexp(1)\n x ~ {distribution}") as density:
        assert density.shapes == {"m": (), "x": ()}
        for x in outside:
            assert density.evaluate({"m": 1.5, "x": x}) == -np.inf
        assert density.evaluate({"m": -1, "x": inside}) == -np.inf
        found = density.evaluate({"m": 1.5, "x": inside})
    assert found == pytest.approx(log_p(inside) - 1.5, **CLOSE)


def test_it_goes_on_after_a_point_at_which_jags_reports_an_error():
    with opened("s ~ dnorm(1, 100); y ~ dnorm(0, s)", y=0) as density:
        values = [density.evaluate({"s": s}) for s in (1, -1, -2, 1)]
    inside = pytest.approx(np.log(10 / (2 * np.pi)), **CLOSE)
    assert values == [inside, -np.inf, -np.inf, inside]


def test_no_digit_is_lost(rng):
    with opened("x ~ dexp(1)") as density:
        for x in np.exp(rng.uniform(0, 200, 200)):
            assert density.evaluate({"x": x}) == -x


def test_labels_choose_components_and_predictions_are_not_needed():
    text = """
        for (k in 1:2) { mu[k] ~ dnorm(0, 1) }
        for (i in 0:2) { z[i + 1] ~ dcat(w[]); y[i + 1] ~ dnorm(mu[z[i + 1]], 1) }
        new.z ~ dcat(w); log(scale) <- mu[new.z]; new.y ~ dnorm(0, scale)
        for (i in 1:2) { u[i] ~ dnorm(mu[1], 1) }
    """
    y, mu, z = np.array([0.5, 1, 2]), np.array([-0.3, 0.8]), np.array([2, 1, 2])
    with opened(text, y=y, w=[0.25, 0.75], u=[None, 3]) as density:
        assert density.shapes == {"mu": (2,), "z": (3,)}
        assert density.evaluate({"mu": mu, "z": z + 1}) == -np.inf
        found = density.evaluate({"mu": mu, "z": z})
    scores = [*mu, *(y - mu[z - 1]), 3 - mu[0]]
    assert found == pytest.approx(stats.norm.logpdf(scores).sum() + np.log(0.25 * 0.75**2), **CLOSE)


def test_a_group_without_data_keeps_its_prior():
    text = "u[1] ~ dnorm(0, 1); u[2] ~ dnorm(m, 1); m ~ dnorm(0, 1); y ~ dnorm(u[1], 1)"
    with opened(text, y=1) as density:
        found = density.evaluate({"u": [0.2, 0.7], "m": 0.4})
    assert found == pytest.approx(stats.norm.logpdf([0.2, 0.3, 0.4, 0.8]).sum(), **CLOSE)


def test_a_censored_node_is_taken_whole_and_its_observed_elements_are_the_data():
    text = "r ~ dexp(1); for (i in 1:2) { over[i] ~ dinterval(t[i], 4); t[i] ~ dexp(r) }"
    with opened(text, over=[0, 1], t=[1.5, None]) as density:
        assert density.shapes == {"r": (), "t": (2,)}
        assert density.evaluate({"r": 0.3, "t": [1.5, 3.9]}) == -np.inf
        found = density.evaluate({"r": 0.3, "t": [np.nan, 5]})
    assert found == pytest.approx(2 * np.log(0.3) - 0.3 * (1 + 1.5 + 5), **CLOSE)


def test_multivariate_nodes():
    text = """
        Q ~ dwish(R, 4)
        for (i in 1:3) { b[i, 1:2] ~ dmnorm(m[], Q[, ]) }
        p[1:3] ~ ddirich(a); counts ~ dmulti(p, 6)
        y ~ dnorm(sum(b), 1)
    """
    r, m, a, counts = np.array([[2, 0.5], [0.5, 1]]), [1, -1], [1, 1, 3], [1, 2, 3]
    q, b, p = np.array([[1, 0.3], [0.3, 2]]), np.arange(6).reshape(3, 2) / 7, [0.2, 0.3, 0.5]
    point = {"Q": q, "b": b, "p": p}
    with opened(text, R=r, m=m, a=a, counts=counts, y=0) as density:
        assert density.shapes == {"Q": (2, 2), "b": (3, 2), "p": (3,)}
        for wrong in ([0.2, 0.3, 0.4], [-0.2, 0.7, 0.5]):
            assert density.evaluate(point | {"p": wrong}) == -np.inf
        for wrong in (np.triu(q), -q, [[1, 2], [2, 1]]):
            assert density.evaluate(point | {"Q": wrong}) == -np.inf
        other = {"Q": np.eye(2), "b": -b, "p": p[::-1]}
        found = density.evaluate(point) - density.evaluate(other)

    def expected(Q, b, p):
        return (
            stats.wishart(4, np.linalg.inv(r)).logpdf(Q)
            + stats.multivariate_normal(m, np.linalg.inv(Q)).logpdf(b).sum()
            + stats.dirichlet(a).logpdf(p)
            + stats.multinomial(6, p).logpmf(counts)
            + stats.norm.logpdf(b.sum())
        )

    assert found == pytest.approx(expected(**point) - expected(**other), **CLOSE)


def test_the_zeros_trick_in_a_data_block():
    text = """
        data { for (i in 1:length(y)) { zeros[i] <- 0 } }
        model {
          s ~ dunif(0, 10)
          for (i in 1:length(y)) { zeros[i] ~ dpois(1000 + log(s) + y[i] / s) }
        }"""
    with opened(text, y=[1, 2]) as density:
        assert density.evaluate({"s": -1}) == -np.inf
        found = density.evaluate({"s": 2})
    assert found == pytest.approx(-np.log(10) - 2000 - 2 * np.log(2) - 1.5, **CLOSE)


def precision(tau):
    return stats.gamma(2, scale=1 / 3).logpdf(tau)


# By model: the log density of v, and a value that v cannot take.
RECAST = {
    "tau ~ dgamma(2, 3); v <- 1 / tau": (stats.invgamma(2, scale=3).logpdf, -1),
    "tau.y ~ dgamma(2, 3); s2 <- pow(tau.y, -1); v <- sqrt(s2)": (
        lambda v: precision(v**-2) + np.log(2 / v**3),
        -1,
    ),
    "s ~ dunif(0, 5); v <- 1 / (s * s)": (lambda v: np.log(v**-1.5 / 10), 0.01),
    "lambda ~ dnorm(0, 1); log(v) <- 2 * lambda - 1": (stats.lognorm(2, 0, np.exp(-1)).logpdf, 0),
    "a ~ dlogis(0, 1); logit(v) <- a + 1": (
        lambda v: stats.logistic.logpdf(special.logit(v) - 1) - np.log(v * (1 - v)),
        1.5,
    ),
}


@pytest.mark.parametrize("text", RECAST)
def test_a_one_to_one_function_can_replace_a_node(text):
    log_p, outside = RECAST[text]
    with opened(text) as density:
        recast = density.recast({"v": ()})
        assert recast.evaluate({"v": outside}) == -np.inf
        assert recast.evaluate({"v": 0.7}) == pytest.approx(log_p(0.7), **CLOSE)


@pytest.mark.parametrize("right", ["x^2", "abs(x)", "x * exp(x)", "x + w", "x > 0 && w > 0"])
def test_no_other_function_replaces_a_node(right):
    with opened(f"x ~ dnorm(1, 1); w ~ dnorm(0, 1); v <- {right}") as density:
        assert density.recast({"v": ()} | ({} if "w" in right else {"w": ()})) is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a ~ dpois(1); b ~ dpois(1)\n y ~ dsum(a, b)", r"line 2: JAGS has no density for dsum"),
        ("a ~ dnorm(0, 1)\n y ~ dnormal(a, 1)", r"(?s)line 2.*Unknown distribution"),
    ],
)
def test_a_model_without_a_density_is_an_input_error(text, message):
    with pytest.raises(sc.InputError, match=message), opened(text, y=2):
        pass


def test_no_process_or_file_is_left(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with open_terminal() as terminal:
        terminal.run("not a command")
    with pytest.raises(ProcessLookupError):
        os.kill(terminal.process.pid, 0)
    with open_terminal() as terminal, pytest.raises(sc.InputError, match="ended unexpectedly"):
        terminal.run("exit")
    assert not list(tmp_path.iterdir())


def bundled_point(name, rng):
    if name == "tannin":
        return {"a": rng.normal(10), "b": rng.normal(), "tau": rng.gamma(2)}
    return {"mu": rng.normal(), "tau": rng.gamma(2), "theta": rng.normal(size=8)}


@pytest.mark.parametrize("name", ["tannin", "eight_schools"])
def test_it_differs_from_stans_by_a_constant(name, rng):
    case, points = find_suite(ROOT).case(name), [bundled_point(name, rng) for _ in range(5)]
    shapes = {key: np.shape(value) for key, value in points[0].items()}
    values = []
    for engine in ("jags", "stan"):
        with open_density(case, engine) as density:
            chosen = density if density.shapes == shapes else density.recast(shapes)
            values.append(np.diff([chosen.evaluate(point) for point in points]))
    assert values[0] == pytest.approx(values[1], **CLOSE)


def test_summed_over_the_change_point_it_differs_from_stans_by_a_constant(rng):
    case = find_suite(ROOT).case("change_point")
    rates, points = rng.gamma(3, size=(4, 2)), range(1, case.data["N"])
    with open_density(case, "jags") as jags, open_density(case, "stan") as stan:
        joint = [[jags.evaluate({"rate": rate, "k": k}) for k in points] for rate in rates]
        marginal = [stan.evaluate({"rate": rate}) for rate in rates]
    assert np.diff(special.logsumexp(joint, axis=1)) == pytest.approx(np.diff(marginal), **CLOSE)


VARIANCE = """model {
  mu ~ dnorm(0, 0.01)
  tau ~ dgamma(2, 3)
  sigma2 <- 1 / tau
  for (i in 1:length(y)) { y[i] ~ dnorm(mu, tau) }
}"""


def variance_case(lost, **models):
    """A Gibbs sampler that keeps the variance, and counts `lost` observations too few."""

    def init(data, rng):
        return {"mu": rng.normal(), "sigma2": rng.uniform(1, 2)}

    def update_mu(state, data, rng):
        v = 1 / (0.01 + len(data["y"]) / state["sigma2"])
        return {"mu": rng.normal(v * np.sum(data["y"]) / state["sigma2"], np.sqrt(v))}

    def update_sigma2(state, data, rng):
        rate = 3 + np.sum((data["y"] - state["mu"]) ** 2) / 2
        return {"sigma2": rate / rng.gamma(2 + (len(data["y"]) - lost) / 2)}

    sampler = {"init": init, "BLOCKS": (update_mu, update_sigma2)}
    return sc.make_case(sampler, {"y": np.sin(np.arange(200.0))}, **models)


def test_n_minus_1_is_blamed_in_a_sampler_that_keeps_the_variance(seed):
    found = check_exactly(variance_case(1, jags=VARIANCE)._case, ["jags"], seed, is_quick=True)
    assert [(b.status, b.against) for b in found.blocks] == [("passes", "jags"), ("faulty", "jags")]


@pytest.mark.parametrize("name", slow_for(BUNDLED, "change_point", "eight_schools"))
def test_the_bundled_samplers_are_exact(name, seed):
    found = check_exactly(find_suite(ROOT).case(name), ["jags"], seed, is_quick=True)
    assert {(b.status, b.method, b.against) for b in found.blocks} == {("passes", "exact", "jags")}


def test_the_density_of_jags_is_a_last_resort():
    assert with_density(["jags", "exact"]) == ["jags"]
    assert with_density(["pymc", "jags"]) == ["pymc"]
    assert with_density(["pymc", "cmdstan", "jags"]) == ["stan", "pymc"]


def test_beside_stan_a_prior_that_only_approximates_is_not_looked_at(seed, monkeypatch):
    stan = """
        data { vector[200] y; }
        parameters { real mu; real<lower=0> sigma2; }
        model { mu ~ normal(0, 10); sigma2 ~ inv_gamma(2, 3); y ~ normal(mu, sqrt(sigma2)); }
    """
    case = variance_case(0, stan=stan, jags=VARIANCE.replace("0.01", "0.0101"))._case
    monkeypatch.setattr(Runner, "run", lambda *_: pytest.fail("JAGS was started"))
    found = check_exactly(case, ["stan", "jags"], seed, is_quick=True)
    assert {(block.status, block.against) for block in found.blocks} == {("passes", "stan")}
    assert compare_densities(case, ["stan", "jags"], seed) == ()


def test_a_model_without_a_density_leaves_the_blocks_untested(seed):
    text = VARIANCE.replace("sigma2 <-", "j ~ dpois(1); k ~ dpois(1); n ~ dsum(j, k); sigma2 <-")
    case = variance_case(0, jags=text)._case
    case = replace(case, data=case.data | {"n": 2})
    found = check_exactly(case, ["jags"], seed, is_quick=True)
    assert all("no density for dsum" in block.message for block in found.blocks)
    assert compare_densities(case, ["jags"], seed) == ()
