"""The shape of the package: which way imports point, and what is public."""

import ast
import subprocess
import sys
import tomllib
from collections import Counter, defaultdict
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name

import pytest

import samplercheck
from tests.needs import ROOT

PACKAGE = ROOT / "src" / "samplercheck"
# Each may import only from itself and from those before it.
LAYERS = [
    *(
        "errors",
        "advice",
        "defaults",
        "executables",
        "engine_specs",
        "ast_lock",
        "processes",
        "storage",
    ),
    *(
        "result",
        "findings",
        "draws",
        "steps",
        "known_targets",
        "checks",
        "readers",
        "suite",
        "scripts",
    ),
    *("updates", "exactness"),
    *("engines", "tasks", "plots", "workflows", "views", "api", "cli", "pytest_plugin"),
    *("__init__", "__main__"),
]
MOST_MODULES = 12  # in one folder, beside __init__.py
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
    if "templates" not in path.relative_to(PACKAGE).parts
}


def imports():
    """Each layer, with the full name of everything that it imports."""
    for path in PACKAGE.rglob("*.py"):
        if "templates" not in path.parts:
            layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                    yield from ((layer, f"{prefix}{name.name}".split(".")) for name in node.names)


def imported_by(module):
    """The package's own modules that this one imports, at its top or inside a function."""
    path, found = MODULES[module], set()
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{source}.{a.name}" for a in node.names if a.name != "__version__"]
            found |= {name if name in MODULES else source for name in names}
    return found & MODULES.keys()


def a_cycle_in(graph):
    """The nodes of one cycle, or an empty list if there is none."""
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_no_modules_import_each_other_in_a_circle():
    assert a_cycle_in({module: imported_by(module) for module in MODULES}) == []


def test_no_sibling_folders_import_each_other_in_a_circle():
    """A module beside the folders counts as one more sibling."""
    graph = defaultdict(set)
    for module in MODULES:
        for other in imported_by(module):
            a, b = module.split("."), other.split(".")
            if forks := [at for at in range(min(len(a), len(b))) if a[at] != b[at]]:
                graph[".".join(a[: forks[0] + 1])].add(".".join(b[: forks[0] + 1]))
    assert a_cycle_in(graph) == []


def test_no_folder_has_too_many_modules():
    sizes = Counter(path.parent for path in MODULES.values() if path.name != "__init__.py")
    assert {folder: size for folder, size in sizes.items() if size > MOST_MODULES} == {}


def test_imports_point_one_way():
    edges = {(layer, name[1]) for layer, name in imports() if name[0] == "samplercheck"}
    edges = {edge for edge in edges if edge[1] != "__version__"}
    assert {(a, b) for a, b in edges if LAYERS.index(a) < LAYERS.index(b)} == set()


def test_only_engines_import_their_libraries():
    libraries = {"pymc", "pytensor", "nutpie", "stanli", "cmdstanpy"}
    assert {layer for layer, name in imports() if name[0] in libraries} == {"engines"}


def test_no_workflow_imports_from_the_folder_of_a_model_language():
    folders = [["samplercheck", "engines", folder] for folder in ("stan", "jags", "pymc")]
    assert "workflows" not in {layer for layer, name in imports() if name[:3] in folders}


def test_the_checks_need_only_numpy_and_scipy_special():
    names = {".".join(name[:2]) for layer, name in imports() if layer == "checks"}
    foreign = {n for n in names if n.split(".")[0] not in {*sys.stdlib_module_names, "numpy"}}
    assert {name for name in foreign if not name.startswith("samplercheck")} == {"scipy.special"}


def test_the_library_knows_no_case_by_name():
    source = "".join(path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))
    cases = tomllib.loads((ROOT / "cases.toml").read_text(encoding="utf-8"))
    assert [name for name in cases if f'"{name}"' in source] == []


def test_the_public_names_are_these_few():
    functions = ["assert_agree", "calibrate", "check_kernel", "compare", "diagnose", "load_case"]
    functions += ["make_case", "read_draws", "run"]
    assert samplercheck.__all__ == ["InputError", "Result", "Target", *functions, "targets"]
    assert all(callable(getattr(samplercheck, name)) for name in samplercheck.__all__[:-1])


@pytest.mark.parametrize("module", ["samplercheck.cli.main", "samplercheck.pytest_plugin"])
def test_the_entry_points_start_without_numpy(module):
    code = f"import sys, {module}; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
