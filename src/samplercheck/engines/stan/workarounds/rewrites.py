"""Workarounds for stanli: rewrites of a program that stanli would run wrongly, or not at all.

Each says what stanli lacks, and can go once stanli no longer lacks it. All but `keeping_generated`
preserve the program's meaning. Longer workarounds have modules of their own.
"""

import re
from collections.abc import Callable, Collection

from samplercheck.engines.stan.language import source
from samplercheck.engines.stan.language.source import GENERATED, NAME, Declaration, bracketed, items
from samplercheck.engines.stan.workarounds.early_returns import returns_early
from samplercheck.engines.stan.workarounds.substitutes import function_headers

ASSIGNMENT = re.compile(r"[\s.\d]*(\.?[-+*/])?=(?!=)")
ELEMENT = "samplercheck_element"
PART = "_part_"  # joins a tuple's name and a position, to name a variable of its own
ADD_TO_TARGET = """
void samplercheck_add_lp(real x) { target += x; }
real samplercheck_sum(real x) { return x; }
real samplercheck_sum(vector x) { return sum(x); }
real samplercheck_sum(row_vector x) { return sum(x); }
real samplercheck_sum(matrix x) { return sum(x); }
real samplercheck_sum(array[] real x) { return sum(x); }
"""


def without_inlining(program: str) -> str:
    """Add a dummy overload to each user's function that stanli would inline wrongly.

    Workaround: stanli does not evaluate an argument once only. It inlines a function by pasting in
    the argument's expression, so an `_rng` call is drawn again at each use. It can also ignore a
    `return` from inside a loop of an inlined function. It never inlines a function that is
    overloaded, and then either gets such a return right or refuses it.
    """
    bodies = source.blocks(program)
    functions = function_headers(bodies.get("functions", ""))
    for header in functions:
        calls = re.finditer(rf"\b{header['name']}\s*(?=\()", program)
        is_not_overloaded = sum(other["name"] == header["name"] for other in functions) == 1
        is_random = any("_rng" in bracketed(program[call.end() :])[0] for call in calls)
        if is_not_overloaded and (is_random or returns_early(header)):
            arguments = ", ".join([*items(header["arguments"]), "int samplercheck_unused"])
            bodies["functions"] += (
                f'{header["result"]} {header["name"]}({arguments}) {{ reject(""); }}'
            )
    return source.joined(bodies)


def jacobian_as_target(program: str) -> str:
    """Replace `jacobian += e` by a call of a function that adds e to the target.

    Workaround: stanli lacks the statement. The two differ only in an optimisation, and a function
    is needed because the transformed parameters cannot use `target +=` themselves.
    """
    statement = re.compile(r"\bjacobian\s*\+=([^;]*);")
    if not statement.search(program):
        return program
    for header in function_headers(source.blocks(program).get("functions", "")):
        if header["name"].endswith("_jacobian"):
            program = re.sub(rf"\b{header['name']}(?=\s*\()", f"{header['name']}_lp", program)
    bodies = source.blocks(statement.sub(r"samplercheck_add_lp(samplercheck_sum(\1));", program))
    return source.joined(bodies | {"functions": ADD_TO_TARGET + bodies.get("functions", "")})


def truncating_one_by_one(program: str, compiles: Callable[[str], bool]) -> str:
    """Rewrite `y ~ normal(m, s) T[a, b]` as a loop, where y is a container and m and s are scalars.

    Workaround: stanli leaves the normalising constant of such a vectorised truncation out of the
    density and its gradient. Only the compiler knows the types, so `compiles` is asked whether y
    can be looped over and every argument is a scalar.
    """
    for tilde in reversed([match.start() for match in re.finditer("~", program)]):
        if not (distribution := re.match(r"~\s*\w+\s*(?=\()", program[tilde:])):
            continue
        arguments, rest = bracketed(program[tilde + distribution.end() :])
        if not re.match(r"T\s*\[", rest):
            continue
        start, end = _start_of_statement(program, tilde), program.index(";", tilde) + 1
        loop = f"for ({ELEMENT} in ({program[start:tilde]})) {ELEMENT} {program[tilde:end]}"
        probes = "".join(f"{{ real {ELEMENT} = {argument}; }}" for argument in items(arguments))
        if compiles(f"{program[:start]} {{ {probes} {loop} }} {program[end:]}"):
            program = f"{program[:start]} {{ {loop} }} {program[end:]}"
    return program


def _start_of_statement(program: str, within: int) -> int:
    """Where the statement at `within` starts, after any braceless `for`, `if` or `else`."""
    start, depth = within, 0
    while depth or program[start - 1] not in ";{}":
        start -= 1
        depth += (program[start] in ")]") - (program[start] in "([")
    while header := re.match(r"\s*(else\b|(for|if|while)\s*(?=\())", program[start:]):
        start += header.end()
        start += len(bracketed(program[start:])[0]) + 2 if header[2] else 0
    return start


def tuples_in(program: str) -> list[Declaration]:
    """The declarations of tuples, in any block or scope. Arrays of tuples are not included."""
    starts = (match.start() for match in re.finditer(r"(?<=[{};])\s*tuple\b", program))
    firsts = (first for at in starts for first in source.statements(program[at:])[:1])
    return [d for first in firsts if first[-1] == ";" for d in source.declarations(first)]


def without_tuple(program: str, variable: Declaration) -> str:
    """Replace a tuple by one variable for each of its parts.

    Workaround: stanli lacks support for tuple variables. The rewrite handles a tuple that is only
    assigned as `(a, b)` and read as `t.1`. After any other use the result does not compile, which
    the caller must check.
    """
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


def keeping_generated(program: str, wanted: Collection[str]) -> str:
    """The program with only the `wanted` generated quantities, and those that they depend on.

    Workaround: stanli cannot skip one generated quantity that it is unable to compute, and drops
    them all instead.
    """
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
    """The names that a statement may declare or assign to."""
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
