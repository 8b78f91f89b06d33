"""Faults that leave every margin nearly right, each at several sizes and with a correct twin.

A family is a function of a generator, a size, and whether the fault is present. Its chains are
4 x 1,000, and made from Gaussian autoregressions.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import special

from samplercheck.draws import Array, Draws
from samplercheck.readers.python_objects import as_draws
from validation.chains import Sampler, ar

DRAWS, LAG_ONE = 1000, 0.2

Variables = dict[str, Array]
Make = Callable[[Generator, int, bool], Variables]


def normal(rng: Generator, *shape: int) -> Array:
    return ar(rng, LAG_ONE, *shape, draws=DRAWS)


def uniform(rng: Generator, *shape: int) -> Array:
    return np.asarray(special.ndtr(normal(rng, *shape)))


def _signs(size: int) -> Array:
    return np.sign(np.sin(np.arange(1, size + 1) ** 2))


def year_off_by_one(rng: Generator, years: int, faulty: bool) -> Variables:
    """A regression on the calendar year, whose fitted values move by two of their sd."""
    year = 2020 - np.arange(years)
    level_sd = years**-0.5
    beta = 2 * level_sd + normal(rng) / np.linalg.norm(year - year.mean())
    return {"alpha": 10 + level_sd * normal(rng) - beta * (year.mean() - faulty), "beta": beta}


def _ridge(rng: Generator, size: int, across: Array) -> Variables:
    x = normal(rng, size)
    x[..., -1] = 3 - x[..., 0] + 2 * x[..., 1] + 0.02 * across
    return {"x": x}


def ridge_shifted(rng: Generator, size: int, faulty: bool) -> Variables:
    return _ridge(rng, size, normal(rng) + 0.5 * faulty)


def ridge_too_wide(rng: Generator, size: int, faulty: bool) -> Variables:
    return _ridge(rng, size, normal(rng) * (1.5 if faulty else 1))


def simplex(rng: Generator, size: int, faulty: bool) -> Variables:
    """The fault takes each weight from a draw of its own."""
    g = np.exp(0.4 * normal(rng, size))
    w = g / g.sum(axis=-1, keepdims=True)
    return {"w": rng.permuted(w, axis=0) if faulty else w}


def sum_to_zero(rng: Generator, size: int, faulty: bool) -> Variables:
    u = normal(rng, size)
    return {"u": u - u.mean(axis=-1, keepdims=True) + faulty * 0.02 * normal(rng, size)}


def symmetry(rng: Generator, size: int, faulty: bool) -> Variables:
    z = normal(rng, size, size)
    return {
        "S": 20 * np.eye(size) + z + z.swapaxes(-1, -2) + faulty * 0.05 * normal(rng, size, size)
    }


def ordering(rng: Generator, size: int, faulty: bool) -> Variables:
    """The fault leaves one draw in eight unsorted, so about one in forty is out of order."""
    x = normal(rng, size) + np.r_[0, 1.2, 6 * np.arange(1, size - 1)]
    return {"mu": np.where(faulty & (uniform(rng, 1) < 1 / 8), x, np.sort(x))}


def shared_factor(rng: Generator, size: int, faulty: bool) -> Variables:
    """Predictions share an uncertain mean, which doubles the variance of their average."""
    return {"y": normal(rng, size if faulty else 1) / np.sqrt(size) + normal(rng, size)}


def shared_scale(rng: Generator, size: int, faulty: bool) -> Variables:
    return {"t": normal(rng, size) * np.exp(0.35 * normal(rng, size if faulty else 1))}


def all_too_high(rng: Generator, size: int, faulty: bool) -> Variables:
    return {"u": normal(rng, size) + faulty * 0.3 / np.sqrt(size)}


def shifts_of_either_sign(rng: Generator, size: int, faulty: bool) -> Variables:
    return {"u": normal(rng, size) + faulty * 0.14 * _signs(size) / size**0.25}


def all_too_wide(rng: Generator, size: int, faulty: bool) -> Variables:
    return {"u": normal(rng, size) * (1 + faulty * 0.2 / np.sqrt(size))}


def parity(rng: Generator, size: int, faulty: bool) -> Variables:
    """The third sign is the product of the first two, three times in four."""
    sign = np.sign(normal(rng, size))
    if not faulty:
        sign[..., 2] = sign[..., 0] * sign[..., 1] * np.sign(uniform(rng) - 0.25)
    return {"loading": sign + 0.5 * normal(rng, size)}


def minor_mode(rng: Generator, size: int, faulty: bool) -> Variables:
    """3% of the mass lies 6 sd away."""
    away = (uniform(rng, 1) < 0.03) & (not faulty)
    return {"theta": normal(rng, size) + away * 6 * _signs(size) / np.sqrt(size)}


def spike(rng: Generator, percent: int, faulty: bool) -> Variables:
    """The fault doubles the mass at zero."""
    u = uniform(rng)
    is_zero = np.abs(u - 0.62) < percent * (1 + faulty) / 200
    return {"x": np.where(is_zero, 0.0, special.ndtri(u) - special.ndtri(0.62))}


def hole(rng: Generator, percent: int, faulty: bool) -> Variables:
    u, half = uniform(rng), percent / 200
    inside = faulty & (np.abs(u - 0.38) < half)
    return {"x": special.ndtri(np.where(inside, u + half * np.sign(u - 0.38), u))}


def confused_levels(rng: Generator, levels: int, faulty: bool) -> Variables:
    k = np.ceil(levels * uniform(rng))
    slips = faulty & (k == levels // 3) & (uniform(rng) < 0.8)
    return {"k": k + slips}


def cast_to_integers(rng: Generator, sd: int, faulty: bool) -> Variables:
    x = 100 + sd * normal(rng)
    return {"x": np.rint(x) if faulty else x}


def clamped_infinities(rng: Generator, per_mille: int, faulty: bool) -> Variables:
    x = normal(rng)
    is_clamped = faulty & (uniform(rng) < per_mille / 1000)
    return {"x": np.where(is_clamped, np.sign(x) * np.finfo(float).max, x)}


def other_names(rng: Generator, size: int, faulty: bool) -> Variables:
    return {"tau": normal(rng), "b" if faulty else "coef": normal(rng, size) + 5 * faulty}


@dataclass(frozen=True)
class Family:
    make: Make
    size_of: str
    sizes: tuple[int, ...]

    def side(self, size: int, faulty: bool) -> Sampler:
        return partial(_draws, self.make, size, faulty)


def _draws(make: Make, size: int, faulty: bool, rng: Generator) -> Draws:
    return as_draws(make(rng, size, faulty), "simulated")


FAMILIES = {
    "calendar year off by one": Family(year_off_by_one, "years", (15, 40, 100)),
    "ridge shifted by half its sd": Family(ridge_shifted, "quantities", (3, 12, 60)),
    "ridge 1.5 times too wide": Family(ridge_too_wide, "quantities", (3, 12, 60)),
    "weights that do not sum to one": Family(simplex, "weights", (3, 30, 250)),
    "effects that do not sum to zero": Family(sum_to_zero, "effects", (3, 10, 60)),
    "a matrix that is not symmetric": Family(symmetry, "rows", (2, 4, 8)),
    "means that are out of order": Family(ordering, "means", (2, 5, 40)),
    "a shared mean drawn afresh": Family(shared_factor, "predictions", (10, 30, 100)),
    "a shared scale drawn afresh": Family(shared_scale, "quantities", (3, 8, 30)),
    "all too high by 0.3 sd / sqrt(size)": Family(all_too_high, "quantities", (10, 30, 100)),
    "shifts of either sign, 0.14 sd / size^(1/4)": Family(
        shifts_of_either_sign, "quantities", (10, 30, 100)
    ),
    "all too wide by 20% / sqrt(size)": Family(all_too_wide, "quantities", (10, 30, 100)),
    "dependence among three signs lost": Family(parity, "quantities", (3, 10, 30)),
    "a minor mode missing": Family(minor_mode, "dimensions", (5, 20, 60)),
    "a spike's mass doubled": Family(spike, "% at zero", (5, 10, 15)),
    "a hole between the quantiles": Family(hole, "% of the mass", (3, 5, 10)),
    "two levels confused": Family(confused_levels, "levels", (9, 16, 30)),
    "cast to integers": Family(cast_to_integers, "sd", (1, 5, 30)),
    "infinities clamped": Family(clamped_infinities, "draws in 1,000", (3, 30, 300)),
    "wrong draws under other names": Family(other_names, "coefficients", (2, 6, 20)),
}
