"""Giving a program the functions that stanli lacks, from substitutes.stanfunctions."""

import re
from collections.abc import Iterator
from functools import cache
from itertools import product
from pathlib import Path

from samplercheck.engines.stan import source

DEFINITIONS = Path(__file__).with_name("substitutes.stanfunctions")
PREFIX = "substitute_"
HEAD = re.compile(r"(?P<result>.+?)\s+(?P<name>\w+)\s*\((?P<arguments>[^{;]*)\)\s*\{", re.DOTALL)
CALL = re.compile(r"\b(\w+)(?=\s*\()")

# What Stan takes in place of an argument of a vectorised function.
MANY = {"real": ("vector", "row_vector", "array[] real"), "int": ("array[] int",)}
LOCATIONS = ("row_vector", "array[] vector", "array[] row_vector")


@cache
def _definitions() -> dict[str, list[re.Match[str]]]:
    """By the name of Stan's own function; each match is the head of a whole definition."""
    found: dict[str, list[re.Match[str]]] = {}
    for text in source.statements(source.with_includes(DEFINITIONS)):
        head = HEAD.match(text)
        assert head
        found.setdefault(head["name"].removeprefix(PREFIX), []).append(head)
    return found


def with_substitutes(program: str) -> tuple[str, list[str]]:
    """The program with its calls redirected, and the names of the functions replaced."""
    bodies = source.blocks(program)
    own = {head["name"] for head in heads(bodies.get("functions", ""))}
    called = [n for n in dict.fromkeys(CALL.findall(program)) if n in _definitions().keys() - own]
    if not called:
        return program, []
    needed = list(called)
    for name in needed:  # which grows, as substitutes call each other
        for head in _definitions()[name]:
            needed += sorted(set(re.findall(rf"{PREFIX}(\w+)", head.string)) - set(needed))
    added = [head.string for name in needed for head in _definitions()[name]]
    added += [form for name in called for head in _definitions()[name] for form in _forms(head)]
    for block, body in bodies.items():
        bodies[block] = CALL.sub(lambda m: f"any_{PREFIX}{m[0]}" if m[0] in called else m[0], body)
    bodies["functions"] = "\n".join([*added, bodies.get("functions", "")])
    return source.joined(bodies), called


def heads(functions: str) -> list[re.Match[str]]:
    return [head for text in source.statements(functions) if (head := HEAD.match(text))]


def _forms(head: re.Match[str]) -> Iterator[str]:
    """Every form that Stan gives this function. They go by another name than the plain one that
    they call, because stanli cannot run a function that calls its own namesake."""
    result, name = head["result"], head["name"]
    declared = [argument.rsplit(None, 1) for argument in source.items(head["arguments"])]
    kinds, names = zip(*declared, strict=True)

    def defined(result: str, kinds: tuple[str, ...], body: str) -> str:
        arguments = ", ".join(f"{kind} {n}" for kind, n in zip(kinds, names, strict=True))
        return f"{result} any_{name}({arguments}) {{ {body} }}"

    yield defined(result, kinds, f"return {name}({', '.join(names)});")
    if {result, *kinds} <= MANY.keys():
        for form in list(product(*([kind, *MANY[kind]] for kind in kinds)))[1:]:
            many = [n for n, kind in zip(names, form, strict=True) if kind not in MANY]
            checks = "".join(f'if (size({n}) != n) reject("sizes differ"); ' for n in many[1:])
            each = ", ".join(f"{n}[i]" if n in many else n for n in names)
            body = (
                f"int n = size({many[0]}); {checks}array[n] {result} drawn; "
                f"for (i in 1:n) drawn[i] = {name}({each}); return drawn;"
            )
            yield defined(f"array[] {result}", form, body)
    elif result == "vector":
        for location in LOCATIONS:
            form = tuple(location if kind == "vector" else kind for kind in kinds)
            is_array = location.startswith("array")
            each = ", ".join(f"to_vector(mu{'[i]' * is_array})" if n == "mu" else n for n in names)
            body = (
                f"array[size(mu)] vector[rows({names[-1]})] drawn; "
                f"for (i in 1:size(mu)) drawn[i] = {name}({each}); return drawn;"
            )
            if is_array:
                yield defined("array[] vector", form, body)
            else:
                yield defined("vector", form, f"return {name}({each});")
