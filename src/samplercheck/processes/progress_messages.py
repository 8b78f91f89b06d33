"""Messages from a long task to the progress display, passed through a file."""

from contextlib import suppress
from pathlib import Path

_file: Path | None = None


def send_to(file: Path) -> None:
    """Write this process's messages to `file`. A worker calls this when it starts."""
    global _file
    _file = file


def report_progress(text: str) -> None:
    """Say what the task is doing now, replacing its last message. Outside a worker, do nothing."""
    if _file:
        with suppress(OSError):
            _file.write_text(text, "utf-8")
