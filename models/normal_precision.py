"""A normal sample with unknown mean and precision."""

from typing import Any

import pymc as pm


def model(data: dict[str, Any]) -> pm.Model:
    with pm.Model() as result:
        mu = pm.Normal("mu", data["m0"], sigma=data["v0"] ** 0.5)
        tau = pm.Gamma("tau", alpha=data["a"], beta=data["b"])
        pm.Normal("y", mu, tau=tau, observed=data["y"])

        pm.Deterministic("sigma2", 1 / tau)
        pm.Normal("y_tilde", mu, tau=tau)
    return result
