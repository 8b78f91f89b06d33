"""Translating conditions on real numbers, which Stan once took to be true unless they were zero."""

import re

from samplercheck.engines.stan.language.tokens import ASSIGNMENTS, NUMBER, Tokens

# What ends an operand of && or ||.
SEPARATORS = ("&&", "||", "?", ":", ",", ";", "|", "~", "return", *ASSIGNMENTS)
# An expression with one of these outside brackets is an integer, or has a type that is not known.
NOT_REAL = ("<", "<=", ">", ">=", "==", "!=", "&&", "||", "!", "?", ".")
REAL_FUNCTION = re.compile(
    r"step|floor|ceil|round|trunc|fmod|fdim|fmin|fmax|exp|log|sqrt|pow|inv_logit|mean|dot_product"
)
KEEPS_TYPE = ("abs", "sum", "prod", "min", "max", "to_array_1d", "head", "tail", "segment")


def real_conditions(tokens: Tokens) -> None:
    """`if (x)` becomes `if ((x != 0))` where x is real, and so for `while`, `!`, `&&` and `||`."""
    operands = {tokens.inside(at + 1) for at in tokens.find("if", "while")}
    for at in tokens.find("&&", "||"):
        operands |= {tokens.operand_before(at, *SEPARATORS), tokens.until(at + 1, *SEPARATORS)}
    for at in tokens.find("!"):
        last = at + 2 if tokens[at + 2] == "(" and tokens.is_name(at + 1) else at + 1
        operands.add(range(at + 1, tokens.after_indices(tokens.partner(last) + 1)))
    for operand in operands:
        if tokens[operand.stop] != "." and is_real(tokens, operand):
            tokens.surround(operand, "(", " != 0)")


def is_real(tokens: Tokens, expression: range) -> bool:
    """Whether an expression is certainly real, or a container of reals. False if in doubt."""
    terms = list(tokens.outermost(expression))
    if any(tokens[at] in NOT_REAL for at in terms):
        return False
    return any(_is_real_term(tokens, at) for at in terms)


def _is_real_term(tokens: Tokens, at: int) -> bool:
    word = tokens[at]
    if word == "(":
        is_call = tokens.is_name(at - 1) and tokens[at - 1] not in (*KEEPS_TYPE, "return")
        return not is_call and is_real(tokens, tokens.until(at + 1, ","))
    if not tokens.is_name(at):
        return bool(re.fullmatch(NUMBER, word)) and not word.replace("_", "").isdigit()
    if tokens[at + 1] != "(":
        return tokens.type_of(at) not in ("", "int")
    results = {tokens[one.at - 1] for one in tokens.functions if tokens[one.at] == word}
    return results == {"real"} if results else bool(REAL_FUNCTION.fullmatch(word))
