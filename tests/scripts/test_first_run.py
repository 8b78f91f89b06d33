"""Every run of a script has the same data, and other random numbers for the sampler."""

import numpy as np
import pytest

from samplercheck.errors import InputError
from samplercheck.scripts.first_run import run_again
from samplercheck.scripts.records import STATEMENTS
from tests.needs import slow_for
from tests.scripts.running import MEAN, first_run, write

# By name: a script, and the line of its sampler's loop, or None if it has no such loop.
SCRIPTS = {
    "seeds_each_chain.R": (
        """
        N <- 500; y <- numeric(N)
        for (i in 1:N) y[i] <- rnorm(1)
        gibbs <- function(seed) {
          set.seed(seed)
          out <- numeric(200)
          for (s in 1:200) { for (j in 1:40) u <- runif(1); out[s] <- rnorm(1, mean(y)) }
          out
        }
        mu <- lapply(1:2, gibbs)
        for (s in 1:200) predicted <- rnorm(1, mu[[1]][s])
        """,
        6,
    ),
    "sapply.R": (
        """
        set.seed(1); N <- 9; y <- rnorm(N)
        sampler <- function() { set.seed(2); sapply(1:200, function(s) rnorm(1, mean(y))) }
        mu <- sampler()
        """,
        None,
    ),
    "rare_drawn_ahead.R": (
        """
        set.seed(1); N <- 9; y <- rnorm(N)
        steps <- rnorm(200); mu <- NULL; x <- 0
        repeat { x <- x / 2 + steps[length(mu) + 1]; mu <- c(mu, x); if (length(mu) == 200) break }
        """,
        3,
    ),
    "rare_transformed.R": (
        """
        N <- 9; y <- rnorm(N); raw <- NULL
        while (length(raw) < 200) raw <- c(raw, rnorm(1))
        mu <- exp(raw)
        """,
        2,
    ),
    "own_generators.py": (
        """
        import random
        import numpy as np
        N = 500
        y = []
        source = np.random.default_rng()
        while len(y) < N:
            y.append(source.normal() + random.Random().random() + np.random.RandomState().rand())
        def sampler():
            rng, mu = np.random.default_rng(42), []
            for _ in range(200):
                mu.append(rng.normal())
            return mu
        mu = sampler()
        """,
        10,
    ),
    "one_function.py": (
        """
        import numpy as np
        def study():
            rng = np.random.RandomState(1)
            y, mu = rng.randn(9), np.empty(200)
            for s in range(200):
                mu[s] = rng.randn()
            return y, mu
        y, mu = study()
        N = len(y)
        """,
        5,
    ),
    "rare_pool.py": (
        """
        import multiprocessing, numpy as np
        N, y = 9, np.random.randn(9)
        def chain(seed):
            rng = np.random.Generator(np.random.PCG64(seed))
            return [{"mu": rng.normal()} for _ in range(200)]
        with multiprocessing.get_context("fork").Pool(2) as pool:
            chains = pool.map(chain, [1, 2])
        """,
        None,
    ),
    "rare_main.py": (
        """
        import random
        def main():
            random.seed(1)
            N, y = 9, [random.random() for _ in range(9)]
            own = random.Random(3)
            mu = [own.gauss(0, 1) for _ in range(200)]
        if __name__ == "__main__":
            main()
        """,
        6,
    ),
}


@pytest.mark.parametrize("name", slow_for(SCRIPTS, "rare"))
def test_the_sampler_is_found_and_a_second_run_keeps_only_the_data(name):
    text, line = SCRIPTS[name]
    case = first_run(name, text)
    first = case.first_run
    assert (None if first.sampler.loop == STATEMENTS else first.sampler.line) == line
    assert len(case.data["y"]) == case.data["N"]
    assert first.places.keys() == {"N", "y"}
    draws, _ = run_again(case, 7)  # which raises if the data differ
    assert draws.lengths == first.draws.lengths
    assert not np.isin(draws.variables["mu"], first.draws.variables["mu"]).any()
    assert len(np.unique(draws.variables["mu"])) == draws.total


@pytest.mark.parametrize(
    ("helper", "code", "name", "text"),
    [
        (
            "lib/steps.py",
            "import random\ndef chain():\n    out = []\n    for _ in range(99):\n"
            "        out.append(random.random())\n    return out",
            "fit.py",
            "from lib.steps import chain\nN, y = 1, [2.5]\nmu = chain()",
        ),
        pytest.param(
            "lib/steps.R",
            "\n\nchain <- function() {\n  out <- NULL\n\n  for (s in 1:99) out[s] <- rnorm(1)\n"
            "  out\n}",
            "fit.R",
            "source('lib/steps.R')\nN <- 1; y <- 2.5\nmu <- chain()",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_loop_may_be_in_a_neighbouring_file(helper, code, name, text):
    write(helper, code)
    sampler = first_run(name, text).first_run.sampler
    assert (sampler.file, sampler.line) == (helper, 4)


def test_data_that_differ_between_runs_are_an_error():
    text = "import os, random\nN, y = 1, [os.getpid()]\nmu = [random.random() for _ in range(99)]"
    with pytest.raises(InputError, match="y differs from run to run"):
        run_again(first_run("fit.py", text), 7)


def test_data_come_from_frames_lists_and_factors_and_a_file_wins():
    model = MEAN.replace("int N;", "int N, J; array[N] int group; array[1] real one; real s, v0;")
    text = """
        d <- data.frame(y = c(1.5, 2, 3), group = factor(c("b", "a", "b")), label = "text")
        prior <- list(s = 2, v0 = 3); one <- 0.5
        mu <- rnorm(99)
        J <- nlevels(d$group)
        """
    case = first_run("fit.R", text, {"v0": 4}, stan=model)
    expected = {"N": 3, "J": 2, "group": [2, 1, 2], "y": [1.5, 2, 3], "one": 0.5, "s": 2, "v0": 4}
    assert case.data == expected
    assert "v0 and that of the data differ" in case.first_run.notes[0].message


@pytest.mark.slow
def test_data_come_from_pandas():
    text = """
        import numpy as np, pandas as pd
        frame = pd.DataFrame({"y": [1.5, 2.0], "label": ["a", "b"]})
        draws = pd.DataFrame({"mu": np.random.randn(99)})
        """
    assert first_run("fit.py", text).data == {"N": 2, "y": [1.5, 2.0]}


def test_for_jags_what_changes_or_is_drawn_is_not_data():
    model = """model { for (i in 1:N) { y[i] ~ dnorm(mu + z[i] + k, 1); z[i] ~ dnorm(0, 1) }
        mu ~ dnorm(0, 1); k ~ dbern(0.5); y_new ~ dnorm(mu, 1) }"""
    text = """
        N <- 100; mu <- 3; z <- rnorm(N); i <- 1; y <- rnorm(N, mu + z); k <- 0
        sampler <- function() {
          out <- matrix(0, N, 1, dimnames = list(NULL, "mu"))
          for (s in 1:N) { z <- rnorm(N); k <<- as.numeric(s < N); out[s, ] <- rnorm(1) }
          out
        }
        fit <- sampler()
        """
    case = first_run("fit.R", text, jags=model)
    assert (set(case.data), list(case.first_run.draws.variables)) == ({"N", "y"}, ["mu"])
    assert "takes y_new as unobserved" in case.first_run.notes[0].message


def test_a_jags_model_is_not_left_to_sample_its_prior_for_want_of_a_name():
    text = "import random\nobserved = 1.5\nmu = [random.random() for _ in range(99)]"
    with pytest.raises(InputError, match="has no variable y that stays fixed"):
        first_run("fit.py", text, jags="model { y ~ dnorm(mu, 1); mu ~ dnorm(0, 1) }")
