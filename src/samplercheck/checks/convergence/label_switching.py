"""Detect label switching, and find the `sort` setting that removes it.

The sign of it is an R-hat that is large, but falls near 1 once the components are sorted.
"""

from collections.abc import Iterable

import numpy as np

from samplercheck.advice import setting
from samplercheck.checks.estimators import ess
from samplercheck.checks.transforms.relabelling import permute_components, sorting_permutation
from samplercheck.draws import Array, Draws, chain_slices
from samplercheck.errors import listed
from samplercheck.findings import GATES
from samplercheck.result import Finding

# Limits on the cost of the search, which tries every variable as the key.
MOST_COMPONENTS = 30
MOST_DRAWS = 1000  # of each chain
MOST_VARIABLES = 20

TOO_FEW_DRAWS = 50  # in all chains together, for R-hat to mean anything
LARGEST_VALUE = 1e100  # keeps squares finite
SMALLEST_SD = 1e-100  # avoids dividing by 0 where the gap between two components is constant
UNMIXED = 0.05  # R-hat - 1 above this counts as unmixed; switched labels give far more
# Sorting must cut R-hat - 1 to this share. Sorting brings any chains somewhat closer, so a smaller
# gain is no evidence of label switching.
REMAINING_SHARE = 0.1


def label_switching(name: str, draws: Draws) -> Finding | None:
    """A finding if the chains have not mixed, but would have with their components sorted.

    If the draws are sorted already, it names the variables that the sort should have included.
    """
    arrays = _small_arrays(draws, draws.variables)
    earlier = [f.details["sort"].split(",") for f in draws.findings if f.code == "relabelled"]
    if not (names := _still_switching(arrays) if earlier else _best_sort(arrays)):
        return None
    message = (
        f"The chains of {name} label the components of {listed(names)} in different orders: "
        "this is label switching."
    )
    sort = list(dict.fromkeys([*(earlier[0] if earlier else ()), *names]))
    shown = next(iter(Draws({names[0]: arrays.variables[names[0]]}, ()).quantities()))
    return GATES["label_switching"].finding(message, shown, name, sort=setting("sort", sort))


def reordering(candidate: Draws, baseline: Draws) -> Finding | None:
    """A note if two sides that differ would match with their components sorted.

    Each side is treated as one chain, and the search for label switching is applied to the two.
    """
    shapes = baseline.shapes
    shared = [name for name, shape in candidate.shapes.items() if shapes.get(name) == shape]
    sides = [_small_arrays(side, shared).variables for side in (candidate, baseline)]
    if not sides[0] or sides[0].keys() != sides[1].keys():
        return None
    if not (sort := _best_sort(Draws.from_chains(sides, ""))):
        return None
    message = f"The sides have the same {listed(sort)}, but with the components in another order."
    return GATES["other_order"].finding(message, sort=setting("sort", sort))


def thinned(draws: Draws, names: Iterable[str] | None = None) -> Draws:
    """At most MOST_DRAWS of each chain, of the named variables or else of all."""
    rows = [np.r_[c][:: -(-(c.stop - c.start) // MOST_DRAWS)] for c in chain_slices(draws.lengths)]
    kept, names = np.concatenate(rows), draws.variables if names is None else names
    return Draws({name: draws.variables[name][kept] for name in names}, tuple(map(len, rows)))


def _small_arrays(draws: Draws, names: Iterable[str]) -> Draws:
    """Thinned draws of those named variables that are small, finite arrays."""
    small = [name for name in names if 1 < draws.variables[name][0].size <= MOST_COMPONENTS**2]
    draws = thinned(draws, small[:MOST_VARIABLES])
    arrays = {name: x.astype(float) for name, x in draws.variables.items()}
    finite = {
        name: x
        for name, x in arrays.items()
        if np.abs(x).max() < LARGEST_VALUE and len(x) > TOO_FEW_DRAWS
    }
    return Draws(finite, draws.lengths)


def _best_sort(draws: Draws) -> list[str]:
    """The variables to sort, key first, so that the chains mix; empty if no key achieves that.

    The best key also fixes the most other variables, and then has the best separated components.
    """
    before = {name: rhat_excess(x, draws) for name, x in draws.variables.items()}
    choices = []
    for key, x in draws.variables.items():
        if before[key] > UNMIXED and 1 < x.shape[1] <= MOST_COMPONENTS:
            order = sorting_permutation(x)
            if mixes_once_transformed(
                before[key], rhat_excess(permute_components(x, order, is_key=True), draws)
            ):
                others = [
                    name
                    for name, values in draws.variables.items()
                    if name != key and x.shape[1] in values.shape[1:]
                    if mixes_once_transformed(
                        before[name], rhat_excess(permute_components(values, order), draws)
                    )
                ]
                choices.append((len(others), _separation(x), [key, *others]))
    return max(choices)[2] if choices else []


def _still_switching(draws: Draws) -> list[str]:
    """The unmixed variables that would mix if their own elements were sorted in each draw."""
    return [
        name
        for name, x in draws.variables.items()
        if (before := rhat_excess(x, draws)) > UNMIXED
        and mixes_once_transformed(before, rhat_excess(np.sort(x.reshape(len(x), -1)), draws))
    ]


def mixes_once_transformed(before: float, after: float) -> bool:
    """Whether the chains mix well after a transform, given R-hat - 1 before and after."""
    return after < (REMAINING_SHARE * min(before, 1) if before > UNMIXED else UNMIXED)


def rhat_excess(values: Array, draws: Draws) -> float:
    """The largest rank-normalised split R-hat among a variable's elements, less 1."""
    x, halves = ess.split(values.reshape(len(values), -1).T, draws.lengths)
    return float(np.nan_to_num(ess.basic_rhat(ess.normal_scores(x), halves), nan=1.0).max() - 1)


def _separation(key: Array) -> float:
    """The smallest mean gap between adjacent sorted components, in units of that gap's sd."""
    gaps = np.diff(np.sort(key.reshape(len(key), key.shape[1], -1)[..., 0]))
    return float((gaps.mean(axis=0) / np.maximum(gaps.std(axis=0), SMALLEST_SD)).min())
