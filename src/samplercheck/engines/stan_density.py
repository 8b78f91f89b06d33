"""A Stan program's log density on the constrained scale, without sampling."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from samplercheck.engines import stan_program
from samplercheck.engines.stan import density_model
from samplercheck.exactness import Density
from samplercheck.suite.case import Case


@contextmanager
def log_density(case: Case) -> Iterator[Density]:
    """stanli always adds the Jacobian. The same program with an empty model block gives that
    Jacobian alone, so the difference is the density that the user wrote."""
    whole = density_model(case)
    jacobian = density_model(case, ("functions", "data", "transformed data", "parameters"))
    shapes = {  # each variable's last element has the largest subscripts
        element.partition("[")[0]: tuple(map(int, re.findall(r"[\[,](\d+)", element)))
        for element in jacobian.constrained_names
    }
    empty: dict[str, Any] = {name: [] for name in stan_program.parameters(case)}

    def evaluate(values: dict[str, Any]) -> float:
        try:
            point = whole.unconstrain(empty | {n: np.asarray(values[n]).tolist() for n in shapes})
            return float(whole.log_prob_grad(point)[0] - jacobian.log_prob_grad(point)[0])
        except (ValueError, RuntimeError):  # outside the support
            return -np.inf

    yield Density("stan", shapes, evaluate)
