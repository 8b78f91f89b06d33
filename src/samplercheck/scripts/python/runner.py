"""Run one script as `__main__`, and report what it holds at its end, or where it failed."""

import builtins
import faulthandler
import json
import os
import pickle
import signal
import sys
import traceback
from collections.abc import Iterable
from pathlib import Path
from pkgutil import resolve_name
from types import FrameType, ModuleType
from typing import Any, NoReturn

from samplercheck.scripts.python import generators, instrument, loops
from samplercheck.scripts.python.values import plain_value
from samplercheck.scripts.records import REQUEST

request: dict[str, Any] = {}
notes: list[str] = []


def main() -> NoReturn:
    request.update(json.loads(Path(os.environ.pop(REQUEST)).read_text("utf-8")))
    request["process"] = os.getpid()
    script = Path(request["script"])
    module = ModuleType("__main__")
    module.__file__ = str(script)
    _prepare(script, module)
    if request["hook"]:
        resolve_name(request["hook"])(request)
    try:
        exec(instrument.compiled(script, vars(module), is_script=True), vars(module))
    except BaseException as error:
        if not (isinstance(error, SystemExit) and error.code in (None, 0)):
            finish(_failure(error))
    if loops.on_end:
        loops.on_end()
    finish(_holdings())


def _prepare(script: Path, module: ModuleType) -> None:
    faulthandler.enable(sys.stderr)
    sys.stderr = open(os.devnull, "w", encoding="utf-8", errors="replace")  # noqa: PTH123, SIM115
    signal.signal(signal.SIGINT, _interrupted)
    sys.modules["__main__"], sys.argv = module, [str(script)]
    sys.path.insert(0, str(script.parent))
    if script.suffix.lower() != ".py":
        vars(builtins)["display"] = print  # a notebook has it without an import
    _keep_to_the_copy(Path(request["root"]))
    instrument.install(Path(request["root"]), script.parent)
    generators.fix_entropy()
    loops.start(request, vars(module))


def _keep_to_the_copy(root: Path) -> None:
    change_folder = os.chdir

    def chdir(path: Any) -> None:
        if not isinstance(path, int):
            whole = Path(os.fsdecode(path)).resolve()
            if (copy := root / whole.relative_to(whole.anchor)).is_dir():
                path = copy
            elif not whole.is_relative_to(root) and not whole.exists():
                notes.append(f"There is no folder {path}, so the script stayed in its own.")
                return
        change_folder(path)

    os.chdir = chdir


def _holdings() -> dict[str, Any]:
    loops.finish()
    variables = loops.top_level()
    saved, errors = {}, {}
    for name, expression in request["saved"].items():
        try:
            saved[name] = plain_value(eval(expression, dict(variables)), is_chosen=True)
        except Exception as error:
            errors[name] = f"{type(error).__name__}: {error}"
    is_all = request["keep"] is None or errors
    return {
        "variables": {
            name: plain_value(value)
            for name, value in variables.items()
            if (is_all or name in request["keep"]) and not name.startswith("__")
        },
        "saved": saved,
        "saved_errors": errors,
        "stretches": loops.stretches(),
        "changes": loops.changes,
        "notes": notes,
    }


def _failure(error: BaseException) -> dict[str, Any]:
    frames = [(f.f_code.co_filename, line) for f, line in traceback.walk_tb(error.__traceback__)]
    cause = f"{type(error).__name__}: {error}"
    if isinstance(error, SyntaxError):
        frames.append((error.filename or "", error.lineno or 1))
        cause = f"{type(error).__name__}: {error.msg}"
    elif isinstance(error, SystemExit):
        cause = f"the script gave up, with exit({error.code!r})"
    elif isinstance(error, EOFError):
        cause += ". A script that is being checked gets no input."
    elif isinstance(error, ModuleNotFoundError):
        cause += f". The script was run by {sys.executable}, so install it there."
    return {"error": cause, "places": _own(frames)}


def _interrupted(_: int, frame: FrameType | None) -> None:
    frames = [(f.f_code.co_filename, line) for f, line in traceback.walk_stack(frame)]
    finish({"error": "was interrupted", "places": _own(reversed(frames))})


def _own(frames: Iterable[tuple[str, int]]) -> list[tuple[str, int]]:
    return [(name, line) for file, line in frames if (name := instrument.own_name(file))]


def finish(report: dict[str, Any]) -> NoReturn:
    """Write the report, and end at once, whatever threads the script has left running."""
    if os.getpid() == request["process"]:  # and not a copy that the script forked
        unfinished = Path(request["report"] + ".part")
        unfinished.write_bytes(pickle.dumps(report, protocol=5))
        unfinished.replace(request["report"])
    os._exit(0)
