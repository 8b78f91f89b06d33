"""The table of scripts, read from each folder's `labels.toml`."""

import json
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

FOLDER = Path(__file__).parent


@dataclass(frozen=True)
class Update:
    """One update, with the code that belongs to it alone.

    That leaves out a density that two updates share, counters of acceptances, and tuning.
    """

    name: str  # the model's name of what it draws, or the script's for a latent that it lacks
    spans: tuple[tuple[int, int], ...]  # first and last lines, counted from 1 as in `read_lines`

    def holds(self, line: int) -> bool:
        return any(first <= line <= last for first, last in self.spans)


@dataclass(frozen=True)
class Script:
    file: Path
    model: Path
    updates: tuple[Update, ...]
    shape: Literal["script", "function", "updates", "class"]  # "updates": a function for each
    state: Literal["locals", "vector", "trace", "growing list", "attributes", "dict"]
    randomness: str
    saved: str | dict[str, str] | None = None
    warmup: int = 0
    log_density: str | None = None  # the script's own, in terms of the saved names
    written_density: str = ""  # for a script that has none, the same written out in its language

    @property
    def density(self) -> str:
        """For `--log-density`: that of what is saved, with any other latents summed out."""
        return self.log_density or self.written_density

    @property
    def name(self) -> str:
        return f"{self.file.parent.name}/{self.file.name}"

    @property
    def engine(self) -> Literal["stan", "jags"]:
        return "stan" if self.model.suffix == ".stan" else "jags"

    @property
    def language(self) -> Literal["R", "Python"]:
        is_r = self.file.suffix == ".R" or "```{r}" in read_lines(self.file)
        return "R" if is_r else "Python"


def read_lines(file: Path) -> list[str]:
    """The lines of a file. Those of a notebook are the lines of its code cells, end to end."""
    text = file.read_text("utf-8")
    if file.suffix != ".ipynb":
        return text.splitlines()
    cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "code"]
    return [line.rstrip("\n") for cell in cells for line in cell["source"]]


def _span(file: Path, texts: list[str]) -> tuple[int, int]:
    """From the only line that starts with the first text, to the next that starts with the last."""
    lines = list(enumerate((line.strip() for line in read_lines(file)), start=1))
    firsts = [number for number, line in lines if line.startswith(texts[0])]
    lasts = [number for number, line in lines if line.startswith(texts[-1])]
    if len(firsts) != 1 or max(lasts, default=0) < firsts[0]:
        raise ValueError(f"{file}: {texts} does not mark one span of lines")
    return firsts[0], min(last for last in lasts if last >= firsts[0])


def _script(file: Path, updates: dict[str, list[list[str]]], **labels: Any) -> Script:
    (model,) = file.parent.glob("model.*")
    found = (Update(name, tuple(_span(file, t) for t in spans)) for name, spans in updates.items())
    return Script(file, model, tuple(found), **labels)


SCRIPTS: dict[str, Script] = {
    f"{table.parent.name}/{name}": _script(table.parent / name, **labels)
    for table in sorted(FOLDER.glob("*/labels.toml"))
    for name, labels in tomllib.loads(table.read_text("utf-8")).items()
}
