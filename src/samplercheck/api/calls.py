"""Carrying out a call from Python: its workers, its progress, and its result in Python's terms."""

import re
from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import replace

from samplercheck import defaults
from samplercheck.api.cases import Case
from samplercheck.api.results import Result, published
from samplercheck.result import Result as Found
from samplercheck.tasks.local import LocalProcesses, OnExecutor
from samplercheck.tasks.plans import carry_out
from samplercheck.views.progress import progress_of
from samplercheck.workflows.options import Options, Workflow
from samplercheck.workflows.record import record_of

# Advice is written for a suite. A case from `make_case` has no folder, and no name to run it by.
WITHOUT_A_SUITE = {
    r"\bcases\.toml": "make_case",
    r"`(\w+) = true`": r"`\1=True`",
    r"`(\w+) = ": r"`\1=",
    r"`samplercheck diagnose[^`]*`": "`sc.diagnose(case)`",
    r"^samplercheck diagnose .*": "sc.diagnose(case)",
    r"with --engines": "with engines=",
}
NO_BLOCKS = (
    "Check the updates of those quantities. To have the faulty one named, give make_case the "
    'sampler as {"init": init, "BLOCKS": (update_1, update_2, ...)}.'
)


def carried_out(
    name: str, workflow: Workflow, case: Case, options: Options, executor: Executor | None
) -> Result:
    """`name` is that of the public function."""
    definition = case._case
    pool = nullcontext(OnExecutor(executor)) if executor else LocalProcesses()
    with pool as workers, progress_of(case.name) as progress:
        ((_, result),) = carry_out([workflow(definition, options)], workers, progress)
    subject = "case" if definition.is_made else repr(case.name)
    subject = f"draws, {subject}" if name == "compare" else subject
    return with_origin(_reworded(result) if definition.is_made else result, name, subject, options)


def with_origin(result: Found, name: str, subject: str, options: Options) -> Result:
    """With what a report says of how to reproduce it."""
    chosen = {
        "seed": options.seed != defaults.SEED and options.seed,
        "alpha": options.alpha != defaults.ALPHA and options.alpha,
        "tolerance": options.tolerance,
        "engines": name != "calibrate" and list(options.engines),
        "engine": name == "calibrate" and options.engines[0],
    }
    given = [f"{k}={v!r}" for k, v in chosen.items() if v is not False and v not in (None, [])]
    record = record_of(name, f"sc.{name}({', '.join([subject, *given])})", options.seed, [result])
    return published(result, record)


def _reworded(result: Found) -> Found:
    def said(text: str) -> str:
        for pattern, words in WITHOUT_A_SUITE.items():
            text = re.sub(pattern, words, text)
        return text

    next_step = said(result.next_step)
    if next_step == "sc.diagnose(case)" and not result.engines[0].acceptance:
        next_step = NO_BLOCKS
    return replace(
        result,
        next_step=next_step,
        findings=tuple(replace(finding, cure=said(finding.cure)) for finding in result.findings),
        blocks=tuple(replace(block, message=said(block.message)) for block in result.blocks),
    )


def names_in(names: Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)
