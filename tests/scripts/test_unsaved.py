"""Which of a model's parameters a script may leave unsaved.

Each check of a correct sampler has the default false-alarm rate, 0.001.
"""

import pytest

import samplercheck as sc
from samplercheck.engines.jags.names import latents
from tests.needs import program
from tests.scripts.running import write

# With z integrated out, y[i] ~ N(mu, 2), so mu | y ~ N(sum(y) / 6, 1 / 3).
LATENT = "for (i in 1:4) { z[i] ~ dnorm(mu, 1); y[i] ~ dnorm(z[i], 1) }; mu ~ dnorm(0, 1)"
ANOTHER = "; x ~ dnorm(nu, 1); nu ~ dnorm(0, 1)"
SCRIPT = """
    import numpy as np
    y, x = np.array([0.5, 1.0, -0.3, 2.0]), 0.3
    mu = []
    for _ in range(1500):
        mu.append(np.random.normal(y.sum() / 6, 3**-0.5))
    """


@pytest.mark.parametrize(
    ("more", "saved", "verdict", "unsaved"),
    [
        ("", None, "agree", "z"),
        (ANOTHER, None, "inconclusive", "z"),
        (ANOTHER, {"mu": "mu"}, "agree", "nu"),
        (ANOTHER, {"mu": "mu", "nuu": "mu"}, "inconclusive", "z"),
    ],
    ids=["a latent", "a parameter", "chosen", "misspelt"],
)
def test_only_latents_and_what_was_not_chosen_may_be_missing(more, saved, verdict, unsaved):
    program("jags")
    settings = {"saved": saved} if saved else {}
    model = f"model {{ {LATENT}{more} }}".replace("};", "}")
    result = sc.run(sc.make_case(write("fit.py", SCRIPT), jags=model, **settings))
    said = {finding.code: finding.message for finding in result.findings}
    assert result.verdict == verdict
    assert unsaved in said["unsaved"].partition(":")[2]
    assert ("nu" in said.get("missing_parameter", "")) == (verdict != "agree")


@pytest.mark.parametrize(
    ("likelihood", "expected"),
    [
        ("y[i] ~ dnorm(b[z[i]], 1)", ("z",)),
        ("y[i] ~ dpois(m[i]); log(m[i]) <- b[1] + z[ i ]", ("z",)),
        ("y[i, 1:2] ~ dmnorm(b * z[i], P)", ("z",)),
        ("y[i] ~ dnorm(z[group[i]], 1)", ()),
        ("y[i] ~ dnorm(inprod(X[i, ], b) + sum(z[]), 1)", ()),
        ("for (j in 1:2) { y[i, j] ~ dnorm(z[i] + b[j], 1) }", ()),
        ("y[i] ~ dnorm(u[i], 1); u[i] ~ dnorm(z[i], 1)", ("u",)),
    ],
)
def test_a_latent_has_one_element_for_each_observation(likelihood, expected):
    priors = "for (i in 1:2) { z[i] ~ dnorm(0, 1); b[i] ~ dnorm(0, 1) }"
    model = f"model {{ {priors} for (i in 1:2) {{ {likelihood} }} }}"
    case = sc.make_case(write("fit.py", SCRIPT), {"y": [1, 2]}, jags=model)._case
    assert latents(case) == expected
