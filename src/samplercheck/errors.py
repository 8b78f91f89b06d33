"""The errors that bad input raises, and functions for wording messages."""

import re
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, an argument or the user's own code is at fault. The message says where and why.

    >>> with pytest.raises(sc.InputError, match="no such file"):
    ...     sc.read_draws("absent.csv")
    """


class Undecided(InputError):
    """The input can be read in more than one way. The message says which setting decides."""


class CannotCope(InputError):
    """A baseline could not be sampled, though nothing is wrong with the input."""


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is not a known `kind`, and suggest the nearest that is."""
    choices = list(known)
    nearest = get_close_matches(name, choices, n=1)
    guess = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"unknown {kind} {name!r}.{guess} Choose from: {listed(choices, most=20) or 'none'}."


def listed(names: Iterable[str], most: int = 6) -> str:
    """Join names as a sentence would: "a, b and c", or "a, b and 7 more"."""
    words = list(names)
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1:,} more"]
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} and {words[-1]}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def printable(text: str) -> str:
    """Escape control characters, so that text from a file cannot send commands to the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)
