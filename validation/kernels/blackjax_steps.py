"""BlackJAX's NUTS and MALA, as vectorised steps."""

from typing import Any

import blackjax
import jax
import numpy as np
from numpy.random import Generator


def _advance(algorithm: Any, x: Any, seed: Any) -> Any:
    keys = jax.random.split(jax.random.key(seed), len(x))
    states, _ = jax.vmap(algorithm.step)(keys, jax.vmap(algorithm.init)(x))
    return states.position


def _nuts(x: Any, target: Any, seed: Any) -> Any:
    return _advance(blackjax.nuts(target.log_density, 0.5, np.ones(x.shape[1])), x, seed)


def _mala(x: Any, target: Any, seed: Any) -> Any:
    return _advance(blackjax.mala(target.log_density, 0.4), x, seed)


_compiled_nuts, _compiled_mala = (jax.jit(f, static_argnums=1) for f in (_nuts, _mala))


def nuts(x: Any, target: Any, rng: Generator) -> Any:
    return _compiled_nuts(x, target, rng.integers(2**31))


def mala(x: Any, target: Any, rng: Generator) -> Any:
    return _compiled_mala(x, target, rng.integers(2**31))
