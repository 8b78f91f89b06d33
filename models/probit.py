"""Probit regression."""

from typing import Any

import pymc as pm


def model(data: dict[str, Any]) -> pm.Model:
    with pm.Model() as result:
        beta = pm.Normal("beta", 0, sigma=data["s0"], shape=data["P"])
        # P(y[i]) = Phi(+/- X[i] beta), taken in logs so that it never rounds to 0 or 1.
        signed = (2 * data["y"] - 1) * pm.math.dot(data["X"], beta)
        pm.Potential("y", pm.logcdf(pm.Normal.dist(0, sigma=1), signed))

        line = pm.math.invprobit(pm.math.dot(data["x_new"], beta))
        pm.Bernoulli("y_tilde", pm.Deterministic("mean_line", line))
    return result
