"""A sampler of `samplers/` in a bare loop that keeps its draws, and then Stan if it is given.

Usage: plain_large.py SAMPLER.py DATA.json [MODEL.stan]
"""

import json
import runpy
import sys
from pathlib import Path
from typing import Any

import numpy as np

CHAINS, WARMUP, DRAWS = 4, 1000, 5000


def chain(sampler: dict[str, Any], data: dict[str, Any], seed: int) -> dict[str, Any]:
    rng = np.random.default_rng(seed)
    state, kept = sampler["init"](data, rng), []
    for _ in range(WARMUP + DRAWS):
        for block in sampler["BLOCKS"]:
            state = state | block(state, data, rng)
        kept.append(state)
    return {name: np.array([draw[name] for draw in kept[WARMUP:]]) for name in state}


def main(sampler_file: str, data_file: str, stan_file: str | None = None) -> None:
    sampler, data = runpy.run_path(sampler_file), json.loads(Path(data_file).read_text("utf-8"))
    chains = [chain(sampler, data | {"y": np.array(data["y"])}, seed) for seed in range(CHAINS)]
    print({name: values.shape for name, values in chains[0].items()})
    if stan_file:
        import stanli

        stanli.Model(stan_file=stan_file, data=data).sample(samples=DRAWS, refresh=0)


if __name__ == "__main__":
    main(*sys.argv[1:])
