"""Writing a comprehension that only repeats a call as the loop that it stands for.

    return np.array([step() for _ in range(n)])    ->    _items_1 = []
                                                         for _repeat_1 in range(n):
                                                             _items_1.append(step())
                                                         return np.array(_items_1)

It may be a sampler's main loop, which can then be watched like any other.
"""

import ast
from typing import Any


def with_loops(tree: ast.Module) -> ast.Module:
    """Change the tree in place, and return it. Every line keeps its number."""
    _Unfolder().visit(tree)
    return ast.fix_missing_locations(tree)


def _is_repetition(node: ast.ListComp) -> bool:
    clause, *others = node.generators
    if others or clause.ifs or clause.is_async or not isinstance(clause.target, ast.Name):
        return False
    names = {part.id for part in ast.walk(node.elt) if isinstance(part, ast.Name)}
    return isinstance(node.elt, ast.Call) and clause.target.id not in names


def _is_dotted_name(node: ast.expr) -> bool:
    while isinstance(node, ast.Attribute):
        node = node.value
    return isinstance(node, ast.Name)


class _Unfolder(ast.NodeTransformer):
    def __init__(self) -> None:
        self.count = 0

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        """A loop in the body itself would leave its variables as attributes."""
        node.body = [self.visit(s) if isinstance(s, ast.FunctionDef) else s for s in node.body]
        return node

    def visit_Assign(self, node: ast.Assign | ast.Return) -> Any:
        """Only a comprehension that is evaluated first may be moved before its statement."""
        call, value = None, node.value
        while isinstance(value, ast.Call) and value.args and _is_dotted_name(value.func):
            call, value = value, value.args[0]
        if not isinstance(value, ast.ListComp) or not _is_repetition(value):
            return node
        self.count += 1
        items = ast.Name(f"_items_{self.count}", ast.Load())
        append = ast.Call(ast.Attribute(items, "append", ast.Load()), [value.elt], [])
        counter = ast.Name(f"_repeat_{self.count}", ast.Store())
        start = ast.Assign([ast.Name(items.id, ast.Store())], ast.List([], ast.Load()))
        loop = ast.For(counter, value.generators[0].iter, [ast.Expr(append)], [])
        if call:
            call.args[0] = items
        else:
            node.value = items
        return [ast.copy_location(start, value), ast.copy_location(loop, value), node]

    visit_Return = visit_Assign
