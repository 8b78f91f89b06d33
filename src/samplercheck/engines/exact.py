"""The engine `exact`: a black box whose draws are independent, and so need no warm-up."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from samplercheck.engines import reference
from samplercheck.engines.protocol import Fit
from samplercheck.suite.case import Case


@contextmanager
def load(case: Case) -> Iterator[Fit]:
    with reference.load(case, "exact") as fit:
        yield lambda data, settings: fit(data, replace(settings, warmup=0))
