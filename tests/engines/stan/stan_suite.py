"""A suite of one Stan program, written for a test."""

import json

from samplercheck.engines.protocol import Settings
from samplercheck.suite.config import find_suite
from samplercheck.workflows.sampling.sample import sample_once

MODEL = "parameters { real m; } model { m ~ std_normal(); }"


def write(folder, program, data=None):
    for name, text in {
        "cases.toml": "[one]",
        "stan/one.stan": program,
        "data/one.json": json.dumps(data or {}),
    }.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return find_suite(folder).case("one")


def generated(folder, body, seed=1, draws=50, before=""):
    case = write(folder, f"{before} {MODEL} generated quantities {{ {body} }}")
    return sample_once(case, "stan", Settings(seed, 1, draws, 50, 0.8)).draws
