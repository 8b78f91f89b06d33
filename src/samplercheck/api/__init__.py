"""The public functions. docs/python.md is their reference page."""

from samplercheck.api.case_builder import make_case
from samplercheck.api.cases import Case, load_case
from samplercheck.api.checks import calibrate, diagnose, run
from samplercheck.api.compare_draws import assert_agree, compare, read_draws
from samplercheck.api.results import Result
from samplercheck.errors import InputError

__all__ = [
    "Case",
    "InputError",
    "Result",
    "assert_agree",
    "calibrate",
    "compare",
    "diagnose",
    "load_case",
    "make_case",
    "read_draws",
    "run",
]
