"""Translating what the Stan reference manual lists under "Removed Features".

A program is changed only if it has something that today's Stan would refuse.
No rewrite adds or removes a line.
"""

from collections.abc import Callable

from samplercheck.engines.stan.language import older_names
from samplercheck.engines.stan.language.older_conditions import real_conditions
from samplercheck.engines.stan.language.tokens import ASSIGNMENTS, Tokens

Rewrite = Callable[[Tokens], None]


def _array_declarations(tokens: Tokens) -> None:
    """`real<lower=0> y[N]` becomes `array[N] real<lower=0> y`."""
    for span in {one.type for one in tokens.declared if one.type}:
        names = [one.at for one in tokens.declared if one.type == span]
        if not any(tokens[at + 1] == "[" for at in names):
            continue
        element = tokens.text(span)
        for at in names:
            sizes = range(at + 1, tokens.partner(at + 1) + 1 if tokens[at + 1] == "[" else 0)
            array = f"array{tokens.text(sizes)} " if sizes else ""
            tokens.remove(sizes)
            if at == names[0]:
                tokens.surround(span, array, "")
            else:  # as in `real a[2], b[3];`
                tokens.edited[at - 1] = f"; {array}{element} "


def _array_signatures(tokens: Tokens) -> None:
    """`real[,] x` becomes `array[,] real x`, for a function's arguments and result."""
    for at in tokens.find("int", "real", "complex", "vector", "row_vector", "matrix"):
        brackets = range(at + 1, tokens.partner(at + 1) + 1)
        if tokens[at + 1] == "[" and all(tokens[k] == "," for k in brackets[1:-1]):
            tokens.edited[at] = f"array{tokens.text(brackets)} {tokens[at]} "
            tokens.remove(brackets)


def _arrows(tokens: Tokens) -> None:
    """`x <- 1;` becomes `x = 1;`. In any other place, `x<-1` compares x with -1."""
    declared = {one.at for one in tokens.declared}
    for at in _variables_starting_statements(tokens) | declared:
        arrow = tokens.after_indices(at + 1)
        is_arrow = (tokens[arrow], tokens[arrow + 1]) == ("<", "-") and not tokens.spaces[arrow + 1]
        if is_arrow and tokens[tokens.until(at, ";", "~").stop] == ";":
            tokens.edited[arrow : arrow + 2] = "=", ""


def _variables_starting_statements(tokens: Tokens) -> set[int]:
    names = filter(tokens.is_name, range(len(tokens.words)))
    return {at for at in names if tokens.starts_statement(at) and tokens[at] != "return"}


def _lp_variable(tokens: Tokens) -> None:
    """`lp__ = lp__ + e` becomes `target += + e`. Any other value is reached by an increment too."""
    for at in reversed(tokens.find("lp__")):
        if tokens[at + 1] != "=":
            tokens.edited[at] = "target()"
            continue
        tokens.edited[at : at + 2] = "target", "+="
        if tokens[at + 2] == "lp__" and tokens[at + 3] in ("+", "-"):
            tokens.edited[at + 2] = ""
        elif value := tokens.until(at + 2, ";"):
            tokens.surround(value, "-target() + (", ")")


def _nested_indices(tokens: Tokens) -> None:
    """`a[:][1] = b` becomes `a[:, 1] = b`, which is what it meant on the left of an assignment."""
    for at in _variables_starting_statements(tokens):
        end = tokens.after_indices(at + 1)
        openings = list(tokens.outermost(range(at + 1, end)))
        is_assigned = tokens[end] in ASSIGNMENTS
        if is_assigned and any(_selects_several(tokens, opening) for opening in openings[:-1]):
            for opening in openings[1:]:
                tokens.edited[opening - 1 : opening + 1] = ",", ""


def _selects_several(tokens: Tokens, opening: int) -> bool:
    """Whether one of the indices in these brackets is empty, a range or an array."""
    for start in (at + 1 for at in (opening, *tokens.commas(opening))):
        index = [tokens[at] for at in tokens.outermost(tokens.until(start, ","))]
        if index in ([], ["{"]) or index.count(":") > index.count("?"):
            return True
        if len(index) == 1 and tokens.is_array(start):
            return True
    return False


# In the order in which they are applied, each with its description for the user.
REWRITES: tuple[tuple[Rewrite, str], ...] = (
    (older_names.keywords_as_names, "names that are now keywords"),
    (older_names.jacobian_suffix, "a function's `_jacobian` suffix"),
    (_arrows, "`<-`"),
    (_array_signatures, "arrays"),
    (_array_declarations, "arrays"),
    (_lp_variable, "`lp__`"),
    (_nested_indices, "nested indices"),
    (older_names.removed_functions, "removed functions"),
    (older_names.log_suffix, "the `_log` suffix"),
    (older_names.own_log_suffix, "the `_log` suffix"),
    (older_names.missing_bar, "a comma in place of `|`"),
    (real_conditions, "real numbers as conditions"),
)


def translated(text: str, is_older: bool = False) -> tuple[str, tuple[str, ...]]:
    """The program in today's syntax, and a description of each kind of change.

    `text` has no comments or includes. `is_older` says that its comments showed it to be older.
    """
    result = _rewritten(text, REWRITES)
    if is_older or result[1]:
        renaming = older_names.own_functions_that_stan_has, "functions that Stan now has too"
        return _rewritten(text, (renaming, *REWRITES))
    return result


def _rewritten(text: str, rewrites: tuple[tuple[Rewrite, str], ...]) -> tuple[str, tuple[str, ...]]:
    changes, tokens = [], Tokens(text)
    for rewrite, description in rewrites:
        rewrite(tokens)
        if text != (text := tokens.text()):
            changes.append(description)
            tokens = Tokens(text)
    return text, tuple(dict.fromkeys(changes))
