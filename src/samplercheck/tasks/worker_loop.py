"""What a worker process does: run tasks, and write a traceback to a file if it dies."""

import faulthandler
import os
import pickle
import signal
import tempfile
import traceback
from pathlib import Path
from typing import Any, NoReturn, TextIO

from samplercheck.defaults import CANDIDATE
from samplercheck.engine_specs import ENGINES
from samplercheck.engines.pymc.numba_cache import turn_off_numba_cache
from samplercheck.errors import CannotCope, InputError
from samplercheck.processes import progress_messages
from samplercheck.processes.resources import Shortage, shortage
from samplercheck.processes.standard_streams import flush
from samplercheck.suite.dependencies import access_log
from samplercheck.suite.user_code import pools, time_limit
from samplercheck.suite.user_code.modules import own_modules
from samplercheck.suite.user_code.tracebacks import explain
from samplercheck.tasks.plans import Task

CRASH_LOG = "crash.txt"  # in the worker's scratch folder
_exit = os._exit  # the original, which `_log_crashes_to` replaces


def main(pipe: Any, scratch: str) -> NoReturn:
    """The entry point of a worker that is a new interpreter."""
    access_log.join()
    serve(pipe, Path(scratch))


def serve(pipe: Any, scratch: Path) -> NoReturn:
    """Run the tasks that arrive on the pipe, until it closes.

    Each reply is a tuple: the result, the error, and whether any of the user's modules is loaded.
    """
    try:
        tempfile.tempdir = str(scratch)  # the parent removes it, even if this process is killed
        _log_crashes_to((scratch / CRASH_LOG).open("w"))
        progress_messages.send_to(scratch)
        turn_off_numba_cache()
        while True:
            with pools.own_main_script(scratch):
                reply = _answer(pipe.recv_bytes())
            flush()
            progress_messages.report_progress("")
            pipe.send_bytes(reply)
            del reply  # it may hold a whole chain
    except (EOFError, ConnectionError):  # the parent has closed the pipe
        _exit(0)
    except MemoryError as error:  # the task itself was too large to receive
        pipe.send_bytes(pickle.dumps((None, Shortage(shortage(error)), True)))
        _exit(1)
    finally:
        traceback.print_exc()
        _exit(1)


def _log_crashes_to(file: TextIO) -> None:
    """Write the traceback to the file on a crash, a fatal signal or a call of `os._exit`.

    faulthandler writes it from C, so this works even if the interpreter's state is corrupt.
    """
    worker = os.getpid()

    def exit_with_traceback(status: int) -> NoReturn:
        if os.getpid() == worker:  # a child that the user's code forked may exit this way
            faulthandler.dump_traceback(file)
        _exit(status)

    os._exit = exit_with_traceback
    faulthandler.enable(file)
    if os.name == "posix":
        for number in (signal.SIGALRM, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.SIG_DFL)
            faulthandler.register(number, file, chain=True)


def _answer(request: bytes) -> bytes:
    """Run a pickled task, and return the pickled reply."""
    error: Exception
    subject = "a worker"
    try:
        task: Task[Any] = pickle.loads(request)
        case, subject = task.case, task.description
        if case and not (case.is_made or case.script or case.command) and case.has(CANDIDATE):
            pools.share_file(case.root, case.files[CANDIDATE])
        samplers = [case.path(e) for e in case.files if not ENGINES[e].is_nuts] if case else []
        time_limit.set_limit(task.timeout, samplers)
        return pickle.dumps((task.run(), None, bool(own_modules())), protocol=5)
    except InputError as fault:
        kind = next(k for k in (CannotCope, Shortage, InputError) if isinstance(fault, k))
        error = kind(str(fault))
    except Exception as fault:
        if cause := shortage(fault):
            error = Shortage(f"{subject}: {cause}")
        else:  # a bug in samplercheck; its class may not be picklable
            error = RuntimeError(f"in a worker, {fault!r}")
            error.add_note(traceback.format_exc())
    except BaseException as fault:  # Ctrl-C never reaches a worker, so the task raised it
        error = InputError(explain(case.root if case else Path(), task.label, fault))
    return pickle.dumps((None, error, bool(own_modules())))
