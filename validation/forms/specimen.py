"""A sampler of this corpus, valid or faulty, written out as a suite."""

import json
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from samplercheck.suite.case import Case
from samplercheck.suite.config import find_suite

HERE = Path(__file__).parent


@dataclass(frozen=True)
class Form:
    """A valid sampler: the module `model`/`sampler`.py in this folder."""

    model: str
    sampler: str
    settings: Mapping[str, Any] = field(default_factory=dict)  # keys of cases.toml

    @property
    def name(self) -> str:
        return f"{self.model}/{self.sampler}"

    def build(self, folder: Path) -> Case:
        """Write a suite whose only baseline is Stan, and return its one case."""
        copies = {
            "model.stan": f"stan/{self.model}.stan",
            "data.json": f"data/{self.model}.json",
            "model.py": "reference/model.py",
            f"{self.sampler}.py": f"reference/{self.sampler}.py",
        }
        for source, target in copies.items():
            (folder / target).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(HERE / self.model / source, folder / target)
        settings = {"sampler": self.sampler, **self.settings}
        table = "".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.items())
        (folder / "cases.toml").write_text(f"[{self.model}]\n{table}", encoding="utf-8")
        return find_suite(folder).case(self.model)


@dataclass(frozen=True)
class Slip:
    """A valid sampler, edited so that one block changes the stationary distribution."""

    form: Form
    block: str  # the function that holds the fault; for a wrong order, the collapsed step
    right: str
    wrong: str
    more: tuple[tuple[str, str], ...] = ()  # further edits, each as (right, wrong)
    is_slight: bool = False  # its effect on the draws may be below what `run` resolves by default

    def build(self, folder: Path) -> Case:
        case = self.form.build(folder)
        path = case.path("reference")
        text = path.read_text(encoding="utf-8")
        for right, wrong in ((self.right, self.wrong), *self.more):
            if text.count(right) != 1:
                raise ValueError(f"{self.form.name} must hold {right!r} exactly once")
            text = text.replace(right, wrong)
        path.write_text(text, encoding="utf-8")
        return case
