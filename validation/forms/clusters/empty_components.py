"""A loop over the components, in which an empty one is drawn from the prior."""

from numpy.random import Generator

from .model import Data, State, start, update_w, update_z


def update_rate(state: State, data: Data, rng: Generator) -> State:
    rate = state["rate"].copy()
    for k in range(data["K"]):
        members = data["y"][state["z"] == k]
        if len(members) == 0:
            rate[k] = rng.gamma(2, 1 / 0.5)
        else:
            rate[k] = rng.gamma(2 + members.sum(), 1 / (0.5 + len(members)))
    return {"rate": rate}


init = start
BLOCKS = (update_z, update_w, update_rate)
