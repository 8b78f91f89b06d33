"""The same model in PyMC. Its variables have the sampler's names."""

from typing import Any

import pymc as pm


def model(data: dict[str, Any]) -> pm.Model:
    with pm.Model() as counts:
        beta = pm.Gamma("beta", alpha=data["c"], beta=data["d"])
        lam = pm.Gamma("lam", alpha=data["a"], beta=beta)
        pm.Poisson("y", lam, observed=data["y"])

        pm.Poisson("y_tilde", lam)  # nothing observed depends on it, so it is predictive
    return counts
