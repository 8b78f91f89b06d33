"""One result from Python, written as the command would write it."""

import os
from dataclasses import replace
from pathlib import Path

from samplercheck import defaults
from samplercheck.atomic import write_text
from samplercheck.result import Record, Result
from samplercheck.views.saved import to_json


def write_html(result: Result, path: str | os.PathLike[str]) -> None:
    from samplercheck.report.page import page

    write_text(Path(path).expanduser(), page(_record(result)))


def write_json(result: Result, path: str | os.PathLike[str]) -> None:
    write_text(Path(path).expanduser(), to_json(_record(result), whole=True) + "\n")


def _record(result: Result) -> Record:
    origin = result.origin or Record("compare", "", defaults.SEED, {}, ())
    return replace(origin, cases=(result,))
