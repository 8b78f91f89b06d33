"""Deciding which labels of one axis stand for which labels of another."""

import re
from collections.abc import Sequence
from contextlib import suppress

from samplercheck.readers.conventions.spellings import likeness

NUMBERED = re.compile(r"(\D*)([0-9]{1,9})\D*")


def simplified(text: str) -> str:
    """A key under which spellings match, such as `New York`, `new_york` and R's `New.York`."""
    text = re.sub(r"[T ]00:00:00(\.0+)?\b", "", text)  # a date, with or without its midnight
    text = re.sub(r"\bX(?=[0-9])|(?<=[0-9])\.0\b", "", text)  # R's X2020, and the float 2020.0
    return "_".join(re.findall(r"(?<!\w)-(?=[0-9])|[^\W_]+", likeness(text)))


def is_count(labels: Sequence[str]) -> bool:
    """Whether labels only number the places from 0 or 1, as 0, 1, 2 and V1, V2, V3 do."""
    matches = [match for label in labels if (match := NUMBERED.fullmatch(label))]
    if len(matches) < len(labels) or len({match[1] for match in matches}) > 1:
        return False
    numbers = [int(match[2]) for match in matches]
    return any(numbers == list(range(first, first + len(numbers))) for first in (0, 1))


def places_among(labels: Sequence[str], others: Sequence[str]) -> list[int | None]:
    """For each label, its place among `others`; None if it has none, or if labels repeat."""
    best: list[int | None] = [None] * len(labels)
    for ours, theirs in (
        (labels, others),
        ([*map(simplified, labels)], [*map(simplified, others)]),
    ):
        place_of = {label: place for place, label in enumerate(theirs)}
        if len(place_of) == len(theirs) and len(set(ours)) == len(ours):
            places = [place_of.get(label) for label in ours]
            best = places if places.count(None) < best.count(None) else best
    return best


def as_label(value: object) -> str:
    """A coordinate's value as text. Bytes are decoded, and a whole float loses its `.0`."""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, float):
        with suppress(ValueError, OverflowError):  # NaN and infinity
            value = int(value) if int(value) == value else value
    return str(value)
