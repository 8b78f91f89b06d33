"""Choose the draws that a problem leaves untouched, so that they can still show a fault.

The choice depends on one side's diagnostics alone, and that part is tested in place of the whole.
So it spends no more of alpha. Such a test can give "disagree", but the problem still bars "agree".
"""

from dataclasses import dataclass

import numpy as np

from samplercheck.checks.convergence.burn_in import SMALLEST_DRIFT
from samplercheck.checks.convergence.gates import Symptoms
from samplercheck.draws import Array, Lengths, chain_slices

# A burn-in that is estimated to last longer than this share of a chain may reach into its second
# half, as a drift too slight for the test of burn-in to see.
LONG_BURN_IN = 0.25


@dataclass(frozen=True)
class Part:
    """Some of a side's draws, and the finding whose problem those draws are free from."""

    rows: Array  # the indices of its draws in the whole
    lengths: Lengths
    description: str
    code: str  # of the finding
    bound: float  # the most that its problem could still move a mean, in sd


def sound_part(lengths: Lengths, symptoms: Symptoms, are_copies: bool) -> Part | None:
    """The second halves of chains with burn-in, or else the first of chains that are copies.

    None if there is no such problem. The caller must check that the part passes the diagnostics.
    """
    chains = [np.arange(chain.start, chain.stop) for chain in chain_slices(lengths)]
    if symptoms.burn_in:
        is_long = max(symptoms.burn_in.values()) > LONG_BURN_IN * min(lengths)
        halves = [chain[len(chain) // 2 :] for chain in chains]
        rows, bound = np.concatenate(halves), SMALLEST_DRIFT * is_long
        return Part(
            rows, tuple(map(len, halves)), "the second half of each chain", "burn_in", bound
        )
    # One chain alone would hide that the chains have settled in different places.
    if are_copies and len(chains) > 1 and not symptoms.unmixed:
        return Part(chains[0], lengths[:1], "the first chain", "copied_chains", 0.0)
    return None
