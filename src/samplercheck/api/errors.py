"""Errors as a Python caller should read them."""

from collections.abc import Iterator
from contextlib import contextmanager

from samplercheck.errors import InputError
from samplercheck.views.wording import Wording


@contextmanager
def worded_errors(*, has_draws: bool = False, is_made: bool = False) -> Iterator[None]:
    """Word the advice in an InputError as keywords. This serves as a decorator too."""
    try:
        yield
    except InputError as error:
        error.args = (Wording(True, has_draws, is_made).text(str(error)),)
        raise
