"""What the exact check found, as results for each block."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from samplercheck.defaults import CANDIDATE
from samplercheck.exactness.judgement import Judgement
from samplercheck.exactness.reasons import RangeTooShort
from samplercheck.findings import GATES
from samplercheck.result import BlockResult, Finding
from samplercheck.suite.sampler import Sampler
from samplercheck.workflows.blocks.latents import Readings

SLIGHT = 0.05  # sd of the conditional: a fault this small might well have been meant


@dataclass(frozen=True)
class Exactness:
    blocks: tuple[BlockResult, ...] = ()
    # The blocks that contradict only the sampler's own log_density, which may be what is wrong.
    # Each is as it would be reported, were its fault confirmed.
    disputed: tuple[BlockResult, ...] = ()
    panels: tuple[dict[str, Any], ...] = ()
    notes: tuple[Finding, ...] = ()  # of likely faults that leave the verdict to the draws
    why_no_blocks: str = ""
    latents: Readings = field(default_factory=dict)  # how a script's were paired with the model's

    @property
    def blames(self) -> bool:
        return any(block.status in ("faulty", "suspect") for block in self.blocks)

    def withheld(self) -> "Exactness":
        """With no block blamed, or cleared, by a density that another model contradicts."""
        why = "the models differ"
        return Exactness(tuple(unchecked(b.name, b.location, why) for b in self.blocks))

    def upheld(self) -> "Exactness":
        """With the disputed blocks blamed, since no sound model sides with them."""
        blamed = {block.name: block for block in self.disputed}
        return replace(self, blocks=tuple(blamed.get(b.name, b) for b in self.blocks), disputed=())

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


def unchecked(name: str, location: str, reason: str) -> BlockResult:
    message = f"{name} was not checked exactly: {reason}."
    return BlockResult(name, location, "not tested", message, reason=reason)


def exactness_of(judged: Mapping[str, Judgement], sampler: Sampler, root: Path) -> Exactness:
    blocks, disputed, panels = [], [], []
    for name, judgement in judged.items():
        block = _result(name, judgement, sampler, root)
        if judgement.is_blamed and judgement.rests_on_own_density:
            disputed.append(block)
            reason = f"it contradicts {judgement.against}, which may be at fault"
            block = unchecked(name, block.location, reason)
        if judgement.explanation and (curves := judgement.explanation.curves):
            panel = {"kind": "conditional", "quantity": name, "against": judgement.against}
            panels.append(panel | curves)
        blocks.append(block)
    notes = [
        GATES["range_too_short"].finding(
            f"{sampler.subject(name)} is cut off where its conditional still has mass.", block=name
        )
        for name, judgement in judged.items()
        if judgement.obstacle is RangeTooShort
    ]
    return Exactness(tuple(blocks), tuple(disputed), tuple(panels), tuple(notes))


def _result(name: str, judgement: Judgement, sampler: Sampler, root: Path) -> BlockResult:
    location = sampler.location(name, root)
    if judgement.status == "unknown":
        return unchecked(name, location, judgement.reason)
    block = BlockResult(
        name,
        location,
        "passes",
        f"{sampler.subject(name)} is exact: {judgement.reason}, checked {judgement.coverage}.",
        tested_with=judgement.together,
        method="exact",
        against=judgement.against,
        residual=judgement.residual,
    )
    if not (fault := judgement.explanation):
        return replace(
            block,
            reason=judgement.reason,
            coverage=judgement.coverage,
            is_partial=judgement.is_partial,
        )
    message, line = fault.message, ""
    if fault.shift < SLIGHT:
        message += f" The fault is slight: it moves that conditional by {fault.shift:.1g} sd."
    elif math.isfinite(fault.shift) and not fault.states_shift:
        message += f" That moves the conditional by {float(f'{fault.shift:.2g}'):g} sd."
    if fault.line and fault.block == name and name not in sampler.locations:
        path = Path(fault.line[0])
        shown = path.relative_to(root) if path.is_relative_to(root) else path
        line = f"{shown.as_posix()}:{fault.line[1]}"
    if judgement.status == "suspect":
        group = " or ".join(sorted([name, *judgement.together]))
        message = f"The fault lies in {group}, which can only be checked together: {message}"
    return replace(
        block,
        status="faulty" if judgement.status == "faulty" else "suspect",
        message=message,
        hint=fault.hint,
        line=line or (location if name in sampler.locations else ""),
        witness=fault.witness,
        shift=fault.shift,
    )
