"""A Stan program's log density on the constrained scale, without sampling."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import combinations
from typing import Any

import numpy as np

from samplercheck.engines.stan import model
from samplercheck.engines.stan.engine import density_model
from samplercheck.engines.stan.language import source
from samplercheck.engines.stan.language.source import as_written
from samplercheck.engines.stan.model import Unsupported
from samplercheck.engines.stan.transformed_density import in_terms_of
from samplercheck.errors import InputError
from samplercheck.suite.case import Case
from samplercheck.suite.log_density import Density

# The most transformed parameters that may replace parameters. Every subset up to this size is
# tried, and each try may compile a program.
MOST_TRANSFORMED = 4


@contextmanager
def log_density(case: Case) -> Iterator[Density]:
    """Yield the log density that the user wrote, as a function of the constrained parameters.

    stanli always adds the log Jacobian of its unconstraining transform. The same program with no
    model block gives that term alone, which is then subtracted.
    """
    program = model.read_program(case)
    full_model = density_model(case, program)
    jacobian = density_model(case, program, ("functions", "data", "transformed data", "parameters"))
    shapes = {  # each variable's last element has the largest subscripts
        element.partition("[")[0]: tuple(map(int, re.findall(r"[\[,](\d+)", element)))
        for element in map(as_written, jacobian.constrained_names)
    }
    in_program = {
        as_written(name): name
        for block in ("parameters", "transformed parameters")
        for name in source.declared(program, block)
    }
    empty: dict[str, Any] = {name: [] for name in source.declared(program, "parameters")}

    def evaluate(values: dict[str, Any]) -> float:
        try:
            point = full_model.unconstrain(
                empty | {in_program[n]: np.asarray(values[n]).tolist() for n in shapes}
            )
            return float(full_model.log_prob_grad(point)[0] - jacobian.log_prob_grad(point)[0])
        except (ValueError, RuntimeError):  # outside the support
            return -np.inf

    def recast(have: Mapping[str, tuple[int, ...]]) -> Density | None:
        """The density in terms of the variables in `have`, some of them transformed parameters.

        None if no choice of them determines the parameters.
        """
        derived = source.written_names(program, "transformed parameters")
        kept = {name: shapes[name] for name in shapes if name in have}
        available = [name for name in derived if name in have]
        for count in range(1, min(len(available), MOST_TRANSFORMED) + 1):
            for chosen in combinations(available, count):
                with suppress(InputError, Unsupported, RuntimeError):
                    wanted = kept | {name: have[name] for name in chosen}
                    if found := in_terms_of(case, full_model, wanted, in_program):
                        return found
        return None

    declarations = source.declarations(source.blocks(as_written(program)).get("data", ""))
    whole = {declared.name.casefold() for declared in declarations if declared.kind == "int"}
    integer_data = frozenset(key for key in case.data if key.casefold() in whole)
    yield Density("stan", shapes, evaluate, recast=recast, integer_data=integer_data)
