"""The exact check on a few blocks and a density written in Python, with no suite and no engine."""

from pathlib import Path
from types import ModuleType

import numpy as np

from samplercheck.exactness.judge_blocks import judge_blocks, quietly
from samplercheck.exactness.pilot.other_randomness import drawing_from_rng
from samplercheck.exactness.pilot.run import run_pilot
from samplercheck.readers.model_data import as_arrays
from samplercheck.suite.log_density import Density
from samplercheck.suite.sampler import Sampler

WARMUP = 50


def judged(blocks, start, log_density, seed, data=None, **functions):
    """By block, its judgement. The density's variables are the arguments of `log_density`."""
    module, data = ModuleType("mine"), as_arrays(data or {})
    vars(module).update({"init": lambda data, rng: dict(start)} | functions)
    sampler = Sampler(Path("mine.py"), module, {block.__name__: block for block in blocks})
    code = log_density.__code__
    shapes = {name: np.shape(start[name]) for name in code.co_varnames[: code.co_argcount]}
    model = Density("model", shapes, lambda values: float(log_density(**values)))
    with quietly(), drawing_from_rng(sampler, data) as sampler:
        pilot = run_pilot(sampler, sampler.prepared(data), WARMUP, np.random.default_rng(seed))
        return judge_blocks(pilot, data, [model], seed, lambda _: True)


def statuses(blocks, *arguments, **keywords):
    found = judged(blocks, *arguments, **keywords)
    return [found[block.__name__].status for block in blocks]


def accepts(log_ratio, rng):
    return np.log(rng.random(np.shape(log_ratio))) < log_ratio
