"""Answering R's calls for random numbers from a NumPy `Generator`. r_random.R sends the calls.

    write_message(to_r, answer(read_message(from_r), rng))

R has already run the real function on the arguments, so any error or warning has been given.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from samplercheck.draws import Array
from samplercheck.suite.instrument.call_origin import CallOrigin, Parameter, called_as
from samplercheck.suite.instrument.r_messages import Message
from samplercheck.suite.instrument.random_errors import Reseeded, Untranslatable

R_RANDOM = Path(__file__).with_suffix(".R")


def answer(request: Message, rng: Generator) -> Message:
    """The reply to one request of r_random.R, drawn from `rng`.

    The request's words are the function's name, the site, the user's file and line, and the
    function through which the user made the call. Its arrays are the arguments, by R's names.
    Raises `Reseeded` for set.seed, and `Untranslatable` for what no call of `rng` can give.
    """
    name, site, file, line, through = request.words
    function = (through or name) if through in ("", "sample") else f"{name} (in {through})"
    origin = CallOrigin(function, {}, (name, site), (file, int(line)) if file else None)
    if name == "set.seed":
        raise Reseeded(function, f"it calls {function} as it runs")
    try:
        if name in WHOLE:
            with called_as(origin):
                value = WHOLE[name](rng, origin, **request.arrays)
        else:
            value = _elementwise(rng, origin, name, dict(request.arrays))
    except (ValueError, OverflowError) as error:  # such as a Poisson mean beyond NumPy's integers
        message = f"it calls {function} with arguments that NumPy does not take ({error})"
        raise Untranslatable(function, message) from None
    return Message(arrays={"value": np.asarray(value, float).ravel()})


# Functions that draw each element by itself, with the arguments recycled


@dataclass(frozen=True)
class Family:
    """The functions take R's arguments by name, as numbers or as arrays of one length."""

    draw: Callable[..., Any]  # first takes the generator, and NumPy's size
    is_regular: Callable[..., Any]  # whether finite arguments give a distribution that NumPy has
    parameters: Mapping[str, str | Parameter] = field(default_factory=dict)  # as in a CallOrigin
    # Whether irregular arguments still give a random result in R, as a limit. Others give NaN or a
    # constant, which R has already worked out.
    is_limit: Callable[..., Any] = lambda **_: False


def _is_count(x: Any) -> Any:
    return (x >= 0) & (x == np.rint(x))


def _whole(x: Any) -> Any:
    return np.rint(x).astype(np.int64)


def _signed_rank(rng: Generator, shape: int | None, n: Any) -> Any:
    ranks = np.arange(1, _whole(n).max() + 1)
    signs = rng.binomial(1, 0.5, (shape or 1, len(ranks)))
    return np.sum(signs * ranks * (ranks <= _whole(n).reshape(-1, 1)), axis=1)


_RATE: Parameter = ("rate", lambda scale: 1 / scale)
_GAMMA = Family(
    lambda rng, n, shape, scale, **_: rng.gamma(shape, scale, n),
    lambda shape, scale, **_: (shape > 0) & (scale > 0),
)
# By the function's name, or by that and an argument whose presence changes what is drawn or said.
FAMILIES: dict[str | tuple[str, str], Family] = {
    "rnorm": Family(
        lambda rng, n, mean, sd: rng.normal(mean, sd, n),
        lambda mean, sd: sd > 0,
        {"loc": "mean", "scale": "sd"},
    ),
    "runif": Family(
        lambda rng, n, min, max: rng.uniform(min, max, n),
        lambda min, max: min <= max,
        {"low": "min", "high": "max"},
    ),
    "rgamma": replace(_GAMMA, parameters={"scale": _RATE}),
    ("rgamma", "scale_given"): _GAMMA,
    "rbeta": Family(
        lambda rng, n, shape1, shape2: rng.beta(shape1, shape2, n),
        lambda shape1, shape2: (shape1 > 0) & (shape2 > 0),
        {"a": "shape1", "b": "shape2"},
        lambda shape1, shape2: (shape1 == 0) & (shape2 == 0),
    ),
    "rchisq": Family(lambda rng, n, df: rng.chisquare(df, n), lambda df: df > 0),
    ("rchisq", "ncp"): Family(
        lambda rng, n, df, ncp: rng.noncentral_chisquare(df, ncp, n),
        lambda df, ncp: (df > 0) & (ncp >= 0),
        {"nonc": "ncp"},
        lambda df, ncp: (df == 0) & (ncp > 0),
    ),
    "rexp": Family(lambda rng, n: rng.standard_exponential(n), lambda: True),
    ("rexp", "rate"): Family(
        lambda rng, n, rate: rng.exponential(1 / rate, n), lambda rate: rate > 0, {"scale": _RATE}
    ),
    "rt": Family(
        lambda rng, n, df: rng.standard_t(df, n), lambda df: df > 0, {}, lambda df: df == np.inf
    ),
    "rf": Family(
        lambda rng, n, df1, df2: rng.f(df1, df2, n),
        lambda df1, df2: (df1 > 0) & (df2 > 0),
        {"dfnum": "df1", "dfden": "df2"},
        lambda df1, df2: (df1 > 0) & (df2 > 0),
    ),
    "rlnorm": Family(
        lambda rng, n, meanlog, sdlog: rng.lognormal(meanlog, sdlog, n),
        lambda meanlog, sdlog: sdlog > 0,
        {"mean": "meanlog", "sigma": "sdlog"},
    ),
    "rcauchy": Family(
        lambda rng, n, location, scale: location + scale * rng.standard_cauchy(n),
        lambda location, scale: scale > 0,
    ),
    "rlogis": Family(
        lambda rng, n, location, scale: rng.logistic(location, np.abs(scale), n),
        lambda location, scale: scale != 0,
        {"loc": "location"},
    ),
    "rweibull": Family(
        lambda rng, n, shape, scale: scale * rng.weibull(shape, n),
        lambda shape, scale: (shape > 0) & (scale > 0),
        {"a": "shape"},
    ),
    "rbinom": Family(
        lambda rng, n, size, prob: rng.binomial(_whole(size), prob, n),
        lambda size, prob: _is_count(size) & (prob >= 0) & (prob <= 1),
        {"n": "size", "p": "prob"},
    ),
    "rpois": Family(
        lambda rng, n, **given: rng.poisson(given["lambda"], n),
        lambda **given: given["lambda"] >= 0,
        {"lam": "lambda"},
    ),
    "rgeom": Family(  # NumPy counts the success too
        lambda rng, n, prob: rng.geometric(prob, n) - 1,
        lambda prob: (prob > 0) & (prob <= 1),
        {"p": "prob"},
    ),
    "rnbinom": Family(
        lambda rng, n, size, prob: rng.negative_binomial(size, prob, n),
        lambda size, prob: (size > 0) & (prob > 0) & (prob <= 1),
        {"n": "size", "p": "prob"},
        lambda size, prob: size == np.inf,
    ),
    ("rnbinom", "mu"): Family(
        lambda rng, n, size, mu: rng.negative_binomial(size, size / (size + mu), n),
        lambda size, mu: (size > 0) & (mu >= 0),
        {"n": "size", "p": "size / (size + mu)"},
        lambda size, mu: size == np.inf,
    ),
    "rhyper": Family(
        lambda rng, nn, m, n, k: rng.hypergeometric(_whole(m), _whole(n), _whole(k), nn),
        lambda m, n, k: (
            (np.rint(np.minimum(np.minimum(m, n), k)) >= 0)
            & (np.rint(k) <= np.rint(m) + np.rint(n))
        ),
        {"ngood": "m", "nbad": "n", "nsample": "k"},
    ),
    "rsignrank": Family(_signed_rank, lambda n: np.rint(n) > 0),
}


def _elementwise(rng: Generator, origin: CallOrigin, name: str, arrays: dict[str, Array]) -> Any:
    """The variates, with NaN wherever R's own result is to stand."""
    variants = (FAMILIES[name, key] for key in arrays if (name, key) in FAMILIES)
    if (family := next(variants, FAMILIES.get(name))) is None:
        raise Untranslatable(
            origin.function, f"it calls {origin.function}, which the check does not know"
        )
    n = arrays.pop("nn" if "nn" in arrays else "n")
    count = int(n[0]) if len(n) == 1 else len(n)
    if not all(map(len, arrays.values())):
        return np.full(count, np.nan)
    arguments = {
        key: array[0] if 1 in (count, len(array)) else np.resize(array, count)
        for key, array in arrays.items()
    }
    is_regular = family.is_regular(**arguments)
    for argument in arguments.values():
        is_regular = is_regular & np.isfinite(argument)
    if not np.all(is_regular):
        if np.any(family.is_limit(**arguments) & ~is_regular):
            message = f"it calls {origin.function} with a parameter that is 0 or infinite"
            raise Untranslatable(origin.function, message)
        # Every family takes 1 for each argument. To draw even here keeps the others' places.
        arguments = {key: np.where(is_regular, v, 1.0)[()] for key, v in arguments.items()}
    parameters = {k: (v, float) if isinstance(v, str) else v for k, v in family.parameters.items()}
    with called_as(replace(origin, parameters=parameters)):
        value = family.draw(rng, _size(count), **arguments)
    return np.where(is_regular, value, np.nan)


def _size(count: float) -> int | None:
    """R has no scalars, but the exact check knows the uniform of a Metropolis step as one."""
    return None if int(count) == 1 else int(count)


# Functions that draw a whole vector or matrix


def _sample_int(
    rng: Generator,
    origin: CallOrigin,
    n: Array,
    size: Array,
    replace: Array,
    prob: Array | None = None,
) -> Any:
    items, count = int(n[0]), int(size[0])
    if items != n[0]:  # R then rounds up or down, according to the other arguments
        message = f"it calls {origin.function} on the one number {n[0]:g}, which is not whole"
        raise Untranslatable(origin.function, message)
    is_independent = bool(replace[0]) or count == 1
    if prob is not None:
        return 1 + rng.choice(items, _size(count), is_independent, prob / prob.sum())
    if is_independent:
        return 1 + rng.integers(items, size=_size(count))
    return 1 + (rng.permutation(items) if count == items else rng.choice(items, count, False))


def _multinomial(rng: Generator, origin: CallOrigin, n: Array, size: Array, prob: Array) -> Any:
    return rng.multinomial(int(size[0]), prob / prob.sum(), _size(n[0]))


def _wishart(rng: Generator, origin: CallOrigin, n: Array, df: Array, Sigma: Array) -> Any:
    """Bartlett's decomposition: (L A)(L A)', where L L' = Sigma, and A is lower triangular, with
    standard normals below the diagonal and A[i, i]^2 ~ chi-squared(df - i)."""
    count, p = max(int(n[0]), 1), round(len(Sigma) ** 0.5)  # R gives one matrix even for n = 0
    # Read by rows, this is the transpose. So its lower triangle is the upper one, which R uses.
    root = np.linalg.cholesky(Sigma.reshape(p, p))
    factor = np.zeros((count, p, p))
    for i in range(p):
        with called_as(replace(origin, parameters={"df": ("df", float(i).__add__)})):
            factor[:, i, i] = np.sqrt(rng.chisquare(df[0] - i, _size(count)))
    if p > 1:
        factor[:, *np.tril_indices(p, -1)] = rng.standard_normal((count, p * (p - 1) // 2))
    factor = root @ factor
    return factor @ factor.transpose(0, 2, 1)


WHOLE: dict[str, Callable[..., Any]] = {
    "sample.int": _sample_int,
    "rmultinom": _multinomial,
    "rWishart": _wishart,
}
