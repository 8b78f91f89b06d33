"""A workaround for stanli, which mishandles a `return` before the end of some functions.

In a `for` loop it refuses a return that depends on a parameter. In a `while` loop, and anywhere in
a void function, it can ignore the return and give a wrong density.
"""

import re

from samplercheck.engines.stan.language import source
from samplercheck.engines.stan.language.tokens import CONTROL, Tokens
from samplercheck.engines.stan.workarounds.substitutes import HEADER

RESULT, RETURNED = "samplercheck_result", "samplercheck_returned"
# A local variable of any other type needs a size, which a function's header does not give.
SIZELESS = ("void", "int", "real")


def returns_early(function: re.Match[str]) -> bool:
    """Whether a function, as matched by HEADER, has a return that stanli may mishandle."""
    tokens = Tokens(function.string)
    returns = tokens.find("return")
    if function["result"] == "void":
        return bool(returns)
    loops = [range(at, tokens.end_of_statement(at)) for at in tokens.find("for", "while")]
    return any(at in loop for at in returns for loop in loops)


def with_one_return(program: str) -> str:
    """Make each such function note that it has returned, and skip all else up to its end.

    One that returns a container is left for `rewrites.without_inlining`.
    """
    bodies = source.blocks(program)
    for text in source.statements(bodies.get("functions", "")):
        function = HEADER.match(text)
        if function and function["result"] in SIZELESS and returns_early(function):
            bodies["functions"] = bodies["functions"].replace(text, _rewritten(function))
    return source.joined(bodies)


def _rewritten(function: re.Match[str]) -> str:
    tokens = Tokens(function.string)
    for at in tokens.find("return"):
        end = tokens.until(at, ";").stop
        tokens.edited[at] = "{" if end == at + 1 else f"{{ {RESULT} ="
        tokens.edited[end] = f"; {RETURNED} = 1; }}"
    opening = tokens.find("{")[0]
    _skip_after_returning(tokens, opening)
    is_void = function["result"] == "void"
    declared = "" if is_void else f"{function['result']} {RESULT} = 0;"
    tokens.edited[opening] += f" int {RETURNED} = 0; {declared} {{"
    tokens.edited[tokens.partner(opening)] += "}" if is_void else f" return {RESULT}; }}"
    return tokens.text()


def _skip_after_returning(tokens: Tokens, start: int) -> None:
    """Edit the statement at `start` so that nothing in it is run once the function has returned."""
    if not _has_return(tokens, start):
        return
    if tokens[start] == "{":
        at, closing = start + 1, tokens.partner(start)
        while at < closing:
            _skip_after_returning(tokens, at)
            end = tokens.end_of_statement(at)
            if end < closing and _has_return(tokens, at):
                tokens.edited[end - 1] += f" if (!{RETURNED}) {{"
                tokens.edited[closing] = "} " + tokens.edited[closing]
            at = end
    elif tokens[start] in CONTROL:
        body = tokens.partner(start + 1) + 1
        end = tokens.end_of_statement(body)
        _skip_after_returning(tokens, body)
        if tokens[start] == "while":
            tokens.surround(range(start + 1, body), f"(!{RETURNED} && ", ")")
        elif tokens[start] == "for":
            tokens.surround(range(body, end), f"{{ if (!{RETURNED}) ", " }")
        elif tokens[start] == "if" and tokens[end] == "else":
            _skip_after_returning(tokens, end + 1)


def _has_return(tokens: Tokens, start: int) -> bool:
    return "return" in tokens.words[start : tokens.end_of_statement(start)]
