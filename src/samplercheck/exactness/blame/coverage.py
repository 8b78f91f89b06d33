"""Saying how much of a block was checked, so that "exact" claims no more than that."""

import numpy as np

from samplercheck.errors import counted
from samplercheck.exactness.block_check import BlockCheck, Examination
from samplercheck.exactness.identities.residuals import worst
from samplercheck.exactness.judgement import Judgement


def exact_judgement(check: BlockCheck, examination: Examination) -> Judgement:
    """For a block that passed at every state at which it could be checked."""
    results = examination.passed
    drawn = [result.form.whole.own for result in results]
    covered = [
        own if result.identity.covered is None else result.identity.covered
        for own, result in zip(drawn, results, strict=True)
    ]
    total, checked = (len(set(np.concatenate(index).tolist())) for index in (drawn, covered))
    coverage = f"at {counted(len(results), 'state')}"
    if examination.unusual:
        coverage += f", {examination.unusual} of them extreme or in a rare branch"
    if total > 1:
        share = "all" if checked >= total else f"{checked:,} of"
        coverage += f", in {share} its {total:,} elements"
    if examination.unchecked:
        coverage += f"; {counted(examination.unchecked, 'other state')} could not be checked"
    identity = worst([result.identity for result in results])
    return Judgement(
        "exact",
        identity.kind.value,
        check.target.name,
        identity.residual,
        coverage=coverage,
        is_partial=checked < total or bool(examination.unchecked),
    )
