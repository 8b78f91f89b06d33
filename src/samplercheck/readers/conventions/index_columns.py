"""Detect chain and iteration columns by name, then confirm from their values."""

from collections.abc import Mapping

import numpy as np

from samplercheck.advice import setting
from samplercheck.draws import Array, Lengths, chain_slices
from samplercheck.errors import InputError, counted, listed

CHAIN = {"chain", "chains", "chain_id", "chainid"}
# If a table has several of these, the first in this list orders its rows.
ITERATION = ("iteration", "iter", "iterations", "draw", "draws")
NAMELESS = {"", "unnamed: 0", "index_level_0"}  # what R, pandas and Arrow call a nameless index
ROW_NAMES = {"index", "row", "rownames", "row.names"}
SHORTEST_COUNTER = 10  # a column that counts evenly over this many rows is not a random quantity
STEADY_SHARE = 0.9  # at least this share of a counter's steps go up; of a parameter's, about half
# A column with no repeated value is an index if random draws would be expected to have this many.
CHANCE_REPEATS = 20
FEW_GAPS = 2  # this many empty rows may be left by hand editing; more need a regular pattern
FIRST_ROWS = 50  # tested first, which rules out a column of reals without reading all of it

WALKERS = (
    "the walkers of an ensemble are not independent chains. "
    "Keep one walker from each of several independent runs."
)
DIAGNOSTIC = "the sampler's own, by the ending __"


def is_whole(values: Array) -> bool:
    """Whether a column holds only whole numbers."""
    if values.dtype == object:
        return False
    with np.errstate(invalid="ignore"):
        return bool(np.all(values[:FIRST_ROWS] % 1 == 0) and np.all(values % 1 == 0))


def counts_evenly(values: Array, lengths: Lengths) -> bool:
    """Whether a column is whole numbers that rise by one fixed step within every chain."""
    if lengths[0] < SHORTEST_COUNTER or not is_whole(values[:SHORTEST_COUNTER]):
        return False
    step = values[1] - values[0]
    return bool(step > 0) and all(np.all(np.diff(values[c]) == step) for c in chain_slices(lengths))


def rises(values: Array) -> bool:
    """Whether a column increases from row to row, apart from a few drops where chains start."""
    steps = np.diff(values)
    if len(values) < SHORTEST_COUNTER:
        return len(values) > 1 and bool(steps[0] > 0)
    return bool(np.mean(steps > 0) >= STEADY_SHARE)


def is_iteration_column(values: Array, chain: Array | None) -> bool:
    """Whether a column that is named like an iteration really numbers the draws.

    The rows may be in any order. `chain` gives each row's chain, if that is known.
    """
    if not is_whole(values):
        return False
    if len(values) < SHORTEST_COUNTER or rises(values):
        return True
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) >= SHORTEST_COUNTER and counts.min() == counts.max() > 1:
        return True  # every number occurs equally often: once in each chain
    groups = [values] if chain is None else [values[chain == c] for c in np.unique(chain)]
    if all(len(group) > 1 and rises(group) for group in groups):
        return True
    if len(distinct) < 2 or any(len(np.unique(group)) < len(group) for group in groups):
        return False
    # No value repeats within a chain. That shows an index if the values fill an even grid, or if n
    # random draws from that grid would have many ties: about n^2 / 2 over its number of places.
    places = (distinct[-1] - distinct[0]) / np.diff(distinct).min() + 1
    return bool(places == len(distinct) or max(map(len, groups)) ** 2 / 2 > CHANCE_REPEATS * places)


def is_chain_column(values: Array, counters: list[Array]) -> bool:
    """Whether a column that is named like a chain really labels chains.

    It does if it is text; or whole numbers that come in long runs or in equal shares, or that tell
    apart the rows on which one of the iteration columns, `counters`, repeats.
    """
    if values.dtype == object or (is_whole(values) and len(values) < SHORTEST_COUNTER):
        return True
    if not is_whole(values):
        return False
    blocks = 1 + np.count_nonzero(np.diff(values))
    counts = np.unique(values, return_counts=True)[1]
    if blocks == len(counts) or blocks * SHORTEST_COUNTER <= len(values) or np.ptp(counts) <= 1:
        return bool(counts.max() > 1)
    return any(  # complex numbers serve as (label, counter) pairs
        is_whole(counter)
        and len(np.unique(counter)) < len(counter) == len(np.unique(values + 1j * counter))
        for counter in counters
    )


def refuse_missing(flaw: str, missing: Array, lengths: Lengths, warmup: int) -> None:
    """Raise InputError with the message `flaw`, unless every missing value is in the warm-up.

    `missing` is a mask of shape (draws,). Samplers often leave their first row unset.
    """
    last = max(int(np.flatnonzero(missing[c]).max(initial=-1)) for c in chain_slices(lengths))
    if last >= warmup:
        drop = setting("warmup", 1)
        cure = f". Only each chain's first row lacks it: {drop} drops that starting value"
        raise InputError(flaw + cure * (last == 0))


def check_empty_rows(source: str, gaps: Mapping[int, int], rows: int) -> dict[str, str]:
    """Accept a table's rows of empty cells as layout, and return the note that says so.

    They are layout if they are few, regular, or at the ends. Others are lost draws, and raise
    InputError. `gaps` is as in `Table`, and `rows` counts the rows of values.
    """
    if not gaps:
        return {}
    inner = {line: above for line, above in gaps.items() if 0 < above < rows}
    if len(inner) > FEW_GAPS:
        places, heights = np.unique(list(inner.values()), return_counts=True)
        # Two gaps are always evenly spaced, unless the ends of the table count too.
        spacing = np.diff(places if len(places) > 2 else [0, *places, rows])
        if np.ptp(spacing) or np.ptp(heights):
            raise InputError(
                f"{source}, lines {listed(map(str, inner), 4)}: {len(inner):,} draws are missing: "
                f"rows of empty cells lie scattered among the other {rows:,}. pandas writes a "
                "draw that is all NaN that way. Mend the sampler, or delete the rows if they "
                "are only layout."
            )
    return {counted(len(gaps), "row"): f"only empty cells, from line {min(gaps)}"}
