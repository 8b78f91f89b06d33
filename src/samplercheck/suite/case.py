"""One case of a suite: its files, its data and its settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from samplercheck import defaults
from samplercheck.readers.model_data import Data
from samplercheck.readers.raw.text import read_text
from samplercheck.suite.dependencies.tracking import about_to_read
from samplercheck.suite.user_code.pickling import PickledCode

CONFIG = "cases.toml"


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
    # By label, the text or the code that a case from `make_case` has in place of files.
    given: Mapping[str, str | PickledCode] | None = field(default=None, repr=False, kw_only=True)
    # Some of the candidate's draws, where they come from a file and not from the case's sampler.
    candidate_draws: Mapping[str, Any] | None = field(default=None, repr=False, kw_only=True)
    # The engines that join only on request, and that the case asks for by a key of their name.
    requested: frozenset[str] = field(default=frozenset(), kw_only=True)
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
    timeout: float | None = None
    calibration: Mapping[str, Any] = field(default_factory=dict)
    truth: Mapping[str, Any] = field(default_factory=dict)
    observed: str = "y"
    predictor: str = "x"

    @property
    def is_made(self) -> bool:
        return self.given is not None

    @property
    def where(self) -> str:
        """The place of its settings, with which a message about them starts."""
        return f"the case {self.name}" if self.is_made else f"{self.root / CONFIG}, [{self.name}]"

    def path(self, engine: str) -> Path:
        """For messages. There may be no such file, so read it by `text` or `code.module_of`."""
        return Path(self.files[engine]) if self.is_made else self.root / self.files[engine]

    def text(self, engine: str) -> str:
        if isinstance(text := self._given(engine), str):
            return text
        about_to_read(self.path(engine))
        return read_text(self.path(engine))

    def pickled_code(self, engine: str) -> PickledCode | None:
        return given if isinstance(given := self._given(engine), PickledCode) else None

    def _given(self, engine: str) -> str | PickledCode | None:
        return (self.given or {}).get(self.files.get(engine, ""))

    def has(self, engine: str) -> bool:
        if engine == defaults.CANDIDATE and self.command:
            return True
        return engine in self.files and bool(self._given(engine) or self.path(engine).is_file())

    def records(self, variable: str) -> bool:
        """Whether a variable is among those chosen, whole or in part."""
        stems = {name.partition("[")[0].casefold() for name in self.variables}
        needed = stems | {name.casefold() for name in self.sort}
        return not stems or variable.partition("[")[0].casefold() in needed
