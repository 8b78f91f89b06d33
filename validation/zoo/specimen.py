"""A sampler of the zoo, and writing it out as a suite."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from samplercheck.cli.scaffold import write_suite
from samplercheck.suite.case import Case
from samplercheck.suite.config import find_suite


@dataclass(frozen=True)
class Twin:
    """A correct sampler: a bundled case, with code added at its end and perhaps other data."""

    name: str
    case: str
    addition: str = ""
    data: Mapping[str, Any] = field(default_factory=dict)

    def build(self, folder: Path) -> Case:
        write_suite(folder, "blocks", None, self.case)
        case = find_suite(folder).case(self.case)
        with case.path("reference").open("a", encoding="utf-8") as file:
            file.write(self.addition)
        Path(case.data_file).write_text(json.dumps(case.data | dict(self.data)), encoding="utf-8")
        return find_suite(folder).case(self.case)


@dataclass(frozen=True)
class Fault:
    twin: Twin
    right: str
    wrong: str
    effect: str  # on the draws
    block: str | None = None  # the one function that holds the fault, if there is one
    engine: str = "reference"  # whose file is edited

    def build(self, folder: Path) -> Case:
        case = self.twin.build(folder)
        path = case.path(self.engine)
        text = path.read_text(encoding="utf-8")
        if text.count(self.right) != 1:
            raise ValueError(f"{path} must hold {self.right!r} exactly once")
        path.write_text(text.replace(self.right, self.wrong), encoding="utf-8")
        return case


def quick_baselines(case: Case, engine: str = "reference") -> tuple[str, ...]:
    """The quickest baseline; and the edited one too, where the fault lies in a baseline."""
    quickest = "exact" if case.has("exact") else "stan"
    return (quickest,) if engine == "reference" else (engine, quickest)
