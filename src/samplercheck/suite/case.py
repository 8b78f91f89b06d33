"""One case of a suite: its files, its data and its settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from samplercheck import defaults
from samplercheck.readers.data import Data


@dataclass(frozen=True)
class Case:
    """Plain data with paths relative to `root`, so that it can be sent to another machine.

    The fields from `chains` on are the keys of cases.toml, which docs/suites.md describes.
    """

    name: str
    root: Path
    files: Mapping[str, str]  # by engine, whether or not the file exists
    data: Data = field(repr=False)
    data_file: str
    chains: int = defaults.CHAINS
    draws: int = defaults.DRAWS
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

    def path(self, engine: str) -> Path:
        return self.root / self.files[engine]

    def has(self, engine: str) -> bool:
        if engine == defaults.CANDIDATE and self.command:
            return True
        return engine in self.files and self.path(engine).is_file()

    def records(self, variable: str) -> bool:
        """Whether a variable is among those chosen, whole or in part."""
        stems = {name.partition("[")[0].casefold() for name in self.variables}
        needed = stems | {name.casefold() for name in self.sort}
        return not stems or variable.partition("[")[0].casefold() in needed
