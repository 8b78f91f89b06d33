"""The bundled samplers' blocks, each changed mechanically in one token."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass

OPERATORS: dict[type[ast.AST], tuple[str, str]] = {
    ast.Add: ("+", "-"),
    ast.Sub: ("-", "+"),
    ast.Mult: ("*", "/"),
    ast.Div: ("/", "*"),
    ast.Lt: ("<", ">"),
    ast.LtE: ("<=", ">="),
    ast.Eq: ("==", "!="),
}
Edit = tuple[str, ast.expr, str]  # its kind, what it replaces, and with what


@dataclass(frozen=True)
class Mutant:
    case: str
    block: str
    kind: str
    line: int
    old: str
    new: str
    source: str  # the whole file, changed

    @property
    def name(self) -> str:
        return f"{self.case}, `{self.block}`: `{self.new}` for `{self.old}`"


def mutants_of(case: str, source: str, blocks: list[str]) -> list[Mutant]:
    lines, found = source.splitlines(keepends=True), {}
    for function in ast.parse(source).body:
        if isinstance(function, ast.FunctionDef) and function.name in blocks:
            for kind, node, new in _edits(function):
                assert node.end_lineno
                before = (
                    "".join(lines[: node.lineno - 1]) + lines[node.lineno - 1][: node.col_offset]
                )
                after = lines[node.end_lineno - 1][node.end_col_offset :] + "".join(
                    lines[node.end_lineno :]
                )
                changed = f"{before}({new}){after}"
                old = ast.unparse(node)
                found[changed] = Mutant(case, function.name, kind, node.lineno, old, new, changed)
    return list(found.values())


def _edits(function: ast.FunctionDef) -> Iterator[Edit]:
    nodes = [node for statement in function.body for node in ast.walk(statement)]
    names = [node for node in nodes if isinstance(node, ast.Name)]
    local = {node.id for node in names if isinstance(node.ctx, ast.Store)}
    local |= {node.arg for node in nodes if isinstance(node, ast.arg)}
    variables: list[ast.expr] = [n for n in names if n.id in local and isinstance(n.ctx, ast.Load)]
    variables += [
        node
        for node in nodes
        if isinstance(node, ast.Subscript) and ast.unparse(node.value) in ("state", "data")
    ]
    spellings = sorted({ast.unparse(node) for node in variables})
    for at, node in enumerate(variables):  # one other each, or these would swamp the other kinds
        if others := [text for text in spellings if text != ast.unparse(node)]:
            yield "another variable", node, others[at % len(others)]
    for part in nodes:
        yield from _of_node(part)


def _of_node(node: ast.AST) -> Iterator[Edit]:
    if isinstance(node, ast.Constant) and type(node.value) in (int, float):
        assert isinstance(node.value, int | float)
        yield "a constant", node, repr(node.value + 1)
    if isinstance(node, ast.BinOp):
        if type(node.op) in OPERATORS:
            other = {"+": ast.Add, "-": ast.Sub, "*": ast.Mult, "/": ast.Div}[
                OPERATORS[type(node.op)][1]
            ]
            yield "an operator", node, ast.unparse(ast.BinOp(node.left, other(), node.right))
        if isinstance(node.op, ast.Add | ast.Sub):
            yield "a dropped term", node, ast.unparse(node.left)
        if isinstance(node.op, ast.Add):
            yield "a dropped term", node, ast.unparse(node.right)
    if isinstance(node, ast.Compare) and type(node.ops[0]) in OPERATORS:
        old, new = OPERATORS[type(node.ops[0])]
        yield "an operator", node, ast.unparse(node).replace(f" {old} ", f" {new} ", 1)
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "np.sqrt":
        yield "a dropped sqrt", node, ast.unparse(node.args[0])
