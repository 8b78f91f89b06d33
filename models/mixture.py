"""A mixture of two normals, with the labels summed out."""

from typing import Any

import pymc as pm
from pymc.distributions.transforms import ordered


def model(data: dict[str, Any]) -> pm.Model:
    with pm.Model() as result:
        mu = pm.Normal("mu", 0, sigma=data["s0"], shape=2, transform=ordered, initval=[-2, 2])
        sigma = pm.HalfNormal("sigma", data["s0"], shape=2)
        theta = pm.Beta("theta", data["a"], data["a"])
        pm.NormalMixture("y", [theta, 1 - theta], mu, sigma=sigma, observed=data["y"])

        second = pm.Bernoulli("_second", 1 - theta)
        pm.Normal("y_tilde", mu[second], sigma=sigma[second])
    return result
