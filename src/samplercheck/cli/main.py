"""The entry point: runs a command, and turns whatever happens into an exit status."""

import json
import os
import signal
import sys
import threading
import traceback
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from samplercheck.advice import filled
from samplercheck.cli.arguments import parse
from samplercheck.cli.console import Console, separated_output
from samplercheck.cli.exit_statuses import INTERRUPTED, STATUSES
from samplercheck.defaults import ONE_THREAD
from samplercheck.errors import InputError
from samplercheck.processes.resources import shortage
from samplercheck.processes.standard_streams import discard_unwritable, mend_closed_streams

VERDICT_COMMANDS = ("run", "compare", "diagnose", "calibrate")


def script() -> NoReturn:
    """Run the command line of this process, and exit with its status."""
    mend_closed_streams()
    status = main()
    discard_unwritable()
    sys.exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status.

    Without `argv`, the command line is this process's own. SIGTERM and SIGHUP then act as Ctrl-C
    does, and numerical libraries get one thread each unless the environment says otherwise.
    """
    words = list(sys.argv[1:] if argv is None else argv)
    owns_process = argv is None and threading.current_thread() is threading.main_thread()
    if owns_process:
        os.environ.update(ONE_THREAD | dict(os.environ))
        for number in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
            if (
                signal.getsignal(number) != signal.SIG_IGN
            ):  # nohup ignores SIGHUP, and that must stay so
                signal.signal(number, signal.default_int_handler)
    try:
        arguments = parse(words)
    except InputError as error:
        return _fail(Console(sys.stdout), str(error), words)
    with separated_output() as console:
        try:
            kind = "verdict" if arguments.command in VERDICT_COMMANDS else "utility"
            module = import_module(f"samplercheck.cli.{kind}_commands")
            command = getattr(module, f"{arguments.command}_command")
            return STATUSES[command(arguments, console)]
        except KeyboardInterrupt:
            _fail(console, "interrupted", words)
            return INTERRUPTED
        except Exception as error:
            if message := str(error) if isinstance(error, InputError) else shortage(error):
                return _fail(console, _worded(message, arguments), words)
            traceback.print_exc()
            return _fail(
                console, f"a fault in samplercheck itself, please report it: {error!r}", words
            )


def _worded(message: str, arguments: Namespace) -> str:
    try:
        from samplercheck.cli.read_flags import wording_of
    except (ImportError, MemoryError):  # memory is too short even to load NumPy
        return filled(message, lambda advice: advice.name)
    return wording_of(arguments).text(message)


def _fail(console: Console, message: str, words: Sequence[str]) -> int:
    """Report an error, as JSON too if that was asked for, and return its exit status."""
    console.warn(f"samplercheck: {message}")
    if "--json" in words and not console.has_printed:
        with suppress(InputError):
            console.print(json.dumps({"verdict": "error", "error": message}))
    return STATUSES["error"]
