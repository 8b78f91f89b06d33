"""Programs that an engine needs and that pip does not install, and where they are found."""

import os
import re
import shutil
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

CMDSTAN_FOLDER = re.compile(r"cmdstan-(\d+(?:\.\d+)*)(?:-?rc(\d+))?")
VERSION_TIMEOUT = 20  # seconds; a broken installation must not hang the run


@dataclass(frozen=True)
class Program:
    """How to find an external program, and to check its installation and version."""

    find: Callable[[], Path | None]
    advice: str  # for when it is not found
    is_complete: Callable[[Path], bool] = Path.exists  # if not, it runs only on request
    version: Callable[[Path], str] = lambda location: location.name


def find_cmdstan() -> Path | None:
    """The folder that $CMDSTAN names, or else the newest release in ~/.cmdstan; None if absent."""
    if named := os.environ.get("CMDSTAN"):
        return Path(named) if (Path(named) / "bin").is_dir() else None
    installed = (p for p in (Path.home() / ".cmdstan").glob("cmdstan-*") if (p / "bin").is_dir())
    return max(installed, key=_preference, default=None)


def _preference(folder: Path) -> tuple[bool, list[int], int, str]:
    """A sort key by version, in which any release is preferred to any release candidate."""
    if not (match := CMDSTAN_FOLDER.fullmatch(folder.name)):
        return False, [], 0, folder.name
    return not match[2], [int(n) for n in match[1].split(".")], int(match[2] or 0), folder.name


CMDSTAN = Program(
    find_cmdstan,
    "CmdStan was not found. Install it with `python -m cmdstanpy.install_cmdstan`, or set CMDSTAN "
    "to its folder. The engine `stan` runs the same program, and needs no installation.",
    is_complete=lambda folder: (folder / "stan").is_dir(),  # some packages omit Stan's sources
)


def find_jags() -> Path | None:
    return Path(found).absolute() if (found := shutil.which("jags")) else None


@cache
def _jags_version(program: Path) -> str:
    """Read the version from the greeting that JAGS prints, since it has no flag for it."""
    try:
        greeting = subprocess.run(
            [program], input=b"exit\n", capture_output=True, timeout=VERSION_TIMEOUT
        ).stdout
    except (OSError, subprocess.TimeoutExpired):
        return "unknown"
    return found[1].decode() if (found := re.search(rb"JAGS (\d[\d.]*)", greeting)) else "unknown"


JAGS = Program(
    find_jags,
    "The program jags is not on the PATH. Install JAGS with `apt install jags`, "
    "`brew install jags` or `conda install -c conda-forge jags`.",
    version=_jags_version,
)
