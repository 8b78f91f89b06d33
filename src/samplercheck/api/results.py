"""The public `Result`: the plain record, with methods to display and save it."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from samplercheck import defaults, result
from samplercheck.storage.atomic_write import write_text
from samplercheck.views.json_result import to_json
from samplercheck.views.text import describe

if TYPE_CHECKING:
    import pandas

NO_CALL = result.Record("compare", "", defaults.SEED, {}, ())


@dataclass(frozen=True, repr=False)
class Result(result.Result):
    """The verdict on one case, or on one pair of sets of draws, with its evidence.

    `verdict` is "agree", "disagree" or "inconclusive", and only the first makes a result true.
    `headline` says why and `next_step` what to do. The manual lists the other fields.

    >>> result = sc.compare(draws, other_draws)
    >>> assert result, result.headline
    """

    _call: result.Record = field(default=NO_CALL, compare=False, kw_only=True)

    @property
    def table(self) -> pandas.DataFrame:
        """One row for each quantity in each engine, for each block, or for each test."""
        from samplercheck.views.frame import frame

        return frame(self)

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """Write to `path` the command's report: one page, with its plots, that needs no network.

        >>> result.to_html("report.html")
        """
        from samplercheck.views.html import page

        write_text(Path(path).expanduser(), page(replace(self._call, cases=(self,))))

    def to_json(self, path: str | os.PathLike[str]) -> None:
        """Write to `path` the command's JSON, from which `samplercheck report` draws the page.

        >>> result.to_json("result.json")
        """
        record = replace(self._call, cases=(self,))
        write_text(Path(path).expanduser(), to_json(record, whole=True) + "\n")

    def __repr__(self) -> str:
        return describe(self)

    def _repr_html_(self) -> str:
        from samplercheck.views.html import notebook_table

        return notebook_table(self)


def published(found: result.Result, call: result.Record = NO_CALL) -> Result:
    """Convert to the public Result. `call` holds the command, seed and versions for its report."""
    return Result(**vars(found), _call=replace(call, cases=()))
