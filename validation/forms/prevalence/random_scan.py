"""A random scan: each of several walks moves one parameter, chosen with fixed chances."""

import numpy as np
from numpy.random import Generator

from .model import Data, State, log_conditional, start, update_accuracy

STEPS = {"p": 0.2, "sensitivity": 0.17, "false_rate": 0.11}


def update_some(state: State, data: Data, rng: Generator) -> State:
    values = {name: state[name] for name in STEPS}
    for _ in range(5):
        chances = [0.4, 0.3, 0.3]
        name = list(STEPS)[rng.choice(3, p=chances)]
        new = rng.normal(values[name], STEPS[name])
        current = log_conditional(values[name], values, data, name)
        if np.log(rng.random()) < log_conditional(new, values, data, name) - current:
            values[name] = new
    return values


init = start
BLOCKS = (update_some, update_accuracy)
