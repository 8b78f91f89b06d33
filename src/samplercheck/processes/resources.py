"""How much memory this process may use, and plain words for when memory or disk runs out."""

import errno
import math
import os
import sys
from contextlib import suppress
from pathlib import Path

from samplercheck.advice import setting
from samplercheck.errors import InputError

# A container's limit, in versions 2 and 1 of Linux's control groups.
CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
NO_SPACE = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
# Near a limit on address space, a library fails to load or a thread to start, with no MemoryError.
# This is enough room for the largest library that is loaded, LLVM.
LEAST_ROOM = 2**28
USE_FEWER = f"Choose fewer quantities with {setting('variables')}, or use fewer draws."


class Shortage(InputError):
    """Memory, disk space or workers ran out, though nothing may be wrong with the input."""


def memory_limit() -> float:
    """In bytes, the least of the machine's memory and any limit on this process or container."""
    limits = [_address_space_limit()]
    with suppress(AttributeError, ValueError, OSError):  # Windows does not say
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for file in CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # it holds "max" if there is no limit
            limits.append(int(Path(file).read_text()))
    return min(limits)


def _address_space_limit() -> float:
    if sys.platform == "win32":
        return math.inf
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return math.inf if limit == resource.RLIM_INFINITY else limit


def _is_near_address_space_limit() -> bool:
    with suppress(OSError):  # only Linux has this file
        pages = int(Path("/proc/self/statm").read_text().split()[0])
        return pages * os.sysconf("SC_PAGE_SIZE") + LEAST_ROOM > _address_space_limit()
    return False


def shortage(error: BaseException) -> str:
    """A message for the user if want of memory or of disk space caused `error`; otherwise ""."""
    if isinstance(error, OSError) and error.errno in NO_SPACE:
        return f"{error.filename or 'a temporary file'} cannot be written: {error.strerror}"
    is_memory = isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM
    may_be_memory = isinstance(error, ImportError | OSError | RuntimeError | SystemError)
    if is_memory or (may_be_memory and _is_near_address_space_limit()):
        limit = memory_limit()
        known = f", of which a process may have {size(limit)} here" if limit < math.inf else ""
        detail = "" if is_memory else f" It showed as {error!r:.200}."
        return f"there is not enough memory{known}.{detail} {USE_FEWER}"
    return ""


def size(count: float) -> str:
    """A number of bytes, such as "40 MB" or "1.9 GB"."""
    return f"{max(count / 1e6, 1):.0f} MB" if count < 1e9 else f"{count / 1e9:,.1f} GB"
