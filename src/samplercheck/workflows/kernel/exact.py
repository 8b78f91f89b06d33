"""The exact check of a general step, as the only block of a sampler for the target."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator, default_rng

from samplercheck.draws import Array
from samplercheck.errors import InputError
from samplercheck.exactness.judge_blocks import judge_blocks, quietly
from samplercheck.exactness.judgement import Judgement
from samplercheck.exactness.pilot.other_randomness import drawing_from_rng
from samplercheck.exactness.pilot.run import run_pilot
from samplercheck.suite.log_density import Density
from samplercheck.suite.sampler import Sampler, State
from samplercheck.suite.user_code import seeding
from samplercheck.workflows.kernel.chains import BATCH, Chains, Pairing, open_chains

BLOCK = "the step"
SEARCHED_DRAWS = 5000  # whose extremes are the unusual states: about 3.7 sd out, for a normal
MOST_COORDINATES = 3  # whose extremes are checked, since each state takes hundreds of calls
COMPARED_STEPS = 3  # over which the chains of one call are watched for an effect on each other


def check_exactly(pairing: Pairing) -> Judgement:
    """The judgement on the step. A vectorised one is checked on a single chain."""
    rng = default_rng([*pairing.seed, 0])
    with open_chains(pairing) as chains, quietly():
        draws = chains.starts(SEARCHED_DRAWS, rng)
        if not np.isfinite(log_densities := chains.log_densities(draws)).all():
            raise InputError(f"{chains.label}: log_density is not finite at some of its own draws")
        seeding.seed(chains.module, rng)
        try:
            judgement = _judged(chains, draws[0], _extremes(draws, log_densities, rng), rng)
        except InputError:  # if the error is real, the test of draws will meet and report it
            return Judgement("unknown", "it raised an error when run on a single chain")
        if chains.is_vectorised and judgement.status != "unknown" and _interact(chains, draws):
            return Judgement("unknown", "the chains of one call affect each other")
        return judgement


def _extremes(draws: Array, log_densities: Array, rng: Generator) -> Array:
    """The draws at both ends of the log density and of a few coordinates, as (draw, coordinate).

    A chain that barely moves would never reach these by itself.
    """
    columns = [log_densities, *draws.T[rng.permutation(draws.shape[1])[:MOST_COORDINATES]]]
    return draws[sorted({at for column in columns for at in (column.argmin(), column.argmax())})]


def _judged(chains: Chains, start: Array, extremes: Array, rng: Generator) -> Judgement:
    def block(state: State, _: Any, rng: Generator) -> State:
        x = np.array(state["x"], ndmin=1 + chains.is_vectorised)
        return {"x": chains.stepped(x, rng).flatten()}

    def log_density(values: State) -> float:
        try:
            x = np.array(values["x"], ndmin=1 + chains.is_vectorised)
            return float(np.asarray(chains.target.log_density(x)).item())
        except Exception:  # the check also asks about points outside the support
            return -np.inf

    plain = Sampler(Path(BLOCK), chains.module, {BLOCK: block})
    plain = plain.with_functions(init=lambda *_: {"x": start.copy()})
    density = Density("the target", {"x": start.shape}, log_density)
    with drawing_from_rng(plain, {}) as sampler:
        pilot = run_pilot(sampler, {}, 0, rng, finds_unusual=False)
        pilot.unusual[BLOCK] = [pilot.states[-1] | {"x": x} for x in extremes]
        return judge_blocks(pilot, {}, [density], int(rng.integers(2**32)), lambda _: True)[BLOCK]


def _interact(chains: Chains, draws: Array) -> bool:
    """Whether a chain's moves change with the other chains' points, on the same random numbers.

    A sum over the wrong axis does that, and is harmless on the single chain of the exact check.
    """
    starts, others = draws[:BATCH], draws[BATCH : 2 * BATCH]
    ends = chains.advanced(starts, COMPARED_STEPS, default_rng(0))
    is_even = np.arange(BATCH) % 2 == 0
    for kept in (is_even, ~is_even):
        mixed = np.where(kept[:, None], starts, others)
        again = chains.advanced(mixed, COMPARED_STEPS, default_rng(0))
        if not np.array_equal(again[kept], ends[kept]):
            return True
    return False
