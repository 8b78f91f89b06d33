"""What a worker process does: run tasks, and leave word of where it was if it dies."""

import faulthandler
import os
import pickle
import signal
import tempfile
import traceback
from multiprocessing import connection
from pathlib import Path
from typing import Any, NoReturn, TextIO

from samplercheck.engine_specs import ENGINES
from samplercheck.errors import CannotCope, InputError
from samplercheck.processes import progress_messages
from samplercheck.processes.standard_streams import flush
from samplercheck.suite.user_code import time_limit
from samplercheck.suite.user_code.modules import own_modules
from samplercheck.suite.user_code.tracebacks import explain

CRASH_LOG, PROGRESS_FILE = "last-words.txt", "news.txt"
_leave = os._exit


def main(handle: str, scratch: str) -> NoReturn:
    """The entry point of a worker that is a new interpreter."""
    serve(getattr(connection, "PipeConnection", connection.Connection)(int(handle)), Path(scratch))


def serve(pipe: Any, scratch: Path) -> NoReturn:
    """Each reply is a result, an error, and whether any module of the user's is still loaded."""
    try:
        tempfile.tempdir = str(scratch)  # which is removed even if this process is killed
        _leave_word_in((scratch / CRASH_LOG).open("w"))
        progress_messages.send_to(scratch / PROGRESS_FILE)
        while True:
            reply = _answer(pipe.recv_bytes())
            flush()
            progress_messages.report_progress("")
            pipe.send_bytes(reply)
    except (EOFError, ConnectionError):  # nobody is waiting any more
        _leave(0)
    finally:
        traceback.print_exc()
        _leave(1)


def _leave_word_in(file: TextIO) -> None:
    """The traceback is written by C, so it comes however badly the interpreter is hurt."""

    worker = os.getpid()

    def exit_with_word(status: int) -> NoReturn:
        if os.getpid() == worker:  # and not a child of the user's, ending as it should
            faulthandler.dump_traceback(file)
        _leave(status)

    os._exit = exit_with_word
    faulthandler.enable(file)
    if os.name == "posix":
        for number in (signal.SIGALRM, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.SIG_DFL)
            faulthandler.register(number, file, chain=True)


def _answer(request: bytes) -> bytes:
    error: Exception
    try:
        label, function, case, arguments = pickle.loads(request)
        time_limit.set_limit(
            case.timeout, [case.path(e) for e in case.files if not ENGINES[e].is_nuts]
        )
        return pickle.dumps((function(case, *arguments), None, bool(own_modules())), protocol=5)
    except InputError as fault:
        error = (CannotCope if isinstance(fault, CannotCope) else InputError)(str(fault))
    except Exception as fault:  # ours, and perhaps of a class that cannot be pickled
        error = RuntimeError(f"in a worker, {fault!r}")
        error.add_note(traceback.format_exc())
    except BaseException as fault:  # no terminal reaches a worker, so the user's code raised it
        error = InputError(explain(case.root, label, fault))
    return pickle.dumps((None, error, bool(own_modules())))
