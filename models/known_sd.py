"""A normal sample whose sd is known."""

from typing import Any

import pymc as pm


def model(data: dict[str, Any]) -> pm.Model:
    with pm.Model() as result:
        mu = pm.Normal("mu", 0, sigma=data["s0"])
        pm.Normal("y", mu, sigma=data["sigma"], observed=data["y"])

        pm.Normal("y_tilde", mu, sigma=data["sigma"])
    return result
