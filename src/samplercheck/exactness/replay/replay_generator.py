"""A stand-in for `rng`, with NumPy's methods, that makes every variate from scores on a tape."""

import inspect
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.random import PCG64, Generator

from samplercheck.draws import Array
from samplercheck.exactness.reasons import NotCheckable, OtherForm
from samplercheck.exactness.replay import inverse_cdfs
from samplercheck.exactness.replay.tape import SLICE, SlotMap, TapeReader

_UNUSED = PCG64(0)  # `Generator` requires a bit generator
# Each call is first made on a real generator. Bad arguments then raise NumPy's own error, and the
# result shows the shape and type to return.
_NUMPY = Generator(PCG64(0))
ALMOST_SYMMETRIC = 1e-12  # relative: a computed inverse is symmetric only to within rounding
# At SLICE_SCORE either side of the current point, a slice step's log density must be within
# SLICE_DEPTH of its current value. The check then stays inside the support, and out of the far
# tails.
SLICE_SCORE, SLICE_DEPTH = 5, 30
MOST_HALVINGS = 200  # of the scale, after which the point is taken to be on a boundary


class Tape(TapeReader, Generator):
    """A generator whose variates are functions of the scores `z`, of shape (slot,).

    It subclasses `Generator` because SciPy's `random_state` requires that. The methods for
    univariate distributions are added at the end of this module. One that is not supported raises
    OtherForm.
    """

    def __init__(self, slot_map: SlotMap, z: Array) -> None:
        Generator.__init__(self, _UNUSED)
        TapeReader.__init__(self, slot_map, z)

    def elementwise(self, method: str, shape: tuple[int, ...], arguments: dict[str, Any]) -> Any:
        """Variates of the given shape from one of `inverse_cdfs.ELEMENTWISE`."""
        arguments = {name: np.array(value, float)[()] for name, value in arguments.items()}
        if method == "gumbel" and shape and not arguments:
            return _GumbelNoise(self, shape)
        if method.endswith("gamma") and self.slot_map.splits_gammas and shape and shape[-1] > 1:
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
                (self.last_slots, np.ravel(inverse_cdfs.TILTS[method](value, **arguments)))
            )
        return value

    def _proportions(self, alpha: Array) -> Any:
        shape = (*alpha.shape[:-1], alpha.shape[-1] - 1)
        return self.draw(
            "dirichlet", shape, lambda z: inverse_cdfs.proportions(z, alpha), alpha=alpha
        )

    def category(self, method: str, weights: Array, shape: tuple[int, ...]) -> Any:
        """Category indices of the given shape, with probabilities proportional to `weights`."""
        p = weights / weights.sum(axis=-1, keepdims=True)
        return self.draw(method, shape, lambda z: inverse_cdfs.category(z, weights), p=p)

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
        self,
        low: Any,
        high: Any = None,
        size: Any = None,
        dtype: Any = np.int64,
        endpoint: bool = False,
    ) -> Any:
        numpy_value = _NUMPY.integers(low, high, size, dtype, endpoint)
        low, high = (np.trunc(end) for end in ((0, low) if high is None else (low, high)))
        count = np.subtract(high, low) + endpoint

        def transform(z: Array) -> Any:
            return (low + np.floor(inverse_cdfs.random(z) * count)).astype(dtype)

        return _with_type_of(
            numpy_value, self.draw("integers", np.shape(numpy_value), transform, count=count)
        )

    def choice(
        self,
        a: Any,
        size: Any = None,
        replace: bool = True,
        p: Any = None,
        axis: int = 0,
        shuffle: bool = True,
    ) -> Any:
        numpy_value = _NUMPY.choice(a, size, replace, p, axis, shuffle)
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
        return _with_type_of(numpy_value, options.take(index, axis))

    def multinomial(self, n: Any, pvals: Any, size: Any = None) -> Any:
        _NUMPY.multinomial(n, pvals, size)
        if np.any(np.not_equal(n, 1)):
            raise OtherForm("it calls rng.multinomial for more than one trial")
        weights = np.array(pvals, float)
        weights[..., -1] = np.maximum(1 - weights[..., :-1].sum(axis=-1), 0)  # as NumPy does
        index = self.category("multinomial", weights, _shape(size, n, weights[..., 0]))
        return np.eye(weights.shape[-1], dtype=np.int64)[index]

    def permutation(self, x: Any, axis: int = 0) -> Any:
        """Permute `x` in an order that is the same for every tape, and uses no scores.

        This is meant for a random scan: updates that are each valid are valid in any order.
        """
        items = np.arange(x) if np.ndim(x) == 0 else np.asarray(x)
        return items.take(self.scan_order(items.shape[axis]), axis)

    def shuffle(self, x: Any, axis: int = 0) -> None:
        is_array = isinstance(x, np.ndarray)
        x[:] = self.permutation(x, axis) if is_array else [x[at] for at in self.permutation(len(x))]

    def slice_step(
        self, current: float, log_density: Callable[[float], float], width: float
    ) -> Any:
        """Replace `steps.slice_step` with a draw whose density is the `log_density` passed to it.

        That function is valid for any density, so only the density needs checking. The value
        returned is linear in one score, and a tilt gives that score the density in question.
        """

        def transform(z: Array) -> Any:
            if self.last_slots.start not in self.slot_map.slice_ranges:
                self.slot_map.slice_ranges[self.last_slots.start] = _slice_range(
                    current, log_density, width
                )
            centre, scale = self.slot_map.slice_ranges[self.last_slots.start]
            return centre + scale * z

        value = self.draw(SLICE, (), transform, width=width)
        self.tilts.append(
            (self.last_slots, log_density(value) + self.z[self.last_slots.start] ** 2 / 2)
        )
        return value


class _GumbelNoise:
    """Noise for the Gumbel-max trick, in which it is added to log weights and `argmax` is taken.

    That is a categorical draw, so it is made from one score, however many categories there are. Any
    other use of the noise raises NotCheckable.
    """

    def __init__(self, tape: Tape, shape: tuple[int, ...], log_weights: Any = 0.0) -> None:
        self.tape, self.shape, self.log_weights = tape, shape, log_weights

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        others = [value for value in inputs if value is not self]
        if ufunc is not np.add or method != "__call__" or options or len(others) != 1:
            self.__array__()
        if np.broadcast_shapes(np.shape(others[0]), self.shape) != self.shape:
            self.__array__()
        return _GumbelNoise(self.tape, self.shape, self.log_weights + others[0])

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
    """A matrix R such that R R' is the covariance of NumPy's draws, given `cov` and `method`.

    That covariance differs from `cov` if `cov` is not symmetric and positive semidefinite. NumPy's
    own factor is not used, since its signs can flip as the matrix changes. R is the Cholesky factor
    if there is one, and otherwise the symmetric square root.
    """
    is_symmetric = np.allclose(cov, cov.T, rtol=0, atol=ALMOST_SYMMETRIC * np.abs(cov).max())
    if method != "svd" or is_symmetric:  # NumPy's other methods read only the lower triangle
        with suppress(np.linalg.LinAlgError):
            return np.asarray(np.linalg.cholesky(cov))
    if method == "svd":
        vectors, sizes, _ = np.linalg.svd(cov)
    else:
        sizes, vectors = np.linalg.eigh(cov)
    sizes = np.where(np.abs(sizes) > ALMOST_SYMMETRIC * np.abs(sizes).max(), np.abs(sizes), 0)
    return np.asarray(vectors * np.sqrt(sizes) @ vectors.T)


def _with_type_of(numpy_value: Any, value: Any) -> Any:
    """`value`, converted to the type of NumPy's own result."""
    if isinstance(numpy_value, np.ndarray | np.generic):
        value = np.asarray(value, numpy_value.dtype)
        return value if isinstance(numpy_value, np.ndarray) else value[()]
    return value.item() if isinstance(value, np.generic) else value


def _slice_range(
    at: float, log_density: Callable[[float], float], width: float
) -> tuple[float, float]:
    """The centre and scale of the linear map from a score to a slice step's value."""
    level, scale = log_density(at), float(width)
    for _ in range(MOST_HALVINGS):
        if all(
            abs(log_density(at + side * scale) - level) < SLICE_DEPTH
            for side in (-SLICE_SCORE, SLICE_SCORE)
        ):
            return float(at), scale
        scale /= 2
    raise NotCheckable("its slice step starts at the edge of its density")


def _shape(size: Any, *arguments: Any) -> tuple[int, ...]:
    """The shape of NumPy's result: `size`, or else the broadcast shape of the arguments."""
    if size is None:
        shapes = [shape for shape in map(np.shape, arguments) if shape]
        return np.broadcast_shapes(*shapes) if shapes else ()
    return tuple(map(int, np.atleast_1d(size)))


def _stand_in_for(name: str) -> Callable[..., Any]:
    """The method of `Tape` that replaces `Generator`'s method of this name."""

    def unknown(*_: Any, **__: Any) -> Any:
        raise OtherForm(f"it calls rng.{name}, which the check does not know")

    if name not in inverse_cdfs.ELEMENTWISE:
        return unknown
    _, *parameters = inspect.signature(inverse_cdfs.ELEMENTWISE[name]).parameters

    def known(self: Tape, *given: Any, **named: Any) -> Any:
        numpy_value = getattr(_NUMPY, name)(*given, **named)
        arguments = dict(zip(parameters, given, strict=False))
        arguments |= {key: named[key] for key in parameters if key in named}
        if np.asarray(numpy_value).dtype == np.float32:
            raise OtherForm(f"it calls rng.{name} in single precision")
        value = self.elementwise(name, np.shape(numpy_value), arguments)
        if isinstance(numpy_value, np.ndarray) and not isinstance(value, _GumbelNoise):
            numpy_value[...] = value  # this fills the caller's `out` array, if there is one
            return numpy_value
        return value

    return known


# Override every other public method, so that none falls through to real random numbers.
for _name in dir(Generator):
    if not _name.startswith("_") and _name not in vars(Tape):
        _stand_in = _stand_in_for(_name)
        setattr(Tape, _name, property(_stand_in) if _name == "bit_generator" else _stand_in)
