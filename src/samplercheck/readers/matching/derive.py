"""Renaming variables, and deriving new ones by arithmetic. A formula is parsed, never executed."""

import ast
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from samplercheck import ast_lock
from samplercheck.draws import Array, Draws, variable_of
from samplercheck.errors import InputError, listed, unknown
from samplercheck.readers.conventions.names import assemble

OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "abs": np.abs,
    "logit": lambda p: np.log(p / (1 - p)),
    "inv_logit": lambda x: 1 / (1 + np.exp(-x)),
}
LONGEST_FORMULA = 500  # characters; this bounds the parser's work and its depth of recursion


def transformed(draws: Draws, rename: Mapping[str, str], derive: Mapping[str, str]) -> Draws:
    """Apply `rename` (old name to new), and then `derive` (new name to formula).

    Formulas use the new names.
    """
    if not rename and not derive:
        return draws
    draws = _split_into_elements(
        draws, {variable_of(old) for old in rename if old not in draws.variables}
    )
    for old in rename:
        if old not in draws.variables:
            raise InputError(
                f"{draws.source}: cannot rename: {unknown('variable', old, draws.variables)}"
            )
    variables: dict[str, Array] = {}
    for name, values in draws.variables.items():
        if (new := rename.get(name, name)) in variables:
            raise InputError(f"{draws.source}: renaming would give two variables named {new!r}")
        variables[new] = values
    labels = {rename.get(n, n): axes for n, axes in draws.labels.items() if n in draws.variables}
    for name, formula in derive.items():
        variables[name] = _evaluate(formula, replace(draws, variables=variables))
        # The arithmetic is element by element, so the result has the labels of its arguments.
        shape = variables[name].shape[1:]
        arguments = [labels[word] for word in names_in_formula(formula) if word in labels]
        inherited = [axes for axes in arguments if tuple(axis.size for axis in axes) == shape]
        labels.pop(name, None)
        labels |= {name: inherited[0]} if inherited else {}
    return replace(draws, variables=assemble(draws.source, variables), labels=labels)


def names_in_formula(formula: str) -> list[str]:
    """The words of a formula, which include every variable that it uses."""
    return re.findall(r"[^\W\d][\w.]*", formula)


def _split_into_elements(draws: Draws, names: set[str]) -> Draws:
    """Split the named variables into their elements, so that each can be renamed."""
    variables: dict[str, Array] = {}
    for name, values in draws.variables.items():
        whole = replace(draws, variables={name: values})
        variables |= whole.quantities() if name in names else whole.variables
    return replace(draws, variables=variables)


def _evaluate(formula: str, draws: Draws) -> Array:
    """A formula's value in each draw, of shape (draw, ...)."""
    where = f"{draws.source}: the formula {formula[:80]!r}"
    known = {**draws.quantities(), **draws.variables}

    def value(node: ast.expr) -> Any:
        """A node's value, with the draws last, so that scalars broadcast against vectors."""
        match node:
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.Name() | ast.Subscript() | ast.Attribute():
                name = ast.unparse(node).replace(" ", "")
                if name not in known:
                    raise InputError(f"{where}: {unknown('variable', name, draws.variables)}")
                return np.moveaxis(known[name], 0, -1).astype(float)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in OPERATORS:
                return OPERATORS[type(op)](value(left), value(right))
            case ast.UnaryOp(op=op, operand=operand) if type(op) in OPERATORS:
                return OPERATORS[type(op)](value(operand))
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if (
                name in FUNCTIONS
            ):
                return FUNCTIONS[name](value(argument))
        raise InputError(f"{where} may use only variables, numbers, + - * / ^, {listed(FUNCTIONS)}")

    if len(formula) > LONGEST_FORMULA:
        raise InputError(f"{where} is longer than the limit of {LONGEST_FORMULA} characters")
    try:
        with np.errstate(all="ignore"):
            result = value(ast_lock.expression(formula.replace("^", "**").strip()))
    except InputError:
        raise
    except (SyntaxError, ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"{where} cannot be worked out: {error}") from None
    if not np.ndim(result):
        raise InputError(f"{where} uses no variable")
    return np.moveaxis(np.asarray(result), -1, 0)
