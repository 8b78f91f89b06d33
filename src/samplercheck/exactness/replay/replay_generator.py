"""A stand-in for `rng` that makes every variate from a tape of standard normal scores."""

import inspect
import math
import sys
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.random import PCG64, Generator

from samplercheck.draws import Array
from samplercheck.exactness.reasons import (
    NotCheckable,
    OtherForm,
    VaryingVariates,
)
from samplercheck.exactness.replay import inverse_cdfs
from samplercheck.suite.instrument.call_origin import CallOrigin, current_origin
from samplercheck.suite.user_code.tracebacks import is_library

MOST_CALLS = 5000  # in one run of a block: a tape can keep a loop of redraws from ever ending
SLICE = "slice_step"
_UNUSED = PCG64(0)
_NUMPY = Generator(PCG64(0))  # is given each call first, so that bad arguments fail as they would
ALMOST_SYMMETRIC = 1e-12  # relative: an inverse is symmetric only to within rounding


@dataclass(frozen=True)
class Call:
    method: str
    arguments: dict[str, Any]
    value: Any
    slots: range
    site: Hashable
    line: tuple[str, int] | None  # the user's file and line
    origin: CallOrigin | None = None  # how the user wrote it, if not as a call of rng

    def element(self, slot: int) -> "Call":
        """The part of an elementwise call that one score makes."""
        if self.method not in inverse_cdfs.ELEMENTWISE:
            return self
        shape, at = np.shape(self.value), slot - self.slots.start
        arguments = {k: np.broadcast_to(v, shape).flat[at] for k, v in self.arguments.items()}
        return replace(self, arguments=arguments, value=np.ravel(self.value)[at])


@dataclass
class SlotMap:
    """Where each call finds its scores. A call keeps its place when an earlier one is skipped."""

    filler: Generator | None  # supplies new places; None once the layout is closed
    splits_gammas: bool = False  # into their total and proportions, for a block that normalises
    starts: dict[Hashable, int] = field(default_factory=dict)
    sites: list[Hashable] = field(default_factory=list)  # by slot
    orders: dict[Hashable, Any] = field(default_factory=dict)  # of random scans
    brackets: dict[int, tuple[float, float]] = field(default_factory=dict)  # of slice steps


class Tape(Generator):
    """A real `Generator`, since SciPy accepts nothing else."""

    def __init__(self, layout: SlotMap, z: Array) -> None:
        super().__init__(_UNUSED)
        self.layout, self.z = layout, z
        self.calls: list[Call] = []
        self.tilts: list[tuple[range, Any]] = []
        self._counts: dict[Hashable, int] = {}
        self._anchor: Hashable = None

    def draw(
        self, method: str, shape: tuple[int, ...], make: Callable[[Array], Any], /, **arguments: Any
    ) -> Any:
        if len(self.calls) >= MOST_CALLS:
            raise NotCheckable(f"it calls rng more than {MOST_CALLS:,} times")
        site, line = _caller()
        # A coin that a loop tosses only when it must is placed by the proposal before it.
        is_coin = not shape and method in ("random", "uniform", "standard_exponential")
        is_coin = is_coin and arguments.get("low", 0) == 0 and arguments.get("high", 1) == 1
        key = site, method, self._anchor if is_coin else None
        self._counts[key] = self._counts.get(key, 0) + 1
        address = key, self._counts[key], shape
        self._anchor = self._anchor if is_coin else address
        slots = self._place(address, site, math.prod(shape))
        self._slots = slots
        value = make(self.z[slots.start : slots.stop].reshape(shape))
        self.calls.append(Call(method, arguments, value, slots, site, line, current_origin()))
        return np.array(value) if np.ndim(value) else np.asarray(value).item()

    def _place(self, address: Hashable, site: Hashable, count: int) -> range:
        layout = self.layout
        if address not in layout.starts:
            if layout.filler is None:
                raise VaryingVariates
            layout.starts[address] = len(layout.sites)
            layout.sites += [site] * count
        if layout.filler and len(self.z) < len(layout.sites):
            self.z = np.append(self.z, typical(layout.filler, len(layout.sites) - len(self.z)))
        return range(layout.starts[address], layout.starts[address] + count)

    def elementwise(self, method: str, shape: tuple[int, ...], arguments: dict[str, Any]) -> Any:
        arguments = {name: np.array(value, float)[()] for name, value in arguments.items()}
        if method == "gumbel" and shape and not arguments:
            return _Gumbels(self, shape)
        if method.endswith("gamma") and self.layout.splits_gammas and shape and shape[-1] > 1:
            alpha = np.broadcast_to(arguments["shape"], shape)
            total = self.draw(
                "total", shape[:-1], lambda z: inverse_cdfs.gamma(z, alpha.sum(axis=-1))
            )
            shares = self._proportions(alpha)
            return arguments.get("scale", 1.0) * np.expand_dims(total, -1) * shares
        function = inverse_cdfs.ELEMENTWISE[method]
        value = self.draw(method, shape, lambda z: function(z, **arguments), **arguments)
        if method in inverse_cdfs.TILTS:
            self.tilts.append(
                (self._slots, np.ravel(inverse_cdfs.TILTS[method](value, **arguments)))
            )
        return value

    def _proportions(self, alpha: Array) -> Any:
        shape = (*alpha.shape[:-1], alpha.shape[-1] - 1)
        return self.draw(
            "dirichlet", shape, lambda z: inverse_cdfs.proportions(z, alpha), alpha=alpha
        )

    def category(self, method: str, weights: Array, shape: tuple[int, ...]) -> Any:
        return self.draw(method, shape, lambda z: inverse_cdfs.category(z, weights))

    def dirichlet(self, alpha: Any, size: Any = None) -> Any:
        _NUMPY.dirichlet(alpha)
        return self._proportions(np.broadcast_to(alpha, (*_shape(size), len(alpha))).astype(float))

    def multivariate_normal(
        self, mean: Any, cov: Any, size: Any = None, *given: Any, **named: Any
    ) -> Any:
        _NUMPY.multivariate_normal(mean, cov, None, *given, **named)
        root = _covariance_root(np.asarray(cov, float), named.get("method", "svd"))
        shape = (*_shape(size), len(root))
        return self.draw("multivariate_normal", shape, lambda z: mean + z @ root.T)

    def integers(
        self, low: Any, high: Any = None, size: Any = None, dtype: Any = int, endpoint: bool = False
    ) -> Any:
        real = _NUMPY.integers(low, high, size, dtype, endpoint)
        low, high = (np.trunc(end) for end in ((0, low) if high is None else (low, high)))
        count = np.subtract(high, low) + endpoint

        def make(z: Array) -> Any:
            return (low + np.floor(inverse_cdfs.random(z) * count)).astype(dtype)

        return _like(real, self.draw("integers", np.shape(real), make, count=count))

    def choice(
        self,
        a: Any,
        size: Any = None,
        replace: bool = True,
        p: Any = None,
        axis: int = 0,
        shuffle: bool = True,
    ) -> Any:
        real = _NUMPY.choice(a, size, replace, p, axis, shuffle)
        options, shape = np.arange(a) if np.ndim(a) == 0 else np.asarray(a), _shape(size)
        count = options.shape[axis]
        if not replace and math.prod(shape) > 1:
            if p is not None or math.prod(shape) < count:
                raise OtherForm("it chooses several items without replacement")
            index = self.permutation(count).reshape(shape)
        elif p is None:
            index = self.integers(count, size=size)
        else:
            index = self.category("choice", np.asarray(p, float), shape)
        return _like(real, options.take(index, axis))

    def multinomial(self, n: Any, pvals: Any, size: Any = None) -> Any:
        _NUMPY.multinomial(n, pvals, size)
        if np.any(np.not_equal(n, 1)):
            raise OtherForm("it calls rng.multinomial for more than one trial")
        weights = np.array(pvals, float)
        weights[..., -1] = np.maximum(1 - weights[..., :-1].sum(axis=-1), 0)  # as NumPy has it
        index = self.category("multinomial", weights, _shape(size, n, weights[..., 0]))
        return np.eye(weights.shape[-1], dtype=np.int64)[index]

    def permutation(self, x: Any, axis: int = 0) -> Any:
        """One order serves every tape: steps that are each right are right in any order."""
        items = np.arange(x) if np.ndim(x) == 0 else np.asarray(x)
        key = _caller()[0], items.shape[axis]
        if key not in self.layout.orders:
            if self.layout.filler is None:
                raise VaryingVariates
            self.layout.orders[key] = self.layout.filler.permutation(key[1])
        return items.take(self.layout.orders[key], axis)

    def shuffle(self, x: Any, axis: int = 0) -> None:
        is_array = isinstance(x, np.ndarray)
        x[:] = self.permutation(x, axis) if is_array else [x[at] for at in self.permutation(len(x))]

    def slice_step(
        self, current: float, log_density: Callable[[float], float], width: float
    ) -> Any:
        """`steps.slice_step` is right for whatever density it is given, so that density is what
        needs checking. It stands as the tilt of a score that ranges about the current point."""

        def make(z: Array) -> Any:
            if self._slots.start not in self.layout.brackets:
                self.layout.brackets[self._slots.start] = _bracket(current, log_density, width)
            centre, scale = self.layout.brackets[self._slots.start]
            return centre + scale * z

        value = self.draw(SLICE, (), make, width=width)
        self.tilts.append((self._slots, log_density(value) + self.z[self._slots.start] ** 2 / 2))
        return value


class _Gumbels:
    """Gumbel noise that can only be added to log weights, for the largest sum to be found.
    That is a categorical draw, and takes one score however many the categories."""

    def __init__(self, tape: Tape, shape: tuple[int, ...], log_weights: Any = 0.0) -> None:
        self.tape, self.shape, self.log_weights = tape, shape, log_weights

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        others = [value for value in inputs if value is not self]
        if ufunc is not np.add or method != "__call__" or options or len(others) != 1:
            self.__array__()
        if np.broadcast_shapes(np.shape(others[0]), self.shape) != self.shape:
            self.__array__()
        return _Gumbels(self.tape, self.shape, self.log_weights + others[0])

    def __add__(self, other: Any) -> Any:
        return np.add(self, other)

    __radd__ = __add__

    def __array__(self, *_: Any, **__: Any) -> Array:
        raise NotCheckable("it uses Gumbel noise for more than finding the largest sum")

    def argmax(self, axis: int | None = None, out: None = None) -> Any:
        logs = np.broadcast_to(self.log_weights, self.shape)
        logs = logs.ravel() if axis is None else np.moveaxis(logs, axis, -1)
        weights = np.exp(logs - logs.max(axis=-1, keepdims=True))
        return np.asarray(self.tape.category("gumbel", weights, weights.shape[:-1]))[()]


def _covariance_root(cov: Array, method: str) -> Array:
    """A root of the covariance that NumPy draws with, which for a flawed matrix is not `cov`.

    NumPy's own root comes from a decomposition whose signs can flip as the matrix changes, so a
    Cholesky factor is taken instead, or the symmetric root if there is none.
    """
    is_symmetric = np.allclose(cov, cov.T, rtol=0, atol=ALMOST_SYMMETRIC * np.abs(cov).max())
    if method != "svd" or is_symmetric:  # those read the lower triangle alone
        with suppress(np.linalg.LinAlgError):
            return np.asarray(np.linalg.cholesky(cov))
    if method == "svd":
        vectors, sizes, _ = np.linalg.svd(cov)
    else:
        sizes, vectors = np.linalg.eigh(cov)
    sizes = np.where(np.abs(sizes) > ALMOST_SYMMETRIC * np.abs(sizes).max(), np.abs(sizes), 0)
    return np.asarray(vectors * np.sqrt(sizes) @ vectors.T)


def _like(real: Any, value: Any) -> Any:
    """The value, with the type that NumPy's own result has."""
    if isinstance(real, np.ndarray | np.generic):
        value = np.asarray(value, real.dtype)
        return value if isinstance(real, np.ndarray) else value[()]
    return value.item() if isinstance(value, np.generic) else value


def typical(rng: Generator, shape: Any) -> Array:
    """Normal scores, drawn in a little from the far tails, where special functions lose digits."""
    return np.asarray(4 * np.tanh(rng.standard_normal(shape) / 4))


def _bracket(at: float, log_density: Callable[[float], float], width: float) -> tuple[float, float]:
    """A centre, and a scale at which five steps either way stay where there is mass."""
    level, scale = log_density(at), float(width)
    for _ in range(200):
        if all(abs(log_density(at + side * scale) - level) < 30 for side in (-5, 5)):
            return float(at), scale
        scale /= 2
    raise NotCheckable("its slice step starts at the edge of its density")


def _shape(size: Any, *arguments: Any) -> tuple[int, ...]:
    if size is None:
        shapes = [shape for shape in map(np.shape, arguments) if shape]
        return np.broadcast_shapes(*shapes) if shapes else ()
    return tuple(map(int, np.atleast_1d(size)))


def _caller() -> tuple[Hashable, tuple[str, int] | None]:
    """The instruction that asked for a variate, and the nearest line of the user's own."""
    if (origin := current_origin()) and origin.site is not None:
        return origin.site, origin.line
    frame: Any = sys._getframe(2)
    while frame.f_code.co_filename == __file__:
        frame = frame.f_back
    nearest = id(frame.f_code), frame.f_lasti
    while frame.f_globals.get("__package__") != __package__:
        if not is_library(frame.f_code.co_filename):
            site = *nearest, id(frame.f_code), frame.f_lasti
            return site, (frame.f_code.co_filename, frame.f_lineno)
        frame = frame.f_back
    return nearest, None


def _method(name: str) -> Callable[..., Any]:
    def unknown(*_: Any, **__: Any) -> Any:
        raise OtherForm(f"it calls rng.{name}, which the check does not know")

    if name not in inverse_cdfs.ELEMENTWISE:
        return unknown
    _, *parameters = inspect.signature(inverse_cdfs.ELEMENTWISE[name]).parameters

    def known(self: Tape, *given: Any, **named: Any) -> Any:
        real = getattr(_NUMPY, name)(*given, **named)
        arguments = dict(zip(parameters, given, strict=False))
        arguments |= {key: named[key] for key in parameters if key in named}
        if np.asarray(real).dtype == np.float32:
            raise OtherForm(f"it calls rng.{name} in single precision")
        value = self.elementwise(name, np.shape(real), arguments)
        if isinstance(real, np.ndarray) and not isinstance(value, _Gumbels):
            real[...] = value  # which fills `out`, if that was given
            return real
        return value

    return known


for _name in dir(Generator):
    if not _name.startswith("_") and _name not in vars(Tape):
        _stand_in = _method(_name)
        setattr(Tape, _name, property(_stand_in) if _name == "bit_generator" else _stand_in)
