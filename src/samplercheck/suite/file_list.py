"""Which files make up a suite."""

import os
from collections.abc import Iterator
from pathlib import Path

NOT_SUITE = {"reports", "__pycache__", "node_modules", "site-packages"}


def suite_files(root: Path) -> Iterator[Path]:
    """Every file under `root`, except hidden files, reports, caches and installed packages."""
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
