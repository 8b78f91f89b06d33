"""A script's own density, and its draws where there is no model."""

import numpy as np
import pytest

import samplercheck as sc
from samplercheck.engines import registry
from samplercheck.errors import InputError
from samplercheck.scripts.density.evaluate import open_density
from samplercheck.updates import open_updates
from samplercheck.views.wording import Wording
from tests.scripts.running import MEAN, first_run, write

PYTHON = """
    import math
    import numpy as np

    def main():
        rng, x = np.random.default_rng(1), 2.0
        def log_post(m, t):
            return math.log(t) - t - (m - x) ** 2 / 2
        def of_the_state():
            return log_post(mu, precision)
        def with_latent(m, t):
            return log_post(m, t) + z * m
        def make_reader():
            seen = [0.0]
            return seen.append, lambda: seen[-1]
        note, last = make_reader()
        M, T = np.zeros(200), np.zeros(200)
        for i in range(200):
            z = rng.normal()
            mu = rng.normal(x)
            precision = rng.gamma(2)
            M[i], T[i] = mu, precision
            note(z)
        x = np.linspace(0, 1)

    main()
"""
R = """
    x <- 2
    log_post <- function(m, t) if (t > 50) stop("too large") else log(t) - t - (m - x)^2 / 2
    of_the_state <- function() log_post(mu, precision)
    with_latent <- function(m, t) log_post(m, t) + z * m
    M <- T <- numeric(200)
    for (i in 1:200) {
      z <- rnorm(1)
      mu <- rnorm(1, x)
      precision <- rgamma(1, 2)
      M[i] <- mu; T[i] <- precision
    }
    x <- seq(0, 1, 0.1)
"""
SCRIPTS = {"fit.py": PYTHON, "fit.R": R}
SAVED = {"mu": "M", "tau": "T"}


def with_density(name, expression, text=None, saved=SAVED, **settings):
    settings = {"stan": None} | settings
    return first_run(name, text or SCRIPTS[name], saved=saved, log_density=expression, **settings)


def refusal(*arguments, **keywords):
    with pytest.raises(InputError) as caught:
        with_density(*arguments, **keywords)
    return Wording(script_flags=()).text(str(caught.value))


@pytest.mark.parametrize("name", SCRIPTS)
@pytest.mark.parametrize(
    "expression", ["of_the_state()", pytest.param("log_post(mu, tau)", marks=pytest.mark.slow)]
)
def test_the_density_has_the_data_that_the_sampler_had_and_the_state_it_is_given(name, expression):
    case = with_density(name, expression)
    assert "reads x, which the script changes after" in case.first_run.notes[0].message
    with open_density(case) as density:
        values = density.of_many({"mu": np.array([0.0, 1, 3]), "tau": np.array([1.0, -1, 2])})
    np.testing.assert_allclose(values, [-3, np.nan, np.log(2) - 2.5])


def test_the_updates_have_the_density_as_a_module_would():
    with open_updates(with_density("fit.R", "log_post(mu, tau)"), seed=1) as sampler:
        states = [{"mu": 0.0, "tau": 99.0}, {"mu": 0.0, "tau": 1.0}]
        np.testing.assert_allclose(sampler.log_densities(states, {}), [np.nan, -3])


def test_r_gets_a_matrix_the_right_way_round_and_a_function_from_within_main():
    text = """
        main <- function(centre = matrix(1:6, 2)) {
          lp <- function(B) -sum((B - centre)^2) / 2
          out <- array(0, c(200, 2, 3))
          for (i in 1:200) out[i, , ] <- centre + rnorm(6)
          out
        }
        fit <- main()
    """
    with open_density(with_density("fit.R", "lp(B)", text, {"B": "fit"})) as density:
        assert density({"B": np.array([[1, 3, 5], [2, 4, 8]])}) == -2


@pytest.mark.parametrize(
    ("name", "expression", "said"),
    [
        ("fit.R", "log_post(mu, 1)", "does not depend on tau"),
        ("fit.R", "c(mu, tau)", "gives 2 numbers"),
        ("fit.R", "with_latent(mu, tau)", "reads the script's z,"),
        ("fit.py", "-log_post(mu, tau)", "rises away from"),
        ("fit.py", "last() * mu + log_post(mu, tau)", "differs between two runs"),
        *(
            pytest.param(*row, marks=pytest.mark.slow)
            for row in [
                ("fit.R", "log_post(mu, ", "fails at the draws"),
                ("fit.R", "log_post(mu, tau) + runif(1)", "must not be random"),
                ("fit.R", "dnorm(mu, 2) * dgamma(tau, 2)", "give its logarithm"),
                ("fit.R", "log_post(mu, precision)", "takes tau from the script's variables"),
                ("fit.py", "logpost(mu, tau)", "NameError: name 'logpost'"),
                ("fit.py", "with_latent(mu, tau)", "reads the script's z,"),
            ]
        ),
    ],
)
def test_what_is_no_log_posterior_of_the_saved_variables_is_refused(name, expression, said):
    assert said in refusal(name, expression)


@pytest.mark.slow
def test_an_energy_of_whole_numbers_is_known_by_its_infinity():
    text = "k <- numeric(200)\nfor (i in 1:200) k[i] <- sample(3, 1, prob = exp(-(1:3)))"
    assert "rises away" in refusal("fit.R", "if (k %in% 1:3) k else Inf", text, None)


@pytest.mark.parametrize(
    ("settings", "baselines"),
    [
        ({}, ["density"]),
        ({"stan": MEAN}, ["stan"]),
        ({"stan": MEAN, "density": True}, ["stan", "density"]),
    ],
)
def test_the_density_is_a_baseline_if_there_is_no_model_or_if_asked(settings, baselines):
    case = sc.make_case(write("fit.py", PYTHON), log_density="log_post(mu, tau)", **settings)._case
    assert [engine for engine in registry.baselines_of(case) if engine != "cmdstan"] == baselines


@pytest.mark.slow
def test_an_edited_density_is_never_answered_from_the_cache():
    """The first verdict is wrong with a chance of 0.001."""
    script = write("fit.py", PYTHON.replace("200", "2000"))
    verdicts = [
        sc.run(sc.make_case(script, saved=SAVED, log_density=text, draws=1000)).verdict
        for text in ("log_post(mu, tau)", "log_post(mu - 1, tau)")
    ]
    assert verdicts == ["agree", "disagree"]


def test_with_no_model_the_draws_go_by_the_scripts_own_names():
    case = first_run("fit.py", PYTHON, stan=None)
    assert case.first_run.draws.shapes == {"M": (), "T": ()}


def test_with_no_model_named_columns_are_found_less_the_scripts_own_burn_in():
    text = """
        y <- rnorm(900)
        out <- matrix(0, 300, 2, dimnames = list(NULL, c("a", "b")))
        for (i in 1:300) out[i, ] <- rnorm(2)
        kept <- out[-(1:50), ]
    """
    draws = first_run("fit.R", text, stan=None).first_run.draws
    assert (list(draws.variables), draws.lengths) == (["a", "b"], (250,))


def test_with_no_model_two_samplers_are_a_choice():
    text = """
        first <- second <- numeric(300)
        for (i in 1:300) first[i] <- rnorm(1)
        for (i in 1:300) second[i] <- rnorm(1)
    """
    said = refusal("fit.R", None, text, None)
    assert "holds first (300) and second (300). Say where the draws are, as in --saved" in said


def test_with_no_model_a_comprehension_goes_by_the_scripts_name_for_it():
    text = "import numpy as np\nchain = np.array([np.random.normal(size=2) for _ in range(300)])"
    assert first_run("fit.py", text, stan=None).first_run.draws.shapes == {"chain": (2,)}
