"""What some tests need: time, or something from outside, whose absence is a failure only in CI."""

import os
import shutil
import subprocess
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"


def need(found, what):
    if not found:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up(f"needs {what}")
    return found


def program(*names):
    return need(next(filter(None, map(shutil.which, names)), None), f"{names[0]} on the PATH")


def package(name):
    """Its folder, found without importing it."""
    return Path(need(find_spec(name), f"the package {name}").origin).parent


@cache
def r_package(name):
    command = [program("Rscript"), "--default-packages=NULL", "-e", f'find.package("{name}")']
    need(subprocess.run(command, capture_output=True).returncode == 0, f"the R package {name}")


def outside(name):
    path = Path(os.environ.get("SAMPLERCHECK_OUTSIDE", ROOT / "absent"), name)
    need(path.exists(), f"{name} in the folder that SAMPLERCHECK_OUTSIDE names")
    return path


def slow_for(values, *dear):
    """Parameters of a test, of which those that hold one of the words `dear` need --slow."""
    return [
        pytest.param(value, marks=[pytest.mark.slow] * any(word in value for word in dear))
        for value in values
    ]
