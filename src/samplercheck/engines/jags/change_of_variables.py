"""A JAGS model's density in terms of its deterministic nodes.

A model puts its prior on the precision tau and derives sigma, while a sampler keeps sigma. Where
the relation that defines sigma mentions tau once, it is solved for tau one operation at a time.
"""

import ast
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from samplercheck import ast_lock
from samplercheck.draws import Array
from samplercheck.engines.jags.graph import Graph
from samplercheck.engines.jags.source import NAME, Model
from samplercheck.suite.log_density import Density

Shapes = Mapping[str, tuple[int, ...]]
# A number; the name of a stochastic node or of data; or one of OPERATIONS, and its operands.
Formula = float | str | tuple[Any, ...]

OPERATIONS: dict[str, Callable[..., Array]] = {
    "+": np.add,
    "*": np.multiply,
    "^": np.power,  # its exponent is always a number
    "exp": np.exp,
    "log": np.log,
}
INVERSE_LINKS = {"log": "exp", "logit": "ilogit"}


class Unsolvable(Exception):
    """A relation has a form that cannot be solved here."""


def in_terms_of(
    density: Density, model: Model, graph: Graph, data: Mapping[str, Array], have: Shapes
) -> Density | None:
    """The density with deterministic nodes from `have` in place of the nodes that `have` lacks.

    Each must be a one-to-one function of the node that it replaces, element by element. It may
    also depend on the data, and on nodes whose values are known by then, so the Jacobian matrix is
    triangular. None if there are no such nodes.
    """
    held = {name.casefold() for name in have}
    constants = {name: values for name, values in data.items() if name not in graph.starts}
    shapes = {node: shape for node, shape in density.shapes.items() if node.casefold() in held}
    known = {name: values.shape for name, values in constants.items()}
    known |= {node: shapes[node] for node in shapes if not np.isnan(graph.starts[node]).any()}
    formulas = _Formulas(model, constants)
    solved: dict[str, tuple[str, Formula]] = {}  # by node, what replaces it and how that is defined
    while lacking := density.shapes.keys() - shapes.keys() - solved.keys():
        for derived in (node for node in graph.elements if node.casefold() in held):
            try:
                formula = formulas.of(derived)
            except Unsolvable:
                continue
            unknown = [name for name in _names(formula) if name not in known]
            if len(unknown) != 1 or (node := unknown[0]) not in lacking or model.is_discrete(node):
                continue
            shape = density.shapes[node]
            if (
                len(graph.elements[derived]) == math.prod(shape)
                and not np.isnan(graph.starts[node]).any()
                and all(known.get(name, shape) in (shape, ()) for name in _names(formula))
                and formulas.is_one_to_one(formula, node)
            ):
                solved[node], shapes[derived], known[node] = (derived, formula), shape, shape
                break
        else:
            return None

    def evaluate(point: dict[str, Any]) -> float:
        values, log_jacobian = constants | {n: np.asarray(point[n], float) for n in shapes}, 0.0
        with np.errstate(all="ignore"):
            for node, (derived, formula) in solved.items():
                values[node], log_slopes = _solve(formula, node, values[derived], values)
                log_jacobian += float(np.sum(np.broadcast_to(log_slopes, shapes[derived])))
        return density.evaluate(values) + log_jacobian if math.isfinite(log_jacobian) else -np.inf

    return Density(density.engine, shapes, evaluate)


@dataclass(frozen=True)
class _Formulas:
    """The model's deterministic nodes, written out in terms of stochastic nodes and data."""

    model: Model
    constants: Mapping[str, Array]

    def of(self, name: str) -> Formula:
        """Raises Unsolvable unless every subscript in a relation is that of its left side."""
        if name in self.constants and not self.constants[name].ndim:
            return float(self.constants[name])
        relations = [relation for relation in self.model.relations if relation.node == name]
        if all(relation.is_stochastic for relation in relations):
            return name
        relation, *others = relations
        subscripts = "".join(f"[{','.join(relation.indices)}]".split())
        text = "".join(relation.right.split()).replace(subscripts, "")
        if others or (relation.link and relation.link not in INVERSE_LINKS):
            raise Unsolvable
        # Names are quoted, since Python would not accept one such as lambda or tau.y.
        text = re.sub(NAME, r"'\g<0>'", f"{INVERSE_LINKS.get(relation.link, '')}({text})")
        try:
            return self._converted(ast_lock.expression(text.replace("^", "**")))
        except SyntaxError:
            raise Unsolvable from None

    def _converted(self, tree: ast.expr) -> Formula:
        match tree:
            case ast.Constant(str(name)):
                return self.of(name)
            case ast.Constant(int(number) | float(number)):
                return float(number)
            case ast.UnaryOp(ast.USub(), operand):
                return _applied("Mult", -1.0, self._converted(operand))
            case ast.BinOp(left, operator, right):
                return _applied(type(operator).__name__, *map(self._converted, (left, right)))
            case ast.Call(ast.Constant(str(function)), arguments):
                return _applied(function, *map(self._converted, arguments))
        raise Unsolvable

    def is_one_to_one(self, formula: Formula, node: str) -> bool:
        """Whether the formula, which mentions the node once, tells its values apart."""
        match formula:
            case ("^", base, exponent) if exponent % 2 == 0:
                is_monotone = exponent != 0 and self._is_positive(base)
                return is_monotone and self.is_one_to_one(base, node)
            case (_, *operands):
                return all(self.is_one_to_one(x, node) for x in operands if node in _names(x))
        return True

    def _is_positive(self, formula: Formula) -> bool:
        match formula:
            case ("exp", _):
                return True
            case ("^", base, _):
                return self._is_positive(base)
            case ("+" | "*", a, b):
                return self._is_positive(a) and self._is_positive(b)
            case str(node):
                return self.model.is_never_negative(node, self.constants)
        return isinstance(formula, float) and formula > 0


def _applied(function: str, *operands: Formula) -> Formula:
    """A JAGS function, or an operator by its name in `ast`, in terms of OPERATIONS."""
    match function, *operands:
        case "Add", a, b:
            formula: tuple[Any, ...] = ("+", a, b)
        case "Sub", a, b:
            return _applied("Add", a, _applied("Mult", -1.0, b))
        case "Mult", a, b:
            formula = ("^", a, 2.0) if a == b else ("*", a, b)
        case "Div", a, b:
            return _applied("Mult", a, _applied("Pow", b, -1.0))
        case "Pow" | "pow", a, float(b):
            formula = ("^", a, b)
        case "Pow" | "pow", a, b:
            return _applied("exp", _applied("Mult", b, _applied("log", a)))
        case "sqrt", a:
            return _applied("Pow", a, 0.5)
        case "exp" | "log", a:
            formula = (function, a)
        case "ilogit", a:
            return _applied("Div", 1.0, _applied("Add", 1.0, ("exp", ("*", -1.0, a))))
        case "logit", a:
            return ("*", -1.0, ("log", ("+", -1.0, ("^", a, -1.0))))
        case _:
            raise Unsolvable
    return formula if _names(formula) else float(_value(formula, {}))


def _names(formula: Formula) -> list[str]:
    """The names in the formula, each as often as it appears."""
    if isinstance(formula, tuple):
        return [name for operand in formula[1:] for name in _names(operand)]
    return [formula] if isinstance(formula, str) else []


def _value(formula: Formula, values: Mapping[str, Array]) -> Any:
    if isinstance(formula, tuple):
        return OPERATIONS[formula[0]](*(_value(operand, values) for operand in formula[1:]))
    return values[formula] if isinstance(formula, str) else formula


def _solve(formula: Formula, node: str, y: Any, values: Mapping[str, Array]) -> tuple[Any, Any]:
    """The node's value x at which the formula equals y, and log |dx/dy|. NaN if there is none."""
    if not isinstance(formula, tuple):
        return y, 0.0
    operation, *operands = formula
    inner, *others = sorted(operands, key=lambda operand: node not in _names(operand))
    other: Any = _value(others[0], values) if others else None
    match operation:
        case "+":
            x, slope = y - other, 1.0
        case "*":
            x, slope = y / other, np.divide(1, other)
        case "^":  # only an odd power can be negative
            sign = np.sign(y) if other % 2 == 1 else np.where(y > 0, 1, np.nan)
            x = sign * np.abs(y) ** (1 / other)
            slope = x / (other * y)
        case "exp":
            x, slope = np.log(y), 1 / y
        case _:
            x = slope = np.exp(y)
    solution, log_slope = _solve(inner, node, x, values)
    return solution, log_slope + np.log(np.abs(slope))
