"""Matching names that differ only in spelling, such as `Sigma11` and `Sigma[1,1]`."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from samplercheck.draws import Shape

NUMBERED = re.compile(r"(.*?[^\W\d_])[\W_]*([0-9]{1,9}(?:[\W_]+[0-9]{1,9})*)[\W_]*")
Family = dict[str, tuple[str, ...]]  # for each name, the numbers that it ends in


@lru_cache(2**16)
def likeness(name: str) -> str:
    """A key under which spellings match: lower case, Greek spelled out, `_` for `.` and space."""
    return re.sub(r"[\u03b1-\u03c9]", _spelled_out, re.sub("[. ]", "_", name.casefold()))


def _spelled_out(letter: re.Match[str]) -> str:
    return unicodedata.name(letter[0]).split()[-1].lower().replace("lamda", "lambda")


def match_names(names: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """Map each name to the known name with the same `likeness`, if that is unique on both sides."""
    names, known = list(names), list(known)
    counts = [Counter(map(likeness, group)) for group in (names, known)]
    unique = {
        likeness(k): k for k in known if counts[0][likeness(k)] == counts[1][likeness(k)] == 1
    }
    return {name: unique[likeness(name)] for name in names if likeness(name) in unique}


def families(names: Iterable[str]) -> dict[str, Family]:
    """Group the names that end in numbers by their stem. `b2_1` is under both `b2` and `b`."""
    found: dict[str, Family] = {}
    for name in names:
        if "[" not in name and (match := NUMBERED.fullmatch(name)):
            numbers = list(re.finditer("[0-9]+", match[2]))
            found.setdefault(match[1], {})[name] = tuple(n[0] for n in numbers)
            if len(numbers) > 1:
                stem = name[: match.start(2) + numbers[0].end()]
                found.setdefault(stem, {})[name] = tuple(n[0] for n in numbers[1:])
    return found


def covering(family: Family, shape: Shape) -> tuple[list[str], Shape] | None:
    """A family's names in the row-major order of an array's elements, and the shape they form.

    Returns None unless they number exactly the elements of `shape`, from 0 or from 1. The returned
    shape is flat if a single number runs through a whole matrix.
    """
    size = math.prod(shape)
    if len(family) != size:
        return None
    as_given = {tuple(map(int, numbers)): name for name, numbers in family.items()}
    by_digit = {tuple(map(int, "".join(numbers))): name for name, numbers in family.items()}
    for places, own in ((as_given, shape), (by_digit, shape), (as_given, (size,))):
        for first in (1, 0) if size > 1 else (1,):
            indices = [tuple(i + first for i in index) for index in np.ndindex(own)]
            if all(index in places for index in indices):
                return [places[index] for index in indices], own
    return None
