"""Adding calls of `loops` to the user's code. Every line keeps its number.

    for i in range(n):            enter("fit.py#1", 7)
        x = step(x)       ->      for i in range(n):
                                      tick("fit.py#1")
                                      x = step(x)

Both calls are skipped once the loop is in `loops.retired`. Each top-level statement is announced,
and so is each call that may seed a generator.
"""

import ast
import os
import sys
from collections.abc import Sequence
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from samplercheck.scripts.python import loops
from samplercheck.scripts.python.comprehensions import with_loops

HOOKS = "__samplercheck__"  # the global name by which instrumented code reaches `loops`
SEEDING = {"seed", "default_rng", "RandomState", "Generator", "Random", "spawn", "manual_seed"}

_folders: dict[str, Path] = {}


def install(root: Path, folder: Path) -> None:
    """From now on, instrument the modules that are imported from the scratch copy."""
    _folders.update(root=root, script=folder)
    sys.meta_path.insert(sys.meta_path.index(PathFinder), _Finder())


def own_name(file: str) -> str:
    """A file's path from the script's folder; empty if it is not one of the user's."""
    is_own = Path(file).is_relative_to(_folders["root"])
    return Path(os.path.relpath(file, _folders["script"])).as_posix() if is_own else ""


def compiled(path: Path, names: dict[str, Any], *, is_script: bool = False) -> CodeType:
    """The file's instrumented code, which must be run with `names` as its globals."""
    try:
        text: str | bytes = path.read_text("utf-8-sig")
    except UnicodeDecodeError:  # the file then declares its encoding
        text = path.read_bytes()
    tree = with_loops(ast.parse(text, str(path)))
    file = own_name(str(path))
    if is_script:
        tree.body = _announced(tree.body, file)
    _Loops(file, _imports(tree, "numba")).visit(tree)
    names[HOOKS] = loops
    return compile(ast.fix_missing_locations(tree), str(path), "exec", dont_inherit=True)


def _imports(tree: ast.Module, library: str) -> bool:
    modules = [a.name for n in ast.walk(tree) if isinstance(n, ast.Import) for a in n.names]
    modules += [n.module or "" for n in ast.walk(tree) if isinstance(n, ast.ImportFrom)]
    return any(module.partition(".")[0] == library for module in modules)


def _call(function: str, at: ast.AST, *arguments: Any) -> ast.Call:
    given = [a if isinstance(a, ast.expr) else ast.Constant(a) for a in arguments]
    hook = ast.Attribute(ast.Name(HOOKS, ast.Load()), function, ast.Load())
    call = ast.copy_location(ast.Call(hook, given, []), at)
    call.end_lineno, call.end_col_offset = call.lineno, call.col_offset
    return call


def _statement(function: str, at: ast.AST, *arguments: Any) -> ast.stmt:
    call = _call(function, at, *arguments)
    return ast.copy_location(ast.Expr(call), call)


def _unless_retired(loop: str, statement: ast.stmt) -> ast.stmt:
    retired = ast.Attribute(ast.Name(HOOKS, ast.Load()), "retired", ast.Load())
    test = ast.Compare(ast.Constant(loop), [ast.NotIn()], [retired])
    return ast.copy_location(ast.If(test, [statement], []), statement)


class _Loops(ast.NodeTransformer):
    def __init__(self, file: str, uses_numba: bool) -> None:
        self.file, self.uses_numba, self.count = file, uses_numba, 0

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        """Numba could not compile our calls, and may be given any function."""
        return node if self.uses_numba and node.name != "main" else self.generic_visit(node)

    def visit_For(self, node: ast.For | ast.While) -> Any:
        self.count += 1
        loop = f"{self.file}#{self.count}"
        self.generic_visit(node)
        if not loops.is_followed(loop):
            return node
        node.body.insert(0, _unless_retired(loop, _statement("tick", node, loop)))
        return [_unless_retired(loop, _statement("enter", node, loop, node.lineno)), node]

    visit_While = visit_For

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        name = getattr(node.func, "attr", None) or getattr(node.func, "id", None)
        return _call("seeded", node, node) if name in SEEDING else node


def _announced(body: list[ast.stmt], file: str) -> list[ast.stmt]:
    """The top level includes the bodies of `if` and `with`, and of a function called main."""
    announced: list[ast.stmt] = []
    for node in body:
        is_main = getattr(node, "name", "") == "main"
        if isinstance(node, ast.If | ast.With) or (isinstance(node, ast.FunctionDef) and is_main):
            node.body = _announced(node.body, file)
        if not _is_declaration(node):
            announced.append(_statement("statement", node, file, node.lineno))
        announced.append(node)
    return announced


def _is_declaration(node: ast.stmt) -> bool:
    """These draw no random numbers, and a docstring or an import from __future__ must be first."""
    is_text = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return is_text or isinstance(node, ast.Import | ast.ImportFrom | ast.FunctionDef | ast.ClassDef)


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        exec(compiled(Path(self.path), vars(module)), vars(module))


class _Finder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target)
        if spec and isinstance(spec.loader, SourceFileLoader) and own_name(spec.loader.path):
            spec.loader = _Loader(name, spec.loader.path)
        return spec
