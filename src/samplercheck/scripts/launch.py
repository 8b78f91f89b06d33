"""Running a script once, in a process of its own, and reading what its runner reports."""

import json
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from samplercheck.advice import setting
from samplercheck.defaults import COMMAND_TIMEOUT, MOST_VALUES, ONE_THREAD
from samplercheck.errors import InputError
from samplercheck.processes.process_groups import kill_group_on_exit
from samplercheck.scripts import r, records
from samplercheck.scripts.documents import Source, read_source
from samplercheck.scripts.records import Outcome, Request, Stretch
from samplercheck.scripts.scratch import Scratch, make_copy

GRACE_SECONDS = 3.0  # for an interrupted script to say where it was
SHOWN_BYTES = 2000  # of the end of a crashed script's messages
MOST_PLACES = 5  # of the calls that led to an error
NO_DISPLAY = {"MPLBACKEND": "Agg", "BROWSER": "true", "DISPLAY": "", "WAYLAND_DISPLAY": ""}
PYTHON = (
    "import json, sys; sys.path[:] = json.loads(sys.argv.pop()); "
    f"from {__package__}.python.runner import main; main()"
)


@dataclass(frozen=True)
class Running:
    """A script that has been started."""

    process: "subprocess.Popen[bytes]"
    source: Source
    scratch: Scratch
    folder: Path  # of the request, the report and the log
    start_time: float

    def outcome(self, timeout: float | None = None) -> Outcome:
        """Wait for the end. A script that fails raises InputError, which gives its line."""
        limit = timeout or COMMAND_TIMEOUT
        try:
            self.process.wait(limit)
        except subprocess.TimeoutExpired:
            self.process.send_signal(signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(GRACE_SECONDS)
            cause = f"was stopped at its time limit of {limit:g} s (see {setting('timeout')})"
            raise self._failure(cause, self._report().get("places", ())) from None
        if not (report := self._report()):
            raise self._failure(self._crash(), ())
        if "error" in report:
            raise self._failure(report["error"], report["places"])
        return Outcome(
            report["variables"],
            report["saved"],
            report["saved_errors"],
            tuple(sorted(map(_stretch, report["stretches"]), key=lambda s: s.first_look)),
            {name: tuple(map(int, looks)) for name, looks in report["changes"].items()},
            tuple(filter(None, [*report["notes"], *self._remarks()])),
            time.perf_counter() - self.start_time,
        )

    def _report(self) -> Mapping[str, Any]:
        if not (path := self.folder / "report").exists():
            return {}
        report: Mapping[str, Any] = (
            r.read_report(path) if self.source.language == "r" else pickle.loads(path.read_bytes())
        )
        return report

    def _crash(self) -> str:
        status = self.process.returncode
        fate = f"ended early, with exit status {status}"
        if status < 0:
            fate = f"crashed: {signal.strsignal(-status)} (signal {-status})"
        with (self.folder / "log").open("rb") as log:
            log.seek(max(0, (self.folder / "log").stat().st_size - SHOWN_BYTES))
            said = log.read().decode(errors="replace").strip()
        return f"{fate}:\n{said}" if said else fate

    def _failure(self, cause: str, places: Any) -> InputError:
        """`places` are the files and lines of the calls under way, with the innermost last."""
        places = list(dict.fromkeys((file, int(line)) for file, line in places))[-MOST_PLACES:]
        where = [self.source.place(line, file) for file, line in places]
        lines = [f"{where[-1] if where else self.source.name}: {cause}"]
        for (file, line), place in zip(places, where, strict=True):
            with suppress(OSError, IndexError):
                code = (self.scratch.script.parent / file).read_text("utf-8", "replace")
                lines.append(f"  {place}: {code.split(chr(10))[line - 1].strip():.200}")
        message = "\n".join(filter(None, [*lines, *self._remarks()]))
        return InputError(message.replace(str(self.scratch.root), ""))

    def _remarks(self) -> list[str]:
        partial = (
            f"The folder of {self.source.name} is large, so the script ran in a copy of part of "
            "it, with every file that its code names in full."
        )
        return [self.source.omissions, "" if self.scratch.is_whole else partial]


def _stretch(fields: Mapping[str, Any]) -> Stretch:
    counts = {k: int(fields[k]) for k in ("entry", "line", "iterations", "first_look", "last_look")}
    return Stretch(
        loop=fields["loop"],
        file=fields["file"],
        is_random=bool(fields["is_random"]),
        new_numbers=np.asarray(fields["new_numbers"]),
        moving=tuple(fields["moving"]),
        **counts,
    )


def run_script(script: Path, start: Path, request: Request, timeout: float | None) -> Outcome:
    """Run the file `script` to its end. `start` is the folder where the check was started."""
    with started(script, start, request) as running:
        return running.outcome(timeout)


@contextmanager
def started(script: Path, start: Path, request: Request, **pipes: Any) -> Iterator[Running]:
    """The script's process, which ends with this block at the latest, as do its own children.

    `pipes` are further arguments of Popen, for a hook that talks to its caller.
    """
    source = read_source(script)
    with tempfile.TemporaryDirectory(prefix="samplercheck-", ignore_cleanup_errors=True) as name:
        folder = Path(name).resolve()
        scratch = make_copy(script, source, start, folder / "copy")
        fields = asdict(request) | {
            "script": str(scratch.script),
            "root": str(scratch.root),
            "report": str(folder / "report"),
            "long_loop": records.LONG_LOOP,
            "look_spacing": records.LOOK_SPACING,
            "watched_entries": records.WATCHED_ENTRIES,
            "most_numbers": records.MOST_NUMBERS,
            "most_values": MOST_VALUES,
        }
        environment = ONE_THREAD | dict(os.environ) | NO_DISPLAY
        environment |= {records.REQUEST: str(folder / "request"), "TMPDIR": str(folder)}
        if source.language == "r":
            command, text = r.command(source.name), r.as_code(fields)
            environment |= r.locale()
        else:
            paths = json.dumps([str(Path(path).absolute()) for path in sys.path if path])
            command, text = [sys.executable, "-P", "-c", PYTHON, paths], json.dumps(fields)
            environment["PYTHONHASHSEED"] = "0"  # or a set's order would differ between runs
        (folder / "request").write_text(text, "utf-8")
        with (folder / "log").open("wb") as log:
            streams: dict[str, Any] = dict.fromkeys(("stdin", "stdout"), subprocess.DEVNULL)
            process = subprocess.Popen(
                command,
                cwd=scratch.working_folder,
                env=environment,
                stderr=log,
                start_new_session=True,
                **(streams | pipes),
            )
        with kill_group_on_exit(process):
            yield Running(process, source, scratch, folder, time.perf_counter())


@contextmanager
def connected(script: Path, start: Path, request: Request) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
    """Start the script with a pipe each way. Its hook is told their descriptors."""
    (theirs_in, ours_out), (ours_in, theirs_out) = os.pipe(), os.pipe()
    pipes: dict[str, Any] = {"reading": theirs_in, "writing": theirs_out}
    request = replace(request, hook_settings={**request.hook_settings, **pipes})
    with ExitStack() as stack:
        stack.enter_context(suppress(BrokenPipeError))  # from flushing, as the pipe is closed
        reading = stack.enter_context(os.fdopen(ours_in, "rb"))
        writing = stack.enter_context(os.fdopen(ours_out, "wb"))
        try:
            stack.enter_context(started(script, start, request, pass_fds=tuple(pipes.values())))
        finally:
            os.close(theirs_in)
            os.close(theirs_out)
        yield reading, writing
