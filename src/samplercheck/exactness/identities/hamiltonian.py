"""Recognising a Hamiltonian move from outside, and the reverse move that retraces its path.

A long trajectory can reach one point from several momenta. Each path is then in detailed balance
with its own reversal, and a reverse move along another path proves nothing. The leapfrog preserves
volume, so a path and its reversal have Jacobians of the same determinant. Where that determinant
varies with the state, another path is most unlikely to match it.
"""

import numpy as np

from samplercheck.exactness.identities.derivatives import Stage, differs, jacobian, log_volume
from samplercheck.exactness.replay.kernel import Kernel, Run, with_values

# Of log determinants. The first is well above the error of finite differences. The second is so far
# above the first that two different paths will not match by chance at every move that is tried.
SAME_VOLUME, OTHER_VOLUME = 1e-8, 1e-4
NORMAL_METHODS = ("normal", "standard_normal", "multivariate_normal")


def retraces(kernel: Kernel, back: Kernel, stage: Stage, there: Run, home: Run) -> bool:
    """Whether the run `home` of `back` reverses a Hamiltonian path, the run `there` of `kernel`.

    A reflected or wrapped random walk has equal determinants too, but the same one at every state.
    """
    out, returning, elsewhere = (
        log_volume(jacobian(start, stage, run.z))
        for start, run in ((kernel, there), (back, home), (back, there))
    )
    return abs(out - returning) < SAME_VOLUME and OTHER_VOLUME < abs(out - elsewhere) < np.inf


def may_be_hamiltonian(kernel: Kernel, back: Kernel, stage: Stage, there: Run) -> bool:
    """Whether the proposal is made from normal variates, and drifts from the state without them.

    That is also true of a Langevin proposal, which is a single leapfrog step.
    """
    calls = [call for call in there.calls if stage.slots[0] in call.slots]
    at_rest = with_values(there.z, stage.slots, 0.0)
    here, beyond = (start.run(at_rest).x[stage.own] for start in (kernel, back))
    drifts = differs(here, kernel.old[stage.own]).any() and differs(here, beyond).any()
    return bool(drifts) and all(call.method in NORMAL_METHODS for call in calls)
