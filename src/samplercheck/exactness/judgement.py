"""What the exact check concludes about one block."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

from samplercheck.exactness.reasons import NotCheckable

Status = Literal["exact", "faulty", "suspect", "unknown"]


@dataclass(frozen=True)
class Explanation:
    """A fault, in the user's terms."""

    block: str  # the one whose identity failed
    message: str
    hint: str
    witness: str  # the values that show it
    line: tuple[str, int] | None  # the file and line of the faulty draw
    shift: float = math.nan  # of the conditional's mean or spread, in its sd
    states_shift: bool = False  # whether the message already gives that figure
    curves: dict[str, Any] = field(default_factory=dict)  # for the plot


@dataclass(frozen=True)
class Judgement:
    status: Status
    reason: str = ""  # what kind of update an exact block is, or why a block was not checked
    against: str = ""  # the name of the density
    residual: float = math.nan
    together: tuple[str, ...] = ()  # the blocks whose own densities went into the check
    explanation: Explanation | None = None
    coverage: str = ""  # the states and elements at which an exact block was checked
    is_partial: bool = False  # some of its elements or unusual states could not be checked
    rests_on_own_density: bool = False  # which no model bears out, and so may itself be wrong
    obstacle: type[NotCheckable] | None = None  # the kind of reason, if the status is "unknown"

    @property
    def is_blamed(self) -> bool:
        return self.status in ("faulty", "suspect")
