"""Which files make up a suite."""

import os
from collections.abc import Iterator
from pathlib import Path

NOT_SUITE = {"reports", "__pycache__", "node_modules", "site-packages"}
EDITED = {".py", ".stan", ".stanfunctions", ".toml", ".json", ".r", ".jl", ".bug", ".jags", ".sh"}


def suite_files(root: Path) -> Iterator[Path]:
    """Everything but hidden files, reports and virtual environments."""
    for folder, folders, names in os.walk(root):
        folders[:] = sorted(
            name
            for name in folders
            if name[0] != "."
            and name not in NOT_SUITE
            and not Path(folder, name, "pyvenv.cfg").exists()
        )
        paths = (Path(folder, name) for name in sorted(names) if name[0] != ".")
        yield from (path for path in paths if path.is_file())


def edited_files(root: Path) -> list[Path]:
    """Code, settings and data, but not the logs and output that a sampler may leave behind."""
    return [p for p in suite_files(root) if p.suffix.lower() in EDITED or p.parent.name == "data"]
