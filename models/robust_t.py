"""Regression with Student-t errors."""

from typing import Any

import pymc as pm


def model(data: dict[str, Any]) -> pm.Model:
    with pm.Model() as result:
        beta = pm.Normal("beta", 0, sigma=data["s0"], shape=data["P"])
        sigma2 = pm.InverseGamma("sigma2", alpha=data["a"], beta=data["b"])
        mean = pm.math.dot(data["X"], beta)
        pm.StudentT("y", nu=data["nu"], mu=mean, sigma=sigma2**0.5, observed=data["y"])

        mean_line = pm.Deterministic("mean_line", pm.math.dot(data["x_new"], beta))
        pm.StudentT("y_tilde", nu=data["nu"], mu=mean_line, sigma=sigma2**0.5)
    return result
