"""The interface of an engine, and the settings and samples that pass between it and a workflow."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, Protocol

import numpy as np

from samplercheck.draws import Array, Draws
from samplercheck.readers.model_data import Data
from samplercheck.result import EngineResult
from samplercheck.scripts.names import ModelNames
from samplercheck.suite.case import Case
from samplercheck.suite.log_density import Density

STEP_WORK = 1500  # the cost of a leapfrog step apart from its gradient, in the units of Effort.work


@dataclass(frozen=True)
class Settings:
    """How to run an engine once."""

    seed: int
    chains: int
    draws: int  # kept, in each chain
    warmup: int
    target_accept: float
    # The index of the first chain, so that a chain has the same random stream when it is run alone.
    first_chain: int = 0
    is_piloted: bool = False  # the engine may use a shorter warm-up of its own, and every core
    # A shorter run of the same chains. An engine that left bookmarks in it continues from there.
    earlier: "Sample | None" = field(default=None, compare=False, repr=False)
    # To be called with the bytes and the quantities of one draw, as soon as the engine knows them.
    check_size: Callable[[int, int], None] | None = field(default=None, compare=False, repr=False)

    def single_chains(self) -> list["Settings"]:
        """The settings for running each of these chains on its own."""
        earlier = self.earlier.single_chains() if self.earlier else [None] * self.chains
        return [
            replace(self, chains=1, first_chain=self.first_chain + n, earlier=one)
            for n, one in enumerate(earlier)
        ]

    def report_size(self, draws: Mapping[str, Array]) -> None:
        """Give `check_size` the size of one draw. Each array of `draws` has shape (draw, ...)."""
        if self.check_size:
            first = [values[:1] for values in draws.values()]
            self.check_size(sum(x.nbytes for x in first), sum(x.size for x in first))


@dataclass(frozen=True)
class Effort:
    """The cost of one draw by NUTS. It is counted and not timed, so that a seed fixes it."""

    gradients: float  # the mean number of gradient evaluations
    work: float  # very roughly, in nanoseconds

    @classmethod
    def of(cls, gradients: float, data: Data, cost: float) -> "Effort":
        """Estimate the work, where `cost` is that of one gradient for each number in the data."""
        size = sum(np.size(value) for value in data.values())
        return cls(gradients, gradients * (STEP_WORK + cost * size))


@dataclass(frozen=True)
class Sample:
    """An engine's draws after warm-up, with the settings and statistics of the run."""

    draws: Draws
    settings: Settings
    seconds: float  # of sampling, warm-up included and compiling left out
    warmup: Draws | None = None
    acceptance: dict[str, float] = field(default_factory=dict)  # the acceptance rate of each block
    cached: bool = False
    # The draws' summaries and diagnostics, if they passed every gate. It saves computing them
    # again.
    examined: EngineResult | None = None
    # For one chain, a checksum of the state in which it left each global generator that it used.
    global_rng_states: dict[str, int] = field(default_factory=dict)
    effort: Effort | None = None
    bookmarks: tuple[Any, ...] = ()  # what the engine needs to continue these chains

    def __post_init__(self) -> None:
        # Otherwise each sample would keep all the shorter runs in memory.
        object.__setattr__(self, "settings", replace(self.settings, earlier=None, check_size=None))

    def single_chains(self) -> list["Sample | None"]:
        """One sample for each chain, to be continued; or None for each, if they cannot be."""
        if len(self.bookmarks) != self.settings.chains:
            return [None] * self.settings.chains
        warmups = self.warmup.chains() if self.warmup else [{}] * self.settings.chains
        return [
            Sample(
                Draws.from_chains([chain], self.draws.source),
                replace(self.settings, chains=1),
                self.seconds / self.settings.chains,
                Draws.from_chains([warmup_draws], self.draws.source) if warmup_draws else None,
                bookmarks=(bookmark,),
            )
            for chain, warmup_draws, bookmark in zip(
                self.draws.chains(), warmups, self.bookmarks, strict=True
            )
        ]

    @classmethod
    def joined(cls, parts: Sequence["Sample"]) -> "Sample":
        """Combine samples of one chain each into one sample of several chains."""
        first, source = parts[0], parts[0].draws.source
        draws = Draws.from_chains([part.draws.variables for part in parts], source)
        warmups = [part.warmup.variables for part in parts if part.warmup]
        findings = {finding.message: finding for part in parts for finding in part.draws.findings}
        draws = replace(
            first.draws,  # its other fields describe the variables, so they hold for every chain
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
            bookmarks=tuple(bookmark for part in parts for bookmark in part.bookmarks),
        )


Fit = Callable[[Data, Settings], Sample]
Loaded = AbstractContextManager[Fit]
Rows = Mapping[str, Array]  # by variable, one row for each simulation


class Simulator(Protocol):
    """Draws parameters from a model's prior, and data given those parameters.

    Parameters and data are dicts of (simulation, ...) arrays. `log_likelihood` returns one number
    for each simulation. `path` is the model's file, for messages.
    """

    path: Path

    def prior(self, count: int, seed: int) -> dict[str, Array]: ...

    def data(self, parameters: Rows, seed: int) -> dict[str, Array]: ...

    def log_likelihood(self, parameters: Rows, data: Rows) -> Array: ...


@dataclass(frozen=True)
class Engine:
    """What an engine can do with a case. Only `load` is required.

    `load` compiles the model once, and yields a function (data, settings) -> Sample, which can be
    called again for more draws or for other data. The other functions run no MCMC.
    """

    load: Callable[[Case], Loaded]
    log_density: Callable[[Case], AbstractContextManager[Density]] | None = None
    parameters: Callable[[Case], Sequence[str]] | None = None  # those that the model declares
    check_data: Callable[[Case], None] | None = None  # raises InputError if they do not fit it
    simulate: Callable[[Case], AbstractContextManager[Simulator]] | None = None
    # The names in the model's text, given any numbers from which its sizes may be computed.
    names: Callable[[Case, Data], ModelNames] | None = None
    # The parameters that have one element for each observation, which is drawn given that element.
    latents: Callable[[Case], Sequence[str]] | None = None


def deferred(package: str, function: str) -> Callable[..., Any]:
    """The function "module:name" of a package, imported when it is first called.

    An engine's library can take seconds to import, and a cached run never needs it.
    """
    return lambda *arguments: resolve_name(f"{package}.{function}")(*arguments)


def stream(seed: int, *purpose: str | int) -> np.random.Generator:
    """A generator from `seed`, independent for each `purpose`, such as an engine and a chain."""
    key = [zlib.crc32(part.encode()) if isinstance(part, str) else part for part in purpose]
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def integer_seed(seed: int, *purpose: str | int) -> int:
    """A seed drawn from `stream`, for programs that take a positive 32-bit integer."""
    return int(stream(seed, *purpose).integers(1, 2**31 - 1))
