"""Judging a sampler's blocks against a model's density, its own `log_density`, or both."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from samplercheck.errors import InputError
from samplercheck.exactness.blame.attribute import Judge
from samplercheck.exactness.blame.collapsing import Records
from samplercheck.exactness.blame.marginals import is_at_odds, is_marginal_of
from samplercheck.exactness.block_check import BlockCheck
from samplercheck.exactness.judgement import Judgement, Status
from samplercheck.exactness.pilot.run import Pilot
from samplercheck.exactness.reasons import NotCheckable
from samplercheck.exactness.replay.binding import model_target, own_target
from samplercheck.readers.model_data import Data, as_arrays
from samplercheck.suite.log_density import Density

Judgements = dict[str, Judgement]


@contextmanager
def quietly() -> Iterator[None]:
    """The check goes further into the tails than a chain does, so its warnings mean nothing."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def judge_blocks(
    pilot: Pilot, raw: Data, densities: Iterable[Density], seed: int, records: Records
) -> Judgements:
    """A judgement for each block; or none at all, if there is no density.

    The blocks are checked against the first of the `densities` whose variables the sampler has, and
    those that are left against its own. `raw` are the data before `prepare`.
    """
    raw, found, model, own = as_arrays(raw), Judgements(), None, None
    for density in densities:
        try:
            target = model_target(density, pilot)
        except NotCheckable as reason:
            found = dict.fromkeys(pilot.blocks, Judgement("unknown", str(reason)))
            continue
        model = Judge(BlockCheck(pilot, target, seed), raw, records)
        found = model.directly()
        break
    if pilot.sampler.offers("log_density") and (not found or _having(found, "unknown")):
        with suppress(NotCheckable, InputError):
            target = own_target(pilot)
            if not model or target.keys & model.latents:
                own = Judge(BlockCheck(pilot, target, seed), raw, records)
    return _joined(found, model, own)


def _having(found: Judgements, *statuses: Status) -> list[str]:
    return [name for name, judgement in found.items() if judgement.status in statuses]


def _joined(found: Judgements, model: Judge | None, own: Judge | None) -> Judgements:
    left = _having(found, "unknown")
    by_own = {
        n: one for n, one in (own.directly() if own else {}).items() if n in left or not found
    }
    disputed = {name: replace(one, rests_on_own_density=True) for name, one in by_own.items()}
    if not model:
        return found | disputed
    against = f"{model.check.target.name}, by way of log_density"
    borne_out = {name: replace(one, against=against) for name, one in by_own.items()}
    if own and _marginal_matches_model(own, model):
        return found | borne_out
    # The model implicates several blocks; `log_density` identifies which.
    with_latent, named = model.with_latent(left), _having(by_own, "faulty")
    if named and set(named) <= set(_having(with_latent, "suspect", "faulty")):
        return found | borne_out
    return found | disputed | with_latent


def _marginal_matches_model(own: Judge, model: Judge) -> bool:
    """Whether the model bears out the sampler's own density, which has latent variables.

    It does if that density, with the latents integrated out, is the model's. If that density finds
    only the block which draws them faulty, the model must show a fault there as well.
    """
    blocks, keys = own.check.pilot.blocks, model.check.target.keys
    drawers = [name for name in blocks if blocks[name].writes & (own.check.target.keys - keys)]
    if not drawers or any(blocks[name].writes & keys for name in drawers):
        return False
    check = own.check.with_new_budget()
    try:
        if _having(own.judgements, "faulty", "suspect", "unknown") == drawers[:1] == drawers:
            is_faulty = own.judgements[drawers[0]].status == "faulty"
            return is_faulty and is_at_odds(model.check.target, check, drawers[0])
        return is_marginal_of(model.check.target, check, drawers)
    except NotCheckable:
        return False
