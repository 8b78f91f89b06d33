"""Functions that return early. Each gives m times 1, 2, 3 or 10, as m is below 1, 2, 3 or none."""

import numpy as np
import pytest
import stanli

from samplercheck.engines.stan.engine import density_model
from tests.engines.stan.stan_suite import generated, write

POINTS, SLOPES = np.array([0.5, 1.5, 2.5, 3.5]), np.array([1, 2, 3, 10])
WHILE = "int k = 1; while (k < 4) { if (x < k) return k * x; k += 1; } return 10 * x;"
FUNCTIONS = [
    ("real f(real x) { for (k in 1:3) { if (x < k) return k * x; } return 10 * x; }", "f(m)"),
    (f"real f(real x) {{ {WHILE} }}", "f(m)"),
    ("int f(real x) { for (k in {1, 2, 3}) if (x < k) return k; return 10; }", "m * f(m)"),
    (
        """real f_lpdf(real x) {
          if (x > 3) return 10 * x;
          else for (j in 0:1) {
            real base = 2 * j;
            for (k in 1:2) if (x >= base + k) { } else { real y = base + k; return y * x; }
          }
          return 0;
        }""",
        "f_lpdf(m)",
    ),
]
STATEMENTS = [
    *((function, f"target += {call};") for function, call in FUNCTIONS),
    (
        """void f_lp(real x) {
          for (k in 1:3) if (x < k) { target += k * x; return; }
          target += 10 * x;
        }""",
        "f_lp(m);",
    ),
    (
        """void f_lp(real x) {
          if (x > 3) { target += 10 * x; return; }
          target += (1 + (x > 1) + (x > 2)) * x;
        }""",
        "f_lp(m);",
    ),
]


def program_of(function, statement):
    return f"functions {{ {function} }} parameters {{ real m; }} model {{ {statement} }}"


def is_right(model):
    found = [np.hstack(model.log_prob_grad(np.array([m]))) for m in POINTS]
    return np.allclose(found, np.transpose([SLOPES * POINTS, SLOPES]))


@pytest.mark.parametrize(("function", "statement"), STATEMENTS)
def test_the_density_and_its_gradient_are_right(function, statement, tmp_path):
    program = program_of(function, statement)
    assert is_right(density_model(write(tmp_path, program), program))


@pytest.mark.parametrize(
    ("function", "call"),
    [*FUNCTIONS, (f"row_vector f(real x) {{ {WHILE.replace('* x', '* [x]')} }}", "f(m)[1]")],
)
def test_a_generated_quantity_is_right(function, call, tmp_path):
    body = f"real z = {call.replace('(m)', '(2 + m)').replace('m *', '(2 + m) *')};"
    draws = generated(tmp_path, body, before=f"functions {{ {function} }}").variables
    x = 2 + draws["m"]
    assert np.allclose(draws["z"], SLOPES[np.searchsorted([1, 2, 3], x)] * x)


@pytest.mark.parametrize(("function", "statement"), [*STATEMENTS[:2], *STATEMENTS[-2:]])
def test_stanli_still_refuses_or_misreads_these(function, statement):
    """When all of these fail, delete `early_returns`."""
    try:
        model = stanli.Model(stan_code=program_of(function, statement), data={})
    except RuntimeError:
        model = None
    assert model is None or not is_right(model)
