"""A hierarchical normal model, non-centred so that NUTS meets no funnel."""

from typing import Any

import pymc as pm


def model(data: dict[str, Any]) -> pm.Model:
    with pm.Model() as result:
        mu = pm.Normal("mu", 0, sigma=data["s0"])
        tau = pm.HalfCauchy("tau", data["tau_scale"])
        eta = pm.Normal("eta", 0, sigma=1, shape=data["J"])
        theta = pm.Deterministic("theta", mu + tau * eta)
        pm.Normal("y", theta, sigma=data["sigma"], observed=data["y"])

        pm.Normal("y_tilde", mu, sigma=(tau**2 + data["sigma_new"] ** 2) ** 0.5)
    return result
