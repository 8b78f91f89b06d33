"""The Bayesian lasso, with its Laplace prior as it stands."""

from typing import Any

import pymc as pm


def model(data: dict[str, Any]) -> pm.Model:
    with pm.Model() as result:
        sigma2 = pm.InverseGamma("sigma2", alpha=data["a"], beta=data["b"])
        beta = pm.Laplace("beta", 0, b=sigma2**0.5 / data["lambda"], shape=data["P"])
        pm.Normal("y", pm.math.dot(data["X"], beta), sigma=sigma2**0.5, observed=data["y"])

        mean_line = pm.Deterministic("mean_line", pm.math.dot(data["x_new"], beta))
        pm.Normal("y_tilde", mean_line, sigma=sigma2**0.5)
    return result
