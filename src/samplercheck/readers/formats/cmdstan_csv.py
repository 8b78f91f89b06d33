"""CmdStan's CSV files, whose comments say which rows are warm-up and how many there should be."""

import re
from dataclasses import replace
from pathlib import Path

from samplercheck.errors import InputError
from samplercheck.readers.raw.values import Table

TAIL_BYTES = 200  # longer than any line of the timing comments that CmdStan writes last


def is_cmdstan(path: Path, table: Table) -> bool:
    return any("stan_version_major" in comment for comment in table.comments)


def kept_rows(path: Path, table: Table) -> tuple[Table, dict[str, str]]:
    """The table without its warm-up rows, and a note of the rows dropped.

    Raises InputError if the file is not from MCMC, or has fewer rows than its comments declare.
    """
    settings: dict[str, str] = {}
    for comment in table.comments:
        if match := re.match(r'"?#\s*(\w+)\s*=\s*([\w.]*)', comment):
            settings.setdefault(match[1], match[2].lower())
    if settings.get("method", "sample") not in ("sample", "sampling", "generate_quantities"):
        raise InputError(
            f"{path}: holds the output of CmdStan's {settings['method']}, not MCMC draws"
        )

    def rows(*keys: str) -> int:
        """The rows saved for the iterations under the first of `keys` present, after thinning."""
        count = next((settings[key] for key in keys if key in settings), "0")
        thin = settings.get("thin", "1")
        if not (count.isdecimal() and thin.isdecimal() and int(thin)):
            raise InputError(f"{path}: {keys[0]} = {count} and thin = {thin} are not both counts")
        return -(-int(count) // int(thin))

    saved = (
        settings.get("save_warmup") in ("1", "true") and settings.get("algorithm") != "fixed_param"
    )
    warmup = rows("num_warmup", "warmup") if saved else 0
    found, expected = len(table.columns[0]), warmup + rows("num_samples")
    if found < expected or (
        not table.ends_with_newline and found == expected and _ends_in_a_row(path)
    ):
        raise InputError(
            f"{path}: is cut short at row {found:,}; its header promises {expected:,} whole rows"
        )
    # All the declared rows are present, so an empty row cannot be a lost draw.
    kept = replace(table, columns=[column[warmup:] for column in table.columns], gaps={})
    return kept, {f"the first {warmup:,} rows": "CmdStan's warm-up"} if warmup else {}


def _ends_in_a_row(path: Path) -> bool:
    """Whether the file ends with draws, and not with the comments that close a finished run."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - TAIL_BYTES))
        return b"#" not in file.read()
