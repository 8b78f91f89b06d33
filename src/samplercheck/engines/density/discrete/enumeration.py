"""The exact distribution of a small discrete model, from its density at every state."""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.random import Generator
from scipy.special import softmax

from samplercheck.draws import Array
from samplercheck.engines.density.discrete.support import Support
from samplercheck.engines.density.flatten import BATCH

MOST_STATES = 1_200_000  # enough for 20 spins; each state is a call of the user's function
# With no more states than this, each element is also given every value within the range of its
# variable, in case the search has missed one that is allowed only in rare combinations.
CHEAP_STATES = 50_000
FEWEST_POINTS = 200  # of the support that must all be rearrangements, to show that all others are

Factor = tuple[list[int], Array]  # some coordinates, and their joint values as (choice, coordinate)


@dataclass(frozen=True)
class Enumeration:
    states: Array  # those of positive density, as (state, coordinate)
    probabilities: Array  # (state,)

    def draw(self, count: int, rng: Generator) -> Array:
        """Independent draws, as (draw, coordinate)."""
        return self.states[rng.choice(len(self.states), count, p=self.probabilities)].astype(float)


def enumerated(support: Support, rng: Generator) -> Enumeration | None:
    """The distribution; None unless all coordinates are bounded integers, with few enough states.

    The states that are found may lead to further values, and then it starts again with those.
    """
    while len(support.bounded) == support.flat.size and (factors := _factors(support)):
        states, log_densities = _evaluated(support, factors)
        firsts = [np.unique(column, return_index=True)[1] for column in states.T]
        chosen = np.concatenate([*firsts, rng.integers(len(states), size=FEWEST_POINTS)])
        known = support.including(states[chosen])
        if (support := known.completed(rng)).has_the_levels_of(known):
            return Enumeration(states, softmax(log_densities))
    return None


def _factors(support: Support) -> list[Factor]:
    """Factors whose product holds the support; none if it would have too many states."""
    ranges = {
        at: np.arange(max(pool[0], support.floors[at]), pool[-1] + 1)
        for group in support.groups
        for pool in [support.pooled(group)]
        for at in group
    }
    for levels, most in ((ranges, CHEAP_STATES), (support.levels, MOST_STATES)):
        if math.prod(map(len, levels.values())) <= most:
            return [([at], values[:, None]) for at, values in levels.items()]
    shuffled = [group for group in support.groups if _is_only_rearranged(support, group)]
    counts = [Counter(support.points[0, group]) for group in shuffled]
    others = [at for at in support.levels if not any(at in group for group in shuffled)]
    sizes = [*map(_arrangement_count, counts), *(len(support.levels[at]) for at in others)]
    if math.prod(sizes) > MOST_STATES:
        return []
    return [
        *zip(shuffled, map(_arrangements, counts), strict=True),
        *(([at], support.levels[at][:, None]) for at in others),
    ]


def _is_only_rearranged(support: Support, group: list[int]) -> bool:
    """Whether the density has refused every change to the set of values, as for a permutation."""
    rows = np.sort(support.points[:, group], axis=1)
    return len(group) > 1 and len(rows) >= FEWEST_POINTS and bool(np.all(rows == rows[0]))


def _arrangement_count(counts: Counter[float]) -> int:
    return math.factorial(counts.total()) // math.prod(map(math.factorial, counts.values()))


def _arrangements(counts: Counter[float]) -> Array:
    """Every distinct order of the values, each as often as it is counted, as (order, position)."""
    orders = np.empty((1, 0))
    for value, count in counts.items():
        length, blocks = orders.shape[1] + count, []
        for others in combinations(range(length), orders.shape[1]):
            blocks.append(np.full((len(orders), length), value))
            blocks[-1][:, list(others)] = orders
        orders = np.concatenate(blocks)
    return orders


def _evaluated(support: Support, factors: list[Factor]) -> tuple[Array, Array]:
    """The states of the product at which the density is positive, and its logarithm at each."""
    flat, sizes = support.flat, [len(values) for _, values in factors]
    kind = np.min_scalar_type(-1 - int(max(np.abs(values).max() for _, values in factors)))
    states, log_densities = [], []
    for start in range(0, math.prod(sizes), BATCH):
        numbers = np.arange(start, min(start + BATCH, math.prod(sizes)))
        points = np.empty((len(numbers), flat.size))
        for (places, values), choices in zip(
            factors, np.unravel_index(numbers, sizes), strict=True
        ):
            points[:, places] = values[choices]
        found = flat.log_densities(points)
        states.append(points[np.isfinite(found)].astype(kind))  # small integers, to save memory
        log_densities.append(found[np.isfinite(found)])
    return np.concatenate(states), np.concatenate(log_densities)
