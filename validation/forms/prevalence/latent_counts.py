"""The numbers of true positives and false negatives are latent (Joseph et al. 1995)."""

from numpy.random import Generator

from .model import PRIORS, Data, State, start


def init(data: Data, rng: Generator) -> State:
    return start(data, rng) | {"found": data["y"] // 2, "missed": 0}


def update_counts(state: State, data: Data, rng: Generator) -> State:
    p, hit, false = state["p"], state["sensitivity"], state["false_rate"]
    found = rng.binomial(data["y"], p * hit / (p * hit + (1 - p) * false))
    ill, well = p * (1 - hit), (1 - p) * (1 - false)
    missed = rng.binomial(data["n"] - data["y"], ill / (ill + well))
    return {"found": found, "missed": missed}


def update_p(state: State, data: Data, rng: Generator) -> State:
    a, b = PRIORS["p"]
    ill = state["found"] + state["missed"]
    return {"p": rng.beta(a + ill, b + data["n"] - ill)}


def update_accuracy(state: State, data: Data, rng: Generator) -> State:
    (a, b), (c, d) = PRIORS["sensitivity"], PRIORS["false_rate"]
    return {
        "sensitivity": rng.beta(a + state["found"], b + state["missed"]),
        "false_rate": rng.beta(
            c + data["y"] - state["found"], d + data["n"] - data["y"] - state["missed"]
        ),
    }


BLOCKS = (update_counts, update_p, update_accuracy)
