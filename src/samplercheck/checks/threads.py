"""Work on several chunks of quantities at once.

NumPy lets other threads run while it sorts and sums, and threads share the draws, which processes
would have to copy. The chunks and their order do not depend on the number of threads, so neither
does any result.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from itertools import chain, islice
from typing import TypeVar

from samplercheck.defaults import cores

T = TypeVar("T")
U = TypeVar("U")

# Only one thread at a time can run the Python between NumPy's calls, so further threads would
# mostly wait, while each held a chunk in memory.
MOST_THREADS = 4

_limit: ContextVar[int | None] = ContextVar("limit", default=None)


@contextmanager
def limited_to(threads: int | None) -> Iterator[None]:
    """Within this block, use this many threads at most. None means one for each core."""
    token = _limit.set(threads)
    try:
        yield
    finally:
        _limit.reset(token)


def in_threads(function: Callable[[T], U], items: Iterable[T]) -> Iterator[U]:
    """Like `map`, with the calls made in several threads. `function` must change nothing shared.

    Items are taken in the caller's thread, and only a few ahead of the results, to bound memory.
    The threads end with the last result, because a process with threads cannot safely fork.
    """
    count, items = min(_limit.get() or cores(), MOST_THREADS), iter(items)
    first = deque(islice(items, count))
    is_alone = len(first) < 2
    items = chain((first.popleft() for _ in range(len(first))), items)
    if is_alone:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(count) as pool:
        started: deque[Future[U]] = deque()
        for item in items:
            # The context holds the caller's `np.errstate`.
            started.append(pool.submit(copy_context().run, function, item))
            if len(started) > count:
                yield started.popleft().result()
        while started:
            yield started.popleft().result()
