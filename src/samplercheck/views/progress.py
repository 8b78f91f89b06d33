"""Showing work under way: as bars in a terminal, or as a line that a notebook updates."""

import html
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from samplercheck.errors import printable
from samplercheck.processes.progress_messages import announcing_to

# Called with the case's index, the numbers of tasks done and known so far, and the current label.
Show = Callable[[int, int, int, str], None]


class Bars:
    """A progress bar on standard error for each running case. They are erased at the end."""

    def __init__(self, names: Sequence[str]) -> None:
        from rich import console, progress

        self._bars = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(bar_width=24),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.fields[label]}", markup=False),
            console=console.Console(file=sys.stderr),
            transient=True,
            auto_refresh=False,  # its thread would keep workers from being forked
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self.start, self.stop = self._bars.start, self._bars.stop
        self._rows = [
            self._bars.add_task(printable(name), start=False, visible=False, label="")
            for name in names
        ]

    def show(self, number: int, done: int, total: int, label: str) -> None:
        row = self._rows[number]
        self._bars.start_task(row)
        self._bars.update(row, completed=done, total=total, label=label, visible=done < total)
        self._bars.refresh()


class _NotebookLine:
    """A progress line in a notebook. It is plain HTML, so that it needs no widgets."""

    def __init__(self, name: str) -> None:
        self._name, self._began = html.escape(name), time.monotonic()
        self._handle: Any = sys.modules["IPython"].display.DisplayHandle()

    def start(self) -> None:
        self._handle.display({"text/plain": ""}, raw=True)

    def show(self, _: int, done: int, total: int, label: str) -> None:
        bar = f'<progress value="{done}" max="{total}"></progress>'
        line = f"{self._name} {bar} {time.monotonic() - self._began:.0f} s, {html.escape(label)}"
        self._handle.update({"text/html": line, "text/plain": ""}, raw=True)

    def stop(self) -> None:
        self._handle.update({"text/plain": ""}, raw=True)


@contextmanager
def progress_of(name: str, worded: Callable[[str], str]) -> Iterator[Show | None]:
    """Yield a function that shows one case's progress; or None, outside a terminal or notebook.

    Announcements go to standard error in any case, after `worded` has spelled out their advice.
    """
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    is_notebook = hasattr(shell, "kernel")
    bars = Bars([name]) if not is_notebook and sys.stderr and sys.stderr.isatty() else None
    display = _NotebookLine(name) if is_notebook else bars

    def say(text: str) -> None:
        if bars:
            bars.stop()
        print(printable(worded(text)), file=sys.stderr, flush=True)
        if bars:
            bars.start()

    with announcing_to(say):
        if not display:
            yield None
            return
        try:
            display.start()
            yield display.show
        finally:
            display.stop()
