"""One-token mutants that give the very same draws on textbook data, and how many are reported."""

import math
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from samplercheck.defaults import CANDIDATE
from samplercheck.errors import InputError
from samplercheck.suite.case import Case
from samplercheck.suite.config import find_suite
from samplercheck.suite.sampler import open_sampler
from samplercheck.workflows.blocks.check import check_exactly
from validation.measuring import ROOT, Table, percent, side_by_side
from validation.mutants import Mutant, mutants_of
from validation.mutation import limited
from validation.zoo.twins import BUNDLED, bundled

SEED = 101
SWEEPS = 20  # after which a hidden mutant's state must still be the sampler's own
SAME = 1e-9  # relative: a term that is 0 only to within rounding changes the last digits
LOCATIONS = ("m0",)
SCALES = (
    "a",
    "b",
    "s0",
    "v0",
    "sigma",
    "tau0",
    "shape",
    "rate",
    "lambda",
    "tau_scale",
    "sigma_scale",
)
PREDICTORS = ("x", "mom_iq")


def _textbook(data: dict[str, Any]) -> dict[str, Any]:
    """Priors of 0 and 1, equal groups, and a centred predictor."""
    changed = {key: np.zeros(np.shape(data[key])) for key in LOCATIONS if key in data}
    changed |= {key: np.ones(np.shape(data[key])) for key in SCALES if key in data}
    changed |= {key: data[key] - np.mean(data[key]) for key in PREDICTORS if key in data}
    return data | {key: value.tolist() for key, value in changed.items()}


def _generic(data: dict[str, Any]) -> dict[str, Any]:
    """Data with no coincidence: only a mutant that changes nothing gives the same draws here."""
    rng = np.random.default_rng(SEED)
    keys = [key for key in (*LOCATIONS, *SCALES) if key in data]
    return data | {k: (data[k] + rng.uniform(1.1, 1.9, np.shape(data[k]))).tolist() for k in keys}


def _end_state(case: Case) -> Any:
    """The public numbers after a few sweeps from a fixed seed; NaN if the sampler fails."""
    rng = np.random.default_rng(SEED)
    with limited(3), open_sampler(case) as sampler:
        data = sampler.prepared(case.data)
        state = sampler.call("init", data, rng)
        for name in list(sampler.blocks) * SWEEPS:
            state.update(sampler.call(name, state, data, rng))
        return np.concatenate([np.ravel(state[key]) for key in sorted(state) if key[0] != "_"])
    return np.nan


def _is_same(first: Any, second: Any) -> bool:
    return np.shape(first) == np.shape(second) and np.allclose(first, second, rtol=SAME, atol=0)


def _fates(name: str, step: int) -> list[tuple[Mutant, bool]]:
    """This case's hidden mutants, and whether the exact check names the block of each."""
    fates = []
    with tempfile.TemporaryDirectory(prefix="samplercheck-") as folder:
        case = bundled(name).build(Path(folder))
        textbook, generic = (replace(case, data=f(case.data)) for f in (_textbook, _generic))
        right = _end_state(textbook), _end_state(generic)
        if check_exactly(textbook, ["stan"], SEED, is_quick=True).notes:
            raise InputError(f"{name} is itself said to be right for these data only")
        with open_sampler(case) as sampler:
            mutants = mutants_of(name, sampler.path.read_text("utf-8"), list(sampler.blocks))
        for mutant in mutants[::step]:
            case.path(CANDIDATE).write_text(mutant.source, "utf-8")
            if _is_same(_end_state(textbook), right[0]) and not _is_same(
                _end_state(generic), right[1]
            ):
                found = check_exactly(textbook, ["stan"], SEED, is_quick=True)
                fates.append((mutant, mutant.block in [n.details["block"] for n in found.notes]))
    return fates


def hidden_mutants(scale: float) -> Table:
    suite = find_suite(ROOT)
    names = {suite.case(name).files[CANDIDATE]: name for name in reversed(BUNDLED)}.values()
    calls = [(name, math.ceil(1 / scale)) for name in names]
    fates = [fate for found in side_by_side(_fates, calls) for fate in found]
    for mutant in (mutant for mutant, is_reported in fates if not is_reported):
        print(f"{mutant.name}: not reported.")
    table, reported = Table(["Hidden by the data", "Reported"]), sum(seen for _, seen in fates)
    table.add(len(fates), f"{reported} ({percent(reported, len(fates))})")
    table.require(reported >= 0.9 * len(fates), "too few hidden mutants are reported")
    return table
