"""Writing a record's three files, each whole or not at all."""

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
    """The JSON and the Markdown. An older report goes, so that none contradicts them."""
    write_text(_file(stem, ".json"), to_json(record, whole=True) + "\n")
    write_text(_file(stem, ".md"), markdown(record))
    _file(stem, ".html").unlink(missing_ok=True)


def write_report(record: Record, stem: Path, workers: int | None = None) -> Path:
    from samplercheck.views.html import page

    write_text(_file(stem, ".html"), page(record, workers))
    return _file(stem, ".html")


def save_report(record: Record, stem: Path, workers: int | None = None) -> str:
    """Say where the report is, or why there is none: the verdict stands either way."""
    try:
        path = write_report(record, stem, workers)
    except Exception as error:
        return f"No report was drawn: {error if isinstance(error, InputError) else repr(error)}"
    return (
        f"Report: {os.path.relpath(path) if path.absolute().is_relative_to(Path.cwd()) else path}"
    )
