"""A Stan program as a stanli model, which holds the program and its data."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any

import stanli

from samplercheck.engines.stan import data as stan_data
from samplercheck.engines.stan import source
from samplercheck.engines.stan.stanli_workarounds import truncating_one_by_one, without_inlining
from samplercheck.errors import InputError
from samplercheck.readers.model_data import Data
from samplercheck.suite.case import Case

LACK = re.compile(r"unsupported|malformed|write_array failed")  # as stanli words its own limits
LACKING_FUNCTION = re.compile(r"unsupported function ([a-z]\w+)")
DROPPED = "generated quantities are unavailable"


class Unsupported(Exception):
    """stanli cannot run all of a valid program."""

    def __init__(self, said: str) -> None:
        function = LACKING_FUNCTION.findall(said)
        self.function: str = function[-1] if function else ""
        kinds = [f"{kind}s" for kind in ("tuple", "complex number") if kind[:5] in said.lower()]
        self.what = self.function or "".join(kinds[:1]) or f"this ({said.splitlines()[0][-200:]})"
        super().__init__(said)


@contextmanager
def rejecting(where: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (RuntimeError, ValueError) as error:
        if LACK.search(str(error)):
            raise Unsupported(str(error)) from None
        raise InputError(f"{where}: {_cause(error)}") from None


def read_program(case: Case) -> str:
    """It is compiled as its author wrote it, so that a message points to their own line."""
    path = case.path("stan")
    program = source.program_of(case)
    try:
        stanli.stan_to_mir(case.text("stan"), include_paths=[path.parent.absolute()])
    except (RuntimeError, ValueError) as error:
        raise InputError(f"{path}: {_cause(error)}") from None
    return program


def _cause(error: Exception) -> str:
    return re.sub(r" in '(string|embedded_model)[^']*',", " at", str(error)).strip()


@lru_cache(maxsize=4)  # a calibration builds one program for hundreds of data sets
def _compiled(program: str) -> str:
    mended = truncating_one_by_one(without_inlining(program), partial(compiles, as_it_is=True))
    return str(stanli.stan_to_mir(mended))


def compiles(program: str, as_it_is: bool = False) -> bool:
    try:
        return bool(stanli.stan_to_mir(program) if as_it_is else _compiled(program))
    except (RuntimeError, ValueError):
        return False


def build(case: Case, program: str, data: Data) -> Any:
    """Raises Unsupported where stanli would only warn that it drops the generated quantities."""
    path = case.path("stan")
    data = stan_data.data_for(program, data, path, case.data_file, _sizes_in(program))
    if not compiles(program):  # the user's does, so one of our rewrites has met its limit
        raise Unsupported("the program as it was rewritten for stanli")
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        with rejecting(f"{path}: rejects the data in {case.data_file}"):
            model = stanli.Model(mir=_compiled(program), data=data)
    if dropped := [str(warning.message) for warning in said if DROPPED in str(warning.message)]:
        raise Unsupported(dropped[0].partition(", so transformed parameters")[0])
    return model


def _sizes_in(program: str) -> stan_data.Evaluate:
    """A size that is more than arithmetic is left to Stan itself."""
    bodies = source.blocks(program)

    def evaluate(expression: str, data: Data) -> int | None:
        if (size := stan_data.simple_size(expression, data)) is not None:
            return size
        known = [d for d in source.declarations(bodies["data"]) if d.name in data]
        asking = {
            "functions": bodies.get("functions", ""),
            "data": " ".join(f"{d.type} {d.name};" for d in known),
            "parameters": f"vector[{expression}] samplercheck_size;",
        }
        try:
            model = stanli.Model(stan_code=source.joined(asking), data=data)
        except (RuntimeError, ValueError):  # then so will the whole program, and say why
            return None
        return int(model.n_unconstrained)

    return evaluate
