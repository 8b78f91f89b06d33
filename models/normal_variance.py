"""A normal sample with unknown mean and variance."""

from typing import Any

import pymc as pm


def model(data: dict[str, Any]) -> pm.Model:
    with pm.Model() as result:
        theta = pm.Normal("theta", 0, sigma=data["v0"] ** 0.5)
        sigma2 = pm.InverseGamma("sigma2", alpha=data["a"], beta=data["b"])
        pm.Normal("y", theta, sigma=sigma2**0.5, observed=data["y"])

        pm.Normal("y_tilde", theta, sigma=sigma2**0.5)
    return result
