"""Initial values for JAGS: valid, and dispersed.

By default JAGS starts every chain at the same point, so chains that are all stuck in one mode would
look as if they had mixed. And the data may be impossible at that point.
"""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from samplercheck.advice import setting
from samplercheck.defaults import CANDIDATE
from samplercheck.draws import Array, Draws
from samplercheck.engines import registry
from samplercheck.engines.jags.graph import Graph
from samplercheck.engines.jags.process import JagsError, Runner
from samplercheck.engines.jags.source import POSITIVE, REAL, Distribution
from samplercheck.engines.jags.start_search import Starts, search, typical_values
from samplercheck.engines.protocol import Settings, integer_seed, stream
from samplercheck.errors import InputError, unknown
from samplercheck.readers.conventions.spellings import match_names
from samplercheck.readers.model_data import read_initial_values, require_numbers, with_gaps
from samplercheck.suite.case import Case
from samplercheck.suite.dependencies.tracking import about_to_read, cannot_watch

SHORTEST_STEP, LONGEST_STEP = 0.5, 2.0  # on the unbounded scale; Stan also starts within 2
# Random guesses, of which the search needs one at which every node is defined. Each costs a
# compilation. If one guess in three would do, all fail in under one chain in 3,000.
MOST_GUESSES = 20
PILOT_DRAWS = 100  # of the candidate, after as many of warm-up: a start need only be possible

SEARCHED = "The data were impossible where JAGS was to start, so a search found other values."
BORROWED = (
    "JAGS started from draws of the candidate, since a search found no other valid values. So it "
    "may miss a mode that the candidate misses."
)
NOT_DISPERSED = "JAGS refused starting values that were spread out, so chains started alike."


@dataclass
class Starter:
    """Finds the model's structure, which takes one valid start, and then a start for each chain.

    The user's `inits` come first. The candidate's draws come last, because a baseline that starts
    from those is neither independent of the candidate nor fit to be cached.
    """

    case: Case
    runner: Runner
    seed: int
    graph: Graph = field(init=False)
    centre: Starts = field(init=False)  # from which the chains are dispersed; it need not be valid
    is_borrowing: bool = False  # whether the starts are draws of the candidate

    def __post_init__(self) -> None:
        seed, own = integer_seed(self.seed, "jags"), self._users(0)
        try:
            self.graph = Graph.of(self.runner, seed, own)
            self.centre = self.graph.starts
        except JagsError as error:
            origin = f"It was given the initial values of {self._source}. " * bool(own)
            if not error.node:
                raise JagsError(f"{error}\n{origin}".strip()) from None
            self.centre = typical_values(self.runner)
            guesses = (guess | own for guess in self._guesses(stream(seed, "jags guesses")))
            found = search(self.runner, itertools.chain([own], guesses), seed)
            if not found and (drawn := self._candidates(0)):
                self.is_borrowing, found = True, search(self.runner, [drawn | own], seed)
            if not found:
                raise JagsError(
                    f"{error}\n{origin}A search found no initial values that JAGS accepts. Check "
                    f"that the model allows these data, or give some with {setting('inits')}."
                ) from None
            self.graph = Graph.of(self.runner, seed, found.valid)
            self.centre = found.first | self.centre

    def attempts(self, chain: int) -> Iterator[tuple[Starts, list[str]]]:
        """Initial values for a chain to try in turn, each with what to tell the user if it is used.

        Pairs of chains start in opposite directions.
        """
        pair, is_second = divmod(chain, 2)
        rng, sign = stream(self.seed, "jags starts", pair), -1 if is_second else 1
        notes = [BORROWED] * self.is_borrowing
        own, dispersed = self._users(chain), self._dispersed(self.graph.parameters, rng, sign)
        starts = (self._candidates(chain) if self.is_borrowing else dispersed) | own
        yield starts, notes
        seed = integer_seed(self.seed, "jags search", chain)
        guesses = (guess | own for guess in self._guesses(stream(seed, "jags guesses")))
        if found := search(self.runner, itertools.chain([starts], guesses), seed):
            yield found.valid, [*notes, SEARCHED]
        # JAGS's own values are best left to JAGS, since it has told us only six digits of each.
        is_default = self.centre is self.graph.starts
        yield own if is_default else self.graph.starts | own, [*notes, NOT_DISPERSED]

    def _guesses(self, rng: Generator) -> Iterator[Starts]:
        return (self._dispersed(self.centre, rng, 1) for _ in range(MOST_GUESSES))

    def _dispersed(self, nodes: Iterable[str], rng: Generator, sign: int) -> Starts:
        """Initial values for these nodes: a random step away from the centre.

        The same `rng` with the other `sign` (1 or -1) gives the opposite step. A node is left out
        if its support is not known, or if its elements would need different transforms.
        """
        starts = {}
        for node in (node for node in nodes if node in self.centre):
            centre, laws = self.centre[node], self.runner.model.distributions.get(node, set())
            step = rng.uniform(SHORTEST_STEP, LONGEST_STEP, centre.shape)
            step *= sign * rng.choice([-1, 1], centre.shape)
            moves = [_moved(centre, step, law, self.runner.data) for law in laws]
            if moves and all(np.array_equal(move, moves[0], equal_nan=True) for move in moves):
                starts[node] = moves[0]
        return {node: start for node, start in starts.items() if not np.isnan(start).all()}

    @property
    def _source(self) -> str:
        return self.case.inits if isinstance(self.case.inits, str) else "inits"

    def _users(self, chain: int) -> Starts:
        """The user's initial values for a chain. Too few sets of them are used in rotation."""
        inits, model = self.case.inits, self.runner.model
        if isinstance(inits, str):
            about_to_read(path := self.case.root / inits)
            sets = read_initial_values(path)
        else:
            sets = read_initial_values(inits)
        values = {k: with_gaps(v) for k, v in sets[chain % len(sets)].items() if k[:4] != ".RNG"}
        for name in (name for name in values if name not in model.distributions):
            cause = unknown("stochastic node", name, model.distributions)
            raise InputError(f"{self._source}: does not fit {model.path}: {cause}")
        require_numbers(values, values, self._source)
        return self._unobserved({name: np.asarray(value, float) for name, value in values.items()})

    def _candidates(self, chain: int) -> Starts:
        """A random draw of the candidate's, of the stochastic nodes that it has."""
        rng, draws = stream(self.seed, "jags candidate", chain), self._candidate_draws
        if not (nodes := match_names(draws, self.runner.model.distributions)):
            return {}
        cannot_watch("its initial values came from the candidate")
        row = rng.integers(len(draws[next(iter(nodes))]))
        return self._unobserved(
            {node: np.asarray(draws[k][row], float) for k, node in nodes.items()}
        )

    @cached_property
    def _candidate_draws(self) -> Mapping[str, Array]:
        case = self.case
        if case.candidate_draws:
            return case.candidate_draws
        if case.first_run:
            draws: Draws = case.first_run.draws
            return draws.without_warmup(min(draws.lengths) // 2).variables
        if not case.has(CANDIDATE):
            return {}
        short = Settings(self.seed, case.chains, PILOT_DRAWS, PILOT_DRAWS, case.target_accept)
        with registry.load(replace(case, variables=()), CANDIDATE) as fit:
            return fit(case.data, short).draws.variables

    def _unobserved(self, values: Starts) -> Starts:
        """The values with NaN for each observed element, for which JAGS refuses any."""
        starts = dict(values)
        for node in values.keys() & self.runner.data.keys():
            if (given := self.runner.data[node]).shape == values[node].shape:
                starts[node] = np.where(np.isnan(given), values[node], np.nan)
        return {node: start for node, start in starts.items() if not np.isnan(start).all()}


def _moved(
    default: Array, step: Array, distribution: Distribution | None, data: Mapping[str, Array]
) -> Array:
    """Take the step on the distribution's unbounded scale. NaN leaves the choice to JAGS."""
    moved: Array = np.full(default.shape, np.nan)
    if distribution is None or any(distribution.bounds):
        return moved
    if distribution.name in REAL:
        moved = default + step
    elif distribution.name in POSITIVE:
        moved = default * np.exp(step)
    elif distribution.name in ("dbeta", "dunif"):
        ends = ("0", "1") if distribution.name == "dbeta" else distribution.arguments
        with suppress(ValueError, TypeError):  # a limit is not a single known number
            low, high = (np.asarray(data.get(end, end), float).item() for end in ends)
            moved = low + (high - low) / (1 + np.exp(-step)) + 0 * default  # keeps its NaNs
    return moved
