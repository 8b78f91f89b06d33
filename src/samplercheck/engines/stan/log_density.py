"""A Stan program's log density on the constrained scale, without sampling."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import combinations
from typing import Any

import numpy as np

from samplercheck.engines.stan import model, source
from samplercheck.engines.stan.engine import density_model
from samplercheck.engines.stan.model import Unsupported
from samplercheck.engines.stan.transformed_density import in_terms_of
from samplercheck.errors import InputError
from samplercheck.suite.case import Case
from samplercheck.suite.log_density import Density

MOST_STAND_INS = 4  # transformed parameters that take the place of parameters


@contextmanager
def log_density(case: Case) -> Iterator[Density]:
    """stanli always adds the Jacobian. The same program with an empty model block gives that
    Jacobian alone, so the difference is the density that the user wrote."""
    program = model.read_program(case)
    whole = density_model(case, program)
    jacobian = density_model(case, program, ("functions", "data", "transformed data", "parameters"))
    shapes = {  # each variable's last element has the largest subscripts
        element.partition("[")[0]: tuple(map(int, re.findall(r"[\[,](\d+)", element)))
        for element in jacobian.constrained_names
    }
    empty: dict[str, Any] = {name: [] for name in source.parameters(case)}

    def evaluate(values: dict[str, Any]) -> float:
        try:
            point = whole.unconstrain(empty | {n: np.asarray(values[n]).tolist() for n in shapes})
            return float(whole.log_prob_grad(point)[0] - jacobian.log_prob_grad(point)[0])
        except (ValueError, RuntimeError):  # outside the support
            return -np.inf

    def recast(have: Mapping[str, tuple[int, ...]]) -> Density | None:
        derived = source.declared(program, "transformed parameters")
        kept = {name: shapes[name] for name in shapes if name in have}
        spare = [name for name in derived if name in have]
        for count in range(1, min(len(spare), MOST_STAND_INS) + 1):
            for chosen in combinations(spare, count):
                with suppress(InputError, Unsupported, RuntimeError):
                    if found := in_terms_of(case, whole, kept | {n: have[n] for n in chosen}):
                        return found
        return None

    yield Density("stan", shapes, evaluate, recast=recast)
