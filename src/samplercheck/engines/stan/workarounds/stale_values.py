"""A workaround for stanli, which can keep a variable's first value after a branch has changed it.

After `real d = 0; if (theta < 1) d = 1;` it takes `d == 0` to be true at every theta, and gives a
wrong density. Comparisons and indices are affected, and every type but a single integer. A further
assignment, `d = d`, makes it use the current value.

A generated quantity can be stale even inside the statement that changes it. So before that
statement it is assigned to in a random branch, after which stanli no longer takes it as known.
"""

from samplercheck.engines.stan.language import source
from samplercheck.engines.stan.language.tokens import ASSIGNMENTS, CONTROL, Tokens

BEFORE_STATEMENT = (";", "{", "}")
NEVER = "uniform_rng(0, 1) < 0"  # false, though stanli cannot know that in advance
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


def with_fresh_values(program: str) -> str:
    """Add `d = d` after each statement that may or may not assign to d, if d decides anything."""
    tokens = Tokens(program)
    fixed = {*source.declared(program, "data"), *source.declared(program, "transformed data")}
    targets = [at for at in range(len(tokens.words)) if _is_assigned(tokens, at)]
    deciding = _deciding(tokens, targets) - fixed
    targets = [at for at in targets if tokens[at] in deciding]
    branches = [at for at in tokens.find("if", "while") if _may_vary(tokens, at + 1, fixed)]
    generating = {at for block in tokens.find("quantities") for at in tokens.onward(block + 2)}
    blocks = [at for at in tokens.find("{") if tokens[at - 1] in BEFORE_STATEMENT]
    for start in sorted([*tokens.find(*CONTROL), *blocks], reverse=True):  # inner ones first
        statement = range(start, tokens.end_of_statement(start))
        assigned = (at for at in targets if at in statement)
        names = sorted({tokens[at] for at in assigned if _can_be_stale(tokens, at, start)})
        if not names or not any(at in statement for at in branches):
            continue
        again = "".join(f" {name} = {name};" for name in names)
        if tokens[start - 1] not in BEFORE_STATEMENT:  # it is a body that has no braces
            tokens.surround(statement, "{ ", f"{again} }}")
        elif start in generating:
            tokens.surround(statement, f"if ({NEVER}) {{{again} }}{again} ", again)
        else:
            tokens.surround(statement, "", again)
    return tokens.text()


def _is_assigned(tokens: Tokens, at: int) -> bool:
    return tokens.is_name(at) and tokens[tokens.after_indices(at + 1)] in ASSIGNMENTS


def _deciding(tokens: Tokens, targets: list[int]) -> set[str]:
    """The names whose values may reach a comparison, a condition, a range or an index."""
    own = {tokens[function.at] for function in tokens.functions}
    spans = [tokens.inside(at + 1) for at in tokens.find(*CONTROL, "is_nan", "is_inf", *own)]
    spans += [tokens.inside(at) for at in tokens.find("[")]
    spans += [tokens.until(at, ";") for at in tokens.find("return")]
    for at in tokens.find(*COMPARISONS):
        if not any(at in declared.type for declared in tokens.declared):
            spans += [tokens.operand_before(at, ",", *ASSIGNMENTS), tokens.until(at, "?", ",", ";")]
    spans += [tokens.operand_before(at, ",", *ASSIGNMENTS) for at in tokens.find("?")]
    names = {tokens[at] for span in spans for at in span if tokens.is_name(at)}
    count = 0
    while len(names) > count:
        count = len(names)
        values = [tokens.until(at, ";") for at in targets if tokens[at] in names]
        names |= {tokens[at] for value in values for at in value if tokens.is_name(at)}
    return names


def _may_vary(tokens: Tokens, opening: int, fixed: set[str]) -> bool:
    """Whether a condition names anything but data and the counters of loops over a range."""
    names = (at for at in tokens.inside(opening) if tokens.is_name(at) and tokens[at] not in fixed)
    return any(not _is_counter(tokens, at) for at in names)


def _is_counter(tokens: Tokens, at: int) -> bool:
    declared = tokens.declaration_of(at)
    if not declared or declared.type:
        return False
    return tokens[tokens.until(declared.at, ":").stop] == ":"


def _can_be_stale(tokens: Tokens, at: int, start: int) -> bool:
    """Whether a variable is declared before `start`, as anything but a single integer."""
    declared = tokens.declaration_of(at)
    if not declared or not declared.type or declared.at > start:
        return False
    return tokens.type_of(at) != "int" or tokens.is_array(at)
