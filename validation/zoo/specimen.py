"""A sampler of the zoo, written out as a suite and checked."""

import json
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from samplercheck.cli.scaffold import write_suite
from samplercheck.result import Result
from samplercheck.suite.case import Case
from samplercheck.suite.config import find_suite
from samplercheck.tasks.local import InProcess
from samplercheck.tasks.plans import finish
from samplercheck.workflows.options import Options, Workflow


@dataclass(frozen=True)
class Twin:
    """A correct sampler: a bundled case, with code added at its end and perhaps other data."""

    name: str
    case: str
    addition: str = ""
    data: Mapping[str, Any] = field(default_factory=dict)
    stan: str = ""  # another program, which is then the case's only model

    def build(self, folder: Path) -> Case:
        write_suite(folder, "blocks", None, self.case)
        case = find_suite(folder).case(self.case)
        with case.path("reference").open("a", encoding="utf-8") as file:
            file.write(self.addition)
        if self.stan:
            case.path("stan").write_text(self.stan, encoding="utf-8")
            for engine in ("pymc", "exact"):
                case.path(engine).unlink(missing_ok=True)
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
    is_slight: bool = False  # its effect is below what `run` resolves by default

    def build(self, folder: Path) -> Case:
        case = self.twin.build(folder)
        path = case.path(self.engine)
        text = path.read_text(encoding="utf-8")
        if text.count(self.right) != 1:
            raise ValueError(f"{path} must hold {self.right!r} exactly once")
        path.write_text(text.replace(self.right, self.wrong), encoding="utf-8")
        return case


def checked(specimen: Twin | Fault, workflow: Workflow, options: Options) -> Result:
    with tempfile.TemporaryDirectory(prefix="samplercheck-") as folder:
        case = specimen.build(Path(folder))
        edited = specimen.engine if isinstance(specimen, Fault) else "reference"
        options = replace(options, engines=options.engines or _quick_baselines(case, edited))
        return finish(workflow(case, options), InProcess())


def _quick_baselines(case: Case, engine: str) -> tuple[str, ...]:
    """The quickest baseline; and the edited one too, where the fault lies in a baseline."""
    quickest = "exact" if case.has("exact") else "stan"
    return (quickest,) if engine == "reference" else (engine, quickest)
