"""Cases made of a script's text, and taken through their first run."""

import textwrap
from pathlib import Path

from samplercheck.api.case_builder import make_case
from samplercheck.tasks.local import InProcess
from samplercheck.tasks.plans import finish
from samplercheck.workflows.options import Options
from samplercheck.workflows.sampling.script_data import with_script_data
from tests.needs import program

MEAN = "data { int N; vector[N] y; } parameters { real mu; } model { y ~ normal(mu, 1); }"


def write(name, text):
    """Write a script in the working folder, and skip the test if it needs R and there is none."""
    if name.lower().endswith((".r", ".rmd")):
        program("Rscript")
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(textwrap.dedent(text).lstrip("\n"), "utf-8")
    return name


def first_run(name, text, data=None, **settings):
    """The internal case, with its data and its first run. The model is MEAN unless one is given."""
    if not settings.keys() & {"stan", "jags", "pymc"}:
        settings["stan"] = MEAN
    case = make_case(write(name, text), data, **settings)._case
    return finish(with_script_data(case, Options()), InProcess())
