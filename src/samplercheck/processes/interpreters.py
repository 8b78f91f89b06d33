"""Starting a new Python interpreter that runs one of our functions and has a pipe to its parent."""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from multiprocessing import connection
from pkgutil import resolve_name
from typing import IO, Any

from samplercheck.defaults import ONE_THREAD

# The child takes the parent's import path, so that both run the same copy of samplercheck.
BOOTSTRAP = (
    "import json, sys; sys.path[:] = json.loads(sys.argv.pop()); "
    f"from {__name__} import run_child; run_child(*sys.argv[1:])"
)


def start_interpreter(
    function: Callable[..., Any], pipe: Any, *arguments: str, stdout: IO[str] | None = None
) -> subprocess.Popen[bytes]:
    """Call `function(pipe, *arguments)` in a new interpreter, in a session of its own.

    `pipe` is one end of a `multiprocessing.Pipe`. Unlike the children of `multiprocessing`, this
    one does not import the user's main script again.
    """
    handle = pipe.fileno()
    passing: dict[str, Any]
    if sys.platform == "win32":
        os.set_handle_inheritable(handle, True)
        passing = {"close_fds": False}
    else:
        passing = {"pass_fds": [handle], "start_new_session": True}
    name = f"{function.__module__}:{function.__name__}"
    words = name, str(handle), *arguments, json.dumps(sys.path, default=str)
    command = [sys.executable, "-P", "-c", BOOTSTRAP, *words]
    return subprocess.Popen(command, env=ONE_THREAD | dict(os.environ), stdout=stdout, **passing)


def run_child(function: str, handle: str, *arguments: str) -> None:
    """The child's side of `start_interpreter`."""
    pipe = getattr(connection, "PipeConnection", connection.Connection)(int(handle))
    resolve_name(function)(pipe, *arguments)
