"""The engine `exact`: a black box like any other, whose draws happen to be independent."""

from contextlib import AbstractContextManager

from samplercheck.engines.candidate import python
from samplercheck.engines.protocol import Fit
from samplercheck.suite.case import Case


def load(case: Case) -> AbstractContextManager[Fit]:
    return python.load(case, "exact")
