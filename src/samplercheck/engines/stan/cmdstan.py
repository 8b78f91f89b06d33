"""The engine `cmdstan`: the Stan program compiled by CmdStan, and driven by cmdstanpy."""

import hashlib
import logging
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import cmdstanpy

from samplercheck.engines.protocol import Fit, Sample, Settings, integer_seed
from samplercheck.engines.stan import data as stan_data
from samplercheck.engines.stan.language import source
from samplercheck.engines.stan.language.program import Program, read
from samplercheck.errors import InputError
from samplercheck.executables import find_cmdstan
from samplercheck.readers.model_data import Data
from samplercheck.readers.python_objects import from_cmdstan_fit
from samplercheck.storage.atomic_write import replacing
from samplercheck.storage.cache_folder import cache_folder
from samplercheck.suite.case import Case

ALL_DIGITS = 17  # enough to write a double without loss


@contextmanager
def load(case: Case, engine: str = "cmdstan") -> Iterator[Fit]:
    """Compile the case's program, unless it is in the cache, and yield a function that samples it.

    `engine` selects the random stream. It is "stan" when CmdStan runs in place of stanli, so that
    the two engines' draws stay independent.
    """
    path = case.path("cmdstan")
    program = read(case)
    cmdstanpy.utils.get_logger().setLevel(logging.CRITICAL)  # we report what it would log
    os.environ["CMDSTAN"] = str(find_cmdstan())  # or cmdstanpy would make its own choice
    executable = executable_for(program.text)
    if not executable.exists():
        _compile(program, path, executable)
    model = cmdstanpy.CmdStanModel(exe_file=executable)

    def fit(data: Data, settings: Settings) -> Sample:
        start = time.perf_counter()
        with tempfile.TemporaryDirectory(prefix="samplercheck-") as folder:
            try:
                result = model.sample(
                    stan_data.data_for(program.text, data, path, case.data_file),
                    chains=settings.chains,
                    parallel_chains=1,
                    seed=integer_seed(settings.seed, engine),
                    iter_warmup=settings.warmup,
                    iter_sampling=settings.draws,
                    adapt_delta=settings.target_accept,
                    sig_figs=ALL_DIGITS,
                    output_dir=folder,
                    show_progress=False,
                )
            except RuntimeError as error:
                cause = program.traced(str(error).partition("Command and output files")[0].strip())
                raise InputError(
                    f"{path}: cannot be sampled with {case.data_file}: {cause}"
                ) from None
            draws = from_cmdstan_fit(str(path), result)
        draws = replace(
            draws,
            variables={source.as_written(name): x for name, x in draws.variables.items()},
            parameters=source.written_names(program.text, "parameters"),
        )
        return Sample(draws.noting(*program.notes(engine)), settings, time.perf_counter() - start)

    yield fit


def executable_for(program: str) -> Path:
    """The path in the cache of this program, as compiled by the installed CmdStan."""
    digest = hashlib.sha256(f"{find_cmdstan()}\n{program}".encode()).hexdigest()[:32]
    return cache_folder() / f"cmdstan-{digest}{'.exe' if os.name == 'nt' else '.bin'}"


def _compile(program: Program, path: Path, executable: Path) -> None:
    """Compile in a temporary folder, because CmdStan writes its output beside the program."""
    with tempfile.TemporaryDirectory(prefix="samplercheck-") as folder:
        copy = Path(folder) / "model.stan"
        copy.write_text(program.text, encoding="utf-8")
        try:
            built = cmdstanpy.compile_stan_file(copy)
        except (RuntimeError, ValueError) as error:
            cause = program.traced(str(error)).replace(str(copy), str(path))
            raise InputError(f"{path}: CmdStan could not compile it: {cause}") from None
        with replacing(executable) as scratch:
            shutil.copy(built, scratch)
