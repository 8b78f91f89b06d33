"""Writing a record as JSON, Markdown and HTML. Each file is written atomically."""

import os
from pathlib import Path

from samplercheck.errors import InputError
from samplercheck.result import Record
from samplercheck.storage.atomic_write import write_text
from samplercheck.views.json_result import to_json
from samplercheck.views.markdown import markdown


def _file(stem: Path, suffix: str) -> Path:
    return stem.with_name(stem.name + suffix)


def save_result(record: Record, stem: Path) -> None:
    """Write `stem`.json and `stem`.md, and delete any older HTML report, which could differ."""
    write_text(_file(stem, ".json"), to_json(record, whole=True) + "\n")
    write_text(_file(stem, ".md"), markdown(record))
    _file(stem, ".html").unlink(missing_ok=True)


def write_report(record: Record, stem: Path, workers: int | None = None) -> Path:
    """Write `stem`.html, drawing its plots in up to `workers` processes, and return its path."""
    from samplercheck.views.html import page

    write_text(_file(stem, ".html"), page(record, workers))
    return _file(stem, ".html")


def save_report(record: Record, stem: Path, workers: int | None = None) -> str:
    """Write the HTML report, and return a line that says where it is or why it failed.

    A failure raises nothing, because it must not change the verdict.
    """
    try:
        path = write_report(record, stem, workers)
    except Exception as error:
        return f"No report was drawn: {error if isinstance(error, InputError) else repr(error)}"
    return (
        f"Report: {os.path.relpath(path) if path.absolute().is_relative_to(Path.cwd()) else path}"
    )
