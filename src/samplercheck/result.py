"""What a check found, as plain frozen data. Every output is rendered from these records.

The field names are the keys of the JSON result, so they may be added to but never renamed.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

from samplercheck.defaults import CANDIDATE

Verdict = Literal["agree", "disagree", "inconclusive", "error"]

FORMAT_VERSION = 1
GRAVITY: tuple[Verdict, ...] = ("error", "disagree", "inconclusive", "agree")


def gravest(verdicts: Iterable[Verdict]) -> Verdict:
    """The most serious of the verdicts, or "agree" if there are none."""
    return min(verdicts, key=GRAVITY.index, default="agree")


@dataclass(frozen=True)
class Finding:
    """A problem that was found, and its cure. One whose verdict is "agree" is only a note."""

    code: str
    verdict: Verdict
    message: str
    cure: str = ""
    quantity: str | None = None
    engine: str | None = None
    details: dict[str, str] = field(default_factory=dict, hash=False)  # the values in the cure


@dataclass(frozen=True)
class Estimate:
    """An estimate, and its Monte Carlo standard error."""

    value: float
    mcse: float


@dataclass(frozen=True)
class Summary:
    """One quantity's posterior in one engine. `lower` and `upper` are the 2.5% and 97.5% points."""

    quantity: str
    mean: Estimate
    sd: Estimate
    lower: Estimate
    median: Estimate
    upper: Estimate
    ess_bulk: float
    ess_tail: float
    ess_mean: float
    ess_spectral: float
    rhat: float


@dataclass(frozen=True)
class EngineResult:
    """The summaries, diagnostics and settings of one engine's draws."""

    name: str
    lengths: tuple[int, ...]
    summaries: tuple[Summary, ...]
    findings: tuple[Finding, ...] = ()
    divergences: int = 0
    seed: int | None = None
    seconds: float | None = None
    warmup: int | None = None
    target_accept: float | None = None
    acceptance: dict[str, float] = field(default_factory=dict)
    cached: bool = False


@dataclass(frozen=True)
class Difference:
    """A statistic on which a test found the two sides to differ."""

    quantity: str
    statistic: str
    candidate: Estimate
    baseline: Estimate
    z: float  # the difference between the two estimates, divided by its standard error
    critical: float  # the |z| above which the test rejects
    family: str = ""  # mean, spread, quantile, shape, dependence or joint
    members: tuple[str, ...] = ()  # the quantities that it is a function of
    message: str = ""  # a description, if the difference involves several quantities jointly


@dataclass(frozen=True)
class QuantityResult:
    """The tests of one quantity. `z` and `critical`, the |z| that rejects, are by statistic."""

    quantity: str
    resolution: float
    z: dict[str, float]
    critical: dict[str, float]
    spread_resolution: float = math.nan

    @property
    def severity(self) -> float:
        """The largest |z| as a share of its critical value: above 1, a test rejects."""
        return max((abs(z) / self.critical[name] for name, z in self.z.items()), default=0.0)


@dataclass(frozen=True)
class Comparison:
    """The outcome of testing one engine's draws against another's."""

    candidate: str
    baseline: str
    verdict: Verdict
    alpha: float
    resolution: float
    tests: int
    rejections: int
    quantities: tuple[QuantityResult, ...]
    differences: tuple[Difference, ...]  # the largest, worst first
    findings: tuple[Finding, ...]
    not_compared: dict[str, tuple[str, ...]]  # by engine, the quantities that only it has
    spread_resolution: float = math.nan
    combinations: tuple[QuantityResult, ...] = ()  # the linear combinations nearest to rejection


@dataclass(frozen=True)
class BlockResult:
    """What was found for one function of the sampler."""

    name: str
    location: str
    status: Literal["passes", "faulty", "suspect", "not tested"]
    message: str
    hint: str = ""
    tested_with: tuple[str, ...] = ()
    moved: float = math.nan
    z: float = math.nan
    critical: float = math.nan
    resolution: float = math.nan
    method: Literal["exact", "statistical"] | None = None
    against: str = ""  # the name of the density that the exact check used
    residual: float = math.nan  # the exact check's largest error, in log density
    line: str = ""  # the file and line of the faulty draw
    witness: str = ""  # the counterexample: values that show the fault
    shift: float = math.nan  # how far the fault moves the conditional, in its sds
    reason: str = ""  # what kind of update an exact block is; or why it was not checked exactly
    coverage: str = ""  # the states and elements at which an exact block was checked
    is_partial: bool = False  # some elements or unusual states could not be checked


@dataclass(frozen=True)
class CalibrationTest:
    """What one of `calibrate`'s three tests found."""

    name: str
    verdict: Verdict
    message: str
    simulations: int
    failed: int = 0
    engine: str = CANDIDATE
    ranks: dict[str, tuple[int, ...]] = field(default_factory=dict)  # how many fits had each rank
    band: tuple[tuple[int, int], ...] = ()  # limits on the number of fits at or below each rank


@dataclass(frozen=True, repr=False)
class Result:
    """The verdict on one case, or on one pair of sets of draws, with its evidence."""

    name: str
    verdict: Verdict
    headline: str
    next_step: str = ""
    alpha: float = math.nan
    tolerance: float = math.nan
    resolution: float = math.nan
    findings: tuple[Finding, ...] = ()
    engines: tuple[EngineResult, ...] = ()
    comparisons: tuple[Comparison, ...] = ()
    blocks: tuple[BlockResult, ...] = ()
    calibration: tuple[CalibrationTest, ...] = ()
    sources: dict[str, str] = field(default_factory=dict)
    sketch: tuple[dict[str, Any], ...] = ()  # for each plot, the data needed to draw it
    spread_resolution: float = math.nan  # the relative error in an sd that could have gone unseen
    workflow: str = ""  # "run" or "diagnose", which both fill `blocks`
    # The file's name, if the sampler is a script. It serves the wording, and is not saved.
    script: str = field(default="", compare=False)

    @property
    def faulty_blocks(self) -> list[str]:
        """The blocks that are faulty, or belong to the smallest group known to have a fault."""
        return [block.name for block in self.blocks if block.status in ("faulty", "suspect")]

    @property
    def is_by_block(self) -> bool:
        """Whether the result is mainly about the blocks, as for `diagnose`, and not the draws."""
        return bool(self.blocks) and self.workflow != "run"

    def __bool__(self) -> bool:
        """True for "agree" alone, so that `assert compare(a, b)` cannot pass by accident."""
        return self.verdict == "agree"

    def __repr__(self) -> str:
        return f"{self.name}: {self.verdict.upper()}. {self.headline}"


@dataclass(frozen=True)
class Record:
    """The results of one invocation, with the command, seed and versions that reproduce them."""

    workflow: str  # run, compare, diagnose or calibrate
    command: str
    seed: int
    versions: dict[str, str]
    cases: tuple[Result, ...]

    @property
    def verdict(self) -> Verdict:
        return gravest(case.verdict for case in self.cases)

    @property
    def worst_first(self) -> list[Result]:
        return sorted(self.cases, key=lambda case: GRAVITY.index(case.verdict))
