"""What some tests need from outside the package. Its absence is a skip, but in CI a failure."""

import os
import shutil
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


def outside(name):
    path = Path(os.environ.get("SAMPLERCHECK_OUTSIDE", ROOT / "absent"), name)
    need(path.exists(), f"{name} in the folder that SAMPLERCHECK_OUTSIDE names")
    return path
