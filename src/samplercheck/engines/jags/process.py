"""Running the program `jags` on a script, and reading its draws or its error message."""

import re
import subprocess
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from samplercheck.advice import setting
from samplercheck.draws import Array
from samplercheck.engines.jags.source import Model
from samplercheck.engines.shared.r_dump_writer import as_r
from samplercheck.errors import InputError
from samplercheck.executables import JAGS
from samplercheck.processes.process_groups import kill_group_on_exit
from samplercheck.readers.formats.r.dump import parse_dump

# A module is loaded only for a model that needs it. The samplers of glm stay off, since some of
# them approximate the likelihood.
MODULES = {
    ("dnormmix", "dbetabin"): ["load mix"],
    ("dmstate", "mexp"): ["load msm"],
    ("dscaled.gamma", "dscaled.wishart", "dordered.logit", "dordered.probit"): [
        "load glm",
        *(f'set factory "glm::{name}" off, type(sampler)' for name in ("Generic", "Holmes-Held")),
    ],
}
FUNCTION_PREFIX = re.compile(r"^(logdensity\.|[pq])")  # pbetabin needs the module of dbetabin
# JAGS reports errors only as text. No other module reads its messages.
ROUTINE_OUTPUT = re.compile(
    r"^Adaptation \w+$|^WARNING: Unused variable.*\n.*$|^RUNTIME ERROR:$", re.M
)
ERROR_LINE = re.compile(r"\bon line (\d+)")
ERROR_NODE = re.compile(r"(?:in|for|redefine) node ([\w.]+)")
BAD_START = re.compile(r"inconsistent with|Invalid parent values")
MOST_SHOWN = 2000  # characters of an error message


class JagsError(InputError):
    """JAGS ran, and stopped with an error."""

    node = ""  # the node that is impossible or undefined at the initial values, if that is why


@dataclass(frozen=True)
class Runner:
    """Runs JAGS on one model with its data."""

    model: Model
    data: Mapping[str, Array]
    seconds: float  # the limit for one run

    @contextmanager
    def run(
        self, commands: Sequence[str], seed: int, starts: Mapping[str, Array], relations: str = ""
    ) -> Iterator[Path]:
        """Initialise one chain, run the `commands`, and yield the temporary folder with the output.

        `starts` are initial values, and `relations` are added to the model block.
        """
        with self._compiled(
            ['parameters in "starts.R"', "initialize", *commands], seed, starts, relations
        ) as folder:
            yield folder

    def observed(self) -> dict[str, Array]:
        """The values of each observed node, to six digits, with NaN for an unobserved element."""
        with self._compiled(['data to "given.R"'], 1, {}, "") as folder:
            given = read_dump(folder / "given.R")
        return {node: given[node] for node in self.model.distributions if node in given}

    @contextmanager
    def _compiled(
        self, commands: Sequence[str], seed: int, starts: Mapping[str, Array], relations: str
    ) -> Iterator[Path]:
        script = [*loading_modules(self.model), 'model in "model.bug"']
        script += ['data in "data.R"'] * bool(self.data)
        script += ["compile, nchains(1)", *commands]
        generator = '".RNG.name" <- "base::Mersenne-Twister"\n'
        files = {
            "model.bug": self.model.extended(relations) + "\n",
            "data.R": as_r(self.data, nan="NA"),
            "starts.R": generator + as_r({".RNG.seed": seed, **starts}, nan="NA"),
            "script": "\n".join([*script, "exit\n"]),
        }
        with tempfile.TemporaryDirectory(prefix="samplercheck-") as scratch:
            for name, text in files.items():
                Path(scratch, name).write_text(text, encoding="utf-8")
            self._execute(Path(scratch))
            yield Path(scratch)

    def _execute(self, folder: Path) -> None:
        process = start_jags(folder, "script", stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
        try:
            with kill_group_on_exit(process):
                status = process.wait(self.seconds)
        except subprocess.TimeoutExpired:
            raise InputError(
                f"{self.model.path}: JAGS did not finish a chain in {self.seconds:g} s. "
                f"Raise {setting('timeout')}, or monitor fewer nodes, "
                f"with {setting('variables')}."
            ) from None
        if status:
            output = read_errors(folder)
            error = JagsError(self._error_message(output, status))
            if BAD_START.search(output):
                error.node = node[1] if (node := ERROR_NODE.search(output)) else "an expression"
            raise error

    def _error_message(self, output: str, status: int) -> str:
        """JAGS's message, with the line of the model that it names, or that defines its node."""
        lines = self.model.text.split("\n")
        numbers = [int(number) for number in ERROR_LINE.findall(output)]
        if node := ERROR_NODE.search(output):
            defines = re.compile(rf"(?<![\w.]){re.escape(node[1])}\s*(\[.*\])?[\s)]*(~|<-)")
            numbers += [n for n, line in enumerate(lines, start=1) if defines.search(line)]
        output = output[:MOST_SHOWN] or f"exit status {status}"
        if not numbers or not 0 < numbers[0] <= len(lines):
            return f"{self.model.path}: JAGS stopped:\n{output}"
        shown = lines[numbers[0] - 1].strip()[:MOST_SHOWN]
        return f"{self.model.path}, line {numbers[0]}: JAGS stopped at\n    {shown}\n{output}"


def loading_modules(model: Model) -> list[str]:
    """The commands that load the modules which the model needs."""
    words = {FUNCTION_PREFIX.sub("d", word) for word in model.words}
    return [
        command for names, loading in MODULES.items() if words & {*names} for command in loading
    ]


def start_jags(folder: Path, *arguments: str, **streams: Any) -> "subprocess.Popen[bytes]":
    """Start JAGS in `folder`, in a process group of its own. Its errors go to a file there."""
    with (folder / "errors").open("wb") as errors:
        try:
            command = [str(JAGS.find()), *arguments]
            return subprocess.Popen(
                command, cwd=folder, stderr=errors, start_new_session=True, **streams
            )
        except OSError as error:
            raise InputError(f"{JAGS.find()}: cannot be started: {error.strerror}") from None


def read_errors(folder: Path) -> str:
    """The errors that JAGS has reported in `folder`, without its routine remarks."""
    output = (folder / "errors").read_text("utf-8", errors="replace")
    return re.sub(r"\s*\n\s*", "\n", ROUTINE_OUTPUT.sub("", output).strip())


def read_dump(path: Path) -> dict[str, Array]:
    """The values that `parameters to` or `data to` wrote, by node, with NaN where there is none."""
    text = path.read_text("utf-8") if path.exists() else ""
    found = parse_dump(path, text) if text.strip() else {}
    return {
        name: np.ma.filled(np.ma.masked_array(values, dtype=float), np.nan)
        for name, values in found.items()
        if not name.startswith(".RNG")
    }


def read_traces(folder: Path) -> dict[str, Array]:
    """The draws that `coda *` wrote, by element. Names are unchanged: tau.1 is not tau[1]."""
    index = [line.split() for line in (folder / "CODAindex.txt").read_text("utf-8").splitlines()]
    with (folder / "CODAchain1.txt").open(encoding="utf-8") as file:
        values = np.loadtxt((line.replace("NA", "nan") for line in file), usecols=1, ndmin=1)
    return {name: values[int(first) - 1 : int(last)] for name, first, last in index}
