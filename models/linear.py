"""A regression with flat priors on its coefficients."""

from typing import Any

import pymc as pm


def model(data: dict[str, Any]) -> pm.Model:
    with pm.Model() as result:
        beta = pm.Flat("beta", shape=2)
        sigma = pm.HalfCauchy("sigma", data["sigma_scale"])
        mean = beta[0] + beta[1] * data["mom_iq"]
        pm.Normal("kid_score", mean, sigma=sigma, observed=data["kid_score"])

        mean_line = pm.Deterministic("mean_line", beta[0] + beta[1] * data["x_new"])
        pm.Normal("y_tilde", mean_line, sigma=sigma)
    return result
