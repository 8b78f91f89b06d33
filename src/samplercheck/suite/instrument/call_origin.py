"""How the user's code spelled a call for random numbers that was passed on to a NumPy generator.

The exact check sees only calls of `numpy.random.Generator`'s methods. Code that translates another
kind of call, such as R's `rgamma`, says here what the user wrote, so that a message can quote it.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

Parameter = tuple[str, Callable[[float], float]]  # the user's name, and its value from NumPy's


@dataclass(frozen=True)
class CallOrigin:
    function: str  # as the user wrote it, such as rgamma or np.random.gamma
    # By the name of NumPy's parameter, where the user's function has another or takes it otherwise.
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    # For code that is not Python: what tells this call from others, and its file and line.
    site: Hashable = None
    line: tuple[str, int] | None = None


_current: ContextVar[CallOrigin | None] = ContextVar("call origin", default=None)


@contextmanager
def called_as(origin: CallOrigin) -> Iterator[None]:
    """Attribute the generator's calls within this block to `origin`."""
    token = _current.set(origin)
    try:
        yield
    finally:
        _current.reset(token)


def current_origin() -> CallOrigin | None:
    return _current.get()
