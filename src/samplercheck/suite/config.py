"""Finding a suite, and reading its cases.toml."""

import math
import os
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from samplercheck.defaults import CANDIDATE
from samplercheck.engine_specs import ON_REQUEST, files_of
from samplercheck.errors import InputError, unknown
from samplercheck.readers.formats.registry import DATA_SUFFIXES as SUFFIXES
from samplercheck.readers.model_data import read_data, replaced
from samplercheck.readers.raw.text import read_text
from samplercheck.suite.case import CONFIG, SCRIPT_SUFFIXES, Case, is_script

MOST_CHAINS = 1000
MOST_DRAWS = 100_000_000

SCRIPT_KEYS = ("saved", "log_density")  # expressions in a script's language

Rule = tuple[str, Callable[[Any], bool]]  # what a value must be, in words and as a test


def _count(least: int, most: int) -> Rule:
    return (
        f"a whole number from {least} to {most:,}",
        lambda v: type(v) is int and least <= v <= most,
    )


def _below(most: float) -> Callable[[Any], bool]:
    return lambda value: type(value) in (int, float) and 0 < value < most


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and bool(value.strip()) and "\0" not in value


def _is_numeric(value: Any) -> bool:
    return all(map(_is_numeric, value)) if isinstance(value, list) else type(value) in (int, float)


def _is_saved(value: Any) -> bool:
    return all(map(_is_text, value.values())) if isinstance(value, dict) else _is_text(value)


def _is_inits(value: Any) -> bool:
    tables = value if isinstance(value, list) and value else [value]
    is_file = _is_text(value) or isinstance(value, os.PathLike)
    return is_file or all(isinstance(table, dict) for table in tables)


TEXT: Rule = ("text in quotes", _is_text)
POSITIVE: Rule = ("a positive number", _below(math.inf))
NAMES: Rule = (
    'a list of names, such as ["mu", "tau"]',
    lambda value: isinstance(value, list) and bool(value) and all(map(_is_text, value)),
)
SWITCH: Rule = ("true or false", lambda value: isinstance(value, bool))
NUMBERS: Rule = (
    "a table of numbers, such as { a = 2, b = [0, 1] }",
    lambda value: isinstance(value, dict) and all(map(_is_numeric, value.values())),
)
KEYS: dict[str, Rule] = {
    "model": TEXT,
    "sampler": TEXT,
    "data": TEXT,
    "chains": _count(1, MOST_CHAINS),
    "draws": _count(1, MOST_DRAWS),
    "warmup": _count(0, MOST_DRAWS),
    "max_draws": _count(1, MOST_DRAWS),
    "tolerance": POSITIVE,
    "target_accept": ("a number between 0 and 1", _below(1)),
    "variables": NAMES,
    "sort": NAMES,
    "command": TEXT,
    "script": (
        f"a file ending in {', '.join(SCRIPT_SUFFIXES)}",
        lambda v: _is_text(v) and is_script(v),
    ),
    "saved": (
        'an expression in quotes, or a table of them, such as { mu = "out[, 1]" }',
        _is_saved,
    ),
    "log_density": ('an expression in quotes, such as "log_post(mu, tau)"', _is_text),
    "inits": (
        "a file's name, a table such as { z = [1, 1] }, or a list with a table for each chain",
        _is_inits,
    ),
    "timeout": POSITIVE,
    "default": SWITCH,
    "approximate": SWITCH,
    **dict.fromkeys(ON_REQUEST, SWITCH),
    "calibration": NUMBERS,
    "truth": NUMBERS,
    "observed": TEXT,
    "predictor": TEXT,
}


def checked(table: Mapping[str, Any], where: str) -> dict[str, Any]:
    """Validate a case's settings, and convert them to keyword arguments for `Case`.

    `where` starts any error message. The keys that name files are passed through unchanged.
    """
    for key, value in table.items():
        if key not in KEYS:
            raise InputError(f"{where}: {unknown('key', key, KEYS)}")
        if not KEYS[key][1](value):
            raise InputError(f"{where}: {key} must be {KEYS[key][0]}, not {value!r:.60}")
    if len(kinds := [key for key in ("sampler", "command", "script") if key in table]) > 1:
        raise InputError(
            f"{where}: has both a {kinds[0]} and a {kinds[1]}, but a case checks only one"
        )
    fields = {
        key: tuple(value) if KEYS[key] is NAMES else value
        for key, value in table.items()
        if key not in ("default", *ON_REQUEST)
    }
    if isinstance(table.get("inits"), os.PathLike):
        fields["inits"] = os.fspath(table["inits"])
    return fields | {"requested": frozenset(filter(table.get, ON_REQUEST))}


@dataclass(frozen=True)
class Suite:
    """A folder with a cases.toml. `tables` holds each case's settings, not yet validated."""

    root: Path
    tables: dict[str, dict[str, Any]]
    is_bundled: bool = False  # the package's own suite, used because no other was found

    @property
    def default_cases(self) -> list[str]:
        return [name for name, table in self.tables.items() if table.get("default", True)]

    @property
    def reports(self) -> Path:
        return (Path.cwd() if self.is_bundled else self.root) / "reports"

    def require(self, name: str) -> dict[str, Any]:
        """The table of the case `name`. Raises InputError if there is no such case."""
        if name not in self.tables:
            raise InputError(f"{self.root / CONFIG}: {unknown('case', name, self.tables)}")
        return self.tables[name]

    def case(self, name: str, data: Path | None = None) -> Case:
        """Validate and load one case. The values in the file `data`, if given, replace its own.

        Cases are validated only here, so that a broken one does not stop the rest.
        """
        settings = checked(self.require(name), f"{self.root / CONFIG}, [{name}]")
        model = settings.pop("model", name)
        files = files_of(model, settings.pop("sampler", model))
        if "script" in settings:
            files[CANDIDATE] = settings["script"]
        elif key := next((key for key in SCRIPT_KEYS if key in settings), None):
            raise InputError(f"{self.root / CONFIG}, [{name}]: has `{key}`, but no `script`")
        is_needed = "data" in settings and not data  # otherwise the file is optional
        data_file = self._data_file(settings.pop("data", name))
        values = read_data(data_file) if data_file.exists() or is_needed else {}
        if data:
            values, settings["data_notes"] = replaced(values, data)
            data_file = data
            settings.pop("truth", None)  # the true values apply only to the case's own data
        return Case(name, self.root, files, values, str(data_file), **settings)

    def _data_file(self, name: str) -> Path:
        """The data file of this name, with any known suffix; or the usual path, if none exists."""
        folder = self.root / "data"
        choices = [*(folder / f"{name}{end}" for end in SUFFIXES), folder / name, self.root / name]
        missing = folder / name if name.endswith(SUFFIXES) else choices[0]
        return next((path for path in choices if path.is_file()), missing)


def bundled_root() -> Path:
    """The bundled suite's folder: inside an installed package, or the root of a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "bundled" if (package / "bundled").is_dir() else package.parents[1]


def possible_configs(location: str | os.PathLike[str] | None) -> list[Path]:
    """The paths at which `find_suite` looks for cases.toml, in order, before the bundled suite."""
    if location is None:
        return [folder / CONFIG for folder in (Path.cwd(), *Path.cwd().parents)]
    place = Path(location).expanduser().resolve()
    return [place if place.name == CONFIG else place / CONFIG]


def find_config(location: str | os.PathLike[str] | None) -> Path | None:
    """The suite's cases.toml, unread. None if no `location` is given and none is found."""
    configs = possible_configs(location)
    found = next((file for file in configs if file.is_file()), None)
    if found is None and location is not None:
        raise InputError(f"{configs[0]}: no such file. `samplercheck init` starts a suite.")
    return found


def find_suite(location: str | os.PathLike[str] | None = None) -> Suite:
    """The suite at `location`, or the nearest at or above the working folder, or else ours."""
    if config := find_config(location):
        return Suite(config.parent, _tables(config))
    return Suite(bundled_root(), _tables(bundled_root() / CONFIG), is_bundled=True)


def _tables(path: Path) -> dict[str, dict[str, Any]]:
    try:
        tables = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply") from None
    for name, table in tables.items():
        if not isinstance(table, dict):
            raise InputError(f"{path}: {name} must stand under a case's [name], not at the top")
    if not tables:
        raise InputError(f"{path}: has no cases. A line such as [mine] is a whole case.")
    return tables
