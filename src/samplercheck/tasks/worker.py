"""One worker process, as its parent sees it. Users' code runs there, where it can harm nothing."""

import json
import linecache
import os
import pickle
import re
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from multiprocessing import Pipe
from pathlib import Path
from typing import Any

import cloudpickle

from samplercheck.defaults import ONE_THREAD
from samplercheck.errors import InputError
from samplercheck.processes.process_groups import Child, kill_group_on_exit
from samplercheck.suite.user_code.tracebacks import MOST_FRAMES, is_library
from samplercheck.tasks import worker_loop
from samplercheck.tasks.forks import Fork, can_fork
from samplercheck.tasks.plans import Task

START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv.pop()); "
    f"from {worker_loop.__name__} import main; main(*sys.argv[1:])"
)
FRAME = re.compile(r'^  File "(.+)", line (\d+) in (.+)$', re.MULTILINE)  # as faulthandler has it
ESCAPE = re.compile(r"\\(x[0-9a-f]{2}|u[0-9a-f]{4}|U[0-9a-f]{8})")


class Died(InputError):
    """The worker ended before it answered."""

    was_killed = False  # from outside, as the system does when memory runs short


class Worker:
    def __init__(self) -> None:
        self.holds_own_modules = False  # the user's, as they were when an earlier task loaded them
        self.has_worked_slowly = False  # so it has probably imported the slow libraries
        self.last_case = ""
        self._cleanup = ExitStack()
        folder = tempfile.TemporaryDirectory(prefix="samplercheck-", ignore_cleanup_errors=True)
        self._scratch = Path(self._cleanup.enter_context(folder))
        self.pipe, theirs = Pipe()
        self._cleanup.enter_context(self.pipe)
        with theirs:
            self._process = (_fork if can_fork() else _spawn)(theirs, self._scratch)
        self._cleanup.enter_context(kill_group_on_exit(self._process))

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    @property
    def progress_message(self) -> str:
        with suppress(OSError):
            return (self._scratch / worker_loop.PROGRESS_FILE).read_text("utf-8")
        return ""

    def begin(self, task: Task[Any]) -> None:
        self.has_worked_slowly |= task.slow
        self.last_case = task.case.name
        request = cloudpickle.dumps((task.label, task.function, task.case, task.arguments))
        with suppress(ConnectionError):  # `result` will say why
            self.pipe.send_bytes(request)

    def result(self, task: Task[Any]) -> Any:
        """Once the pipe has something to say, or the process has ended."""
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
        self._process.kill()  # it may only have closed its pipe
        status, case = self._process.wait(), task.case
        name = next((s.name for s in signal.Signals if s == -status), f"signal {-status}")
        if status >= 0:
            fate = f"ended its process, with exit status {status}, before it had finished"
        elif name == "SIGALRM" and case.timeout:
            fate = f"was stopped at its time limit of {case.timeout:g} s (the key `timeout`)"
        elif name == "SIGKILL":
            fate = "died: its process was killed (SIGKILL), perhaps for want of memory"
        else:
            fate = f"crashed: its process died of {name} ({signal.strsignal(-status)})"
        place = case.where if case.is_made else f"{case.root}, [{case.name}]"
        lines = [f"{place}: {task.label} {fate}", *self._last_frames()]
        death = Died("\n".join(lines))
        death.was_killed = name == "SIGKILL"
        return death

    def _last_frames(self) -> list[str]:
        """The user's own lines that were running, with the innermost last."""
        file = self._scratch / worker_loop.CRASH_LOG
        words = file.read_text(errors="replace") if file.exists() else ""
        words = ESCAPE.sub(lambda match: chr(int(match[1][1:], 16)), words)
        # A copy has its parent's frames too, beyond those of the loop that serves.
        words = re.split(rf'{re.escape(worker_loop.__file__)}", line \d+ in serve', words)[0]
        linecache.checkcache()
        frames = [
            f'  File "{path}", line {n}, in {name}\n    {linecache.getline(path, int(n)).strip()}'
            for path, n, name in FRAME.findall(words)
            if not is_library(path)
        ]
        return frames[:MOST_FRAMES][::-1]


def _fork(pipe: Any, scratch: Path) -> Child:
    return Fork(lambda: worker_loop.serve(pipe, scratch))


def _spawn(pipe: Any, scratch: Path) -> Child:
    """A new interpreter, which does not import the user's main script again."""
    handle = pipe.fileno()
    passing: dict[str, Any]
    if sys.platform == "win32":
        os.set_handle_inheritable(handle, True)
        passing = {"close_fds": False}
    else:
        passing = {"pass_fds": [handle], "start_new_session": True}
    arguments = str(handle), str(scratch), json.dumps(sys.path, default=str)
    command = [sys.executable, "-P", "-c", START, *arguments]
    return subprocess.Popen(command, env=ONE_THREAD | dict(os.environ), **passing)
