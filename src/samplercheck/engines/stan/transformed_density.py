"""A Stan program's density in terms of its transformed parameters.

A non-centred program declares eta and derives theta, while a Gibbs sampler draws theta itself.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from samplercheck.draws import Array
from samplercheck.engines.stan import model as stan_model
from samplercheck.engines.stan import source
from samplercheck.suite.case import Case
from samplercheck.suite.log_density import Density

MOST_COORDINATES = 200  # the Jacobian costs one gradient for each
PROBE = "samplercheck_probe"
Shapes = Mapping[str, tuple[int, ...]]
Chart = Callable[[Array], tuple[Array, Array]]


def in_terms_of(case: Case, whole: Any, shapes: Shapes) -> Density | None:
    """None unless these variables, as many as the free parameters, determine them."""
    size = sum(map(math.prod, shapes.values()))
    if size != whole.n_unconstrained or size > MOST_COORDINATES:
        return None
    chart = _chart(case, shapes, size)
    trials = np.random.default_rng(0).normal(size=(3, size))
    for q, start in zip(trials, -trials, strict=True):  # a folded map leads back elsewhere
        found = _invert(chart, chart(q)[0], start)
        if found is None or not np.allclose(found[0], q, atol=1e-6):
            return None
    last = [np.zeros(size)]

    def evaluate(values: dict[str, Any]) -> float:
        goal = np.concatenate([np.ravel(values[name]) for name in shapes], dtype=float)
        try:
            if (found := _invert(chart, goal, last[0])) is None:
                return -np.inf
            last[0] = found[0]
            return float(whole.log_prob_grad(found[0])[0] - np.linalg.slogdet(found[1])[1])
        except RuntimeError:  # outside the support
            return -np.inf

    return Density("stan", shapes, evaluate)


def _chart(case: Case, shapes: Shapes, size: int) -> Chart:
    """The variables at an unconstrained point, and their Jacobian.

    Both are read off the gradient of a program whose target is their product with a new parameter.
    """
    elements = [
        name + (f"[{', '.join(str(at + 1) for at in index)}]" if index else "")
        for name, shape in shapes.items()
        for index in np.ndindex(shape)
    ]
    bodies = source.blocks(stan_model.read_program(case))
    bodies.pop(source.GENERATED, None)
    bodies["parameters"] += f"\nvector[{size}] {PROBE};"
    bodies["model"] = f"target += dot_product({PROBE}, [{', '.join(elements)}]');"
    model = stan_model.build(case, source.joined(bodies), case.data)

    def chart(q: Array) -> tuple[Array, Array]:
        plain = model.log_prob_grad(np.append(q, np.zeros(size)))[1]
        rows = [model.log_prob_grad(np.append(q, probe))[1] - plain for probe in np.eye(size)]
        return plain[size:], np.array(rows)[:, :size]

    return chart


def _invert(chart: Chart, goal: Array, q: Array) -> tuple[Array, Array] | None:
    """By Newton's method, with steps short enough for a logarithmic scale."""
    for _ in range(60):
        try:
            x, jacobian = chart(q)
            step = np.linalg.solve(jacobian, goal - x)
        except (RuntimeError, np.linalg.LinAlgError):
            return None
        if np.abs(step).max() < 1e-11 * (1 + np.abs(q).max()):
            return q + step, jacobian
        q = q + np.clip(step, -2 - np.abs(q), 2 + np.abs(q))
    return None
