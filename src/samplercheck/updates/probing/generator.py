"""The random generator of the experiments, which notes each call and provokes rare branches."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import PCG64, Generator

from samplercheck.suite.instrument.call_origin import current_origin
from samplercheck.suite.user_code.tracebacks import is_library
from samplercheck.updates.loop import Line, StatementError

MOST_CALLS = 200_000  # by one statement; more is a loop of redraws that will never end
# A Metropolis step must be seen both to accept and to reject, whatever its acceptance rate. So
# these shares of the calls for standard uniforms give values within these distances of 1 and of 0.
HIGH_SHARE, HIGH_GAP = 0.2, 1e-4
LOW_SHARE, LOW_GAP = 0.15, 1e-2
# A discrete variable must be seen to change, however certain it is. So this share of each
# categorical draw's probability is spread evenly over its possible outcomes.
SPREAD_SHARE = 0.05
PROBABILITIES = {"binomial": (1, "p"), "multinomial": (1, "pvals"), "choice": (3, "p")}
METHODS = [n for n in dir(Generator) if n[0] != "_" and n not in ("bit_generator", "spawn")]


@dataclass(frozen=True)
class RandomCall:
    method: str
    line: Line | None
    is_coin: bool  # whether it is of a kind that decides on a Metropolis proposal


class ProbingGenerator(Generator):
    def __init__(self, seed: Any = 0) -> None:
        super().__init__(PCG64(seed))
        self.plain = Generator(self.bit_generator)
        self.calls: list[RandomCall] = []

    def resumed(self, state: Any) -> "ProbingGenerator":
        """This generator, from an earlier state of its bits."""
        self.bit_generator.state, self.calls = state, []
        return self

    def _draw(self, method: str, given: tuple[Any, ...], named: dict[str, Any]) -> Any:
        if len(self.calls) >= MOST_CALLS:
            raise StatementError("it never stops drawing random numbers")
        is_uniform = method == "random" or (method == "uniform" and _is_unit(*given, **named))
        is_bernoulli = method == "binomial" and np.array_equal([*given, *named.values()][0], 1)
        is_coin = is_uniform or is_bernoulli or method.endswith("exponential")
        self.calls.append(RandomCall(method, users_line(), is_coin))
        if method in PROBABILITIES and (is_bernoulli or method != "binomial"):
            given, named = _spread(method, given, named)
        value = getattr(self.plain, method)(*given, **named)
        if is_uniform and (chance := self.plain.random()) < HIGH_SHARE + LOW_SHARE:
            return 1 - HIGH_GAP * value if chance < HIGH_SHARE else LOW_GAP * value
        return value


def _spread(method: str, given: tuple[Any, ...], named: dict[str, Any]) -> tuple[Any, Any]:
    """The same arguments, with flatter probabilities."""
    place, name = PROBABILITIES[method]
    if (p := given[place] if place < len(given) else named.get(name)) is None:
        return given, named
    p = np.asarray(p, float)
    if method == "binomial":
        even = np.where((p > 0) & (p < 1), 0.5, p)
    else:
        even = (p > 0) / np.sum(p > 0, axis=-1, keepdims=True)
    p = p + SPREAD_SHARE * (even - p)
    if place < len(given):
        return (*given[:place], p, *given[place + 1 :]), named
    return given, named | {name: p}


def _is_unit(low: Any = 0, high: Any = 1, size: Any = None) -> bool:
    return bool(np.all(np.equal(low, 0)) and np.all(np.equal(high, 1)))


def users_line() -> Line | None:
    """The user's own line that is nearest to the random call under way."""
    if (origin := current_origin()) and origin.line:
        return origin.line
    frame = inspect.currentframe()
    while frame and is_library(frame.f_code.co_filename):
        frame = frame.f_back
    return (frame.f_code.co_filename, frame.f_lineno) if frame else None


def route_methods(kind: type[Generator]) -> None:
    """Send each method of this subclass of Generator to its `_draw(method, given, named)`."""

    def routed(method: str) -> Callable[..., Any]:
        return lambda self, *given, **named: self._draw(method, given, named)

    for method in METHODS:
        setattr(kind, method, routed(method))


route_methods(ProbingGenerator)
