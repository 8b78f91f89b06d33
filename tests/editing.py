"""Changing a suite as its author would, and checking it in this process."""

from samplercheck.api.results import published
from samplercheck.result import Result
from samplercheck.suite.config import find_suite
from samplercheck.tasks.local import InProcess
from samplercheck.tasks.plans import finish
from samplercheck.views.wording import Wording
from samplercheck.workflows.options import Options
from samplercheck.workflows.run import run

SAMPLER = "reference/normal_precision.py"
RATE_FOR_SCALE = "rng.gamma(shape, 1 / rate)", "rng.gamma(shape, rate)"


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert text.count(old) == 1, f"{path} must hold {old!r} once"
    path.write_text(text.replace(old, new), encoding="utf-8")


def append(path, text):
    with path.open("a", encoding="utf-8") as file:
        file.write(f"\n{text}\n")


def check(folder, seed, workflow=run, name=None, **options):
    suite = find_suite(folder)
    case = suite.case(name or next(iter(suite.tables)))
    found = finish(workflow(case, Options(seed, **options)), InProcess())
    return published(Wording().result(found)) if isinstance(found, Result) else found
