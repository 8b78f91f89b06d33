"""Six textbook steps, each with a known fault. They take one point, or many as rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import expit, log_expit

Step = Callable[[Any, Any, Generator], Any]


def accepted(x: Any, new: Any, log_ratio: Any, rng: Generator) -> Any:
    is_taken = np.log(rng.random(np.shape(log_ratio))) < log_ratio
    return np.where(is_taken[..., None], new, x)


def random_walk(is_faulty: bool = False, size: float = 2.4) -> Step:
    """The fault: the step size grows a little with the distance from 0, with no Hastings term."""

    def step(x: Any, target: Any, rng: Generator) -> Any:
        growth = 1 + 0.05 * np.abs(x) if is_faulty else 1
        new = x + growth * size / np.sqrt(x.shape[-1]) * rng.standard_normal(x.shape)
        return accepted(x, new, target.log_density(new) - target.log_density(x), rng)

    return step


def langevin(is_faulty: bool = False, h: float = 0.5) -> Step:
    """The fault: the reverse proposal uses the gradient at the old point."""

    def step(x: Any, target: Any, rng: Generator) -> Any:
        noise, slope = rng.standard_normal(x.shape), target.gradient(x)
        new = x + h / 2 * slope + np.sqrt(h) * noise
        back = x - new - h / 2 * (slope if is_faulty else target.gradient(new))
        hastings = (noise**2 - back**2 / h).sum(-1) / 2
        return accepted(x, new, target.log_density(new) - target.log_density(x) + hastings, rng)

    return step


def barker(is_faulty: bool = False, size: float = 1.0) -> Step:
    """The fault: the proposal is taken to be symmetric."""

    def step(x: Any, target: Any, rng: Generator) -> Any:
        jump, slope = size * rng.standard_normal(x.shape), target.gradient(x)
        jump = np.where(rng.random(x.shape) < expit(jump * slope), jump, -jump)
        new = x + jump
        hastings = (log_expit(-jump * target.gradient(new)) - log_expit(jump * slope)).sum(-1)
        gain = target.log_density(new) - target.log_density(x)
        return accepted(x, new, gain if is_faulty else gain + hastings, rng)

    return step


def slice_sampler(is_faulty: bool = False, width: float = 4.0) -> Step:
    """Shrinkage along a random line. The fault: the first interval is centred on the point."""

    def step(x: Any, target: Any, rng: Generator) -> Any:
        shape = (*x.shape[:-1], 1)
        direction = rng.standard_normal(x.shape)
        direction /= np.linalg.norm(direction, axis=-1, keepdims=True)
        level = target.log_density(x)[..., None] - rng.exponential(size=shape)
        low = -width * (np.full(shape, 0.5) if is_faulty else rng.random(shape))
        high, new, is_done = low + width, x, np.zeros(shape, bool)
        while not is_done.all():
            t = low + (high - low) * rng.random(shape)
            new = np.where(is_done, new, x + t * direction)
            is_done = target.log_density(new)[..., None] > level
            low, high = np.where(t < 0, t, low), np.where(t < 0, high, t)
        return new

    return step


def hamiltonian(
    is_faulty: bool = False, size: float = 0.1, leaps: int = 10, momentum_sd: float = 1.0
) -> Step:
    """The fault: the leapfrog ends on a full step. So is any `momentum_sd` but 1."""

    def step(x: Any, target: Any, rng: Generator) -> Any:
        start = momentum_sd * rng.standard_normal(x.shape)
        new, p = x, start + size / 2 * target.gradient(x)
        for leap in range(1, leaps + 1):
            new = new + size * p
            p = p + (size if leap < leaps or is_faulty else size / 2) * target.gradient(new)
        gain = target.log_density(new) - target.log_density(x)
        return accepted(x, new, gain + (start**2 - p**2).sum(-1) / 2, rng)

    return step


def independence(is_faulty: bool = False, df: float = 3.0, scale: float = 1.3) -> Step:
    """Proposals from Student's t. The fault: the ratio takes them for normal ones."""

    def log_proposal(x: Any) -> Any:
        squares = (x / scale) ** 2
        return -(squares if is_faulty else (df + 1) * np.log1p(squares / df)).sum(-1) / 2

    def step(x: Any, target: Any, rng: Generator) -> Any:
        new = scale * rng.standard_t(df, x.shape)
        gain = target.log_density(new) - target.log_density(x)
        return accepted(x, new, gain + log_proposal(x) - log_proposal(new), rng)

    return step


def unseen(step: Step) -> Step:
    """The same step, with random numbers that the exact check cannot follow."""
    return lambda x, target, rng: step(x, target, np.random.default_rng(rng.bit_generator))


STEPS: dict[str, tuple[Callable[[bool], Step], str]] = {
    "random walk": (random_walk, "a step size that follows the position"),
    "Langevin": (langevin, "the old gradient in the reverse proposal"),
    "Barker": (barker, "no Hastings term"),
    "slice": (slice_sampler, "an interval centred on the point"),
    "HMC": (hamiltonian, "a leapfrog that ends on a full step"),
    "independence": (independence, "a normal's density for a t proposal"),
}
