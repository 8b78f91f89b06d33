"""The engine `reference` for a sampler in another language: a program, run once for each chain."""

import json
import re
import shlex
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from samplercheck.advice import setting
from samplercheck.defaults import COMMAND_TIMEOUT
from samplercheck.draws import Draws
from samplercheck.engines.candidate.chains import without_warmup
from samplercheck.engines.protocol import Fit, Sample, Settings, integer_seed
from samplercheck.engines.shared.r_dump_writer import as_r
from samplercheck.errors import InputError, unknown
from samplercheck.processes.process_groups import kill_group_on_exit
from samplercheck.readers.conventions.hints import Hints
from samplercheck.readers.conventions.weight_columns import RESERVED
from samplercheck.readers.files import read_path
from samplercheck.readers.model_data import Data
from samplercheck.suite.case import Case

PLACEHOLDERS = ("data", "data_r", "output", "seed", "draws", "chain")
PLACEHOLDER = re.compile(r"\{(\w+)\}")
SHOWN_BYTES = 4000  # of the end of a failed program's output


@contextmanager
def load(case: Case) -> Iterator[Fit]:
    where = case.where
    words = _split_command(where, case.command)

    def one_chain(data: Data, settings: Settings) -> Sample:
        count = settings.warmup + settings.draws
        with tempfile.TemporaryDirectory(prefix="samplercheck-") as folder:
            scratch = Path(folder)
            (scratch / "data.json").write_text(json.dumps(data), encoding="utf-8")
            if "{data_r}" in case.command:
                (scratch / "data.R").write_text(as_r(data), encoding="utf-8")
            (scratch / "output").mkdir()
            values = {
                "data": scratch / "data.json",
                "data_r": scratch / "data.R",
                "output": scratch / "output" / "draws.csv",
                "seed": integer_seed(settings.seed, "command", settings.first_chain),
                "draws": count,
                "chain": settings.first_chain + 1,
            }
            arguments = [PLACEHOLDER.sub(lambda m: str(values[m[1]]), word) for word in words]
            start = time.perf_counter()
            _execute(where, case, arguments, scratch / "log")
            seconds = time.perf_counter() - start
            draws = _read_output(where, scratch / "output", count, settings.warmup)
        sample = without_warmup(f"the output of `{case.command}`", draws.variables, settings)
        kept = sample.draws
        kept = replace(draws, variables=kept.variables, lengths=kept.lengths, source=kept.source)
        return replace(sample, draws=kept, seconds=seconds)

    def fit(data: Data, settings: Settings) -> Sample:
        return Sample.joined([one_chain(data, one) for one in settings.single_chains()])

    yield fit


def _split_command(where: str, command: str) -> list[str]:
    """Check the command, and split it into arguments.

    This is done before the placeholders are filled in, so that a path with spaces stays one
    argument.
    """
    try:
        words = shlex.split(command)
    except ValueError as error:
        raise InputError(f"{where}: the command cannot be split into words: {error}") from None
    for name in PLACEHOLDER.findall(command):
        if name not in PLACEHOLDERS:
            raise InputError(
                f"{where}: in the command, {unknown('placeholder', name, PLACEHOLDERS)}"
            )
    if operator := next((word for word in words if word in ("|", ">", "<", "&&", ";")), None):
        raise InputError(f"{where}: the command runs with no shell, so {operator} has no meaning")
    if "{output}" not in command:
        raise InputError(f"{where}: the command must pass on {{output}}, where the draws are to go")
    return words


def _execute(where: str, case: Case, arguments: list[str], log: Path) -> None:
    """Run the program. If it fails or writes nothing, raise InputError with the end of its log."""
    with log.open("w+b") as output:
        try:
            process = subprocess.Popen(
                arguments,
                cwd=case.root,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,  # so that its own children can be stopped with it
            )
        except OSError as error:
            raise InputError(f"{where}: cannot start {arguments[0]}: {error.strerror}") from None
        limit = case.timeout or COMMAND_TIMEOUT
        try:
            with kill_group_on_exit(process):
                status = process.wait(limit)
            fault = f"ended with exit status {status}" if status else ""
            if status < 0:
                fault = f"crashed: {signal.strsignal(-status)} (signal {-status})"
        except subprocess.TimeoutExpired:
            fault = f"was stopped at its time limit of {limit:g} s (set by {setting('timeout')})"
        if not fault and not any((log.parent / "output").iterdir()):
            fault = "wrote nothing to {output}"
        if fault:
            output.seek(max(0, log.stat().st_size - SHOWN_BYTES))
            last_output = output.read().decode(errors="replace").strip()
            raise InputError(
                f"{where}: `{case.command}` {fault}" + (f":\n{last_output}" if last_output else "")
            )


def _read_output(where: str, folder: Path, count: int, warmup: int) -> Draws:
    """Read the one chain of `count` draws that the program was asked for.

    If there is no file at {output}, the whole folder is read: JAGS uses that path as the stem of
    several files.
    """
    file = folder / "draws.csv"
    try:
        draws = read_path(file if file.exists() else folder, Hints(warmup=warmup))
    except InputError as error:
        raise InputError(f"{where}: in the command's output, {error}") from None
    if RESERVED in draws.variables:
        raise InputError(f"{where}: the command wrote weighted draws; check them with `compare`")
    if draws.lengths != (count,):
        raise InputError(
            f"{where}: the command was asked for one chain of {count:,} draws, warm-up included, "
            f"but wrote {len(draws.lengths)} of {draws.lengths[0]:,}"
        )
    return draws
