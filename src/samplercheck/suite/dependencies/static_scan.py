"""Scanning a Python file's source for its imports, and for inputs that Python cannot report."""

import ast
import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from samplercheck import ast_lock
from samplercheck.suite.user_code.modules import origin_of
from samplercheck.suite.user_code.tracebacks import is_library

# Installed libraries that open files through Python, except in the functions of OPAQUE_FUNCTION.
TRANSPARENT = {
    *("arviz", "emcee", "formulaic", "jax", "matplotlib", "mpmath", "numba", "numpy", "nutpie"),
    *("pandas", "patsy", "pymc", "pymc_extras", "pytensor", "samplercheck", "scipy", "sklearn"),
    *("statsmodels", "sympy", "tqdm", "typing_extensions", "xarray", "yaml"),
}
# Standard modules that read without an `open` audit event, or in another thread or process.
OPAQUE = {"concurrent", "ctypes", "dbm", "glob", "multiprocessing", "shelve", "sqlite3"}
OPAQUE |= {"subprocess", "threading"}
OPAQUE_FUNCTION = re.compile(
    r"read_(?!(bytes|csv|fwf|json|pickle|table|text)$)\w+|(open|load)_\w*(data\w+|zarr|groups)"
    r"|from_(netcdf|zarr)|HDFStore|ExcelFile|mmread|load_svmlight_files?"  # compiled readers
    r"|(load|make)_case"  # which may use those
    r"|ctypeslib|system|popen|spawn[lv]p?e?|fork|import_module|__import__"  # other code
    r"|exists|is_?(file|dir)|r?glob|(iter|list|scan)dir|walk|stat|get(mtime|size)"  # look-ups
    r"|expandvars|environb"
)
ENVIRONMENT = {"environ", "getenv"}


@dataclass(frozen=True)
class SourceScan:
    imports: set[str]  # top-level module names
    variables: set[str]  # environment variables that it looks up
    blind_spot: str  # something it uses whose inputs Python would not report; or empty


def scan_source(source: Path) -> SourceScan:
    """Scan a Python file without running it. One that cannot be parsed gives an empty scan."""
    try:
        nodes = list(ast.walk(ast_lock.module(source.read_bytes())))
    except (OSError, SyntaxError, ValueError):  # then it cannot have been run either
        return SourceScan(set(), set(), "")
    imports, used = set[str](), set[str]()
    for node in nodes:
        if isinstance(node, ast.Import):
            imports |= {alias.name.partition(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            imports |= set() if node.level else {str(node.module).partition(".")[0]}
            used |= {alias.name for alias in node.names}
        elif isinstance(node, ast.Attribute):
            used.add(node.attr)
        elif isinstance(node, ast.Name) and node.id == "__import__":
            used.add(node.id)
    variables = _variables(nodes)
    blind_spots = [
        *sorted(filter(_is_opaque, imports)),
        *sorted(filter(OPAQUE_FUNCTION.fullmatch, used)),
        *(["the environment"] if variables is None else []),
    ]
    return SourceScan(imports, variables or set(), "".join(blind_spots[:1]))


def blind_spot_among(names: Iterable[str]) -> str:
    """For code with no file to scan: one of the names that it uses which may stand for an input
    that Python would not report; or ""."""
    suspects = (
        name
        for name in sorted(names)
        if name in ENVIRONMENT or OPAQUE_FUNCTION.fullmatch(name) or _is_opaque(name)
    )
    return next(suspects, "")


def _is_opaque(module: str) -> bool:
    if module in sys.stdlib_module_names:
        return module in OPAQUE
    origin = origin_of(module)  # the user's own modules are scanned separately
    return module not in TRANSPARENT and bool(origin) and is_library(origin)


def _variables(nodes: list[ast.AST]) -> set[str] | None:
    """The environment variables that the code looks up; None unless each is a literal name."""
    uses = sum(getattr(node, "attr", getattr(node, "id", "")) in ENVIRONMENT for node in nodes)
    uses += sum(
        isinstance(n, ast.alias) and n.name in ENVIRONMENT and bool(n.asname) for n in nodes
    )
    names = []
    for node in nodes:
        match node:
            case ast.Subscript(place, ast.Constant(str(name))) | ast.Call(
                place, [ast.Constant(str(name)), *_]
            ):
                if re.search(r"\b(environ(\.(get|setdefault))?|getenv)$", ast.unparse(place)):
                    names.append(name)
    return set(names) if len(names) == uses else None
