"""Recognising label switching, and finding the `sort` that settles it."""

import numpy as np

from samplercheck.checks import ess
from samplercheck.checks.gates import GATES
from samplercheck.checks.relabelling import carried, order_of
from samplercheck.draws import Array, Draws, Lengths
from samplercheck.errors import listed
from samplercheck.result import Finding

MOST_COMPONENTS = 30
MOST_DRAWS = 1000  # of each chain are looked at
UNMIXED = 0.05  # R-hat less 1
SETTLED = 0.1  # the share of that which may remain once the components are in order


def label_switching(name: str, draws: Draws) -> Finding | None:
    """If chains that have not mixed would have, with their components in order."""
    if not (sort := _settling(draws)):
        return None
    earlier = [f.details["sort"] for f in draws.findings if f.code == "relabelled"]
    return GATES["label_switching"].finding(
        f"The chains of {name} label the components of {listed(sort)} in different orders: "
        "this is label switching.",
        f"{sort[0]}[1]",
        name,
        **settings([*(word for words in earlier for word in words.split(",")), *sort]),
    )


def reordering(candidate: Draws, baseline: Draws) -> Finding | None:
    """A hint, if two sides that differ have the same components, each in a settled order."""
    shapes = baseline.shapes
    shared = [name for name, shape in candidate.shapes.items() if shapes.get(name) == shape]
    sides = [_thinned(side, shared)[0] for side in (candidate, baseline)]
    if not (sort := _settling(Draws.from_chains(sides, ""))):
        return None
    message = f"The sides have the same {listed(sort)}, but with the components in another order."
    return GATES["other_order"].finding(message, **settings(sort))


def settings(sort: list[str]) -> dict[str, str]:
    names = list(dict.fromkeys(sort))
    return {"flag": ",".join(names), "key": f"""[{", ".join(f'"{name}"' for name in names)}]"""}


def _thinned(draws: Draws, names: list[str]) -> tuple[dict[str, Array], Lengths]:
    steps = np.repeat([-(-length // MOST_DRAWS) for length in draws.lengths], draws.lengths)
    kept = np.concatenate([np.arange(length) for length in draws.lengths]) % steps == 0
    lengths = tuple(-(-n // -(-n // MOST_DRAWS)) for n in draws.lengths)
    fit = [n for n in names if 1 < draws.variables[n][0].size <= MOST_COMPONENTS**2]
    return {name: draws.variables[name][kept] for name in fit} or {"": np.zeros(2)}, lengths


def _settling(draws: Draws) -> list[str]:
    """The key that settles most, followed by the variables that must go with it."""
    variables, lengths = _thinned(draws, list(draws.variables))
    variables = {n: x for n, x in variables.items() if x.ndim > 1 and np.isfinite(x).all()}
    before = {name: _excess(x, lengths) for name, x in variables.items()}
    choices = []
    for key, x in variables.items():
        if before[key] > UNMIXED and 1 < x.shape[1] <= MOST_COMPONENTS:
            order = order_of(x)
            after = {
                name: _excess(carried(values, order, name == key), lengths)
                for name, values in variables.items()
                if x.shape[1] in values.shape[1:]
            }
            if after[key] < SETTLED * min(before[key], 1):
                names = [n for n in after if after[n] < max(UNMIXED, SETTLED * min(before[n], 1))]
                choices.append((len(names), _separation(x), [key, *(n for n in names if n != key)]))
    return max(choices)[2] if choices else []


def _excess(values: Array, lengths: Lengths) -> float:
    x, halves = ess.split(values.reshape(len(values), -1).T.astype(float), lengths)
    return float(np.nan_to_num(ess.basic_rhat(ess.normal_scores(x), halves), nan=1.0).max() - 1)


def _separation(key: Array) -> float:
    """The least gap between neighbours, in its sd: sorting is cleanest where that is wide."""
    gaps = np.diff(np.sort(key.reshape(len(key), key.shape[1], -1)[..., 0]))
    return float((gaps.mean(axis=0) / np.maximum(gaps.std(axis=0), 1e-300)).min())
