"""Writing a record as JSON, Markdown and HTML.

Each file is written atomically, and the three never describe different runs, even if two runs share
a folder. The HTML comes last, and is absent until then.
"""

import os
from contextlib import suppress
from pathlib import Path

from samplercheck.errors import InputError
from samplercheck.processes.resources import shortage
from samplercheck.result import Record
from samplercheck.storage.atomic_write import locked, write_text
from samplercheck.views.json_result import to_json
from samplercheck.views.markdown import markdown
from samplercheck.views.wording import Wording


def _file(stem: Path, suffix: str) -> Path:
    return stem.with_name(stem.name + suffix)


def save_result(record: Record, stem: Path) -> None:
    """Write `stem`.json and `stem`.md, and delete any older HTML report, which could differ."""
    texts = {".json": _json_of(record), ".md": markdown(record)}
    with locked(stem.parent):
        for suffix in (".html", ".md"):
            with suppress(OSError):  # writing to the folder will say what is wrong with it
                _file(stem, suffix).unlink()
        for suffix, text in texts.items():
            write_text(_file(stem, suffix), text)


def _json_of(record: Record) -> str:
    return to_json(record, whole=True) + "\n"


def saved_json(stem: Path) -> str | None:
    """The text of `stem`.json, or None if it cannot be read."""
    with suppress(OSError, ValueError):
        return _file(stem, ".json").read_text("utf-8")
    return None


def write_report(
    record: Record, stem: Path, workers: int | None = None, beside: str | None = None
) -> Path:
    """Write `stem`.html, drawing its plots in up to `workers` processes, and return its path.

    With `beside`, it is an InputError if `stem`.json no longer holds that text.
    """
    from samplercheck.views.html import page

    text = page(record, workers)
    with locked(stem.parent):
        if beside is not None and saved_json(stem) != beside:
            raise InputError(f"another run has since replaced {_file(stem, '.json')}")
        write_text(_file(stem, ".html"), text)
    return _file(stem, ".html")


def save_report(record: Record, stem: Path, workers: int | None = None) -> str:
    """Write the HTML report, and return a line that says where it is or why it failed.

    A failure raises nothing, because it must not change the verdict.
    """
    try:
        written = _json_of(record).encode(errors="backslashreplace").decode()
        path = write_report(record, stem, workers, beside=written)
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else shortage(error) or repr(error)
        return f"No report was drawn: {Wording().text(cause)}"
    return (
        f"Report: {os.path.relpath(path) if path.absolute().is_relative_to(Path.cwd()) else path}"
    )
