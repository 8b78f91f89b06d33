"""One case of a suite: its files, its data and its settings."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from samplercheck import defaults
from samplercheck.readers.model_data import Data
from samplercheck.readers.raw.text import read_text
from samplercheck.suite.dependencies.tracking import about_to_read
from samplercheck.suite.user_code.pickling import PickledCode

CONFIG = "cases.toml"
SCRIPT_SUFFIXES = (".R", ".Rmd", ".qmd", ".py", ".ipynb")


def is_script(name: object) -> bool:
    """Whether this is the name or the path of a file that can be run as a script."""
    return isinstance(name, str | os.PathLike) and str(name).lower().endswith(
        tuple(suffix.lower() for suffix in SCRIPT_SUFFIXES)
    )


@dataclass(frozen=True)
class Case:
    """Plain data with paths relative to `root`, so that it can be sent to another machine.

    The fields from `chains` on are the keys of cases.toml, which docs/suites.md describes.
    A case from `make_case` has no folder: its `files` are labels such as <stan>, or whole paths.
    """

    name: str
    root: Path
    files: Mapping[str, str]  # by engine, whether or not the file exists
    data: Data = field(repr=False)
    data_file: str
    # For a case from `make_case`: by label, the program text or Python code that replaces a file.
    given: Mapping[str, str | PickledCode] | None = field(default=None, repr=False, kw_only=True)
    # When saved draws are compared with the case: some of them, for an engine that starts from
    # them.
    candidate_draws: Mapping[str, Any] | None = field(default=None, repr=False, kw_only=True)
    # Sentences on how a file's values replaced the case's own data.
    data_notes: tuple[str, ...] = field(default=(), kw_only=True)
    # The optional engines that the case has switched on, as by `density = true`.
    requested: frozenset[str] = field(default=frozenset(), kw_only=True)
    # False for a script that was named on the command line.
    has_config: bool = field(default=True, kw_only=True)
    # For a script, once it has been run: a `scripts.first_run.FirstRun`.
    first_run: Any = field(default=None, repr=False, kw_only=True)
    chains: int = defaults.CHAINS
    draws: int | None = None
    warmup: int | None = None
    max_draws: int | None = None
    tolerance: float | None = None
    target_accept: float = defaults.TARGET_ACCEPT
    variables: tuple[str, ...] = ()
    sort: tuple[str, ...] = ()
    approximate: bool = False
    command: str = ""
    script: str = ""  # it is also the candidate's entry in `files`
    saved: str | Mapping[str, str] = field(default_factory=dict)
    log_density: str = ""  # a script's own log posterior, as an expression in its language
    timeout: float | None = None
    calibration: Mapping[str, Any] = field(default_factory=dict)
    truth: Mapping[str, Any] = field(default_factory=dict)
    observed: str = "y"
    predictor: str = "x"
    # For JAGS: a file, a table of values, or a list with a table for each chain.
    inits: str | Mapping[str, Any] | Sequence[Mapping[str, Any]] = field(default_factory=dict)

    @property
    def is_made(self) -> bool:
        """Whether the case comes from `make_case`, and not from a suite's folder."""
        return self.given is not None

    @property
    def where(self) -> str:
        """Where the case's settings are defined, for the start of an error message."""
        if self.is_made:
            return f"the case {self.name}"
        return f"{self.root / CONFIG}, [{self.name}]" if self.has_config else self.name

    def path(self, engine: str) -> Path:
        """The path of an engine's file, for messages.

        There may be no such file, so read the content with `text` or `case_module.module_of`.
        """
        return Path(self.files[engine]) if self.is_made else self.root / self.files[engine]

    def text(self, engine: str) -> str:
        """The text of an engine's program, from its file or as given to `make_case`."""
        if isinstance(text := self._given(engine), str):
            return text
        about_to_read(self.path(engine))
        return read_text(self.path(engine))

    def pickled_code(self, engine: str) -> PickledCode | None:
        """The Python code that was given to `make_case` for this engine, if any."""
        return given if isinstance(given := self._given(engine), PickledCode) else None

    def _given(self, engine: str) -> str | PickledCode | None:
        return (self.given or {}).get(self.files.get(engine, ""))

    def has(self, engine: str) -> bool:
        """Whether the case has the model or the sampler that this engine runs."""
        if engine == defaults.CANDIDATE and self.command:
            return True
        return engine in self.files and bool(self._given(engine) or self.path(engine).is_file())

    def records(self, variable: str) -> bool:
        """Whether to keep a variable's draws: if it is chosen or sorted, or if none was chosen."""
        stems = {name.partition("[")[0].casefold() for name in self.variables}
        needed = stems | {name.casefold() for name in self.sort}
        return not stems or variable.partition("[")[0].casefold() in needed
