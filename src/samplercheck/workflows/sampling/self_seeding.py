"""Detecting a sampler that sets its own seed, and so overrides the seed given to each chain."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from samplercheck.defaults import CANDIDATE
from samplercheck.draws import Array
from samplercheck.engines.protocol import Sample
from samplercheck.errors import listed
from samplercheck.findings import GATES
from samplercheck.plots.panels import sources_of
from samplercheck.result import Finding
from samplercheck.suite.case import Case

CALL = r"^[^#]*\b(seed!?|default_rng|RandomState|Random|PRNGKey|manual_seed|rng)\("
SEEDING = re.compile(rf"{CALL}(?!\)|.*rng)")  # a call with a seed that does not come from rng
WITH_A_NUMBER = re.compile(rf"{CALL}(\w+ ?= ?)?\d")
FEWEST_MOVES = 50  # chains that seldom move can be equal by chance
CURE = (
    "Set no seed inside the sampler: `rng`, np.random and random are seeded for each chain, "
    "and a command is given {seed}."
)


def joined(case: Case, chains: Sequence[Sample]) -> Sample:
    """Join the candidate's chains into one sample, with a finding if they share random numbers."""
    sample = Sample.joined(chains)
    if len(chains) < 2 or not (finding := _finding(case, chains[0], chains[1])):
        return sample
    return replace(sample, draws=replace(sample.draws, findings=(*sample.draws.findings, finding)))


def _finding(case: Case, first: Sample, second: Sample) -> Finding | None:
    """Look for signs that two chains used the same random numbers.

    Such chains tend to coalesce even from different starts, so their second halves are compared.
    Leaving a global generator in the same state is another sign.
    """
    ours, theirs = first.draws.variables, second.draws.variables
    second_halves = [(x[len(x) // 2 :], theirs[name][len(x) // 2 :]) for name, x in ours.items()]
    are_identical = all(np.array_equal(a, b) for a, b in second_halves)
    if are_identical and any(_count_moves(a) >= FEWEST_MOVES for a, _ in second_halves):
        lines = _cite_lines(case, SEEDING)
        how = "seeds itself" if lines else "seeds itself, or uses no random numbers"
        message = f"The sampler {how}: chains that were given different seeds are the same.{lines}"
        return GATES["copied_chains"].finding(message, engine=CANDIDATE, cure=CURE)
    if shared := [
        name
        for name, end in first.global_rng_states.items()
        if second.global_rng_states.get(name) == end
    ]:
        message = f"The sampler seeds itself, so every chain gets the same from {listed(shared)}."
        return GATES["engine"].finding(message + _cite_lines(case, SEEDING), engine=CANDIDATE)
    if are_identical and (lines := fixed_seeds(case)):
        message = f"The sampler seeds itself, which may be why its chains stand still.{lines}"
        return GATES["engine"].finding(message, engine=CANDIDATE)
    return None


def fixed_seeds(case: Case) -> str:
    """A sentence that cites the lines which seed a generator with a number, if there are any."""
    return _cite_lines(case, WITH_A_NUMBER)


def _count_moves(chain: Array) -> int:
    return int((chain[1:] != chain[:-1]).any(axis=tuple(range(1, chain.ndim))).sum())


def _cite_lines(case: Case, pattern: re.Pattern[str]) -> str:
    """A sentence that cites the sampler's lines that match, or "" if none does."""
    found = [
        f"`{line.strip():.80}` at {file}:{number}"
        for file, number, line in _source_lines(case)
        if pattern.search(line)
    ]
    return f" See {listed(found, most=3)}." if found else ""


def _source_lines(case: Case) -> Iterator[tuple[str, int, str]]:
    if code := case.pickled_code(CANDIDATE):
        yield from code.numbered(case.root)
        return
    for file, text in sources_of(case, [CANDIDATE]).items():
        yield from ((file, number, line) for number, line in enumerate(text.splitlines(), 1))
