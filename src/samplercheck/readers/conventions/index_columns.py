"""Which columns keep the books. A name only raises the question: what a column holds decides it."""

from collections.abc import Mapping

import numpy as np

from samplercheck.advice import setting
from samplercheck.draws import Array, Lengths, chain_slices
from samplercheck.errors import InputError, counted, listed

CHAIN = {"chain", "chains", "chain_id", "chainid"}
ITERATION = (
    "iteration",
    "iter",
    "iterations",
    "draw",
    "draws",
)  # the first present gives the order
NAMELESS = {"", "unnamed: 0", "index_level_0"}
ROW_NAMES = {"index", "row", "rownames", "row.names"}
SHORTEST_COUNTER = 10  # a column that counts evenly over this many rows is not a random quantity
STEADY_SHARE = 0.9  # of a counter's steps go up; a random quantity manages half
CHANCE_REPEATS = 20  # if a random quantity would repeat this often, one that never does is a key
FEW_GAPS = 2  # so many empty rows are a slip of the hand

WALKERS = (
    "the walkers of an ensemble are not independent chains. "
    "Keep one walker from each of several independent runs."
)
DIAGNOSTIC = "the sampler's own, by the ending __"


def is_whole(values: Array) -> bool:
    if values.dtype == object:
        return False
    with np.errstate(invalid="ignore"):
        return bool(np.all(values[:50] % 1 == 0) and np.all(values % 1 == 0))


def counts_evenly(values: Array, lengths: Lengths) -> bool:
    if lengths[0] < SHORTEST_COUNTER or not is_whole(values[:SHORTEST_COUNTER]):
        return False
    step = values[1] - values[0]
    return bool(step > 0) and all(np.all(np.diff(values[c]) == step) for c in chain_slices(lengths))


def rises(values: Array) -> bool:
    """Whether a column goes up row by row, but for where a chain starts."""
    steps = np.diff(values)
    if len(values) < SHORTEST_COUNTER:
        return len(values) > 1 and bool(steps[0] > 0)
    return bool(np.mean(steps > 0) >= STEADY_SHARE)


def numbers_rows(values: Array, chain: Array | None) -> bool:
    """Whether a column counts the draws, in whatever order the rows now are."""
    if not is_whole(values):
        return False
    if len(values) < SHORTEST_COUNTER or rises(values):
        return True
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) >= SHORTEST_COUNTER and counts.min() == counts.max() > 1:
        return True  # each chain has each number
    groups = [values] if chain is None else [values[chain == c] for c in np.unique(chain)]
    if all(len(group) > 1 and rises(group) for group in groups):
        return True
    if len(distinct) < 2 or any(len(np.unique(group)) < len(group) for group in groups):
        return False
    places = (distinct[-1] - distinct[0]) / np.diff(distinct).min() + 1
    return bool(places == len(distinct) or max(map(len, groups)) ** 2 / 2 > CHANCE_REPEATS * places)


def labels_groups(values: Array, counters: list[Array]) -> bool:
    """Whether a column tells chains apart: in blocks, in equal shares, or beside a counter."""
    if values.dtype == object or (is_whole(values) and len(values) < SHORTEST_COUNTER):
        return True
    if not is_whole(values):
        return False
    blocks = 1 + np.count_nonzero(np.diff(values))
    counts = np.unique(values, return_counts=True)[1]
    if blocks == len(counts) or blocks * SHORTEST_COUNTER <= len(values) or np.ptp(counts) <= 1:
        return bool(counts.max() > 1)
    return any(
        is_whole(counter)
        and len(np.unique(counter)) < len(counter) == len(np.unique(values + 1j * counter))
        for counter in counters
    )


def refuse_missing(flaw: str, missing: Array, lengths: Lengths, warmup: int) -> None:
    """A sampler often leaves its first row unset, which does no harm if that is dropped."""
    last = max(int(np.flatnonzero(missing[c]).max(initial=-1)) for c in chain_slices(lengths))
    if last >= warmup:
        drop = setting("warmup", 1)
        cure = f". Only each chain's first row lacks it: {drop} drops that starting value"
        raise InputError(flaw + cure * (last == 0))


def passed_over(source: str, gaps: Mapping[int, int], rows: int) -> dict[str, str]:
    """Rows of empty cells are layout if they are few, regular or at the ends; else lost draws."""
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
