"""Particle Gibbs: the filter retains the current path (Andrieu, Doucet and Holenstein 2010)."""

from numpy.random import Generator

from .model import (
    Data,
    State,
    particle_filter,
    start,
    update_phi,
    update_tau,
)

PARTICLES = 20


def update_x(state: State, data: Data, rng: Generator) -> State:
    _, x = particle_filter(state["phi"], state["tau"], PARTICLES, data, rng, kept=state["x"])
    return {"x": x}


init = start
BLOCKS = (update_x, update_phi, update_tau)
