"""Measuring the candidate against its baselines, on as many cores as the options allow."""

from collections.abc import Sequence
from functools import partial

from samplercheck.checks.evidence import Evidence, measure
from samplercheck.checks.sides import Side
from samplercheck.checks.verdict import Measuring
from samplercheck.tasks.forks import shared_out
from samplercheck.workflows.options import Options


def measuring(options: Options) -> Measuring:
    def side_by_side(candidate: Side, baselines: Sequence[Side]) -> list[Evidence]:
        sides = [candidate, *baselines]
        calls = [partial(measure, candidate, baseline) for baseline in baselines]
        return shared_out(calls, options.processes, [*sides, *(side.draws for side in sides)])

    return side_by_side
