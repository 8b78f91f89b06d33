"""A search for initial values at which the data are possible.

JAGS starts each node at a typical value of its prior, and stops if an observation then has
probability zero: a species is seen at an unoccupied site, or a censored time lies below its limit.

The search has JAGS sample a relaxed model, in which such an observation is merely very unlikely,
and the more so the further it lies outside its support. That chain moves to where the data are
possible, and its last state is a valid start for the real model.
"""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from samplercheck.draws import Array
from samplercheck.engines.jags.process import JagsError, Runner, read_dump
from samplercheck.engines.jags.source import REAL, Distribution, Relation, subscripted

Starts = dict[str, Array]  # by node, with NaN for an element that is left to JAGS

# Iterations of the relaxed model, after each run of which the real model is tried. Most models need
# only the first. A latent state that can change only after its neighbours have may need the others.
ROUNDS = (100, 200, 400, 800, 1600)
# The loss in log density for an impossible observation, and again for each unit of its distance
# from the support. It must outweigh the priors, and leave the log density some decimal places.
PENALTY = 1e6
# The zeros trick needs a positive loss. The log of any double, such as a density, is below this.
LARGEST_LOG = 1000
# JAGS writes six digits, so a value must be inside a limit by this share to be so after rounding.
MARGIN = 1e-5
ZERO, KNOWN = "samplercheck.zero.", "samplercheck.known."  # each followed by the name of a node

# How far an observation y lies outside its support, by distribution. {0}, {1}, ... are arguments.
DISTANCES = {
    "dbin": "{y} - {1}",
    "dbetabin": "{y} - {2}",
    "dmulti": "abs(sum({y}) - {1})",
    "dpar": "{1} - {y} + {margin}",
    "dunif": "max({0} - {y}, {y} - {1}) + {margin}",
    "dround": "abs({y} - {0}) - 0.4 * 10^(-{1})",  # 0.5 would reach the very limit
}
DETERMINED = {"dinterval", "dround", "dsum", "sum"}  # by their arguments: they have no likelihood


@dataclass(frozen=True)
class Found:
    first: Starts  # where the search began, including the values that JAGS chose
    valid: Starts


def search(runner: Runner, guesses: Iterable[Starts], seed: int) -> Found | None:
    """Move to values that JAGS accepts, from the first guess at which every node is defined.

    None if there is no such guess, or if the search fails.
    """
    for guess in guesses:
        try:
            relaxed, first = _relaxed_until_it_starts(runner, guess, seed)
        except JagsError:  # such as a negative rate, or a uniform's limits in the wrong order
            continue
        valid = _sample_until_valid(runner, relaxed, first, seed)
        return None if valid is None else Found(first, valid)
    return None


def typical_values(runner: Runner) -> Starts:
    """JAGS's own initial values, as far as they can be had although JAGS refuses them."""
    with suppress(JagsError):
        prior = _relaxed(runner, runner.observed(), lambda *_: "0")
        with prior.run(['parameters to "first.R"'], 1, {}) as folder:
            return read_dump(folder / "first.R")
    # A deterministic node is undefined, such as 1 / s at s = 0. Only JAGS knows an array's shape.
    model = runner.model
    return {
        node: np.zeros(())
        for node, laws in model.distributions.items()
        if node not in runner.data and model.is_scalar(node)
        if all(law and law.name in REAL for law in laws)
    }


def _sample_until_valid(runner: Runner, relaxed: Runner, first: Starts, seed: int) -> Starts | None:
    with suppress(JagsError):
        state = first
        # JAGS updates a node that no observation depends on only while that node is monitored.
        monitors = [f"monitor {node}" for node in first]
        for number, iterations in enumerate(ROUNDS):
            commands = [f"adapt {iterations}", *monitors, "update 1", 'parameters to "last.R"']
            with relaxed.run(commands, seed + number, state) as folder:
                state = read_dump(folder / "last.R")
            with suppress(JagsError), runner.run([], seed, state):
                return state
    return None


def _relaxed_until_it_starts(
    runner: Runner, starts: Mapping[str, Array], seed: int
) -> tuple[Runner, Starts]:
    """Relax each observed node at which JAGS stops. Returns that model, and its initial values."""
    observed = runner.observed()
    nodes: set[str] = set()
    while True:
        relaxed = _relaxed(runner, {node: observed[node] for node in sorted(nodes)}, _loss)
        free = {node: values for node, values in starts.items() if node not in nodes}
        try:
            with relaxed.run(['parameters to "first.R"'], seed, free) as folder:
                return relaxed, read_dump(folder / "first.R")
        except JagsError as error:
            if error.node in nodes or error.node not in observed:
                raise
            nodes.add(error.node)


def _relaxed(
    runner: Runner, observed: Mapping[str, Array], loss_of: Callable[[str, Distribution], str]
) -> Runner:
    """The model with a loss, by the zeros trick, in place of the distribution of these nodes."""
    data = dict(runner.data)
    for node, values in observed.items():
        is_known = ~np.isnan(values)
        data |= {ZERO + node: np.zeros(values.shape), KNOWN + node: is_known.astype(float)}
        if node in data:  # a missing value has no loss, but must be some number
            data[node] = np.nan_to_num(data[node], nan=np.nanmax(values))

    def with_loss(relation: Relation) -> str | None:
        if relation.node not in observed or not (distribution := relation.distribution):
            return None
        first = relation.first_indices or ["1"] * observed[relation.node].ndim
        zero, known = (subscripted(prefix + relation.node, first) for prefix in (ZERO, KNOWN))
        loss = loss_of(subscripted(relation.node, relation.indices), distribution)
        return f"{zero} ~ dpois(1 + ifelse({known}, {loss}, 0))"

    return replace(runner, model=runner.model.rewritten(with_loss), data=data)


def _loss(y: str, distribution: Distribution) -> str:
    """An expression for minus the log likelihood of y, up to a constant, that is always finite."""
    name, arguments = distribution.name, [f"({one})" for one in distribution.arguments]
    margin = f"{MARGIN:.0e} * abs({y})"
    distances = ["0"]
    if name == "dinterval":
        distances.append(_distance_from_interval(y, *arguments))
    elif name in ("dsum", "sum"):
        distances.append(f"abs({y} - sum({', '.join(arguments)}))")
    elif name in DISTANCES:
        distances.append(DISTANCES[name].format(*arguments, y=y, margin=margin))
    for sign, bound in zip(("", "-"), distribution.bounds, strict=True):
        distances += [f"{sign}(({bound}) - {y}) + {margin}"] if bound else []
    loss = f"{PENALTY} * max({', '.join(distances)})"
    if name in DETERMINED:
        return loss
    log_p = f"logdensity.{name[1:]}({', '.join([y, *arguments])})"
    return f"{loss} + max(0, {LARGEST_LOG} - ifelse({log_p} > -{PENALTY}, {log_p}, -{PENALTY}))"


def _distance_from_interval(y: str, x: str, limits: str) -> str:
    """An expression that is 0 if x is in interval number y, and otherwise falls as x approaches it.

    JAGS cannot subscript an expression, so the interval's own limits are not at hand.
    """
    margin = f"{MARGIN:.0e} * abs({x}) * ({x} != round({x}))"  # a whole number is not rounded
    excess = (
        f"(dinterval({x} - {margin}, {limits}) + dinterval({x} + {margin}, {limits}) - 2 * {y})"
    )
    return f"({excess} != 0) * ({LARGEST_LOG} + ifelse({excess} > 0, 1, -1) * arcsinh({x}))"
