"""Variables that a branch changes. Each model's log density is m below 1, and 10 m above."""

import numpy as np
import pytest
import stanli

from samplercheck.engines.stan.engine import density_model
from samplercheck.engines.stan.workarounds.stale_values import with_fresh_values
from tests.engines.stan.stan_suite import generated, write

FUNCTIONS = """functions {
  real flag(real x) { real d = 0; if (x < 1) d = 1; return d; }
  real slope(real d) { if (d > 0) return 1; return 10; }
}"""
BY_D = "if (d == 0) target += 10 * m; else target += m;"
MODELS = [
    f"real d = 0; if (m < 1) d = 1; {BY_D}",
    f"real e = 0; if (m < 1) e = 1; int d = e > 0; {BY_D}",
    f"real d = 0; for (k in 1:2) {{ if (m > 1) break; d = 1; }} {BY_D}",
    "real d = 0; if (m < 1) d = m; target += (d > 0 ? 1 : 10) * m;",
    "vector[1] d = [0]'; if (m < 1) d[1] += 1; target += slope(d[1]) * m;",
    "array[1] int k = {1}; if (m < 1) k[1] = 2; target += [10, 1][k[1]] * m;",
]


def program_of(model):
    return f"{FUNCTIONS} parameters {{ real m; }} model {{ {model} }}"


def densities(model):
    return [model.log_prob_grad(np.array([m]))[0] for m in (0.5, 1.5)]


@pytest.mark.parametrize("model", [*MODELS, f"real d = flag(m); {BY_D}"])
def test_a_decision_uses_the_current_value(model, tmp_path):
    program = program_of(model)
    assert densities(density_model(write(tmp_path, program), program)) == [0.5, 15]


@pytest.mark.parametrize(
    "branch",
    [
        "if (m < 0) d = 1;",
        "{ real e = m; if (e < 0) d = 1; }",
        "if (m < 0) { d = 2; if (d < 1) d = 0; }",
    ],
)
def test_a_generated_quantity_uses_the_current_value(branch, tmp_path):
    draws = generated(tmp_path, f"real d = 0; {branch} real k = 2 - (d > 0);").variables
    assert np.array_equal(draws["k"], 2 - (draws["m"] < 0))


@pytest.mark.parametrize(
    "model",
    [
        "vector[2] mu; for (n in 1:2) if (y[n] < m) mu[n] = 0; else mu[n] = m; y ~ normal(mu, 1);",
        "real d = 0; for (n in 1:2) if (y[n] > n) d = 1; if (d > 0) target += m;",
    ],
)
def test_a_variable_that_decides_nothing_or_follows_from_the_data_is_left_alone(model):
    program = f"data {{ vector[2] y; }} parameters {{ real m; }} model {{ {model} }}"
    assert with_fresh_values(program) == program


@pytest.mark.parametrize("model", MODELS)
def test_stanli_still_uses_the_first_value(model):
    """When all of these fail, delete `stale_values`."""
    assert densities(stanli.Model(stan_code=program_of(model), data={})) == [5, 15]
