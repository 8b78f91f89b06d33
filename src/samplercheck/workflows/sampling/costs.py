"""Saying what the candidate's draws will cost in memory and in time, before they are made."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from samplercheck.advice import setting
from samplercheck.checks.convergence.examine import ExaminedDraws
from samplercheck.defaults import CANDIDATE, MOST_VALUES
from samplercheck.engines.protocol import Sample, Settings
from samplercheck.errors import counted
from samplercheck.processes.progress_messages import announce, duration
from samplercheck.processes.resources import USE_FEWER, Shortage, size
from samplercheck.suite.case import Case

LONG_SECONDS = 10  # a shorter extension would be over before the user could act on its cost
LEAST_COPIES = 2  # of the draws in memory at one time: the separate chains, and the joined ones


@dataclass(frozen=True)
class SizeCheck:
    """For one chain to call with the bytes and the quantities of one draw, once it knows them.

    It raises `Shortage` if the draws of all chains cannot fit, and announces large ones.
    """

    name: str  # of the case
    chains: int
    length: int  # of each chain, warm-up included
    memory: float  # the bytes that the process which joins the chains may use
    may_announce: bool  # true for one chain only, so that it is said once

    def __call__(self, draw_bytes: int, quantities: int) -> None:
        draws = self.chains * self.length
        facts = (
            f"{counted(self.chains, 'chain')} of {self.length:,} draws of {quantities:,} "
            f"quantities take {size(draws * draw_bytes)}, and checking them takes several times "
            "that"
        )
        if self.memory < math.inf:
            facts += f", of the {size(self.memory)} that a process may have here"
        if LEAST_COPIES * draws * draw_bytes > self.memory:
            raise Shortage(f"The draws will not fit in memory: {facts}. {USE_FEWER}")
        if self.may_announce and draws * quantities > MOST_VALUES:
            announce(f"{self.name}: the draws may not fit in memory: {facts}. {USE_FEWER}")


def announce_extension(case: Case, sample: Sample, longer: Settings) -> None:
    """Say what running the candidate with the settings `longer` will cost, if that is long."""
    before = sample.settings
    if case.script:
        growth, is_continued = longer.chains / before.chains, True
        step = f"from {before.chains} to {longer.chains} runs"
    else:
        growth = (longer.warmup + longer.draws) / (before.warmup + before.draws)
        is_continued = bool(longer.earlier and sample.bookmarks)
        step = f"from {before.draws:,} to {longer.draws:,} draws in each chain"
        step += f", after a warm-up of {longer.warmup:,}" * (longer.warmup != before.warmup)
    seconds = sample.seconds * (growth - 1 if is_continued else growth)
    if seconds >= LONG_SECONDS:
        memory = growth * sum(x.nbytes for x in sample.draws.variables.values())
        announce(
            f"{case.name}: extending the run {step}. That will take about {duration(seconds)}, "
            f"shared among the workers, and {size(memory)} for the draws. A larger "
            f"{setting('tolerance')} needs fewer."
        )


def cap_on_values(case: Case, sides: Sequence[ExaminedDraws]) -> str:
    """Advice, if MOST_VALUES keeps any of the sides from being extended; otherwise ""."""
    for side in sides:
        draws, quantities = side.draws, len(side.draws.variables)
        grows_by_runs = case.script and side.name == CANDIDATE
        least_step = draws.lengths[0] if grows_by_runs else len(draws.lengths)
        if quantities * (draws.total + least_step) > MOST_VALUES:
            return (
                f"To bound memory, {side.name} is not extended beyond {MOST_VALUES:,} values, "
                f"whatever {setting('max_draws')} allows, and it has {quantities:,} in each draw. "
                f"Choose fewer with {setting('variables')}."
            )
    return ""
