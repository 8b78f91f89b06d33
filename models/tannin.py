"""A straight line with unknown precision."""

from typing import Any

import pymc as pm


def model(data: dict[str, Any]) -> pm.Model:
    with pm.Model() as result:
        a = pm.Normal("a", 0, tau=data["tau0"])
        b = pm.Normal("b", 0, tau=data["tau0"])
        tau = pm.Gamma("tau", alpha=data["shape"], beta=data["rate"])
        pm.Normal("y", a + b * data["x"], tau=tau, observed=data["y"])

        mean_line = pm.Deterministic("mean_line", a + b * data["x_new"])
        pm.Normal("y_tilde", mean_line, tau=tau)
    return result
