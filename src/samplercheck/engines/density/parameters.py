"""Finding a density's parameters, by trying it at the candidate's draws and near them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product

import numpy as np

from samplercheck.draws import Array
from samplercheck.engines.density.constraints import Constraint, FreeElements
from samplercheck.engines.density.flatten import SMALLER, FlatDensity
from samplercheck.engines.density.user_density import UserDensity, as_state_values
from samplercheck.errors import CannotCope, listed
from samplercheck.suite.sampler import State, clone
from samplercheck.suite.user_code.time_limit import timed
from samplercheck.suite.user_code.tracebacks import reported

MOST_PARAMETERS = 30  # with more, an independence proposal is seldom accepted
PROBE_STATES = 8  # states at which the density is evaluated, to learn which variables it uses
# Steps away from a constraint, as multiples of the variable's size. The first shows whether the
# density enforces the constraint. By the second, a proper density has fallen a long way.
NEAR, FAR = 0.01, 1e4
# Two steps from an integer, short enough that both give the same integer when rounded or truncated.
FRACTIONAL_STEPS = (0.2, 0.4)

# For finding parameters that determine each other. The relation must hold up to rounding error, so
# that a strong posterior correlation does not count.
FEWEST_VALUES = 30  # with fewer distinct values, two parameters can have the same ranks by chance
PERFECT_CORRELATION = 1 - 1e-12
SINGULAR_RATIO = 1e-10  # of the smallest singular value to the largest
LEAST_COEFFICIENT = 1e-6  # a parameter with a smaller one is not part of the linear relation


def flat_density(density: UserDensity, draws: Mapping[str, Array], deadline: float) -> FlatDensity:
    """Infer the parameters from the candidate's `draws`, a dict of (draw, ...) arrays.

    A variable is a parameter if the density uses it. Raises CannotCope if there are none or too
    many, or if some determine others.
    """
    columns = [values.reshape(len(values), -1) for values in draws.values()]
    is_finite = np.isfinite(np.hstack(columns)).all(axis=1)
    draws = {name: values[is_finite].astype(float) for name, values in draws.items()}
    with timed():
        states, integers = _probe_states(density, draws)
        draws = {name: x for name, x in draws.items() if _is_read(density, states, name)}
        free_elements = {
            name: FreeElements.of(
                x,
                may_be_constrained=bool(np.any(x % 1))
                or _must_be_symmetric(density, states, name, x),
            )
            for name, x in draws.items()
        }
    size = sum(len(elements.kept) for elements in free_elements.values())
    shapes = {name: x.shape[1:] for name, x in draws.items()}
    flat = FlatDensity(
        density, deadline, shapes, free_elements, integers & draws.keys(), np.empty((0, size))
    )
    if not size:
        raise flat.cannot_sample("it depends on none of the sampler's variables")
    if size > MOST_PARAMETERS:
        raise flat.cannot_sample(
            f"it has {size:,} parameters, and the most is {MOST_PARAMETERS}. {SMALLER}"
        )
    flat = replace(flat, pilot=flat.points(draws))
    is_real = ~flat.is_integer
    real_names = np.compress(is_real, flat.names)
    if redundant := _redundant_parameters(flat.pilot[:, is_real], real_names):
        raise flat.cannot_sample(f"it reads {listed(redundant)}, which fix each other in the draws")
    with timed():
        maybe_continuous = tuple(_maybe_continuous(flat, states))
        maybe_unconstrained = tuple(
            name
            for name, elements in free_elements.items()
            if np.any(draws[name] % 1)
            and _may_be_unconstrained(density, states, name, elements.constraint)
        )
    density.errors.clear()
    return replace(flat, maybe_continuous=maybe_continuous, maybe_unconstrained=maybe_unconstrained)


def _probe_states(
    density: UserDensity, draws: Mapping[str, Array]
) -> tuple[list[State], frozenset[str]]:
    """A few draws at which the density is positive, and the variables to pass to it as integers.

    Whole numbers are passed as integers, unless the density works only when they are reals.
    """
    states: list[State] = []
    for integers in (
        frozenset(k for k, x in draws.items() if np.all(x % 1 == 0)),
        frozenset[str](),
    ):
        columns = [as_state_values(x.astype(int) if k in integers else x) for k, x in draws.items()]
        states = [dict(zip(draws, row, strict=True)) for row in zip(*columns, strict=True)]
        states = states[:: 1 + len(states) // (8 * PROBE_STATES)]
        if inside := [state for state in states if density(clone(state)) > -math.inf]:
            return inside[:: 1 + len(inside) // PROBE_STATES], integers
    with reported(density.path, "log_density, at a draw of the sampler,"):
        for state in states[:1]:
            density.evaluate(state)
    raise CannotCope(f"The log_density of {density.path} is not finite at the sampler's draws.")


def _is_read(density: UserDensity, states: list[State], name: str) -> bool:
    """Whether leaving this variable out of the state changes the density, or makes it fail."""
    without = ({k: v for k, v in clone(state).items() if k != name} for state in states)
    return any(density(a) != density(clone(b)) for a, b in zip(without, states, strict=True))


def _redundant_parameters(pilot: Array, names: Array) -> list[str]:
    """Name parameters of which one is a monotone function of another, or linear in several."""
    rows = np.unique(pilot, axis=0)
    moving = np.array([len(np.unique(x)) >= FEWEST_VALUES + len(names) for x in rows.T], bool)
    rows, names = rows[:, moving], names[moving]
    if len(names) < 2:
        return []
    ranks = np.array([np.unique(x, return_inverse=True)[1] for x in rows.T])
    if pairs := np.argwhere(np.triu(np.abs(np.corrcoef(ranks)) > PERFECT_CORRELATION, 1)).tolist():
        return list(names[pairs[0]])
    _, singular_values, singular_vectors = np.linalg.svd(
        (rows - rows.mean(axis=0)) / rows.std(axis=0), False
    )
    if singular_values[-1] < SINGULAR_RATIO * singular_values[0]:
        return list(names[np.abs(singular_vectors[-1]) > LEAST_COEFFICIENT])
    return []


def _must_be_symmetric(density: UserDensity, states: list[State], name: str, draws: Array) -> bool:
    """Whether a matrix of integers, such as a graph's, is symmetric because the density insists."""
    if draws.ndim != 3 or not np.array_equal(draws, draws.mT):
        return False
    pairs = zip(*np.nonzero(1 - np.eye(draws.shape[1])), strict=True)
    for pair, state, step in product(pairs, states, (1, -1, 2, -2)):
        value = np.array(state[name])
        value[pair] += step
        if density(clone(state) | {name: value}) > -math.inf:
            return False
    return True


def _may_be_unconstrained(
    density: UserDensity, states: list[State], name: str, constraint: Constraint | None
) -> bool:
    """Whether the density makes sense without a constraint that the candidate's draws obey.

    The constraint is taken as intended if the density is zero just off it, or falls too slowly away
    from it to be integrable, as a Dirichlet's does. So is the symmetry of a positive definite
    matrix, which is taken for a covariance.
    """
    if constraint is None:
        return False
    is_simplex = constraint is Constraint.SIMPLEX
    is_symmetric = constraint is Constraint.SYMMETRIC
    if is_symmetric and all(np.linalg.eigvalsh(s[name]).min() > 0 for s in states):
        return False
    state, x = states[0], np.asarray(states[0][name])
    ones = np.abs(x).max() * np.ones_like(x)
    direction = x if is_simplex else np.triu(ones, 1) if is_symmetric else ones
    here, near, far = (density(clone(state) | {name: x + t * direction}) for t in (0, NEAR, FAR))
    return near > -math.inf and here - far > (x.size if is_simplex else 1) * math.log(FAR)


def _maybe_continuous(flat: FlatDensity, states: list[State]) -> Iterator[str]:
    """The integer elements that the density treats as real numbers.

    The density of a true integer is zero between integers, or constant there.
    """
    names = iter(flat.names)
    integer_flags = iter(flat.is_integer)
    for name, elements in flat.free_elements.items():
        for at, element, is_integer in zip(elements.kept, names, integer_flags, strict=False):
            if is_integer and any(
                _varies_between_integers(flat.density, state, name, at) for state in states
            ):
                yield element


def _varies_between_integers(density: UserDensity, state: State, name: str, at: int) -> bool:
    def moved(step: float) -> float:
        value = np.array(state[name], float)
        value.flat[at] += step
        return density(clone(state) | {name: value[()]})

    pairs = [[moved(sign * step) for step in FRACTIONAL_STEPS] for sign in (1, -1)]
    return any(a != b and min(a, b) > -math.inf for a, b in pairs)
