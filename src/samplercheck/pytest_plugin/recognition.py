"""Whether a cases.toml is a suite's. Other tools use that name, and folders such as models/, too.

A suite with a mistake in it must still be recognised, or its tests would vanish instead of failing.
"""

import re
import tomllib
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path

from samplercheck.defaults import CANDIDATE
from samplercheck.engine_specs import BASELINES, files_of

TYPO_SIMILARITY = 0.75  # difflib's ratio for one wrong letter in a key of four, such as `data`
PATTERNS = files_of("*", "*")
SAMPLER = re.compile(r"^(def +|from .* import .*)?\b(BLOCKS|sample)\b|^from .* import \*", re.M)
OWN_PROGRAM = re.compile(r"\{output\}|^\s*script\s*=", re.M)  # a command, or a script
MODEL = re.compile(r"\b(pymc|parameters\s*\{|def +sample *\()|#include|\bmodel\s*\{")


def is_suite(config: Path, is_named: bool) -> bool:
    """Whether this cases.toml is a suite's, judging by its keys and the files beside it.

    Less evidence is needed if `is_named`: it was given on the command line or in `testpaths`.
    """
    root, text = config.parent, _text(config)
    has_sampler = _any_file_matches(root, PATTERNS[CANDIDATE], SAMPLER)
    has_model = any(_any_file_matches(root, PATTERNS[engine], MODEL) for engine in BASELINES)
    if not (has_sampler or (has_model and (is_named or OWN_PROGRAM.search(text)))):
        return False
    if has_sampler and has_model and _names_a_sampler(root, text):
        return True
    try:
        tables = tomllib.loads(text).values()
    except (tomllib.TOMLDecodeError, RecursionError):
        return has_model
    return not tables or any(map(_is_case, tables))


def _names_a_sampler(root: Path, text: str) -> bool:
    return any(path.stem in text for path in root.glob(PATTERNS[CANDIDATE]))


def _is_case(table: object) -> bool:
    """Whether at least half of a table's keys are those of a case, allowing for typos."""
    from samplercheck.suite.config import KEYS

    if not isinstance(table, dict):
        return False
    known = [key for key in table if get_close_matches(key, KEYS, n=1, cutoff=TYPO_SIMILARITY)]
    return 2 * len(known) >= len(table)


def _any_file_matches(root: Path, pattern: str, sign: re.Pattern[str]) -> bool:
    return any(sign.search(_text(path)) for path in root.glob(pattern))


def _text(path: Path) -> str:
    with suppress(OSError):
        return path.read_text(encoding="utf-8-sig", errors="replace")
    return ""
