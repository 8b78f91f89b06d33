"""Stand-ins for Python's generators and for their methods.

While a target is set, a stand-in draws from the target's generator. Otherwise it calls the real
function, so one that the user's code has kept does no harm afterwards.
"""

import random
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partialmethod, wraps
from typing import Any, ClassVar, NoReturn

from numpy.random import PCG64, Generator, RandomState

from samplercheck.suite.instrument.call_origin import CallOrigin, called_as
from samplercheck.suite.instrument.python_translations import (
    GENERATOR,
    LEGACY,
    STANDARD,
    Translation,
)
from samplercheck.suite.instrument.random_errors import NotRedirected, Reseeded, Untranslatable

SEEDING = ("seed", "set_state", "setstate")
_UNUSED = PCG64(0)


@dataclass
class Target:
    rng: Generator
    refusal: NotRedirected | None = None  # kept, in case the user's code catches the exception

    def refuse(self, refusal: NotRedirected) -> NoReturn:
        self.refusal = self.refusal or refusal
        raise refusal


TARGET: ContextVar[Target | None] = ContextVar("target of random calls", default=None)


def _call(
    real: Callable[..., Any],
    name: str,
    translation: Translation | None,
    given: tuple[Any, ...],
    named: dict[str, Any],
) -> Any:
    if (target := TARGET.get()) is None:
        return real(*given, **named)
    if translation is None:
        target.refuse(Reseeded(name, f"it calls {name} as it runs"))
    token = TARGET.set(None)  # the target may itself draw from a stand-in
    try:
        with called_as(CallOrigin(name, translation.parameters)):
            return translation.draw(target.rng, *given, **named)
    finally:
        TARGET.reset(token)


def function_stand_in(
    real: Callable[..., Any], name: str, translation: Translation | None
) -> Callable[..., Any]:
    """A stand-in for the function that the user calls `name`. With no translation, it seeds."""

    @wraps(real)
    def stand_in(*given: Any, **named: Any) -> Any:
        return _call(real, name, translation, given, named)

    return stand_in


class StandIn:
    """Each subclass also derives from the real class, because SciPy checks a generator's type."""

    translations: ClassVar[Mapping[str, Translation]]

    def __init__(self, real: Any, name: str) -> None:
        self.real, self.name = real, name

    def __init_subclass__(cls) -> None:
        for method in filter(lambda each: hasattr(cls, each), (*cls.translations, *SEEDING)):
            setattr(cls, method, partialmethod(cls._forward, method))

    def _forward(self, method: str, /, *given: Any, **named: Any) -> Any:
        real, name = getattr(self.real, method), f"{self.name}.{method}"
        return _call(real, name, self.translations.get(method), given, named)

    def __reduce__(self) -> Any:
        """A copy is a real generator. It repeats the original's numbers, which must stay so."""
        return self.real.__reduce__()


class GeneratorStandIn(StandIn, Generator):
    translations = GENERATOR

    def __init__(self, real: Generator, name: str) -> None:
        Generator.__init__(self, real.bit_generator)
        super().__init__(real, name)

    @property
    def bit_generator(self) -> Any:
        if target := TARGET.get():
            name = f"{self.name}.bit_generator"
            target.refuse(Untranslatable(name, f"it uses {name}, which can set the seed"))
        return self.real.bit_generator

    def __getattr__(self, name: str) -> Any:
        """Any further method that the target has, as a subclass of Generator."""
        target = TARGET.get()
        if target is None or isinstance(target.rng, StandIn):
            raise AttributeError(f"'Generator' object has no attribute {name!r}")
        return getattr(target.rng, name)


class RandomStateStandIn(StandIn, RandomState):
    translations = LEGACY

    def __init__(self, real: RandomState, name: str) -> None:
        RandomState.__init__(self, _UNUSED)
        super().__init__(real, name)

    def get_state(self, legacy: bool = True) -> Any:
        return self.real.get_state(legacy)


class RandomStandIn(StandIn, random.Random):
    translations = STANDARD

    def getstate(self) -> Any:
        return self.real.getstate()


# By exact type: a subclass of the user's own may draw in some other way.
STAND_INS: dict[type, type[StandIn]] = {
    Generator: GeneratorStandIn,
    RandomState: RandomStateStandIn,
    random.Random: RandomStandIn,
    random.SystemRandom: RandomStandIn,
}
