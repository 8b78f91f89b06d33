"""The first sentence of a result."""

from collections.abc import Sequence

import numpy as np

from samplercheck.errors import listed
from samplercheck.result import Comparison, Finding


def agreement(own: Sequence[Comparison], is_sorted: bool) -> str:
    """The headline for "agree". `own` compares the candidate with each baseline."""
    location = max(comparison.resolution for comparison in own)
    spread = max(comparison.spread_resolution for comparison in own)
    return (
        f"{own[0].candidate} agrees with {listed(c.baseline for c in own)} on {_compared(own)}, "
        f"{'up to relabelling, ' * is_sorted}at a resolution of {location:.2g} sd in location and "
        f"{float(f'{100 * spread:.2g}'):,g}% in spread.{_left_out(own)}"
    )


def disagreement(own: Sequence[Comparison], others: Sequence[Comparison]) -> str:
    """The headline for "disagree". `others` compares the baselines with each other."""
    against = [comparison for comparison in own if comparison.verdict == "disagree"]
    names = [comparison.baseline for comparison in against]
    united = len(names) > 1 and all(
        c.verdict == "agree" for c in others if c.candidate in names and c.baseline in names
    )
    whom = listed(names) + ", which agree with each other" * united
    differences = [difference for comparison in against for difference in comparison.differences]
    alone = dict.fromkeys(d.quantity for d in differences if not d.message)
    first, candidate = differences[0], own[0].candidate
    if not first.message:
        return f"{candidate} differs in {listed(alone, 4)} from {whom}."
    also = f" The margins differ too, in {listed(alone, 4)}." if alone else ""
    return f"{candidate} differs in the joint distribution from {whom}: {first.message}.{also}"


def unproved(own: Sequence[Comparison], doubt: Finding) -> str:
    """The headline where tests reject, but the problem in `doubt` could be the reason."""
    against = [comparison for comparison in own if comparison.differences]
    differences = [difference for comparison in against for difference in comparison.differences]
    largest = np.nanmax([abs(difference.z) for difference in differences])
    return (
        f"{own[0].candidate} seems to differ in "
        f"{listed(dict.fromkeys(d.quantity for d in differences), 4)} from "
        f"{listed(c.baseline for c in against)}, by up to {largest:,.0f} standard errors, "
        f"but that is not proof. {doubt.message}"
    )


def _compared(own: Sequence[Comparison]) -> str:
    count = len({quantity.quantity for comparison in own for quantity in comparison.quantities})
    words = {1: "the one quantity", 2: "both quantities"}.get(count, f"all {count:,} quantities")
    return words + " compared" * bool(_left_out(own))


def _left_out(own: Sequence[Comparison]) -> str:
    compared = {quantity.quantity for comparison in own for quantity in comparison.quantities}
    left = {name for c in own for names in c.not_compared.values() for name in names} - compared
    if not left:
        return ""
    return f" {len(left):,} more {'is' if len(left) == 1 else 'are'} on one side only."
