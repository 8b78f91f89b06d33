"""Changes to a program that keep its meaning, or a part of it, and let stanli run it."""

import re
from collections.abc import Callable, Collection

from samplercheck.engines.stan import source
from samplercheck.engines.stan.source import GENERATED, NAME, Declaration, bracketed, items
from samplercheck.engines.stan.stanli_substitutes import heads

ASSIGNMENT = re.compile(r"[\s.\d]*(\.?[-+*/])?=(?!=)")
ELEMENT = "samplercheck_element"
PART = "_part_"  # joins a tuple's name and a position, to name a variable of its own


def without_inlining(program: str) -> str:
    """stanli inlines a function by pasting in its arguments, so that one which is random is drawn
    afresh at each use. A function with a namesake is never inlined, so such a one is given one."""
    bodies = source.blocks(program)
    functions = heads(bodies.get("functions", ""))
    for head in functions:
        calls = re.finditer(rf"\b{head['name']}\s*(?=\()", program)
        is_alone = sum(other["name"] == head["name"] for other in functions) == 1
        if is_alone and any("_rng" in bracketed(program[call.end() :])[0] for call in calls):
            arguments = f"{head['arguments']}, int samplercheck_unused"
            bodies["functions"] += f'{head["result"]} {head["name"]}({arguments}) {{ reject(""); }}'
    return source.joined(bodies)


def truncating_one_by_one(program: str, compiles: Callable[[str], bool]) -> str:
    """`y ~ normal(m, s) T[a, b]` as a loop, where y has many elements and m and s have one.

    stanli leaves that statement's normalising constant out of the gradient and the density. Only
    the compiler knows the types, so it is asked whether the loop, and scalar arguments, would do.
    """
    for tilde in reversed([match.start() for match in re.finditer("~", program)]):
        if not (law := re.match(r"~\s*\w+\s*(?=\()", program[tilde:])):
            continue
        arguments, rest = bracketed(program[tilde + law.end() :])
        if not re.match(r"T\s*\[", rest):
            continue
        start, end = _start_of_statement(program, tilde), program.index(";", tilde) + 1
        loop = f"for ({ELEMENT} in ({program[start:tilde]})) {ELEMENT} {program[tilde:end]}"
        probes = "".join(f"{{ real {ELEMENT} = {argument}; }}" for argument in items(arguments))
        if compiles(f"{program[:start]} {{ {probes} {loop} }} {program[end:]}"):
            program = f"{program[:start]} {{ {loop} }} {program[end:]}"
    return program


def _start_of_statement(program: str, within: int) -> int:
    """Past any `for`, `if` or `else` that governs it without braces."""
    start, depth = within, 0
    while depth or program[start - 1] not in ";{}":
        start -= 1
        depth += (program[start] in ")]") - (program[start] in "([")
    while head := re.match(r"\s*(else\b|(for|if|while)\s*(?=\())", program[start:]):
        start += head.end()
        start += len(bracketed(program[start:])[0]) + 2 if head[2] else 0
    return start


def tuples_in(program: str) -> list[Declaration]:
    """The variables that are plain tuples, wherever they are declared."""
    starts = (match.start() for match in re.finditer(r"(?<=[{};])\s*tuple\b", program))
    firsts = (first for at in starts for first in source.statements(program[at:])[:1])
    return [d for first in firsts if first[-1] == ";" for d in source.declarations(first)]


def without_tuple(program: str, variable: Declaration) -> str:
    """Each part as a variable. That serves for a tuple that is only written out in brackets and
    read by position; after any other use, the result does not compile."""
    name = variable.name
    parts = [f"{name}{PART}{n}" for n in range(1, len(variable.inner) + 1)]

    def assigned(value: str) -> str:
        values, rest = bracketed(value.strip())
        if rest or len(items(values)) != len(parts) or name in NAME.findall(value):
            return f"{name} = {value};"
        return " ".join(f"{part} = {v};" for part, v in zip(parts, items(values), strict=True))

    def declared(match: re.Match[str]) -> str:
        each = " ".join(f"{kind} {p};" for kind, p in zip(variable.inner, parts, strict=True))
        return f"{each} {assigned(match[1]) if match[1] else ''}"

    program = re.sub(rf"{re.escape(variable.type)}\s*{name}\s*(?:=([^;]*))?;", declared, program)
    program = re.sub(rf"\b{name}\s*=\s*(\([^;]*);", lambda m: f"{{{assigned(m[1])}}}", program)
    return re.sub(rf"\b{name}\.(\d+)", rf"{name}{PART}\1", program)


def generating(program: str, wanted: Collection[str]) -> str:
    """The program with only those generated quantities, and whatever they are computed from."""
    bodies = source.blocks(program)
    steps = source.statements(bodies.get(GENERATED, ""))
    variables = set(source.declared(program, GENERATED))
    writes = [_written_by(step) & variables for step in steps]
    needed, count = set(wanted), -1
    while len(needed) > count:
        count = len(needed)
        kept = [step for step, written in zip(steps, writes, strict=True) if written & needed]
        needed |= variables.intersection(NAME.findall(" ".join(kept)))
    return source.joined(bodies | {GENERATED: "\n".join(kept)})


def _written_by(statement: str) -> set[str]:
    written = {declaration.name for declaration in source.declarations(statement)}
    for match in re.finditer(r"\w+|\(", statement):
        rest = statement[match.end() :].lstrip()
        target = match[0]
        if target == "(":  # as in (a, b) = f(x); but not a call, a loop's range or a condition
            target, rest = bracketed(statement[match.start() :])
        while index := re.match(r"[\s.\d]*(?=\[)", rest):
            rest = bracketed(rest[index.end() :])[1]
        if ASSIGNMENT.match(rest):
            written.update(NAME.findall(target))
    return written
