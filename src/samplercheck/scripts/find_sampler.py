"""Which part of a script's run is its sampler, and where later runs take other random numbers."""

from collections.abc import Sequence

import numpy as np

from samplercheck.draws import Array
from samplercheck.scripts.records import STATEMENTS, Stretch

# A chain's first draws may be its initial values, which an earlier loop made.
INITIAL_SHARE = 0.05
# Of the most draws that were seen to appear in any one stretch. Fewer may be there by chance, as
# when a parameter and the data lie on one grid.
LEAST_SHARE = 0.1


def find_sampler(stretches: Sequence[Stretch], draws: Sequence[Array], length: int) -> Stretch:
    """The stretch in which the draws were made: a loop if possible, else a top-level statement.

    `draws` has each parameter's (draw, ...) array, and `length` is that of one chain. A stretch is
    recognised by the very numbers that appeared in its variables while it ran. Of nested loops, or
    of several chains, the one that began first is taken.
    """
    values = np.concatenate([x[int(INITIAL_SHARE * length) :].ravel() for x in draws])
    values = values[np.isfinite(values)]
    values = np.unique(values[values % 1 != 0])  # whole numbers are too common to tell anything
    loops = [stretch for stretch in stretches if stretch.loop != STATEMENTS]
    random_loops = [loop for loop in loops if loop.is_random]
    statements = [stretch for stretch in stretches if stretch.loop == STATEMENTS]

    if loop := _first_with(values, random_loops):
        return loop
    # The draws may have been transformed after the loop, or be whole numbers.
    long_enough = [loop for loop in random_loops if loop.iterations >= length - 1]
    statement = _first_with(values, statements)
    if statement and (within := [loop for loop in long_enough if loop.is_within(statement)]):
        return within[0]
    if statement and statement.is_random:
        return statement
    if long_enough:
        return max(long_enough, key=lambda loop: loop.iterations)
    # The random numbers may have been drawn before the loop, or in another process.
    last_random = next((s for s in reversed(statements) if s.is_random), statements[-1])
    return _first_with(values, loops) or statement or last_random


def _first_with(values: Array, stretches: Sequence[Stretch]) -> Stretch | None:
    counts = [int(np.isin(stretch.new_numbers, values).sum()) for stretch in stretches]
    least = max(1.0, LEAST_SHARE * max(counts, default=0))
    return next((s for s, count in zip(stretches, counts, strict=True) if count >= least), None)


def switch_point(
    stretches: Sequence[Stretch], sampler: Stretch, data_fixed_at: int | None
) -> tuple[str, int]:
    """Where later runs move to other random numbers, as `Request.switch_at`.

    `data_fixed_at` is the look since which no data have changed, or None if it is not known which
    variables are the data. The switch comes as soon after it as possible, so that the runs share
    neither their initial values nor any random numbers that are drawn ahead of the loop.
    """
    before = [s for s in stretches if s.loop == STATEMENTS and s.first_look <= sampler.first_look]
    if data_fixed_at is not None:
        chosen = next((s for s in before if s.first_look >= data_fixed_at), sampler)
    elif sampler.is_random or sampler.loop == STATEMENTS:
        chosen = sampler
    else:  # a loop that uses numbers which were drawn before it
        chosen = next((s for s in reversed(before) if s.is_random), sampler)
    return chosen.loop, chosen.entry
