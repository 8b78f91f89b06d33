"""The exact check as `run` and `diagnose` use it: what it found, and the verdict that follows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from samplercheck.defaults import CANDIDATE
from samplercheck.errors import listed
from samplercheck.findings import GATES, ON_PURPOSE
from samplercheck.result import BlockResult, Finding, Result
from samplercheck.suite.case import Case

SLIGHT = 0.05  # sd of the conditional: a fault this small might well have been meant


@dataclass(frozen=True)
class Exactness:
    """`disputed` are the blocks that contradict only the sampler's own log_density, which may be
    what is wrong. Each is as it would be reported, were its fault confirmed."""

    blocks: tuple[BlockResult, ...] = ()
    disputed: tuple[BlockResult, ...] = ()
    panels: tuple[dict[str, Any], ...] = ()

    @property
    def has_witness(self) -> bool:
        return any(block.status in ("faulty", "suspect") for block in self.blocks)

    def withheld(self) -> "Exactness":
        """With no block blamed, or cleared, by a density that another model contradicts."""
        why = "the models differ"
        return Exactness(tuple(untested(b.name, b.location, why) for b in self.blocks))

    @property
    def disputes(self) -> list[Finding]:
        return [
            GATES["density_disputed"].finding(
                f"{block.name} and the sampler's log_density contradict each other. "
                f"Going by log_density, {block.message}",
                engine=CANDIDATE,
                block=block.name,
            )
            for block in self.disputed
        ]


def check_exactly(case: Case, engines: Sequence[str], seed: int, is_quick: bool) -> Exactness:
    """Empty for a sampler that has no blocks. A quick check starts no slow library."""
    from samplercheck.workflows.blocks.check import check_blocks  # only the worker waits for it

    return (
        Exactness() if case.command or case.script else check_blocks(case, engines, seed, is_quick)
    )


def untested(name: str, location: str, reason: str) -> BlockResult:
    return BlockResult(name, location, "not tested", f"{name} was not checked exactly: {reason}.")


def with_blame(result: Result) -> Result:
    """The verdict that the result's faulty blocks bring, led by the one that is surest."""
    blamed = [block for block in result.blocks if block.name in result.faulty_blocks]
    first = min(
        blamed,
        key=lambda b: (
            b.status == "suspect",
            not b.tested_with and b.status == "suspect",
            len(b.tested_with),
        ),
    )
    places = listed(
        f"{b.name} at {b.line or b.location}" if b.location else b.name
        for b in blamed
        if first.status == "faulty" or b.message == first.message
    )
    next_step = f"Read {places}." + f" {ON_PURPOSE}" * any(b.shift < SLIGHT for b in blamed)
    return replace(result, verdict="disagree", headline=first.message, next_step=next_step)
