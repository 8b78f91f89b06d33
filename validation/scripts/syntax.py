"""The parts of R and Python code that a mutant may change, found by each language's own parser."""

import ast
import csv
import subprocess
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

R_PARSER = """
code <- parse(text = readLines("stdin"), keep.source = TRUE)
write.csv(getParseData(code), row.names = FALSE)
"""
R_OPERATORS = {"+", "-", "*", "/", "<", ">", "<=", ">=", "=="}
PYTHON_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Lt, ast.Gt, ast.LtE, ast.GtE, ast.Eq)
Columns = tuple[int, int]  # as in a slice of the line


@dataclass(frozen=True, order=True)
class Part:
    """An expression that lies within one line."""

    line: int
    columns: Columns
    kind: Literal["number", "variable", "operation", "sqrt"]
    operands: tuple[Columns, ...] = ()


def python_parts(code: str) -> Iterator[Part]:
    nodes = list(ast.walk(ast.parse(code)))
    imported = {node.asname or node.name for node in nodes if isinstance(node, ast.alias)}
    # These are no variables: a function that is called, and an array that is assigned to.
    passed_over = {node.func for node in nodes if isinstance(node, ast.Call)}
    passed_over |= {
        node.value
        for node in nodes
        if isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store)
    }
    for node in nodes:
        if not isinstance(node, ast.expr) or node.lineno != node.end_lineno or node in passed_over:
            continue
        place = node.lineno, _columns(node)
        match node:
            case ast.Constant(value) if type(value) in (int, float):
                yield Part(*place, "number")
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]):
                if isinstance(op, PYTHON_OPERATORS):
                    yield Part(*place, "operation", (_columns(left), _columns(right)))
            case ast.Call(ast.Attribute(attr="sqrt"), [argument]):
                yield Part(*place, "sqrt", (_columns(argument),))
            case ast.Attribute(ast.Name("self") as owner, _, context) | ast.Subscript(
                ast.Name() as owner, ast.Constant(str()), context
            ):
                passed_over.add(owner)  # the walk comes to it later
                if isinstance(context, ast.Load):
                    yield Part(*place, "variable")
            case ast.Name(name, ast.Load()) if name not in {*imported, "self"}:
                yield Part(*place, "variable")


def _columns(node: ast.expr) -> Columns:
    assert node.end_col_offset
    return node.col_offset, node.end_col_offset


def r_parts(code: str) -> Iterator[Part]:
    table = subprocess.run(
        ["Rscript", "-e", R_PARSER], input=code, capture_output=True, text=True, check=True
    )
    children: dict[str, list[dict[str, str]]] = defaultdict(list)
    for row in csv.DictReader(table.stdout.splitlines()):
        children[row["parent"]].append(row)

    def columns(row: dict[str, str]) -> Columns:
        return int(row["col1"]) - 1, int(row["col2"])

    def walk(row: dict[str, str], is_assigned: bool = False) -> Iterator[Part]:
        inner = children[row["id"]]
        tokens, texts = [child["token"] for child in inner], [child["text"] for child in inner]
        place = int(row["line1"]), columns(row)
        if tokens == ["SYMBOL"] or "'$'" in tokens:
            if not is_assigned:
                yield Part(*place, "variable")
            return
        if row["line1"] == row["line2"]:
            if tokens == ["NUM_CONST"] and texts[0][0].isdigit():  # TRUE and NA have this token too
                yield Part(*place, "number")
            elif len(inner) == 3 and texts[1] in R_OPERATORS:
                yield Part(*place, "operation", (columns(inner[0]), columns(inner[2])))
            elif inner and [child["text"] for child in children[inner[0]["id"]]] == ["sqrt"]:
                yield Part(*place, "sqrt", (columns(inner[2]),))
        for at, child in enumerate(inner):
            yield from walk(child, at == 0 and (is_assigned or "LEFT_ASSIGN" in tokens))

    for statement in children["0"]:
        yield from walk(statement)
