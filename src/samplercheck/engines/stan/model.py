"""Building a stanli model from a Stan program and its data, and interpreting stanli's errors."""

import re
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any

# The thread that loaded stanli. If the user imported it first, that is taken to be the main one.
if "stanli" in sys.modules:  # noqa: SIM108  (only an `if` may come before the imports)
    LOADING_THREAD = threading.main_thread()
else:
    LOADING_THREAD = threading.current_thread()

import stanli

from samplercheck.engines.stan import data as stan_data
from samplercheck.engines.stan.language import source
from samplercheck.engines.stan.language.program import read
from samplercheck.engines.stan.workarounds.early_returns import with_one_return
from samplercheck.engines.stan.workarounds.rewrites import truncating_one_by_one, without_inlining
from samplercheck.engines.stan.workarounds.stale_values import with_fresh_values
from samplercheck.errors import InputError
from samplercheck.readers.model_data import Data
from samplercheck.suite.case import Case

# stanli raises only RuntimeError and ValueError, so its own limits can be told from the user's
# mistakes only by its wording. No other module reads stanli's messages.
# Messages from Stan's own functions and from `reject` have no prefix. Those with stanli's prefix
# are about its limits, unless they report a failed constraint, index or size.
FROM_STANLI = re.compile(r"(stanli|mir)\b")
USERS_MISTAKE = re.compile(
    r"MIR check|out of (bounds|range)|(dimension|size) mismatch|but must be|must match"
    r"|invalid or overflowing extent"
)
FAILED_DRAW = "write_array failed"  # an error in one draw's generated quantities stops stanli
MISSING_FUNCTION = re.compile(r"(?:unsupported|runtime-control region:) function ([a-z]\w+)")
MISSING_TYPES = {"tuple": "tuples", "compl": "complex numbers"}  # stanli's word, and ours
EARLY_RETURN = "return without a function scope"
DROPPED = "generated quantities are unavailable"
MOST_QUOTED = 200  # characters of a message that is not recognised


class Unsupported(Exception):
    """stanli cannot run some part of a valid program.

    `what` completes the sentence "stanli cannot run ...". `function` names the missing function,
    if that is the cause.
    """

    def __init__(self, what: str, function: str = "") -> None:
        super().__init__(what)
        self.what, self.function = what, function

    @classmethod
    def from_message(cls, message: str) -> "Unsupported":
        """Work out from stanli's error or warning what it lacks."""
        if functions := MISSING_FUNCTION.findall(message):
            return cls(functions[-1], function=functions[-1])
        if EARLY_RETURN in message:
            return cls("a `return` of a vector, matrix or array from inside a loop")
        for word, types in MISSING_TYPES.items():
            if word in message.lower():
                return cls(types)
        return cls(f"this ({message.splitlines()[0][-MOST_QUOTED:]})")

    @classmethod
    def from_variable(cls, variable: source.Declaration) -> "Unsupported":
        """For a declared variable that stanli left out of the draws."""
        if variable.kind == "tuple":
            return cls("tuples")
        if variable.kind.startswith("complex"):
            return cls("complex numbers")
        return cls(f"this ({variable.type} {variable.name})")


def _is_limitation(message: str) -> bool:
    if MISSING_FUNCTION.search(message) or FAILED_DRAW in message:
        return True
    return bool(FROM_STANLI.match(message)) and not USERS_MISTAKE.search(message)


@contextmanager
def explaining_errors(where: str) -> Iterator[None]:
    """Turn stanli's errors into Unsupported, or into an InputError that starts with `where`."""
    try:
        yield
    except InputError:
        raise
    except (RuntimeError, ValueError) as error:
        if _is_limitation(str(error)):
            raise Unsupported.from_message(str(error)) from None
        raise InputError(f"{where}: {source.as_written(_cause(error))}") from None


def read_program(case: Case) -> str:
    """The text of the case's program, in today's syntax. Raises InputError if it is invalid.

    Unless it was translated, the user's own text is compiled, so that an error has its columns too.
    """
    path, program = case.path("stan"), read(case)
    try:
        text = program.text if program.changes else case.text("stan")
        stanli.stan_to_mir(text, include_paths=[path.parent.absolute()])
    except (RuntimeError, ValueError) as error:
        cause = program.traced(str(error)).strip() if program.changes else _cause(error)
        raise InputError(f"{path}: {cause}") from None
    return program.text


def _cause(error: Exception) -> str:
    """The error's message, without stanli's placeholder for the file's name."""
    return re.sub(r" in '(string|embedded_model)[^']*',", " at", str(error)).strip()


@lru_cache(maxsize=4)  # a calibration builds one program for hundreds of data sets
def _compiled(program: str) -> str:
    """The program in stanc's intermediate form, after the workarounds that are always applied."""
    rewritten = without_inlining(with_fresh_values(with_one_return(program)))
    rewritten = truncating_one_by_one(rewritten, partial(compiles, without_workarounds=True))
    return str(stanli.stan_to_mir(rewritten))


def compiles(program: str, without_workarounds: bool = False) -> bool:
    try:
        return bool(stanli.stan_to_mir(program) if without_workarounds else _compiled(program))
    except (RuntimeError, ValueError):
        return False


def build(case: Case, program: str, data: Data) -> Any:
    """A stanli model of `program` with `data`. The case supplies file names for messages.

    Raises InputError if the data do not fit, and Unsupported if stanli cannot run all of the
    program, even where stanli itself would only warn.
    """
    path = case.path("stan")
    data = stan_data.data_for(program, data, path, case.data_file, _size_evaluator(program))
    if not compiles(program):  # the original compiles, so one of our workarounds broke it
        raise Unsupported("the program as it was rewritten for stanli")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with explaining_errors(f"{path}: rejects the data in {case.data_file}"):
            model = stanli.Model(mir=_compiled(program), data=data)
    if dropped := [str(warning.message) for warning in caught if DROPPED in str(warning.message)]:
        raise Unsupported.from_message(dropped[0].partition(", so transformed parameters")[0])
    return model


def _size_evaluator(program: str) -> stan_data.Evaluate:
    """A function that evaluates a size in one of the program's declarations.

    Simple arithmetic is done in Python. For anything else, Stan builds a model whose only parameter
    is a vector of that size, and the parameters are counted.
    """
    bodies = source.blocks(program)

    def evaluate(expression: str, data: Data) -> int | None:
        if (size := stan_data.simple_size(expression, data)) is not None:
            return size
        declarations = source.declarations(bodies["data"])
        known = [d for d in declarations if source.as_written(d.name) in data]
        in_program = {source.as_written(d.name): d.name for d in known}
        expression = source.NAME.sub(lambda name: in_program.get(name[0], name[0]), expression)
        data = {in_program[name]: value for name, value in data.items()}
        probe = {
            "functions": bodies.get("functions", ""),
            "data": " ".join(f"{d.type} {d.name};" for d in known),
            "parameters": f"vector[{expression}] samplercheck_size;",
        }
        try:
            model = stanli.Model(stan_code=source.joined(probe), data=data)
        except (RuntimeError, ValueError):  # the whole program will fail too, and say why
            return None
        return int(model.n_unconstrained)

    return evaluate
