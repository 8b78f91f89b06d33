"""Integrating a variable out of a density, or adding one, by using the block that draws it.

If a block draws u from its full conditional k(u | x), then p(x, u) = p(x) k(u | x). Dividing by k
gives the marginal density, against which a collapsed block is checked. Multiplying by k gives a
joint density with a latent variable that the model lacks.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from samplercheck.draws import Array
from samplercheck.errors import listed
from samplercheck.exactness.block_check import BlockCheck
from samplercheck.exactness.identities import bijectivity, outcomes
from samplercheck.exactness.identities.classify import classify
from samplercheck.exactness.identities.derivatives import (
    EDGE,
    Stage,
    boundary,
    log_kernel,
    mass,
    solve,
)
from samplercheck.exactness.identities.residuals import Kind
from samplercheck.exactness.reasons import ManyToOne, NotCheckable
from samplercheck.exactness.replay.kernel import Kernel, Run, with_values
from samplercheck.exactness.replay.tape import SLICE, SlotMap
from samplercheck.exactness.replay.target import Target
from samplercheck.suite.sampler import State

FARTHEST = 7.0  # a latent value that needs a larger score is treated as having density 0
# Limits on the variation of a difference of log densities, each with an absolute part and a part
# relative to their size. Below the first pair it is numerical error, and above the second it
# clearly is not.
MATCH_ABSOLUTE, MATCH_RELATIVE = 3e-8, 1e-13
MISMATCH_ABSOLUTE, MISMATCH_RELATIVE = 1e-6, 1e-11
# Shares of the way to another state. The smaller is tried if the larger changes a discrete draw.
SHARES = (0.1, 0.01)


def integrated(check: BlockCheck, names: Sequence[str]) -> Target:
    """The marginal of `check.target`, with the variables that the named blocks draw integrated out.

    The result takes the same points as that target. Raises NotCheckable unless the blocks together
    make an exact draw from the full conditional.
    """
    if not check.pilot.typical(names[0]):
        raise NotCheckable(f"{names[0]} did too little in the pilot run")
    state, target = check.pilot.typical(names[0])[0], check.target
    result = check.at_state(names, state)
    if (
        result.identity.counterexample
        or result.identity.kind is not Kind.CONDITIONAL
        or result.form.has_spare
    ):
        raise NotCheckable(f"{listed(names)} would have to be an exact draw")
    rng = check.stream("integrated")
    kernel = check.kernel(names, state, SlotMap(rng))
    form = classify(kernel, rng)
    stages = outcomes.pair_up(kernel, form.base) if form.is_discrete else []

    def density(values: State, state: State) -> float:
        if not np.isfinite(target.density(values, state)):
            return -np.inf
        there = kernel.at(target.placed(state, values))
        run = there.run(form.base.z)
        if form.is_discrete:
            return target.log_p(run.x, run.state) - outcomes.log_chance(there, stages, run)
        return target.log_p(run.x, run.state) - log_kernel(there, form.whole, run)

    return replace(target, density=density)


def augmented(check: BlockCheck, name: str, key: str) -> Target:
    """`check.target` times the density with which the block `name` draws the latent variable `key`.

    The result takes the same points as that target, and reads the latent variable from the state.
    Raises NotCheckable unless the block draws it with one score for each element, given nothing but
    the target's variables.
    """
    block, target, rng = check.pilot.blocks[name], check.target, check.stream("augmented")
    if (block.looked_up & check.pilot.varying) - target.keys - {key} or not check.pilot.typical(
        name
    ):
        raise NotCheckable(f"{name} reads more than the density's variables")
    state = check.pilot.typical(name)[0]
    if np.asarray(state.get(key)).dtype.kind not in "fiub":
        raise NotCheckable(f"{key} is not numeric")
    alone = Target(key, {key: np.shape(state[key])}, lambda *_: 0.0)
    kernel = check.against(alone).kernel([name], state, SlotMap(rng))
    form = classify(kernel, rng)
    stages = outcomes.pair_up(kernel, form.base) if form.is_discrete else form.stages
    stage, z = stages[0], form.base.z
    is_elementwise = len(stages) == 1 and len(stage.slots) == len(stage.own) == len(z)
    if not is_elementwise or any(call.method == SLICE for call in form.base.calls):
        raise NotCheckable(f"{name} does not draw {key} element by element")
    scan = np.array([kernel.run(np.full(len(z), score)).x for score in bijectivity.SCAN])
    again = kernel.at(kernel.run(np.ones(len(z))).state).run(z)
    if np.any(again.x != form.base.x) or (
        form.is_discrete and outcomes.rereads(kernel, stages, form.base)
    ):
        raise NotCheckable(f"{name} reads the {key} that it replaces")
    steps = np.diff(scan[:, stage.own], axis=0)
    if len(z) == 1 or stage.is_paired:
        if np.any((steps > 0).any(axis=0) & (steps < 0).any(axis=0)):
            raise ManyToOne
    else:
        bijectivity.require_one_to_one(kernel, stage, z, rng)

    def density(values: State, state: State) -> float:
        if not np.isfinite(level := target.density(values, state)):
            return -np.inf
        there = kernel.at(target.placed(state, values))
        try:
            return level + (_log_mass if form.is_discrete else _log_density)(there, stage)
        except NotCheckable:
            if kernel.budget.left < 0:
                raise
            return -np.inf

    return replace(target, density=density)


def _log_density(kernel: Kernel, stage: Stage) -> float:
    """The log density with which a continuous stage draws the values that the state now holds."""
    run = solve(kernel, stage, np.zeros(len(stage.slots)), kernel.old[stage.own])
    return log_kernel(kernel, stage, run) if np.abs(run.z).max() < FARTHEST else -np.inf


def _log_mass(kernel: Kernel, stage: Stage) -> float:
    """The log probability with which a discrete stage draws the values that the state now holds."""
    top = np.full(len(stage.slots), EDGE)

    def excess(scores: Array) -> Array:
        return np.asarray(
            (kernel.run(with_values(top, stage.slots, scores)).x - kernel.old)[stage.own]
        )

    sign = np.where(excess(top) < excess(-top), -1, 1)
    low = boundary(lambda scores: sign * excess(scores) >= 0, top, -top)
    high = boundary(lambda scores: sign * excess(scores) <= 0, -top, top)
    if excess((np.maximum(low, -top) + np.minimum(high, top)) / 2).any():
        return -np.inf
    return float(np.log(mass(low, high)).sum())


def is_marginal_of(model: Target, joint: BlockCheck, names: Sequence[str]) -> bool:
    """Whether `joint.target`, with its latent variables integrated out, is the `model` density.

    The named blocks draw those variables. The two log densities must differ by a constant over the
    last three states of the pilot run.
    """
    marginal, states = integrated(joint, names), joint.pilot.states[-3:]
    logs = np.array([[t.log_p(t.point(s), s) for t in (marginal, model)] for s in states])
    points = np.array([model.point(state) for state in states])
    is_varied = np.ptp(points, axis=0).any()
    return bool(
        is_varied
        and np.ptp(logs[:, 0] - logs[:, 1]) < MATCH_ABSOLUTE + MATCH_RELATIVE * np.abs(logs).max()
    )


def is_at_odds(model: Target, joint: BlockCheck, name: str) -> bool:
    """Whether the block `name` clearly does not draw the latent u from p(x, u) / p(x).

    p(x, u) is `joint.target`, and p(x) is the `model` density. The test is that log k(u | x) + log
    p(x) - log p(x, u) differs between two values of x, at the same u. Blocks that are exact for the
    joint density then cannot form a valid sampler of the model with this one.
    """
    target, rng = joint.target, joint.stream("at odds")
    state, donor = joint.pilot.typical(name)[:2]
    kernel = joint.kernel([name], state, SlotMap(rng))
    form = classify(kernel, rng)
    stages = outcomes.pair_up(kernel, form.base) if form.is_discrete else form.stages
    own = Stage.joined(stages).own

    def log_terms(kernel: Kernel, run: Run) -> Array:
        if form.is_discrete:
            drawn = outcomes.log_chance(kernel, stages, run)
        else:
            drawn = log_kernel(kernel, form.whole, run)
        marginal = model.log_p(model.point(run.state), run.state)
        return np.array([drawn, marginal, -target.log_p(run.x, run.state)])

    for share in SHARES:
        there = kernel.at(target.toward(state, donor, target.index_of(model.keys), share))
        run = there.run(form.base.z)
        if not form.is_discrete:
            run = solve(there, form.whole, form.base.z, form.base.x[form.whole.own])
        elif np.any(run.x[own] != form.base.x[own]):
            continue
        terms = np.array([log_terms(kernel, form.base), log_terms(there, run)])
        return bool(
            np.inf
            > np.ptp(terms.sum(axis=1))
            > MISMATCH_ABSOLUTE + MISMATCH_RELATIVE * np.abs(terms).max()
        )
    return False
