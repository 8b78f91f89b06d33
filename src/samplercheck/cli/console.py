"""The terminal: results on standard output, and everything else on standard error."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from typing import TYPE_CHECKING, TextIO

from samplercheck.errors import InputError, printable
from samplercheck.views.progress import Bars, Show

if TYPE_CHECKING:  # importing it would slow `--help`
    from samplercheck.result import Verdict

RED, GREEN, YELLOW = 31, 32, 33  # ANSI codes
COLOURS = {"agree": GREEN, "disagree": RED, "inconclusive": YELLOW, "error": RED}


class Console:
    """Writes results to `output` and remarks to standard error, around any progress bars."""

    def __init__(self, output: TextIO) -> None:
        self.output = output
        self.has_printed = False
        self._bars: Bars | None = None

    def print(self, text: str, verdict: "Verdict | None" = None) -> None:
        """Write a result. In a terminal, `verdict` is coloured where the text announces it."""
        self.has_printed = True
        try:
            self._write(self.output, text, verdict)
        except OSError as error:
            raise InputError(f"standard output cannot be written: {error.strerror}") from None

    def warn(self, text: str, verdict: "Verdict | None" = None) -> None:
        """Write to standard error, as `print` does to the output."""
        with suppress(OSError):  # the terminal has been closed
            self._write(sys.stderr, text, verdict)

    def _write(self, stream: TextIO, text: str, verdict: "Verdict | None") -> None:
        encoding = stream.encoding or "utf-8"
        text = printable(text).encode(encoding, "backslashreplace").decode(encoding)
        if verdict and stream.isatty() and not os.environ.get("NO_COLOR"):
            word = verdict.upper()
            text = text.replace(f" {word}.", f" \x1b[1;{COLOURS[verdict]}m{word}\x1b[0m.", 1)
        if self._bars:
            self._bars.stop()
        with suppress(BrokenPipeError):  # as under `| head`, which must not change the status
            print(text, file=stream, flush=True)
        if self._bars:
            self._bars.start()

    @contextmanager
    def progress(self, names: Sequence[str]) -> Iterator[Show | None]:
        """Show a bar for each running case. Yields the function that updates it, or None if
        standard error is no terminal."""
        if not sys.stderr.isatty():
            yield None
            return
        bars = self._bars = Bars(names)
        try:
            bars.start()
            yield bars.show
        finally:
            self._bars = None
            bars.stop()


@contextmanager
def separated_output() -> Iterator[Console]:
    """Send whatever samplers and libraries print to standard error, so that it cannot spoil JSON.

    Compiled code and child processes write to the file descriptor, so that is redirected too.
    """
    if id(sys.stdout) != id(sys.__stdout__):  # the caller has captured it
        console = Console(sys.stdout)
        with redirect_stdout(sys.stderr):
            yield console
        return
    sys.stdout.flush()
    output = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding)
    os.dup2(2, 1)
    try:
        yield Console(output)
    finally:
        sys.stdout.flush()
        os.dup2(output.fileno(), 1)
        with suppress(OSError):  # `Console.print` has already reported the error
            output.close()
