"""A straight line with unknown variance."""

from typing import Any

import pymc as pm


def model(data: dict[str, Any]) -> pm.Model:
    with pm.Model() as result:
        beta0 = pm.Normal("beta0", 0, sigma=data["v0"] ** 0.5)
        beta1 = pm.Normal("beta1", 0, sigma=data["v0"] ** 0.5)
        sigma2 = pm.InverseGamma("sigma2", alpha=data["a"], beta=data["b"])
        pm.Normal("y", beta0 + beta1 * data["x"], sigma=sigma2**0.5, observed=data["y"])

        mean_line = pm.Deterministic("mean_line", beta0 + beta1 * data["x_new"])
        pm.Normal("y_tilde", mean_line, sigma=sigma2**0.5)
    return result
