"""Advice inside a message, kept as data until it is known how the user gives settings.

The same setting is a flag on the command line, a keyword in Python and a key in cases.toml. The
code that finds a problem cannot know which applies, so it puts a placeholder into its message:

    f"Drop the burn-in, with {setting('warmup', 500)}."

A placeholder is JSON between two Unicode noncharacters, so it survives being joined to other text,
sent between processes and cached. `views.wording` replaces it before anyone reads the message.
"""

import json
import re
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

START, END = "\ufdd0", "\ufdd1"
PLACEHOLDER = re.compile(f"{START}([^{START}{END}]*){END}")


class Advice(NamedTuple):
    kind: Literal["setting", "command"]
    name: str  # as Python spells it, such as log_weights
    value: Any  # the setting's value, or the command's case; None to give the name alone


def setting(name: str, value: Any = None) -> str:
    """A placeholder for a setting. The value may be a number, text, a bool, a list or a dict."""
    return f"{START}{json.dumps(Advice('setting', name, value))}{END}"


def command(name: str, case: str | None = None) -> str:
    """A placeholder for running one of the checks, such as diagnose, on a case."""
    return f"{START}{json.dumps(Advice('command', name, case))}{END}"


def filled(text: str, word: Callable[[Advice], str]) -> str:
    """The text, with each placeholder replaced by what `word` returns for it."""

    def replacement(match: re.Match[str]) -> str:
        try:
            advice = Advice(*json.loads(match[1]))
        except (ValueError, TypeError):  # the user's own text happens to hold those characters
            return match[0]
        return word(advice)

    return PLACEHOLDER.sub(replacement, text)
