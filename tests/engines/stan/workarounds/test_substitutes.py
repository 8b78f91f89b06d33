"""The substitutes that draw nothing, against CmdStan. They share one program, to compile once."""

import os

import numpy as np
import pytest
import stanli

from samplercheck.engines.protocol import Settings
from samplercheck.engines.stan.engine import density_model
from samplercheck.executables import find_cmdstan
from samplercheck.workflows.sampling.sample import sample_once
from tests.engines.stan.stan_suite import write
from tests.needs import need

DATA = {"x": [0.3, 2.1, -1.2, 0.9], "z": [[0.1, 0.5], [1.4, -0.7], [0.1, 0.5]]}
HEAD = "data { array[4] real x; array[3] vector[2] z; } parameters { real m; }"
LOCALS = """vector[2] w = softmax([m, 0.3]'); matrix[2, 3] A = [[m, 1, -2], [0.5, m * m, 3 * m]];
    array[2] vector[2] u = {w, [m, 1]'}; real s = exp(m);"""
# Each is a scalar, and weighs the elements of a matrix unequally.
TERMS = [
    "hmm_marginal(A, [w', [0, 1]], reverse(w))",
    "log_mix(w, col(A, 2)) + log_mix(w', {m, 2}) + log_mix({0.2, 0.8}, [1, m])",
    "log_mix(w, u) + log_mix(w', {w', [m, 2]}) + log_mix(0.3, m, 1)",
    "trace(A' * A)",
    "m * (int_step(m) + 2 * int_step(0) + 4 * int_step(x[1]))",
    "m * (quantile(x, 0.3) + quantile(to_row_vector(x), 1) + quantile(to_vector(x), {0, 0.8})[2])",
    "w' * gp_dot_prod_cov({m, 2}, s) * w + w' * gp_dot_prod_cov({m, 2}, x, s) * to_vector(x)",
    "w' * gp_dot_prod_cov(u, s) * w + w' * gp_dot_prod_cov(u, z, s) * A[1]'",
    "w' * gp_periodic_cov({m, 2}, s, 0.7, 1 + s) * w",
    "w' * gp_periodic_cov({m, 2}, x, 2, s, 1.3) * to_vector(x)",
    "w' * gp_periodic_cov(u, s, 0.7, 1 + s) * w + A[2] * gp_periodic_cov(z, s, s, 2) * A[1]'",
    "w' * gp_periodic_cov(u, z, 2, s, 1.3) * A[1]'",
]
JACOBIAN = """real shifted_jacobian(real m) { jacobian += [m, m * m]; return m + 1; }"""
ADJUSTED = "transformed parameters { real shifted = shifted_jacobian(m); jacobian += sin(m); }"


def program_of(terms):
    """Each term has another weight in the density, and is a generated quantity too."""
    listed = f"{LOCALS} vector[{len(terms)}] terms = [{', '.join(terms)}]';"
    return f"""functions {{ {JACOBIAN} }} {HEAD} {ADJUSTED}
    model {{ {listed} target += 0.01 * cumulative_sum(terms); m ~ normal(0, 0.5); }}
    generated quantities {{ {listed} }}"""


@pytest.mark.slow
def test_the_substitutes_have_cmdstans_values_and_gradients(tmp_path, monkeypatch):
    import cmdstanpy

    from samplercheck.engines.stan import cmdstan
    from samplercheck.engines.stan.language.program import read

    folder = need(os.environ.get("SAMPLERCHECK_CMDSTAN") or find_cmdstan(), "CmdStan")
    case = write(tmp_path, program_of(TERMS), DATA)
    monkeypatch.setenv("CMDSTAN", str(tmp_path))
    ours = sample_once(case, "stan", Settings(1, 1, 20, 20, 0.8)).draws.variables
    density = density_model(case, read(case).text)
    monkeypatch.setenv("CMDSTAN", str(folder))
    with cmdstan.load(case):
        theirs = cmdstanpy.CmdStanModel(exe_file=cmdstan.executable_for(read(case).text))
    for m, terms in zip(ours["m"][::4], ours["terms"][::4], strict=True):
        at_m = {"inits": {"m": m}, "fixed_param": True, "iter_sampling": 1, "chains": 1}
        fit = theirs.sample(DATA, sig_figs=17, show_progress=False, output_dir=tmp_path, **at_m)
        assert terms == pytest.approx(fit.stan_variable("terms")[0], rel=1e-9)
    for m in (-0.8, 0.4, 1.1):
        expected = theirs.log_prob({"m": m}, DATA, sig_figs=17).to_numpy()[0]
        assert np.hstack(density.log_prob_grad(np.array([m]))) == pytest.approx(expected, rel=1e-9)


def test_the_substitutes_run_without_cmdstan_and_are_named(tmp_path, monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(tmp_path))
    case = write(tmp_path, program_of(TERMS[:3]), DATA)
    draws = sample_once(case, "stan", Settings(1, 1, 20, 20, 0.8)).draws
    assert "own hmm_marginal, log_mix and `jacobian +=`" in draws.findings[0].message
    assert np.isfinite(draws.variables["terms"]).all()


def test_transitions_that_do_not_sum_to_one_are_rejected_as_stan_does(tmp_path):
    program = f"{HEAD} model {{ target += hmm_marginal([[1], [2]], [[m, 0.5], [0, 1]], [1, 0]'); }}"
    density = density_model(write(tmp_path, program, DATA), program).log_prob_grad
    assert density(np.array([0.5]))[0] == pytest.approx(1)
    with pytest.raises(RuntimeError):
        density(np.array([0.6]))


@pytest.mark.parametrize("term", TERMS)
def test_stanli_still_lacks_each_function(term):
    """When this fails, delete the substitute."""
    with pytest.raises(RuntimeError, match="unsupported function"):
        stanli.Model(stan_code=f"{HEAD} model {{ {LOCALS} target += {term}; }}", data=DATA)


def test_stanli_still_lacks_the_jacobian_statement():
    """When this fails, delete `jacobian_as_target`."""
    with pytest.raises(RuntimeError, match="JacobianPE"):
        stanli.Model(stan_code=f"functions {{ {JACOBIAN} }} {HEAD} {ADJUSTED}", data=DATA)
