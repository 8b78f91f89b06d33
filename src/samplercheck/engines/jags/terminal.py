"""A `jags` process that stays alive, and takes commands one batch at a time."""

import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from samplercheck.engines.jags.process import start_jags
from samplercheck.errors import InputError
from samplercheck.processes.process_groups import kill_group_on_exit

# JAGS reads a pipe in blocks, and acts on none of a block until it is full. Blanks fill it up. The
# size is the largest that flex, which makes JAGS's scanner, uses by default.
PADDING = b" " * 16384


@dataclass(frozen=True)
class Terminal:
    """After an error JAGS discards its compiled model, and goes on taking commands."""

    process: "subprocess.Popen[bytes]"
    folder: Path  # its working directory

    def run(self, *commands: str) -> None:
        """Send the commands, and wait until JAGS has been through them all."""
        assert self.process.stdin
        assert self.process.stdout
        with suppress(OSError):  # JAGS has ended, which is reported below
            self.process.stdin.write("\n".join([*commands, "pwd\n"]).encode() + PADDING)
            self.process.stdin.flush()
        answer_to_pwd = self.folder.name.encode()
        if not any(answer_to_pwd in line for line in self.process.stdout):
            raise InputError(f"JAGS ended unexpectedly, with exit status {self.process.wait()}")

    def write(self, name: str, text: str) -> None:
        # Some file systems write to the disk at once when a file is overwritten, which is slow.
        (self.folder / name).unlink(missing_ok=True)
        (self.folder / name).write_text(text, encoding="utf-8")

    def take(self, name: str) -> str:
        """Read a file that JAGS wrote, and delete it. Empty if JAGS did not write it."""
        try:
            text = (self.folder / name).read_text("utf-8")
        except FileNotFoundError:
            return ""
        (self.folder / name).unlink()
        return text


@contextmanager
def open_terminal() -> Iterator[Terminal]:
    """Start JAGS in a temporary folder. Both are gone when the block ends."""
    with tempfile.TemporaryDirectory(prefix="samplercheck-") as scratch:
        process = start_jags(Path(scratch), stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        try:
            with kill_group_on_exit(process):
                yield Terminal(process, Path(scratch))
        finally:
            process.communicate()  # closes the pipes
