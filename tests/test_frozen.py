"""Our own records behave as the standard library's frozen dataclasses do."""

import pickle
from dataclasses import dataclass, field, replace

import pytest

from samplercheck.frozen import frozen


@frozen
class Ours:
    name: str
    size: int = 1
    aside: list = field(default_factory=list, compare=False, repr=False)


@dataclass(frozen=True)
class Usual:
    name: str
    size: int = 1
    aside: list = field(default_factory=list, compare=False, repr=False)


@pytest.mark.parametrize("kind", [Ours, Usual])
def test_a_record_is_compared_hashed_and_shown_by_its_fields(kind):
    record = kind("a", aside=[0])
    assert record == kind("a") == pickle.loads(pickle.dumps(record))
    assert record not in (replace(record, size=2), ("a", 1))
    assert hash(record) == hash(("a", 1))
    assert repr(record) == f"{kind.__name__}(name='a', size=1)"
