"""What a long task tells the user while it runs. A worker passes it to its parent through files.

A progress message replaces the one before it, and shows only in a terminal or a notebook. An
announcement is a line that stays, and is written to a log too.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

PROGRESS_FILE, ANNOUNCEMENTS_FILE = "progress.json", "announcements.jsonl"

_folder: Path | None = None
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


class Message(NamedTuple):
    text: str = ""
    seconds_left: float | None = None  # of this task, if it can tell


def send_to(folder: Path) -> None:
    """Write this process's messages to files in `folder`. A worker calls this when it starts."""
    global _folder
    _folder = folder


def report_progress(text: str, seconds_left: float | None = None) -> None:
    """Say what the task is doing now, replacing its last message. Outside a worker, do nothing."""
    if _folder:
        with suppress(OSError):
            (_folder / PROGRESS_FILE).write_text(json.dumps([text, seconds_left]))


def announce(text: str) -> None:
    """Tell the user something that they may want to act on before the result comes."""
    if _folder:
        with suppress(OSError), (_folder / ANNOUNCEMENTS_FILE).open("a") as file:
            file.write(json.dumps(text) + "\n")
    elif listener := _listener.get():
        listener(text)


@contextmanager
def announcing_to(listener: Callable[[str], None]) -> Iterator[None]:
    """Within the block, give each announcement to `listener`. Otherwise they are dropped."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


class Inbox:
    """The parent's view of the messages that one worker sends to `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._announced = folder, 0

    def progress(self) -> Message:
        with suppress(OSError, ValueError):  # absent, or half written
            return Message(*json.loads((self._folder / PROGRESS_FILE).read_text()))
        return Message()

    def pass_on_announcements(self) -> None:
        with suppress(OSError, ValueError):
            lines = (self._folder / ANNOUNCEMENTS_FILE).read_text().splitlines()
            for line in lines[self._announced :]:
                announce(json.loads(line))
                self._announced += 1


def duration(seconds: float) -> str:
    """A rough time, such as "40 s", "3 min" or "2.5 h"."""
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 100 * 60 else f"{seconds / 3600:,.1f} h"
