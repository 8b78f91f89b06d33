"""Checking a case's data against the declarations in its Stan program.

stanli counts a matrix's elements but ignores its shape, so it would accept a transposed one.
"""

import ast
import math
import operator
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from samplercheck import ast_lock
from samplercheck.draws import Array, element_name
from samplercheck.engines.stan.language import source
from samplercheck.engines.stan.language.program import read
from samplercheck.engines.stan.language.source import NAME, Declaration
from samplercheck.errors import InputError, listed
from samplercheck.readers.model_data import LARGEST_INT, Data, require_numbers, spelled_as
from samplercheck.suite.case import Case

Evaluate = Callable[[str, Data], int | None]  # a size, given the earlier data; None if unknown

BOUND = re.compile(r"(lower|upper)\s*=\s*([^,\s]+)\s*(?=,|$)")
OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: lambda a, b: math.trunc(a / b),
    ast.Mod: math.fmod,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sum": np.sum,
    "prod": np.prod,
    "max": lambda *values: np.max(values),
    "min": lambda *values: np.min(values),
    "size": len,
    "num_elements": np.size,
    "choose": math.comb,
}


def check_data(case: Case) -> None:
    """Raise InputError if a value contradicts its declared shape, type or bounds.

    This runs whichever engines are chosen. Missing values are reported only by a Stan engine.
    """
    path = case.path("stan")
    try:
        program = read(case).text
    except InputError:  # a Stan engine reports an unreadable program, if one is run
        return
    _shaped(source.as_written(program), case.data, path, case.data_file, simple_size)


def simple_size(expression: str, data: Data) -> int | None:
    """Evaluate a size such as `N - 1` or `sum(n)` without importing Stan; None if it needs Stan."""

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Constant(int() as number):
                return number
            case ast.Name(name):
                return data[name]
            case ast.BinOp(left, sign, right):
                return OPERATORS[type(sign)](int(value(left)), int(value(right)))
            case ast.Call(ast.Name(name), arguments):
                return FUNCTIONS[name](*map(value, arguments))
            case ast.Subscript(array, index) if value(index) > 0:
                return value(array)[int(value(index)) - 1]
        raise LookupError

    with suppress(SyntaxError, LookupError, TypeError, ValueError, ArithmeticError):
        return int(value(ast_lock.expression(expression.replace("%/%", "/"))))
    return None


def data_for(
    program: str, data: Data, path: Path, data_file: str, evaluate: Evaluate = simple_size
) -> Data:
    """The values that the program declares, under its spelling of their names and in its shapes.

    Raises InputError if one is missing or does not fit. `path` and `data_file` are for messages.
    """
    names = source.written_names(program, "data")
    data = _respelled(program, data, names)
    if missing := [name for name in names if name not in data]:
        raise InputError(
            f"{path}: needs the data {missing[0]}, which {data_file or 'the data'} lacks; "
            f"it has {', '.join(data) or 'nothing'}"
        )
    require_numbers(data, names, data_file)
    shaped = _shaped(source.as_written(program), data, path, data_file, evaluate)
    in_program = dict(zip(names, source.declared(program, "data"), strict=True))
    return {in_program[name]: value for name, value in shaped.items()}


def _respelled(program: str, data: Data, names: Sequence[str]) -> Data:
    """The data under the program's spelling of these `names`. A key that is the very name of a
    parameter, such as its true value b, is not taken for the data B."""
    parameters = source.written_names(program, "parameters")
    own = {key: value for key, value in data.items() if key in parameters}
    return spelled_as({key: value for key, value in data.items() if key not in own}, names) | own


def _shaped(program: str, data: Data, path: Path, data_file: str, evaluate: Evaluate) -> Data:
    """Check and reshape each declared value that the data have. Tuples and text are left out."""
    declarations = source.declarations(source.blocks(program).get("data", ""))
    data = _respelled(program, data, [declaration.name for declaration in declarations])
    shaped: Data = {}
    for declaration in declarations:
        if isinstance(value := data.get(declaration.name, ""), str) or declaration.kind == "tuple":
            continue
        sizes = [evaluate(size, shaped) for size in (*declaration.outer, *declaration.inner)]
        sizes += [2] * declaration.kind.startswith("complex")
        found = np.shape(value)
        wanted = tuple(size for size in sizes if size is not None)
        if len(wanted) == len(sizes) and _is_same_layout(found, wanted):
            value = np.reshape(value, wanted).tolist()
        elif len(wanted) == len(sizes) or _contradicts(found, sizes):
            mismatch = _describe_mismatch(path, declaration, found, wanted, shaped)
            raise InputError(f"{data_file or 'the data'}: {mismatch}")
        if violation := _constraint_violation(declaration, np.asarray(value), shaped):
            raise InputError(f"{path}: rejects the data in {data_file}: {violation}")
        shaped[declaration.name] = _with_ints(value)
    return shaped


def _is_same_layout(found: tuple[int, ...], wanted: tuple[int, ...]) -> bool:
    """Whether two shapes differ only in axes of length one, or are both empty.

    R writes a vector of length one as a scalar, and JSON cannot show the shape of an empty array.
    """
    if 0 in found and min(wanted, default=1) == 0:
        return True
    return [size for size in found if size != 1] == [size for size in wanted if size != 1]


def _contradicts(found: tuple[int, ...], sizes: list[int | None]) -> bool:
    """Whether a shape differs from the declared sizes in one that is known (is not None)."""
    pairs = zip(found, sizes, strict=False)
    return len(found) == len(sizes) and any(size not in (None, n) for n, size in pairs)


def _describe_mismatch(
    path: Path,
    declaration: Declaration,
    found: tuple[int, ...],
    wanted: tuple[int, ...],
    earlier_data: Data,
) -> str:
    sizes = " ".join((*declaration.outer, *declaration.inner))
    counts = [n for n in dict.fromkeys(NAME.findall(sizes)) if isinstance(earlier_data.get(n), int)]
    where = (
        f", where {listed(f'{name} = {earlier_data[name]}' for name in counts)}" if counts else ""
    )
    has = f"is {' x '.join(map(str, found))}" if found else "is a single number"
    has = f"has {found[0]:,} values" if len(found) == 1 else has
    hint = ""
    if len(found) > 1 and sorted(found) == sorted(wanted):
        hint = " Is it transposed?"
    elif counts and len(found) == len(wanted):
        hint = f" Is {' or '.join(counts)} left over from other data?"
    written = re.sub(r"\s+", " ", f"{declaration.type} {declaration.name}")
    return f"{declaration.name} {has}, but {path} declares `{written}`{where}.{hint}"


def _constraint_violation(declaration: Declaration, values: Array, earlier_data: Data) -> str:
    """Describe the first element that is out of bounds, or is a fraction in an int; else "".

    Only bounds that are a number or a name are checked. Stan itself checks the rest.
    """
    rules = {"a whole number": np.floor(values) < values} if declaration.kind == "int" else {}
    for side, text in BOUND.findall(declaration.bounds):
        with suppress(TypeError, ValueError):
            limit = float(earlier_data.get(text, text))
            words = f"at {'least' if side == 'lower' else 'most'} {limit:g}"
            rules[words] = values < limit if side == "lower" else values > limit
    for words, is_broken in rules.items():
        for index in np.argwhere(is_broken)[:1].tolist():
            place = element_name(declaration.name, index)
            return f"{place} is {values[tuple(index)]}, but is declared to be {words}"
    return ""


def _with_ints(value: Any) -> Any:
    """Convert whole numbers to int, because Stan takes 6 for a real, but not 6.0 for an int."""
    if isinstance(value, list):
        return [_with_ints(item) for item in value]
    return int(value) if abs(value) <= LARGEST_INT and value % 1 == 0 else value
