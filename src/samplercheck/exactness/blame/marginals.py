"""Densities with fewer variables than the model's, or with more, made from a block's own density.

If a block draws z from its exact conditional, then p(x) = p(x, z) / k(z | x). Read one way, that
integrates z out, for a collapsed block. Read the other way, it puts in a latent that the model
lacks.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from samplercheck.draws import Array
from samplercheck.errors import listed
from samplercheck.exactness.block_check import BlockCheck
from samplercheck.exactness.identities import bijectivity, discrete, gibbs
from samplercheck.exactness.identities.classify import classify
from samplercheck.exactness.identities.derivatives import (
    EDGE,
    Stage,
    boundary,
    log_kernel,
    mass,
    solve,
)
from samplercheck.exactness.reasons import (
    ManyToOne,
    NotCheckable,
)
from samplercheck.exactness.replay.kernel import Kernel, Run, with_values
from samplercheck.exactness.replay.replay_generator import SLICE, SlotMap
from samplercheck.exactness.replay.target import Target
from samplercheck.suite.sampler import State

FARTHEST = 7.0  # score at which a latent's value is still found


def integrated(check: BlockCheck, names: Sequence[str]) -> Target:
    """The density with what these blocks redraw integrated out."""
    if not check.pilot.typical(names[0]):
        raise NotCheckable(f"{names[0]} did too little in the pilot run")
    state, target = check.pilot.typical(names[0])[0], check.target
    result = check.at_state(names, state)
    if (
        result.identity.counterexample
        or result.identity.kind != gibbs.KIND
        or result.form.has_spare
    ):
        raise NotCheckable(f"{listed(names)} would have to be an exact draw")
    rng = check.stream("integrated")
    kernel = check.kernel(names, state, SlotMap(rng))
    form = classify(kernel, rng)
    stages = discrete.pair_up(kernel, form.base) if form.is_discrete else []

    def density(values: State, state: State) -> float:
        if not np.isfinite(target.density(values, state)):
            return -np.inf
        there = kernel.at(target.placed(state, values))
        run = there.run(form.base.z)
        if form.is_discrete:
            return target.log_p(run.x, run.state) - discrete.log_chance(there, stages, run)
        return target.log_p(run.x, run.state) - log_kernel(there, form.whole, run)

    return replace(target, density=density)


def augmented(check: BlockCheck, name: str, key: str) -> Target:
    """The density times that with which this block draws this latent, element by element."""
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
    stages = discrete.pair_up(kernel, form.base) if form.is_discrete else form.stages
    stage, z = stages[0], form.base.z
    is_whole = len(stages) == 1 and len(stage.slots) == len(stage.own) == len(z)
    if not is_whole or any(call.method == SLICE for call in form.base.calls):
        raise NotCheckable(f"{name} does not draw {key} element by element")
    scan = np.array([kernel.run(np.full(len(z), score)).x for score in bijectivity.SCAN])
    again = kernel.at(kernel.run(np.ones(len(z))).state).run(z)
    if np.any(again.x != form.base.x) or (
        form.is_discrete and discrete.rereads(kernel, stages, form.base)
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
    """Of drawing the value that the state holds."""
    run = solve(kernel, stage, np.zeros(len(stage.slots)), kernel.old[stage.own])
    return log_kernel(kernel, stage, run) if np.abs(run.z).max() < FARTHEST else -np.inf


def _log_mass(kernel: Kernel, stage: Stage) -> float:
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
    """Whether a density with latents, which these blocks draw exactly, leaves the model's."""
    marginal, states = integrated(joint, names), joint.pilot.states[-3:]
    logs = np.array([[t.log_p(t.point(s), s) for t in (marginal, model)] for s in states])
    points = np.array([model.point(state) for state in states])
    is_varied = np.ptp(points, axis=0).any()
    return bool(is_varied and np.ptp(logs[:, 0] - logs[:, 1]) < 3e-8 + 1e-13 * np.abs(logs).max())


def is_at_odds(model: Target, joint: BlockCheck, name: str) -> bool:
    """Whether this block weighs one value of a latent, at two values of the model's variables,
    otherwise than the joint density over the model's does.

    Blocks that are exact for that joint density then cannot make a valid sampler with this one.
    """
    target, rng = joint.target, joint.stream("at odds")
    state, donor = joint.pilot.typical(name)[:2]
    kernel = joint.kernel([name], state, SlotMap(rng))
    form = classify(kernel, rng)
    stages = discrete.pair_up(kernel, form.base) if form.is_discrete else form.stages
    own = Stage.joined(stages).own

    def gap(kernel: Kernel, run: Run) -> Array:
        if form.is_discrete:
            drawn = discrete.log_chance(kernel, stages, run)
        else:
            drawn = log_kernel(kernel, form.whole, run)
        marginal = model.log_p(model.point(run.state), run.state)
        return np.array([drawn, marginal, -target.log_p(run.x, run.state)])

    for share in (0.1, 0.01):
        there = kernel.at(target.toward(state, donor, target.index_of(model.keys), share))
        run = there.run(form.base.z)
        if not form.is_discrete:
            run = solve(there, form.whole, form.base.z, form.base.x[form.whole.own])
        elif np.any(run.x[own] != form.base.x[own]):
            continue
        terms = np.array([gap(kernel, form.base), gap(there, run)])
        return bool(np.inf > np.ptp(terms.sum(axis=1)) > 1e-6 + 1e-11 * np.abs(terms).max())
    return False
