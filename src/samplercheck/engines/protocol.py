"""What an engine is: a module with `load(case)`, a context manager that yields a `Fit`.

Loading compiles the model, once. The fit can then be called again, for more draws or other data.
"""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from samplercheck.draws import Draws
from samplercheck.readers.data import Data
from samplercheck.result import EngineResult


@dataclass(frozen=True)
class Settings:
    seed: int
    chains: int
    draws: int  # kept, in each chain
    warmup: int
    target_accept: float
    first_chain: int = 0  # so that chains run apart get the streams that they would get together

    def single_chains(self) -> list["Settings"]:
        first = self.first_chain
        return [replace(self, chains=1, first_chain=first + n) for n in range(self.chains)]


@dataclass(frozen=True)
class Sample:
    draws: Draws
    settings: Settings
    seconds: float  # of sampling, warm-up included and compiling left out
    warmup: Draws | None = None
    acceptance: dict[str, float] = field(default_factory=dict)  # by block, how often it moved
    cached: bool = False
    examined: EngineResult | None = None  # kept if the draws passed every gate, to save the work
    # For one chain, a checksum of the state in which it left each global generator that it used.
    leaves: dict[str, int] = field(default_factory=dict)

    @classmethod
    def joined(cls, parts: Sequence["Sample"]) -> "Sample":
        """From the samples of single chains."""
        first, source = parts[0], parts[0].draws.source
        draws = Draws.from_chains([part.draws.variables for part in parts], source)
        warmups = [part.warmup.variables for part in parts if part.warmup]
        findings = {finding.message: finding for part in parts for finding in part.draws.findings}
        draws = replace(
            first.draws,  # what its reader said of the layout holds for every chain
            variables=draws.variables,
            lengths=draws.lengths,
            divergences=sum(part.draws.divergences for part in parts),
            findings=tuple(findings.values()),
        )
        return cls(
            draws,
            replace(first.settings, chains=len(parts)),
            sum(part.seconds for part in parts),
            Draws.from_chains(warmups, source) if len(warmups) == len(parts) else None,
            {b: sum(part.acceptance[b] for part in parts) / len(parts) for b in first.acceptance},
        )


Fit = Callable[[Data, Settings], Sample]


def stream(seed: int, *purpose: str | int) -> np.random.Generator:
    """An independent random stream for each purpose, such as an engine and a chain."""
    key = [zlib.crc32(part.encode()) if isinstance(part, str) else part for part in purpose]
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def integer_seed(seed: int, *purpose: str | int) -> int:
    """The same, for programs that take a 32-bit signed seed."""
    return int(stream(seed, *purpose).integers(1, 2**31 - 1))
