"""A Poisson series whose rate changes once. The point is summed out, and then drawn."""

from typing import Any

import pymc as pm


def model(data: dict[str, Any]) -> pm.Model:
    with pm.Model() as result:
        rate = pm.Gamma("rate", alpha=data["a"], beta=data["b"], shape=2)
        early = pm.logp(pm.Poisson.dist(rate[0]), data["y"])
        late = pm.logp(pm.Poisson.dist(rate[1]), data["y"])
        given_k = late.sum() + (early - late).cumsum()[:-1]  # for k = 1, ..., N - 1
        pm.Potential("y", pm.math.logsumexp(given_k))

        pm.Deterministic("k", 1 + pm.Categorical("_index", logit_p=given_k))
        pm.Poisson("y_tilde", rate[1])
    return result
