"""A case from a script that is named on the command line, and the flags that set a case's keys."""

import re
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from samplercheck.defaults import CANDIDATE
from samplercheck.engine_specs import ENGINES, MODEL_ARGUMENTS, engines_given_by
from samplercheck.errors import InputError
from samplercheck.readers.model_data import read_data
from samplercheck.suite.case import Case
from samplercheck.suite.config import checked

NAMED = re.compile(r"\s*([\w.]+(?:\[[\d, ]+\])?)\s*=(?!=)(.*)", re.DOTALL)
KEY_FLAGS = ("variables", "sort", "saved", "log_density", "warmup", "timeout", "approximate")
# The flags that decide what is checked, which a suggested command must therefore repeat.
REPEATED = (*MODEL_ARGUMENTS, "data", "inits", "engines", *KEY_FLAGS)


def flag_of(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def models_of(arguments: Namespace) -> dict[str, Path]:
    """The model files that were given, by their flag's name."""
    return {name: file for name in MODEL_ARGUMENTS if (file := getattr(arguments, name, None))}


def script_case(name: str, arguments: Namespace) -> Case:
    """The case for the file `name`, with the models and the data that the flags give."""
    script = Path(name)
    for path in (script, *models_of(arguments).values()):
        if not path.is_file():
            raise InputError(f"{path}: no such file")
    root = Path.cwd() if script.resolve().is_relative_to(Path.cwd()) else script.resolve().parent

    def from_root(path: Path) -> str:
        whole = path.resolve()
        return str(whole.relative_to(root) if whole.is_relative_to(root) else whole)

    files = {CANDIDATE: from_root(script)}
    for argument, path in models_of(arguments).items():
        files |= dict.fromkeys(engines_given_by(argument), from_root(path))
    data = read_data(arguments.data) if arguments.data else {}
    source = str(arguments.data or name)
    return Case(name, root, files, data, source, has_config=False, script=files[CANDIDATE])


def with_inits(case: Case, arguments: Namespace) -> Case:
    """The case with the initial values of `--inits`, if that was given."""
    if not (path := getattr(arguments, "inits", None)):
        return case
    if not any(case.has(name) for name, spec in ENGINES.items() if spec.takes_inits):
        raise InputError(f"--inits goes with a JAGS model, and {case.name} has none")
    return replace(case, inits=str(path.absolute()))


def keys_of(arguments: Namespace) -> dict[str, Any]:
    """The settings of a case that the flags override."""
    given: dict[str, Any] = {key: getattr(arguments, key, None) for key in KEY_FLAGS}
    given = {key: value for key, value in given.items() if value not in (None, [])}
    if "saved" in given:
        given["saved"] = _saved(given["saved"])
    return {key: value for key, value in checked(given, "the flags").items() if key in given}


def _saved(texts: list[str]) -> str | dict[str, str]:
    matches = [match for text in texts if (match := NAMED.fullmatch(text))]
    if not matches and len(texts) == 1:
        return texts[0]
    saved = {match[1]: match[2].strip() for match in matches}
    if len(saved) < len(texts):
        raise InputError("--saved takes one EXPR, or else NAME=EXPR once for each name")
    return saved


def repeated_flags(arguments: Namespace) -> tuple[str, ...]:
    """The words that give another command the same script, model and data."""
    words: list[str] = []
    for name in REPEATED:
        value = getattr(arguments, name, None)
        if value is True:
            words.append(flag_of(name))
        elif value not in (None, []):
            joined = ",".join(value) if isinstance(value, list) else str(value)
            for item in value if name == "saved" else [joined]:
                words += [flag_of(name), item]
    return tuple(words)
