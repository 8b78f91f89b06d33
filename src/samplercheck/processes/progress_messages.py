"""What a long task is trying just now, for the progress display. Only a worker has a listener."""

from contextlib import suppress
from pathlib import Path

_file: Path | None = None


def send_to(file: Path) -> None:
    global _file
    _file = file


def report_progress(text: str) -> None:
    if _file:
        with suppress(OSError):
            _file.write_text(text, "utf-8")
