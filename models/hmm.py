"""A hidden Markov model, with the path summed out by the forward algorithm."""

from typing import Any

import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.transforms import Ordered


def model(data: dict[str, Any]) -> pm.Model:
    with pm.Model() as result:
        theta1 = pm.Dirichlet("theta1", [1.0, 1.0])
        theta2 = pm.Dirichlet("theta2", [1.0, 1.0])
        mu = pm.Normal("mu", data["m0"], sigma=1, transform=Ordered(positive=True))
        log_theta = pt.log(pt.stack([theta1, theta2]))
        log_emission = pm.logp(pm.Normal.dist(mu, sigma=1), data["y"][:, None])

        def step(emitted: Any, before: Any, log_theta: Any) -> Any:
            return emitted + pt.logaddexp(before[0] + log_theta[0], before[1] + log_theta[1])

        forward = pytensor.scan(
            step, log_emission[1:], log_emission[0], log_theta, return_updates=False
        )[-1]
        pm.Potential("y", pt.logsumexp(forward))

        last = pm.Deterministic("_last", pt.sigmoid(forward[1] - forward[0]))  # P(z[N] = 2 | y)
        second = pm.Bernoulli("_second", (1 - last) * theta1[1] + last * theta2[1])
        pm.Normal("y_tilde", mu[second], sigma=1)
    return result
