"""Sending Python's sources of randomness to one NumPy `Generator`.

    with redirected(rng, variables):
        block(state)

or, for many calls, with the stand-ins installed only once:

    with Redirection(variables) as redirection:
        for rng in generators:
            with redirection.drawing_from(rng):
                block(state)

The sources are the functions of `np.random` and `random`, SciPy's `rvs`, an unseeded
`default_rng()`, and the generators and their methods that the variables hold. A generator that is
made from a seed while drawing is left alone: to repeat its numbers each sweep is a real fault.
"""

import inspect
import random
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial, wraps
from types import MethodType
from typing import Any, Self

import numpy as np
from numpy.random import Generator, default_rng

from samplercheck.suite.instrument.python_stand_ins import (
    SEEDING,
    STAND_INS,
    TARGET,
    GeneratorStandIn,
    RandomStateStandIn,
    StandIn,
    Target,
    function_stand_in,
)
from samplercheck.suite.instrument.python_translations import LEGACY, STANDARD
from samplercheck.suite.instrument.random_errors import Reseeded
from samplercheck.suite.instrument.variables import Variable
from samplercheck.suite.user_code.tracebacks import is_library

Replacement = tuple[Any, str, Any]  # a module or a class, the name of its attribute, the stand-in


@contextmanager
def redirected(rng: Generator, variables: Iterable[Variable] = ()) -> Iterator[None]:
    """Draw everything from `rng` within the block. Seeding there raises `Reseeded`."""
    with Redirection(variables) as redirection, redirection.drawing_from(rng):
        yield


class Redirection:
    """Installs the stand-ins on entry, and puts the originals back on exit.

    Outside `drawing_from`, the stand-ins give the very numbers that the originals would. What the
    user's code gets from `default_rng` at such a time is redirected later, wherever it is kept.
    """

    def __init__(self, variables: Iterable[Variable] = ()) -> None:
        self.missed: list[str] = []  # variables that hold a source, but cannot be assigned to
        self._variables = list(variables)
        self._sources: list[Variable] = []
        self._undo = ExitStack()
        self._has_scipy = False

    def __enter__(self) -> Self:
        self._install(_MODULES)
        self._install_scipy()
        self.hold(self._variables)
        return self

    def __exit__(self, *_: object) -> None:
        self._undo.close()
        self._sources, self._has_scipy = [], False

    def hold(self, variables: Iterable[Variable]) -> None:
        """Put stand-ins in those of these further variables that hold a source of randomness."""
        for variable in map(_generator_variable, variables):
            real = variable.get()
            if (stand_in := _stand_in_for(real, variable.name)) is None:
                continue
            with suppress(AttributeError):  # as in a frozen dataclass
                variable.set(stand_in)
            if variable.get() is stand_in:
                self._sources.append(variable)
                self._undo.callback(variable.set, real)
            else:
                self.missed.append(variable.name)

    @contextmanager
    def drawing_from(self, rng: Generator) -> Iterator[None]:
        """Draw everything from `rng` within the block. Seeding there raises `Reseeded`."""
        self._install_scipy()
        for variable in self._sources:  # the caller may have put back an earlier value
            if stand_in := _stand_in_for(variable.get(), variable.name):
                variable.set(stand_in)
        token = TARGET.set(target := Target(rng))
        try:
            yield
        finally:
            TARGET.reset(token)
        if target.refusal:
            raise target.refusal
        for variable in self._sources:
            if type(value := variable.get()) in STAND_INS and value is not rng:
                raise Reseeded(variable.name, f"it puts a new generator in {variable.name}")

    def _install(self, replacements: Iterable[Replacement]) -> None:
        for owner, name, stand_in in replacements:
            self._undo.callback(setattr, owner, name, vars(owner)[name])
            setattr(owner, name, stand_in)

    def _install_scipy(self) -> None:
        """Only once the user's code has imported scipy.stats, as that import takes long."""
        if not self._has_scipy and "scipy.stats" in sys.modules:
            self._install(_scipy_replacements())
            self._has_scipy = True


def _stand_in_for(value: Any, name: str) -> Any:
    """None, unless the value is a real generator or a function that draws from one."""
    if kind := STAND_INS.get(type(value)):
        return kind(value, name)
    if not inspect.isroutine(value):
        return None
    if id(value) in _BY_FUNCTION:
        return _BY_FUNCTION[id(value)]
    owner, method = getattr(value, "__self__", None), getattr(value, "__name__", "")
    if (kind := STAND_INS.get(type(owner))) and method in (*kind.translations, *SEEDING):
        return function_stand_in(value, name, kind.translations.get(method))
    if method == "rvs" and _is_distribution(owner) and not hasattr(value, "__wrapped__"):
        return MethodType(_rvs_stand_in(value.__func__), owner)  # type: ignore[union-attr]
    return None


@wraps(default_rng)
def _default_rng(seed: Any = None) -> Generator:
    is_drawing = TARGET.get() is not None
    if isinstance(seed, RandomStateStandIn):
        return GeneratorStandIn(default_rng(seed.real), "rng")
    real = default_rng(seed)
    if isinstance(seed, Generator):
        return real
    if is_drawing:
        return GeneratorStandIn(real, "rng") if seed is None else real
    return (
        real if is_library(sys._getframe(1).f_code.co_filename) else GeneratorStandIn(real, "rng")
    )


_MODULES: list[Replacement] = [(np.random, "default_rng", _default_rng)] + [
    (module, name, function_stand_in(vars(module)[name], f"{written}.{name}", table.get(name)))
    for module, written, table in ((np.random, "np.random", LEGACY), (random, "random", STANDARD))
    for name in (*table, *SEEDING)
    if name in vars(module)
]
_BY_FUNCTION = {id(stand_in.__wrapped__): stand_in for *_, stand_in in _MODULES}
_NUMPYS_GLOBAL = np.random.random_sample.__self__  # type: ignore[attr-defined]


# SciPy


def _is_distribution(value: Any) -> bool:
    return any(
        kind.__module__.startswith("scipy.stats") and "random_state" in vars(kind)
        for kind in type(value).__mro__
    )


def _generator_variable(variable: Variable) -> Variable:
    """For a SciPy distribution that has a generator of its own, the attribute that holds it."""
    value = variable.get()
    if not _is_distribution(value) or getattr(value, "random_state", None) is _NUMPYS_GLOBAL:
        return variable
    return Variable(
        f"{variable.name}.random_state",
        partial(getattr, value, "random_state", None),
        partial(setattr, value, "random_state"),
    )


@cache
def _scipy_replacements() -> list[Replacement]:
    """Every `rvs` method. A distribution keeps NumPy's global generator from when it was made, so
    to replace the functions of np.random is not enough."""
    distributions = filter(_is_distribution, vars(sys.modules["scipy.stats"]).values())
    modules = {kind.__module__ for each in distributions for kind in type(each).__mro__[:-1]}
    kinds = {  # those modules also define the frozen distributions
        kind
        for module in modules
        for kind in vars(sys.modules[module]).values()
        if isinstance(kind, type) and "rvs" in vars(kind) and hasattr(kind, "random_state")
    }
    return [(kind, "rvs", _rvs_stand_in(vars(kind)["rvs"])) for kind in kinds]


def _rvs_stand_in(real: Callable[..., Any]) -> Callable[..., Any]:
    names = list(inspect.signature(real).parameters)
    place = names.index("random_state") if "random_state" in names else sys.maxsize

    @wraps(real)
    def rvs(*given: Any, **named: Any) -> Any:
        if target := TARGET.get():
            source = given[place] if place < len(given) else named.get("random_state")
            source = given[0].random_state if source is None else source
            if source is _NUMPYS_GLOBAL or source is np.random or isinstance(source, StandIn):
                if place < len(given):
                    given = (*given[:place], target.rng, *given[place + 1 :])
                else:
                    named["random_state"] = target.rng
        return real(*given, **named)

    return rvs
