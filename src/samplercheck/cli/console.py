"""The terminal: results on standard output, and everything else on standard error."""

import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from typing import TextIO

from samplercheck.errors import InputError, printable
from samplercheck.views.progress import Bars, Show

COLOURS = {"AGREE": 32, "DISAGREE": 31, "INCONCLUSIVE": 33, "ERROR": 31}


class Console:
    def __init__(self, output: TextIO) -> None:
        self.output = output
        self.has_printed = False
        self._bars: Bars | None = None

    def print(self, text: str) -> None:
        self.has_printed = True
        try:
            self._write(self.output, text)
        except OSError as error:
            raise InputError(f"standard output cannot be written: {error.strerror}") from None

    def warn(self, text: str) -> None:
        with suppress(OSError):  # the terminal has been closed
            self._write(sys.stderr, text)

    def _write(self, stream: TextIO, text: str) -> None:
        encoding = stream.encoding or "utf-8"
        text = printable(text).encode(encoding, "backslashreplace").decode(encoding)
        if stream.isatty() and not os.environ.get("NO_COLOR"):
            verdict = rf"(?<=: )({'|'.join(COLOURS)})(?=\.)"
            text = re.sub(verdict, lambda m: f"\x1b[1;{COLOURS[m[0]]}m{m[0]}\x1b[0m", text, count=1)
        if self._bars:
            self._bars.stop()
        with suppress(BrokenPipeError):  # a reader that has seen enough does not change the verdict
            print(text, file=stream, flush=True)
        if self._bars:
            self._bars.start()

    @contextmanager
    def progress(self, names: Sequence[str]) -> Iterator[Show | None]:
        """A bar for each case under way, if standard error is a terminal."""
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

    Compiled code and child processes write to the file descriptor, so that is moved too.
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
        with suppress(OSError):  # `print` has met it already
            output.close()
