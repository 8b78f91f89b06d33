"""Wording errors for a caller in Python."""

from collections.abc import Iterator
from contextlib import contextmanager

from samplercheck.errors import InputError
from samplercheck.processes.resources import shortage
from samplercheck.views.wording import Wording


@contextmanager
def worded_errors(*, has_draws: bool = False, is_made: bool = False) -> Iterator[None]:
    """Reword the advice in an InputError for Python. It is a context manager or a decorator.

    Want of memory or of disk space becomes an InputError too.
    """
    try:
        yield
    except InputError as error:
        error.args = (Wording(True, has_draws, is_made).text(str(error)),)
        raise
    except (MemoryError, OSError) as error:
        if cause := shortage(error):
            raise InputError(Wording(True, has_draws, is_made).text(cause)) from None
        raise
