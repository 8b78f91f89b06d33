"""A workaround for stanli, which lacks many of Stan's `_rng` functions and some others.

substitutes.stanfunctions defines them in Stan. This module adds those definitions to a program,
with their vectorised forms, and redirects the program's calls to them.
"""

import re
from collections.abc import Iterator
from functools import cache
from itertools import product
from pathlib import Path

from samplercheck.engines.stan.language import source
from samplercheck.engines.stan.language.program import read_file

DEFINITIONS = Path(__file__).with_name("substitutes.stanfunctions")
PREFIX = "substitute_"
HEADER = re.compile(r"(?P<result>.+?)\s+(?P<name>\w+)\s*\((?P<arguments>[^{;]*)\)\s*\{", re.DOTALL)
CALL = re.compile(r"\b(\w+)(?=\s*\()")

# The types that Stan accepts in place of a scalar argument of a vectorised function, and in place
# of the location vector of a multivariate one.
CONTAINERS = {"real": ("vector", "row_vector", "array[] real"), "int": ("array[] int",)}
LOCATION_TYPES = ("row_vector", "array[] vector", "array[] row_vector")
# The functions in which any vector may be a row vector or an array instead.
TAKE_ANY_VECTOR = (f"{PREFIX}log_mix", f"{PREFIX}quantile")


@cache
def _definitions() -> dict[str, list[re.Match[str]]]:
    """The substitutes for each Stan function. A match's `string` is the whole definition."""
    found: dict[str, list[re.Match[str]]] = {}
    for text in source.statements(read_file(DEFINITIONS).text):
        header = HEADER.match(text)
        assert header
        found.setdefault(header["name"].removeprefix(PREFIX), []).append(header)
    return found


def with_substitutes(program: str) -> tuple[str, list[str]]:
    """The program with its calls redirected, and the names of the functions replaced.

    A function that the user has defined under the same name is left alone.
    """
    bodies = source.blocks(program)
    own = {header["name"] for header in function_headers(bodies.get("functions", ""))}
    called = [n for n in dict.fromkeys(CALL.findall(program)) if n in _definitions().keys() - own]
    if not called:
        return program, []
    needed = list(called)
    for name in needed:  # the list grows, because substitutes call each other
        for header in _definitions()[name]:
            needed += sorted(set(re.findall(rf"{PREFIX}(\w+)", header.string)) - set(needed))
    added = [header.string for name in needed for header in _definitions()[name]]
    added += [
        types for name in called for header in _definitions()[name] for types in _overloads(header)
    ]
    for block, body in bodies.items():
        bodies[block] = CALL.sub(lambda m: f"any_{PREFIX}{m[0]}" if m[0] in called else m[0], body)
    bodies["functions"] = "\n".join([*added, bodies.get("functions", "")])
    return source.joined(bodies), called


def function_headers(functions: str) -> list[re.Match[str]]:
    """Match the result type, name and arguments of each function defined in a functions block."""
    return [header for text in source.statements(functions) if (header := HEADER.match(text))]


def _overloads(header: re.Match[str]) -> Iterator[str]:
    """Yield a Stan definition for each signature of this function, vectorised ones included.

    They are named any_substitute_NAME and call the scalar substitute_NAME. That too is a
    workaround: stanli cannot run a function that calls another overload of its own name.
    """
    result, name = header["result"], header["name"]
    declared = [argument.rsplit(None, 1) for argument in source.items(header["arguments"])]
    kinds, names = zip(*declared, strict=True)

    def defined(result: str, kinds: tuple[str, ...], body: str) -> str:
        arguments = ", ".join(f"{kind} {n}" for kind, n in zip(kinds, names, strict=True))
        return f"{result} any_{name}({arguments}) {{ {body} }}"

    yield defined(result, kinds, f"return {name}({', '.join(names)});")
    if name in TAKE_ANY_VECTOR:
        choices = [CONTAINERS["real"] if kind == "vector" else [kind] for kind in kinds]
        each = ", ".join(f"to_vector({n})" if kind == "vector" else n for kind, n in declared)
        for types in list(product(*choices))[1:]:
            yield defined(result, types, f"return {name}({each});")
    elif {result, *kinds} <= CONTAINERS.keys():
        for types in list(product(*([kind, *CONTAINERS[kind]] for kind in kinds)))[1:]:
            vectorised = [n for n, kind in zip(names, types, strict=True) if kind not in CONTAINERS]
            checks = "".join(
                f'if (size({n}) != n) reject("sizes differ"); ' for n in vectorised[1:]
            )
            each = ", ".join(f"{n}[i]" if n in vectorised else n for n in names)
            body = (
                f"int n = size({vectorised[0]}); {checks}array[n] {result} drawn; "
                f"for (i in 1:n) drawn[i] = {name}({each}); return drawn;"
            )
            yield defined(f"array[] {result}", types, body)
    elif result == "vector":
        for location in LOCATION_TYPES:
            types = tuple(location if kind == "vector" else kind for kind in kinds)
            is_array = location.startswith("array")
            each = ", ".join(f"to_vector(mu{'[i]' * is_array})" if n == "mu" else n for n in names)
            body = (
                f"array[size(mu)] vector[rows({names[-1]})] drawn; "
                f"for (i in 1:size(mu)) drawn[i] = {name}({each}); return drawn;"
            )
            if is_array:
                yield defined("array[] vector", types, body)
            else:
                yield defined("vector", types, f"return {name}({each});")
