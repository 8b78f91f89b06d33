"""The functions of `np.random` and of `random`, each as one call of a NumPy `Generator`.

Each translation takes the generator, and then the arguments of the function that it replaces, under
that function's own names.
"""

import math
import random
from collections.abc import Callable, Mapping, MutableSequence, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.random import Generator, RandomState

from samplercheck.suite.instrument.call_origin import Parameter


@dataclass(frozen=True)
class Translation:
    draw: Callable[..., Any]
    parameters: Mapping[str, Parameter] = field(default_factory=dict)  # as in a CallOrigin


def _same(method: str) -> Translation:
    return Translation(lambda rng, /, *given, **named: getattr(rng, method)(*given, **named))


def _public_methods(kind: type) -> set[str]:
    return {name for name in dir(kind) if name[0] != "_" and callable(getattr(kind, name))}


GENERATOR = {name: _same(name) for name in _public_methods(Generator)}


# np.random and RandomState


def _randint(rng: Generator, low: Any, high: Any = None, size: Any = None, dtype: Any = int) -> Any:
    value = rng.integers(low, high, size, dtype)
    return dtype(value) if dtype in (int, bool) and size is None and not np.ndim(value) else value


def _random_integers(rng: Generator, low: Any, high: Any = None, size: Any = None) -> Any:
    low, high = (1, low) if high is None else (low, high)
    return rng.integers(low, int(high) + 1, size)


def _legacy_uniform(rng: Generator, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
    """Unlike a Generator, it takes the ends in either order."""
    return rng.uniform(np.minimum(low, high), np.maximum(low, high), size)


def _legacy_multivariate_normal(
    rng: Generator, mean: Any, cov: Any, *given: Any, **named: Any
) -> Any:
    """It draws with the right singular vectors, and a Generator with the left ones. The transpose
    makes the two agree even on a matrix that, by mistake, is not symmetric."""
    return rng.multivariate_normal(mean, np.transpose(cov), *given, **named)


LEGACY = {name: GENERATOR[name] for name in _public_methods(RandomState) & GENERATOR.keys()} | {
    **dict.fromkeys(("random_sample", "ranf", "sample"), GENERATOR["random"]),
    "rand": Translation(lambda rng, *shape: rng.random(shape or None)),
    "randn": Translation(lambda rng, *shape: rng.standard_normal(shape or None)),
    "randint": Translation(_randint),
    "random_integers": Translation(_random_integers),
    "tomaxint": Translation(lambda rng, size=None: _randint(rng, 2**63, size=size)),
    "uniform": Translation(_legacy_uniform),
    "multivariate_normal": Translation(_legacy_multivariate_normal),
}


# The module random, and random.Random


def _gauss(rng: Generator, mu: float = 0.0, sigma: float = 1.0) -> float:
    return rng.normal(mu, abs(sigma))


def _expovariate(rng: Generator, lambd: float = 1.0) -> float:
    return math.copysign(rng.exponential(1 / abs(lambd)), lambd)


def _triangular(
    rng: Generator, low: float = 0.0, high: float = 1.0, mode: float | None = None
) -> float:
    if low == high:
        return low
    return rng.triangular(
        min(low, high), (low + high) / 2 if mode is None else mode, max(low, high)
    )


def _choice(rng: Generator, seq: Sequence[Any]) -> Any:
    return seq[int(rng.integers(len(seq)))]


def _randrange(rng: Generator, start: int, stop: int | None = None, step: int = 1) -> int:
    start, stop = (0, start) if stop is None else (start, stop)
    return int(_choice(rng, range(int(start), int(stop), int(step))))


def _choices(
    rng: Generator,
    population: Sequence[Any],
    weights: Any = None,
    *,
    cum_weights: Any = None,
    k: int = 1,
) -> list[Any]:
    if cum_weights is not None:
        weights = np.diff(np.array(cum_weights, float), prepend=0)
    p = None if weights is None else np.array(list(weights), float)
    chosen = rng.choice(len(population), max(k, 0), p=None if p is None else p / p.sum())
    return [population[at] for at in chosen.tolist()]


def _sample(rng: Generator, population: Sequence[Any], k: int, *, counts: Any = None) -> list[Any]:
    if counts is None:
        return [population[at] for at in rng.choice(len(population), k, replace=False).tolist()]
    ends = list(accumulate(counts))
    chosen = np.searchsorted(ends, rng.choice(ends[-1], k, replace=False), side="right")
    return [population[at] for at in chosen.tolist()]


def _shuffle(rng: Generator, x: MutableSequence[Any]) -> None:
    """By swaps from the end, as the real function does. They overwrite rows of a NumPy matrix,
    and a sampler with that fault must keep it."""
    items = list(range(len(x)))  # by place: where the item that is now there started
    places = list(items)  # the inverse of that
    for to, item in reversed(list(enumerate(rng.permutation(len(x)).tolist()))):
        at, displaced = places[item], items[to]
        x[to], x[at] = x[at], x[to]
        items[at], places[displaced] = displaced, at


def _getrandbits(rng: Generator, k: int) -> int:
    return int.from_bytes(rng.bytes(-(-k // 8))) >> (-k % 8)


_SPARE = random.Random(0)


def _checked(method: str, draw: Callable[..., Any], **names: str | Parameter) -> Translation:
    """Give the call to a spare generator first, so that bad arguments fail as they would."""

    def checked(rng: Generator, /, *given: Any, **named: Any) -> Any:
        # An iterator of weights can be read only once.
        given = tuple(list(each) if hasattr(each, "__next__") else each for each in given)
        named = {key: list(v) if hasattr(v, "__next__") else v for key, v in named.items()}
        getattr(_SPARE, method)(*given, **named)
        return draw(rng, *given, **named)

    parameters = {key: (v, float) if isinstance(v, str) else v for key, v in names.items()}
    return Translation(checked, parameters)


_STANDARD: dict[str, tuple[Callable[..., Any], dict[str, str | Parameter]]] = {
    "random": (lambda rng: rng.random(), {}),
    "uniform": (lambda rng, a, b: _legacy_uniform(rng, a, b), {"low": "a", "high": "b"}),
    "triangular": (_triangular, {"left": "low", "right": "high"}),
    "gauss": (_gauss, {"loc": "mu", "scale": "sigma"}),
    "normalvariate": (_gauss, {"loc": "mu", "scale": "sigma"}),
    "lognormvariate": (lambda rng, mu, sigma: rng.lognormal(mu, abs(sigma)), {"mean": "mu"}),
    "expovariate": (_expovariate, {"scale": ("lambd", lambda scale: 1 / scale)}),
    "gammavariate": (
        lambda rng, alpha, beta: rng.gamma(alpha, beta),
        {"shape": "alpha", "scale": "beta"},
    ),
    "betavariate": (lambda rng, alpha, beta: rng.beta(alpha, beta), {"a": "alpha", "b": "beta"}),
    "paretovariate": (lambda rng, alpha: 1 + rng.pareto(alpha), {"a": "alpha"}),
    "weibullvariate": (lambda rng, alpha, beta: alpha * rng.weibull(beta), {"a": "beta"}),
    "vonmisesvariate": (lambda rng, mu, kappa: rng.vonmises(mu, kappa) % math.tau, {}),
    "binomialvariate": (lambda rng, n=1, p=0.5: int(rng.binomial(n, p)), {}),
    "randint": (lambda rng, a, b: _randrange(rng, a, b + 1), {}),
    "randrange": (_randrange, {}),
    "choice": (_choice, {}),
    "choices": (_choices, {}),
    "sample": (_sample, {}),
    "getrandbits": (_getrandbits, {}),
    "randbytes": (lambda rng, n: rng.bytes(n), {}),
}
STANDARD = {"shuffle": Translation(_shuffle)} | {
    name: _checked(name, draw, **names)
    for name, (draw, names) in _STANDARD.items()
    if hasattr(random.Random, name)  # binomialvariate came with Python 3.12
}
