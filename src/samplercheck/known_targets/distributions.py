"""The bundled targets' formulas. Log densities omit their constants.

Points have shape (..., d). The functions of a point come from its own array library, by the array
API standard, and no branch depends on its values. So JAX can trace them, and is never imported.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any, Protocol

import numpy as np
from numpy.random import Generator

from samplercheck.draws import Array


class Distribution(Protocol):
    def log_density(self, x: Any) -> Any: ...
    def gradient(self, x: Any) -> Any: ...
    def draw(self, rng: Generator, n: int) -> Array: ...


class Normal:
    """Coordinates i and j have correlation `correlation` ** |i - j|."""

    def __init__(self, mean: Any, sd: Any, correlation: float = 0.0, constant: float = 0.0) -> None:
        self.mean, self.constant = np.array(mean, float), constant
        lags = np.abs(np.subtract.outer(*[np.arange(len(self.mean))] * 2))
        covariance = np.outer(sd, sd) * correlation**lags
        self.root, self.precision = np.linalg.cholesky(covariance), np.linalg.inv(covariance)

    def log_density(self, x: Any) -> Any:
        gap = x - self.mean
        return self.constant - (gap @ self.precision * gap).sum(-1) / 2

    def gradient(self, x: Any) -> Any:
        return -(x - self.mean) @ self.precision

    def draw(self, rng: Generator, n: int) -> Array:
        return np.asarray(self.mean + rng.standard_normal((n, len(self.mean))) @ self.root.T)


class LogitBeta:
    """Independent coordinates, each the logit of a Beta(a, b) variable."""

    def __init__(self, a: Any, b: Any) -> None:
        self.a, self.b = np.array(a, float), np.array(b, float)

    def log_density(self, x: Any) -> Any:
        xp = x.__array_namespace__()
        return (x * self.a - xp.logaddexp(0.0, x) * (self.a + self.b)).sum(-1)

    def gradient(self, x: Any) -> Any:
        logistic = (1 + x.__array_namespace__().tanh(x / 2)) / 2
        return self.a - logistic * (self.a + self.b)

    def draw(self, rng: Generator, n: int) -> Array:
        size = n, len(self.a)
        return np.log(rng.gamma(self.a, size=size) / rng.gamma(self.b, size=size))


@dataclass(frozen=True)
class StudentT:
    """The spherical multivariate t."""

    df: float
    d: int

    def log_density(self, x: Any) -> Any:
        return -(self.df + self.d) / 2 * x.__array_namespace__().log1p((x * x).sum(-1) / self.df)

    def gradient(self, x: Any) -> Any:
        return -(self.df + self.d) * x / (self.df + (x * x).sum(-1, keepdims=True))

    def draw(self, rng: Generator, n: int) -> Array:
        return rng.standard_normal((n, self.d)) / np.sqrt(rng.chisquare(self.df, (n, 1)) / self.df)


@dataclass(frozen=True)
class Banana:
    """a ~ N(0, 1), and b | a ~ N(bend (a^2 - 1), 1)."""

    bend: float

    def log_density(self, x: Any) -> Any:
        a, b = x[..., 0], x[..., 1]
        return -(a**2 + (b - self.bend * (a**2 - 1)) ** 2) / 2

    def gradient(self, x: Any) -> Any:
        a, b = x[..., :1], x[..., 1:]
        residual = b - self.bend * (a**2 - 1)
        return x.__array_namespace__().concat(
            [a * (2 * self.bend * residual - 1), -residual], axis=-1
        )

    def draw(self, rng: Generator, n: int) -> Array:
        a, noise = rng.standard_normal((2, n))
        return np.column_stack([a, self.bend * (a**2 - 1) + noise])


@dataclass(frozen=True)
class Funnel:
    """v ~ N(0, 1), and given v, two independent normals with mean 0 and variance exp(slope v)."""

    slope: float

    def log_density(self, x: Any) -> Any:
        v, squares = x[..., 0], x[..., 1] ** 2 + x[..., 2] ** 2
        precision = x.__array_namespace__().exp(-self.slope * v)
        return -(v**2) / 2 - self.slope * v - precision * squares / 2

    def gradient(self, x: Any) -> Any:
        xp, v, y = x.__array_namespace__(), x[..., :1], x[..., 1:]
        pull = xp.exp(-self.slope * v) * y
        along_v = self.slope * ((pull * y).sum(-1, keepdims=True) / 2 - 1) - v
        return xp.concat([along_v, -pull], axis=-1)

    def draw(self, rng: Generator, n: int) -> Array:
        v = rng.standard_normal((n, 1))
        return np.hstack([v, np.exp(self.slope * v / 2) * rng.standard_normal((n, 2))])


class TwoNormals:
    """N(centre, I) with probability `weight`, and otherwise N(-centre, I)."""

    def __init__(self, centre: Any, weight: float) -> None:
        self.centre, self.weight = np.array(centre, float), weight
        self.half_log_odds = float(np.log(weight / (1 - weight))) / 2

    def log_density(self, x: Any) -> Any:
        lean = x @ self.centre + self.half_log_odds
        return x.__array_namespace__().logaddexp(lean, -lean) - (x * x).sum(-1) / 2

    def gradient(self, x: Any) -> Any:
        lean = x @ self.centre + self.half_log_odds
        return x.__array_namespace__().tanh(lean)[..., None] * self.centre - x

    def draw(self, rng: Generator, n: int) -> Array:
        side = np.where(rng.random((n, 1)) < self.weight, 1, -1)
        return np.asarray(side * self.centre + rng.standard_normal((n, len(self.centre))))


class Bounded:
    """a ~ Exponential(1), whose density is greatest at its bound, and b ~ Beta(2, 3)."""

    def _inside(self, x: Any) -> tuple[Any, Any]:
        """Whether each point is in the support; and b, replaced by 1/2 where it is not."""
        is_inside = (x[..., 0] > 0) & (x[..., 1] > 0) & (x[..., 1] < 1)
        return is_inside, x.__array_namespace__().where(is_inside, x[..., 1], 0.5)

    def log_density(self, x: Any) -> Any:
        xp, (is_inside, b) = x.__array_namespace__(), self._inside(x)
        return xp.where(is_inside, xp.log(b) + 2 * xp.log1p(-b) - x[..., 0], -np.inf)[()]

    def gradient(self, x: Any) -> Any:
        xp, (is_inside, b) = x.__array_namespace__(), self._inside(x)
        slopes = xp.stack([-xp.ones_like(b), 1 / b - 2 / (1 - b)], axis=-1)
        return xp.where(is_inside[..., None], slopes, 0.0)

    def draw(self, rng: Generator, n: int) -> Array:
        return np.column_stack([rng.exponential(size=n), rng.beta(2, 3, n)])


@dataclass(frozen=True)
class OnIntegers:
    """A normal density, kept to the whole numbers from 0 to `most`, with that normal's gradient."""

    normal: Normal
    most: int

    def log_density(self, x: Any) -> Any:
        is_inside = ((x >= 0) & (x <= self.most) & (x % 1 == 0)).all(-1)
        return x.__array_namespace__().where(is_inside, self.normal.log_density(x), -np.inf)[()]

    def gradient(self, x: Any) -> Any:
        return self.normal.gradient(x)

    def draw(self, rng: Generator, n: int) -> Array:
        points = np.array(list(product(range(self.most + 1), repeat=len(self.normal.mean))))
        weights = np.exp(self.normal.log_density(points))
        return rng.choice(points, n, p=weights / weights.sum())
