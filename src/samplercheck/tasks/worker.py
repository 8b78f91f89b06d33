"""One worker process, as its parent sees it. A crash in the user's code ends only the worker."""

import linecache
import pickle
import re
import signal
import tempfile
from contextlib import ExitStack, suppress
from multiprocessing import Pipe
from pathlib import Path
from typing import Any

import cloudpickle

from samplercheck.advice import setting
from samplercheck.errors import InputError
from samplercheck.processes.interpreters import start_interpreter
from samplercheck.processes.process_groups import Child, kill_group_on_exit
from samplercheck.processes.progress_messages import Inbox
from samplercheck.suite.user_code.tracebacks import MOST_FRAMES, is_library
from samplercheck.tasks import worker_loop
from samplercheck.tasks.forks import Fork, can_fork
from samplercheck.tasks.plans import Task

# A line of a traceback as faulthandler writes it, and its escapes for characters beyond ASCII.
FRAME = re.compile(r'^  File "(.+)", line (\d+) in (.+)$', re.MULTILINE)
ESCAPE = re.compile(r"\\(x[0-9a-f]{2}|u[0-9a-f]{4}|U[0-9a-f]{8})")


class Died(InputError):
    """The worker ended before it answered."""

    was_killed = False  # by SIGKILL, which the system sends when memory runs short


class Worker:
    """A process that runs one task at a time: a fork where that is safe, else a new interpreter."""

    def __init__(self) -> None:
        self.holds_own_modules = False  # an earlier task left some of the user's modules loaded
        self.has_run_slow_task = False  # so it has probably imported the slow libraries
        self.last_case: str | None = None
        self._cleanup = ExitStack()
        try:
            folder = tempfile.TemporaryDirectory(prefix="samplercheck-", ignore_cleanup_errors=True)
            self._scratch = Path(self._cleanup.enter_context(folder))
            (self._scratch / worker_loop.CRASH_LOG).touch()
            self.pipe, theirs = Pipe()
            self._cleanup.enter_context(self.pipe)
            with theirs:
                self._process = _start(theirs, self._scratch)
        except OSError as error:
            self._cleanup.close()
            raise InputError(
                f"a worker cannot be started, as when the disk or the memory is full: {error}"
            ) from None
        self.inbox = Inbox(self._scratch)
        self._cleanup.enter_context(kill_group_on_exit(self._process))

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def begin(self, task: Task[Any]) -> None:
        self.has_run_slow_task |= task.slow
        self.last_case = task.case.name if task.case else None
        request = cloudpickle.dumps(task.without_callback())
        with suppress(ConnectionError):  # the worker has died, which `result` will report
            self.pipe.send_bytes(request)

    def result(self, task: Task[Any]) -> Any:
        """Return the task's result, or raise its error, or `Died`.

        Call this only once the pipe is readable or the process has ended.
        """
        try:
            reply = self.pipe.recv_bytes() if self.pipe.poll() else b""
        except (EOFError, OSError):
            reply = b""
        if not reply:
            raise self._death(task)
        result, error, self.holds_own_modules = pickle.loads(reply)
        if error:
            raise error
        return result

    def kill(self) -> None:
        self._process.kill()

    def stop(self) -> None:
        self._cleanup.close()

    def _death(self, task: Task[Any]) -> Died:
        """The error that says how the worker ended, and at which of the user's lines."""
        self._process.kill()  # it may have closed its pipe and still be running
        status = self._process.wait()
        was_killed = status < 0 and -status == signal.SIGKILL
        if status >= 0:
            fate = f"ended its process, with exit status {status}, before it had finished"
        elif -status == signal.SIGALRM and task.timeout:
            fate = (
                f"was stopped at its time limit of {task.timeout:g} s (set by {setting('timeout')})"
            )
        elif was_killed:
            fate = "died: its process was killed (SIGKILL), perhaps for want of memory"
        else:
            name = next((s.name for s in signal.Signals if s == -status), f"signal {-status}")
            fate = f"crashed: its process died of {name} ({signal.strsignal(-status)})"
        death = Died("\n".join([f"{task.description} {fate}", *self._last_frames()]))
        death.was_killed = was_killed
        return death

    def _last_frames(self) -> list[str]:
        """The user's own lines that were running, with the innermost last."""
        file = self._scratch / worker_loop.CRASH_LOG
        log = file.read_text(errors="replace") if file.exists() else ""
        log = ESCAPE.sub(lambda match: chr(int(match[1][1:], 16)), log)
        # In a forked worker, the frames outside `serve` are those of the parent.
        log = re.split(rf'{re.escape(worker_loop.__file__)}", line \d+ in serve', log)[0]
        linecache.checkcache()
        frames = [
            f'  File "{path}", line {n}, in {name}\n    {linecache.getline(path, int(n)).strip()}'
            for path, n, name in FRAME.findall(log)
            if not is_library(path)
        ]
        return frames[:MOST_FRAMES][::-1]


def _start(pipe: Any, scratch: Path) -> Child:
    if can_fork():
        return Fork(lambda: worker_loop.serve(pipe, scratch))
    return start_interpreter(worker_loop.main, pipe, str(scratch))
