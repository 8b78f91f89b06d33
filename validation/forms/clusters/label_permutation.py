"""The random permutation sampler (Fruhwirth-Schnatter 2001), with labels by the Gumbel maximum."""

import numpy as np
from numpy.random import Generator

from .model import Data, State, start, update_rate, update_w


def update_z(state: State, data: Data, rng: Generator) -> State:
    scores = np.log(state["w"]) + data["y"][:, None] * np.log(state["rate"]) - state["rate"]
    return {"z": np.argmax(scores + rng.gumbel(size=scores.shape), axis=1)}


def permute_labels(state: State, data: Data, rng: Generator) -> State:
    order = rng.permutation(data["K"])
    return {
        "rate": state["rate"][order],
        "w": state["w"][order],
        "z": np.argsort(order)[state["z"]],
    }


init = start
BLOCKS = (update_z, update_w, permute_labels, update_rate)
