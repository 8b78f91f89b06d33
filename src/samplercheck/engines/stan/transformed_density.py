"""A Stan program's density in terms of its transformed parameters.

A non-centred program declares eta and derives theta, while a Gibbs sampler draws theta itself.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from samplercheck.draws import Array
from samplercheck.engines.stan import model as stan_model
from samplercheck.engines.stan.language import source
from samplercheck.suite.case import Case
from samplercheck.suite.log_density import Density

MOST_COORDINATES = 200  # the Jacobian costs one gradient for each
PROBE = "samplercheck_probe"
MOST_NEWTON_STEPS = 60
CONVERGED = 1e-11  # a relative Newton step this small is close to rounding error
SAME_POINT = 1e-6  # far more than the error of a converged inversion
Shapes = Mapping[str, tuple[int, ...]]
Transform = Callable[[Array], tuple[Array, Array]]


def in_terms_of(
    case: Case, full_model: Any, shapes: Shapes, in_program: Mapping[str, str]
) -> Density | None:
    """The density of the variables in `shapes`, by a change of variables from `full_model`'s.

    `in_program` gives each variable's name in the translated program.

    None unless they have as many elements as there are unconstrained parameters, and the map
    between the two can be inverted at three test points.
    """
    size = sum(map(math.prod, shapes.values()))
    if size != full_model.n_unconstrained or size > MOST_COORDINATES:
        return None
    transform = _transform_of(case, {in_program[name]: shapes[name] for name in shapes}, size)
    test_points = np.random.default_rng(0).normal(size=(3, size))
    for q, start in zip(test_points, -test_points, strict=True):
        # If the map is not one-to-one, inverting it from elsewhere tends to find another point.
        found = _invert(transform, transform(q)[0], start)
        if found is None or not np.allclose(found[0], q, atol=SAME_POINT):
            return None
    last = [np.zeros(size)]  # the previous solution, from which the next inversion starts

    def evaluate(values: dict[str, Any]) -> float:
        goal = np.concatenate([np.ravel(values[name]) for name in shapes], dtype=float)
        try:
            if (found := _invert(transform, goal, last[0])) is None:
                return -np.inf
            last[0] = found[0]
            return float(full_model.log_prob_grad(found[0])[0] - np.linalg.slogdet(found[1])[1])
        except RuntimeError:  # outside the support
            return -np.inf

    return Density("stan", shapes, evaluate)


def _transform_of(case: Case, shapes: Shapes, size: int) -> Transform:
    """A function from an unconstrained point q to the variables x(q) and the Jacobian dx/dq.

    It uses a program with a new parameter p and the target p . x(q). The gradient in p is x. The
    gradient in q gains a row of the Jacobian when p goes from zero to a unit vector.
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

    def transform(q: Array) -> tuple[Array, Array]:
        plain = model.log_prob_grad(np.append(q, np.zeros(size)))[1]
        rows = [model.log_prob_grad(np.append(q, probe))[1] - plain for probe in np.eye(size)]
        return plain[size:], np.array(rows)[:, :size]

    return transform


def _invert(transform: Transform, goal: Array, q: Array) -> tuple[Array, Array] | None:
    """Solve x(q) = goal by Newton's method from `q`. Returns q and the Jacobian there, or None.

    Steps are limited in length, because a full step can overflow a coordinate on the log scale.
    """
    for _ in range(MOST_NEWTON_STEPS):
        try:
            x, jacobian = transform(q)
            step = np.linalg.solve(jacobian, goal - x)
        except (RuntimeError, np.linalg.LinAlgError):
            return None
        if np.abs(step).max() < CONVERGED * (1 + np.abs(q).max()):
            return q + step, jacobian
        q = q + np.clip(step, -2 - np.abs(q), 2 + np.abs(q))
    return None
