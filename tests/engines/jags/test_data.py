"""Which keys of the data reach a JAGS model."""

import pytest

import samplercheck as sc
from samplercheck.engines.jags.data import keys_for, notes_on_spelling
from samplercheck.engines.jags.names import names
from samplercheck.engines.jags.process import loading_modules
from samplercheck.engines.jags.source import Model

REGRESSION = """model {
  for (i in 1:n) {
    mu[i] <- a[g[i]] + b * x.obs[i]
    y[i] ~ dnorm(mu[i], tau.y) T(0, )
    residual[i] <- y[i] - mu[i]
  }
  for (j in 1:T) { a[j] ~ dnorm(0, 1) }
  b ~ dnorm(0, 1); tau.y ~ dgamma(1, 1)
  m ~ dnorm(b, exp(1))
}"""
DATA = {"n": 2, "T": 2, "g": [1, 2], "x.obs": [0, 1], "y": [1, 2]}


def read(text, data):
    case = sc.make_case(None, data, jags=text)._case
    return Model.of(case), case.data


@pytest.mark.parametrize(
    "spare",
    [{"B": 3}, {"tau_y": 1}, {"A": [1, 2]}, {"MU": [1, 2]}, {"M": 500}, {"I": 1}, {"exp": "text"}],
)
@pytest.mark.parametrize("outcome", ["y", "Y"])
def test_a_spare_key_reaches_no_node(spare, outcome):
    data = {outcome if key == "y" else key: value for key, value in DATA.items()}
    assert keys_for(*read(REGRESSION, data | spare)) == dict(zip(DATA, data, strict=True))


def test_constants_and_outcomes_may_be_spelled_otherwise_and_a_note_says_so():
    data = {"N": 2, "t": 2, "g": [1, 2], "x_obs": [0, 1], "Y": [1, 2], "B": 3}
    assert keys_for(*read(REGRESSION, data)) == dict(zip(DATA, data, strict=False))
    (note,) = notes_on_spelling(*read(REGRESSION, data))
    assert "Y was taken for the JAGS model's y" in note.message
    assert "B was not taken for the JAGS model's b" in note.message


def test_a_single_outcome_may_be_spelled_otherwise_but_not_its_parameter():
    text = "model { p ~ dbeta(1, 1); y ~ dbin(p, 9) }"
    assert keys_for(*read(text, {"Y": 3, "P": 0.5})) == {"y": "Y"}


def test_an_array_with_gaps_is_data_though_an_observation_depends_on_it():
    text = "model { r ~ dexp(1); for (i in 1:2) { k[i] ~ dinterval(t[i], 4); t[i] ~ dexp(r) } }"
    assert keys_for(*read(text, {"k": [0, 1], "T": [1, None]})) == {"k": "k", "t": "T"}


def test_a_script_gives_a_prediction_a_value_only_under_its_very_name():
    text = REGRESSION.replace("residual[i] <- y[i] - mu[i]", "")
    found = names(sc.make_case(None, jags=text)._case, {})
    assert set(found.data) == set(DATA)
    assert "m" in found.maybe_data


@pytest.mark.parametrize("call", ["dbetabin", "pbetabin", "logdensity.betabin"])
def test_the_functions_of_a_distribution_load_its_module(call):
    model, _ = read(f"model {{ x <- {call}(1, 1, 1, 2) }}", {})
    assert loading_modules(model) == ["load mix"]
