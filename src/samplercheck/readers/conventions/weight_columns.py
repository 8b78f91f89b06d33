"""Finding the column that holds the weights, and applying it."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from samplercheck.advice import setting
from samplercheck.checks.transforms import importance_weights as resampling
from samplercheck.draws import Array, Draws, chain_slices
from samplercheck.errors import InputError, unknown
from samplercheck.findings import GATES
from samplercheck.readers.conventions.hints import Hints
from samplercheck.readers.conventions.spellings import likeness

RESERVED = ".log_weight"  # R's posterior package reserves this name for log weights
LOG_NAMES = ("log_weight", "log_weights", "logw")  # applied to a candidate without being asked
# Parameters may have these names too, so such a column is reported but not applied.
LIKE_WEIGHTS = re.compile(
    r"(log|ln|importance|is|smc|sample|particle|(un)?norm(ali[sz]ed)?)*(weight|wt|wgt)s?(log)?"
    r"|(log|ln)i?ws?|lw|iw"
)
# Nested sampling sorts its rows by the likelihood, so that column counts even if not compared.
LIKE_DENSITY = re.compile(r"(minus|neg)?(log|ln)?(l|p|lik\w*|post\w*|prob)|ll|lp|chi2")
FEWEST_SORTED = 20  # this many steps in one direction, and none in the other, are not chance


def is_log_weights(name: str) -> bool:
    return likeness(name) in LOG_NAMES


def is_like_weights(name: str) -> bool:
    return bool(LIKE_WEIGHTS.fullmatch(_letters(name)))


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", likeness(name))


def named_like(draws: Draws, is_named: Callable[[str], bool], but_not: Collection[str]) -> str:
    """The first scalar whose name passes `is_named` and is not in `but_not`; empty if none is.

    The name `.log_weight` always wins.
    """
    if RESERVED in draws.variables:
        return RESERVED
    taken = set(map(likeness, but_not))
    scalars = (name for name, shape in draws.shapes.items() if shape in ((), (1,)))
    return next((name for name in scalars if is_named(name) and likeness(name) not in taken), "")


def _option(column: str) -> tuple[str, str]:
    """The keyword that would take this column as weights, and the advice to give it."""
    keyword = "log_weights" if re.search("log|ln|lw", likeness(column)) else "weights"
    return keyword, setting(keyword, column)


def noting_possible_weights(draws: Draws, column: str, *, is_baseline: bool = False) -> Draws:
    """Add the finding that `column` may hold weights, which makes the verdict inconclusive."""
    keyword, flag = _option(column)
    how = f"pass read_draws(..., {keyword}={column!r})" if is_baseline else f"give {flag}"
    message = f"{column}, in {draws.source}, may hold the draws' weights, which were not applied."
    return draws.noting(GATES["maybe_weighted"].finding(message, how=how))


def noting_shared(draws: Draws, column: str) -> Draws:
    """Add a note that both sides have `column`, so it was compared despite its name."""
    return draws.noting(
        GATES["weighted"].finding(
            f"Both sides have {column}, so it was compared as a parameter. If it holds their "
            f"weights, give {_option(column)[1]}."
        )
    )


def weighted(draws: Draws, column: str, hints: Hints, *, is_log: bool) -> Draws:
    """Equally weighted draws that represent the weighted ones, without the weights' column.

    Whole-number weights repeat their rows exactly. Others are resampled within each chain.
    `hints` say which variables may be compared, since no other should affect the resampling.
    """
    if column == "weight" and column not in draws.variables and RESERVED in draws.variables:
        column, is_log = RESERVED, True  # GetDist's column, which its reader has renamed
    log_weights = _log_weights(draws, column, is_log)
    draws = replace(draws, variables={n: v for n, v in draws.variables.items() if n != column})
    if not draws.variables:
        raise InputError(f"{draws.source}: has weights, but no draws")
    name = "its weights" if column == RESERVED else column
    if (counts := resampling.multiplicities(log_weights)) is not None:
        message = f"Each row of {draws.source} was repeated as often as {name} said"
        note = GATES["weighted"].finding(f"{message}, which gives {counts.sum():,} draws.")
        return resampling.repeated(draws, counts).noting(note)
    weights = resampling.normalised(log_weights, draws.lengths)
    if doubt := resampling.uneven(weights, draws):
        draws = draws.noting(doubt)
    message = (
        f"The {draws.total:,} draws of {draws.source} were resampled by {name}, with an "
        f"effective sample size of {resampling.effective_size(weights):,.0f} for the weights alone."
    )
    compared = {name: x for name, x in draws.variables.items() if hints.may_compare(name)}
    densities = {n: x for n, x in draws.variables.items() if LIKE_DENSITY.fullmatch(_letters(n))}
    if key := _sorted_by(replace(draws, variables=compared | densities), {name: weights}):
        rng = np.random.default_rng(0)
        chains = chain_slices(draws.lengths)
        order = np.concatenate([rng.permutation(np.arange(c.start, c.stop)) for c in chains])
        draws, weights = draws.taking(order, draws.lengths), weights[order]
        message += f" Its rows, being sorted by {key}, were taken as independent."
    counts = resampling.resampling_counts(weights)
    for values in compared.values():  # a small weight must not hide a NaN
        is_not_finite = ~np.isfinite(values).reshape(draws.total, -1).all(axis=1)
        counts[is_not_finite & (weights > 0) & (counts == 0)] = 1
    return resampling.repeated(draws, counts).noting(GATES["weighted"].finding(message))


def _log_weights(draws: Draws, column: str, is_log: bool) -> Array:
    """The log weights, of shape (draws,), after checking that they are valid."""
    if column not in draws.variables:
        raise InputError(f"{draws.source}: {unknown('column of weights', column, draws.variables)}")
    if draws.variables[column].size != draws.total:
        raise InputError(f"{draws.source}: {column} has more than one value for each draw")
    values = draws.variables[column].ravel().astype(float)
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = values if is_log else np.log(values)
    if len(bad := np.flatnonzero(~(logs < np.inf))):
        kind = "log weight" if is_log else "weight"
        raise InputError(
            f"{draws.source}, draw {bad[0] + 1:,}: {column} is {values[bad[0]]}, which is no {kind}"
        )
    for number, chain in enumerate(chain_slices(draws.lengths), start=1):
        if logs[chain].max() == -np.inf:
            raise InputError(f"{draws.source}: every weight in chain {number} is zero")
    return logs


def _sorted_by(draws: Draws, weights: dict[str, Array]) -> str:
    """The name of a column that the rows are sorted by, if any. They are then not in time order."""
    for name, values in {**weights, **draws.quantities()}.items():
        steps = [np.sign(np.diff(values[chain] * 1.0)) for chain in chain_slices(draws.lengths)]
        if all(abs(s.sum()) == np.count_nonzero(s) >= FEWEST_SORTED for s in steps):
            return name
    return ""
