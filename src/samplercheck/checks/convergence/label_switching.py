"""Recognising label switching, and finding the `sort` that settles it."""

from collections.abc import Iterable

import numpy as np

from samplercheck.advice import setting
from samplercheck.checks.estimators import ess
from samplercheck.checks.transforms.relabelling import carried, order_of
from samplercheck.draws import Array, Draws, chain_slices
from samplercheck.errors import listed
from samplercheck.findings import GATES
from samplercheck.result import Finding

MOST_COMPONENTS = 30
MOST_DRAWS = 1000  # of each chain are looked at
MOST_VARIABLES = 20
UNMIXED = 0.05  # R-hat less 1
SETTLED = 0.1  # the share of that which may remain once the components are in order


def label_switching(name: str, draws: Draws) -> Finding | None:
    """If chains that have not mixed would have, with their components in order."""
    arrays = _small_arrays(draws, draws.variables)
    earlier = [f.details["sort"].split(",") for f in draws.findings if f.code == "relabelled"]
    if not (names := _left_behind(arrays) if earlier else _settling(arrays)):
        return None
    message = (
        f"The chains of {name} label the components of {listed(names)} in different orders: "
        "this is label switching."
    )
    sort = list(dict.fromkeys([*(earlier[0] if earlier else ()), *names]))
    shown = next(iter(Draws({names[0]: arrays.variables[names[0]]}, ()).quantities()))
    return GATES["label_switching"].finding(message, shown, name, sort=setting("sort", sort))


def reordering(candidate: Draws, baseline: Draws) -> Finding | None:
    """A hint, if two sides that differ have the same components, each in a settled order."""
    shapes = baseline.shapes
    shared = [name for name, shape in candidate.shapes.items() if shapes.get(name) == shape]
    sides = [_small_arrays(side, shared).variables for side in (candidate, baseline)]
    if not sides[0] or sides[0].keys() != sides[1].keys():
        return None
    if not (sort := _settling(Draws.from_chains(sides, ""))):
        return None
    message = f"The sides have the same {listed(sort)}, but with the components in another order."
    return GATES["other_order"].finding(message, sort=setting("sort", sort))


def _small_arrays(draws: Draws, names: Iterable[str]) -> Draws:
    """Thinned, and only those that could belong to components."""
    rows = [np.r_[c][:: -(-(c.stop - c.start) // MOST_DRAWS)] for c in chain_slices(draws.lengths)]
    small = [name for name in names if 1 < draws.variables[name][0].size <= MOST_COMPONENTS**2]
    kept = np.concatenate(rows)
    arrays = {name: draws.variables[name][kept].astype(float) for name in small[:MOST_VARIABLES]}
    finite = {name: x for name, x in arrays.items() if np.abs(x).max() < 1e100 and len(x) > 50}
    return Draws(finite, tuple(map(len, rows)))


def _settling(draws: Draws) -> list[str]:
    """The key that settles most, followed by the variables that can go with it."""
    before = {name: _excess(x, draws) for name, x in draws.variables.items()}
    choices = []
    for key, x in draws.variables.items():
        if before[key] > UNMIXED and 1 < x.shape[1] <= MOST_COMPONENTS:
            order = order_of(x)
            if _settles(before[key], _excess(carried(x, order, is_key=True), draws)):
                others = [
                    name
                    for name, values in draws.variables.items()
                    if name != key and x.shape[1] in values.shape[1:]
                    if _settles(before[name], _excess(carried(values, order), draws))
                ]
                choices.append((len(others), _separation(x), [key, *others]))
    return max(choices)[2] if choices else []


def _left_behind(draws: Draws) -> list[str]:
    """After a sort, the variables whose elements are still the same numbers in another order."""
    return [
        name
        for name, x in draws.variables.items()
        if (before := _excess(x, draws)) > UNMIXED
        and _settles(before, _excess(np.sort(x.reshape(len(x), -1)), draws))
    ]


def _settles(before: float, after: float) -> bool:
    return after < (SETTLED * min(before, 1) if before > UNMIXED else UNMIXED)


def _excess(values: Array, draws: Draws) -> float:
    x, halves = ess.split(values.reshape(len(values), -1).T, draws.lengths)
    return float(np.nan_to_num(ess.basic_rhat(ess.normal_scores(x), halves), nan=1.0).max() - 1)


def _separation(key: Array) -> float:
    """The least gap between neighbours, in its sd: sorting is cleanest where that is wide."""
    gaps = np.diff(np.sort(key.reshape(len(key), key.shape[1], -1)[..., 0]))
    return float((gaps.mean(axis=0) / np.maximum(gaps.std(axis=0), 1e-100)).min())
