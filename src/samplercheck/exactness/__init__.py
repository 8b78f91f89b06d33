"""Checking each block against a density, to rounding error. docs/blocks.md has the method.

A block is a function of its noise (`tape`, `kernel`). `form` finds what kind of function, and
`gibbs`, `metropolis` or `discrete` tests the identity that must then hold. `judging` blames a block
that fails only once `excuses` and `caches` have nothing to say for it, and `account` says why.
"""

import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from samplercheck.errors import InputError
from samplercheck.exactness.blame.attribute import Judge, Judgement
from samplercheck.exactness.blame.marginals import is_at_odds, is_marginal_of
from samplercheck.exactness.block_check import BlockCheck
from samplercheck.exactness.replay.binding import OWN, model_target, own_target
from samplercheck.exactness.replay.kernel import Budget
from samplercheck.exactness.replay.pilot import run_pilot
from samplercheck.exactness.replay.replay_generator import NotCheckable
from samplercheck.readers.model_data import Data, as_arrays
from samplercheck.suite.log_density import Density
from samplercheck.suite.sampler import Sampler

__all__ = ["NO_DENSITY", "OWN", "Judgement", "judge_blocks"]

NO_DENSITY = "there is no density to check it against"


def judge_blocks(
    sampler: Sampler,
    raw: Data,
    densities: Iterable[Density],
    warmup: int,
    seed: int,
    records: Callable[[str], bool] = lambda _: True,
) -> dict[str, Judgement]:
    """Against the first density whose variables the sampler has, and for the blocks that are left,
    against its own. A judgement that is still against OWN rests on the sampler's word alone."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the tapes go further into the tails than a chain does
        raw = as_arrays(raw)
        data, names = sampler.prepared(raw), list(sampler.blocks)
        pilot = run_pilot(sampler, data, warmup, np.random.default_rng([seed, 0]))
        found, model = dict.fromkeys(names, Judgement("unknown", NO_DENSITY)), None
        for density in densities:
            try:
                target = model_target(density, sampler, data, pilot)
            except NotCheckable as doubt:
                found = dict.fromkeys(names, Judgement("unknown", str(doubt)))
                continue
            model = Judge(BlockCheck(sampler, data, pilot, target, seed), raw, records)
            found = model.directly(names)
            break
        own = None
        if sampler.offers("log_density") and _having(found, "unknown"):
            with suppress(NotCheckable, InputError):
                target = own_target(sampler, data, pilot)
                if not model or target.keys & model.latents:
                    own = Judge(BlockCheck(sampler, data, pilot, target, seed), raw, records)
        return _joined(found, model, own)


def _having(found: dict[str, Judgement], *statuses: str) -> list[str]:
    return [name for name, judgement in found.items() if judgement.status in statuses]


def _joined(
    found: dict[str, Judgement], model: Judge | None, own: Judge | None
) -> dict[str, Judgement]:
    left = _having(found, "unknown")
    mine = own.directly(list(found)) if own else {}
    mine = {name: mine[name] for name in left if name in mine}
    if not model:
        return found | mine
    vouched = {
        name: replace(one, against=f"{model.check.target.name}, by way of log_density")
        for name, one in mine.items()
    }
    if own and _marginal_matches_model(own, model):
        return found | vouched
    # A witness against the model convicts a group, and the sampler's own density says whom.
    beside, named = model.with_latent(left), _having(mine, "faulty")
    if named and set(named) <= set(_having(beside, "suspect")):
        return found | vouched
    return found | mine | beside


def _marginal_matches_model(own: Judge, model: Judge) -> bool:
    """Whether the model bears out what the sampler's density, which has latents, says.

    It does if that density, with the latents integrated out, is the model's. If it says that only
    the block which draws them is faulty, the model must show a fault as well.
    """
    habits, keys = own.check.pilot.habits, model.check.target.keys
    drawers = [name for name in habits if habits[name].writes & (own.check.target.keys - keys)]
    if not drawers or any(habits[name].writes & keys for name in drawers):
        return False
    check = replace(own.check, budget=Budget())
    try:
        if _having(own.judgements, "faulty", "suspect", "unknown") == drawers[:1] == drawers:
            is_faulty = own.judgements[drawers[0]].status == "faulty"
            return is_faulty and is_at_odds(model.check.target, check, drawers[0])
        return is_marginal_of(model.check.target, check, drawers)
    except NotCheckable:
        return False
