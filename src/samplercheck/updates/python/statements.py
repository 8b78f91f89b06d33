"""Compiling the statements of the user's source one at a time, with their files and lines."""

import ast
import copy
import linecache
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any

from samplercheck import ast_lock
from samplercheck.scripts.python.comprehensions import with_loops
from samplercheck.updates.loop import Form, Path, Statement
from samplercheck.updates.python.scopes import Cells, Scope

FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda, ast.ClassDef)
COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
LOOPS = (ast.For, ast.While)
SIMPLE = (ast.Assign, ast.AugAssign, ast.AnnAssign, ast.Expr)
# A statement becomes a function that says whether it ended the iteration early. Its variables are
# the cells that the function is later given.
TEMPLATE = """
def outer({cells}):
    def statement():
        {declarations}
        for __once in (0,):
            return False
        return True
"""


@dataclass(frozen=True)
class Place:
    """Where statements are run: in which scope, and from which file."""

    scopes: list[Scope]
    number: int
    code: CodeType  # of the function or the module that they are part of

    @property
    def file(self) -> str:
        return self.code.co_filename

    @property
    def scope(self) -> Scope:
        return self.scopes[self.number]

    @property
    def globals(self) -> Any:
        return self.scope.globals if isinstance(self.scope, Cells) else self.scope

    def path_of(self, name: str) -> Path:
        if isinstance(self.scope, Cells) and name not in self.scope.cells:
            return next((n, name) for n, names in enumerate(self.scopes) if names is self.globals)
        return self.number, name


@dataclass(frozen=True)
class Code:
    run: Callable[[], Any]
    place: Place
    node: ast.stmt | None = None  # None for a statement of our own


def parsed(file: str) -> ast.Module:
    """As the script runner compiles it. Raises SyntaxError."""
    return _parsed(source_of(file))


def source_of(file: str) -> str:
    """Empty if it cannot be read."""
    linecache.checkcache(file)
    return "".join(linecache.getlines(file))


@lru_cache(maxsize=16)
def _parsed(text: str) -> ast.Module:
    return with_loops(ast_lock.module(text))


def definition_of(code: CodeType) -> ast.FunctionDef | None:
    for node in ast.walk(parsed(code.co_filename)):
        if isinstance(node, ast.FunctionDef) and node.name == code.co_name:
            first = min([node.lineno, *(decorator.lineno for decorator in node.decorator_list)])
            if first == code.co_firstlineno:
                return node
    return None


def within(node: ast.AST, barriers: tuple[type, ...] = FUNCTIONS) -> Iterator[ast.AST]:
    """The node and those within it, outermost first, but none within one of the `barriers`."""
    yield node
    if not isinstance(node, barriers):
        for child in ast.iter_child_nodes(node):
            yield from within(child, barriers)


def may_exit(node: ast.AST) -> bool:
    """Whether it can leave the loop that it is in, or go on to the next iteration."""
    jumps = (isinstance(n, ast.Break | ast.Continue) for n in within(node, (*FUNCTIONS, *LOOPS)))
    return any(jumps) or any(isinstance(n, ast.Return) for n in within(node))


def read_names(node: ast.AST) -> set[str]:
    """The variables that it reads, less those of its own functions and comprehensions."""
    if isinstance(node, ast.Name):
        return {node.id} if isinstance(node.ctx, ast.Load) else set()
    names = set().union(*map(read_names, ast.iter_child_nodes(node)))
    if isinstance(node, (*FUNCTIONS, *COMPREHENSIONS)):
        inner = list(ast.walk(node))
        names -= {n.arg for n in inner if isinstance(n, ast.arg)}
        names -= {n.id for n in inner if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    return names


def _assigned_names(node: ast.AST) -> set[str]:
    names = set()
    for part in within(node, (*FUNCTIONS, *COMPREHENSIONS)):
        if isinstance(part, ast.FunctionDef | ast.ClassDef):
            names.add(part.name)
        elif isinstance(part, ast.alias):
            names.add((part.asname or part.name).partition(".")[0])
        elif isinstance(getattr(part, "ctx", None), ast.Store | ast.Del):
            while isinstance(part, ast.Subscript):
                part = part.value
            names |= {part.id} if isinstance(part, ast.Name) else set()
    return names


def _form_of(node: ast.stmt) -> tuple[Form, ast.expr | None]:
    """With the expression that decides which statements within it are run."""
    if isinstance(node, ast.If):
        return Form.BRANCH, node.test
    if isinstance(node, ast.For) and not node.orelse and not any(map(may_exit, node.body)):
        is_read = _assigned_names(node.target) & set().union(*map(read_names, node.body))
        return Form.LOOP if is_read else Form.REPETITION, node.iter
    has_call = isinstance(node, SIMPLE) and any(isinstance(n, ast.Call) for n in ast.walk(node))
    return Form.CALL if has_call else Form.PLAIN, None


def _words_in(node: ast.AST) -> Iterator[str]:
    """The names, attributes and keys whose values it uses. To take a length is not to use them."""
    match node:
        case ast.Call(func=ast.Name("len")) | ast.Attribute(attr="shape" | "size"):
            return
        case (
            ast.Name(word) | ast.Attribute(attr=word) | ast.Subscript(slice=ast.Constant(str(word)))
        ):
            yield word
    for child in ast.iter_child_nodes(node):
        yield from _words_in(child)


def statements_of(nodes: Sequence[ast.stmt], place: Place) -> list[Statement]:
    return [statement_of(node, place) for node in nodes]


def statement_of(node: ast.stmt, place: Place) -> Statement:
    form, header = _form_of(node)
    return Statement(
        Code(compiled(node, place), place, node),
        (place.file, node.lineno),
        form,
        frozenset(map(place.path_of, read_names(node))),
        frozenset(map(place.path_of, _assigned_names(node))),
        frozenset(_words_in(header) if header else ()),
        may_exit(node),
    )


def evaluated(expression: ast.expr, place: Place) -> Callable[[], Any]:
    """A function that gives the expression's value."""
    return _function(ast.copy_location(ast.Return(expression), expression), place)


def compiled(node: ast.stmt, place: Place) -> Callable[[], bool]:
    node = _Standalone().visit(copy.deepcopy(node))
    # Within a class, Python adds the class's name to an attribute such as __step.
    owner = place.code.co_qualname.partition(".")[0].lstrip("_")
    for part in ast.walk(node) if "." in place.code.co_qualname else ():
        if isinstance(part, ast.Attribute) and part.attr[:2] == "__" != part.attr[-2:]:
            part.attr = f"_{owner}{part.attr}"
    return _function(node, place)


def _function(node: ast.stmt, place: Place) -> Callable[[], Any]:
    cells = place.scope.cells if isinstance(place.scope, Cells) else {}
    local = [name for name in cells if name.isidentifier()]
    declared = {"nonlocal": local, "global": sorted(_assigned_names(node) - cells.keys())}
    declarations = "; ".join(
        f"{kind} {', '.join(names)}" for kind, names in declared.items() if names
    )
    text = TEMPLATE.format(cells=", ".join(local), declarations=declarations)
    tree = ast_lock.module(text)
    for part in ast.walk(tree):
        ast.copy_location(part, node)
    next(part for part in ast.walk(tree) if isinstance(part, ast.For)).body.insert(0, node)
    code = compile(ast.fix_missing_locations(tree), place.file, "exec", dont_inherit=True)
    for _ in ("outer", "statement"):
        code = next(constant for constant in code.co_consts if isinstance(constant, CodeType))
    closure = tuple(cells[name] for name in code.co_freevars)
    return FunctionType(code, place.globals, closure=closure)


class _Standalone(ast.NodeTransformer):
    """Takes out whatever has a meaning only in the function that a statement was written in."""

    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, FUNCTIONS):
            return node
        self.generic_visit(node)
        new: ast.AST = node
        if isinstance(node, ast.Global | ast.Nonlocal):
            new = ast.Pass()
        elif isinstance(node, ast.Return):
            new = ast.Return(ast.Constant(True))
        elif isinstance(node, ast.Yield):
            new = ast.Constant(None)
        elif isinstance(node, ast.AnnAssign):
            new = ast.Assign([node.target], node.value) if node.value else ast.Pass()
        return ast.copy_location(new, node)
