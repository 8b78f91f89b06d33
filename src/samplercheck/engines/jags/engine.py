"""The engine `jags`: a model in the BUGS language, and one run of the program for each chain."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from samplercheck.advice import setting
from samplercheck.defaults import COMMAND_TIMEOUT, MOST_VALUES
from samplercheck.draws import Array, Draws
from samplercheck.engines.jags.data import data_for, notes_on_spelling
from samplercheck.engines.jags.graph import Graph
from samplercheck.engines.jags.initial_values import Starter
from samplercheck.engines.jags.process import JagsError, Runner, read_traces
from samplercheck.engines.jags.source import Model
from samplercheck.engines.protocol import Fit, Sample, Settings, integer_seed
from samplercheck.errors import InputError, listed
from samplercheck.findings import GATES
from samplercheck.readers.conventions.spellings import likeness
from samplercheck.readers.model_data import Data
from samplercheck.suite.case import Case

# The most elements to monitor in nodes that are not parameters, unless the user chose them. JAGS
# writes every monitored value as text, which is slow.
MOST_DERIVED = 2000
# JAGS writes six digits. If an element's sd is a smaller share of its median than this, rounding
# would show in the draws, so the chain is run again to monitor the distance from the median.
LEAST_RELATIVE_SD = 1e-3
MOST_CENTRINGS = 2  # each gains five digits, and a double has sixteen
LARGEST_CENTRED = 1e150  # the squares of larger values could overflow in computing the sd
CENTRED = "samplercheck.centred"  # the prefix of the nodes that we add to the model


@contextmanager
def load(case: Case) -> Iterator[Fit]:
    model = Model.of(case)

    def fit(data: Data, settings: Settings) -> Sample:
        start = time.perf_counter()
        given = data_for(model, data, case.data_file or "the data")
        runner = Runner(model, given, max(case.timeout or 0, COMMAND_TIMEOUT))
        starter = Starter(case, runner, settings.seed)
        graph = starter.graph
        nodes, unavailable = _choose_monitors(case, graph, settings)
        chains = _Chains(runner, graph, starter, nodes)
        draws = Draws.from_chains(
            [chains.run(one) for one in settings.single_chains()], str(model.path)
        )
        draws = replace(draws, parameters=graph.parameters, unavailable=unavailable)
        notes = [GATES["engine"].finding(note) for note in dict.fromkeys(chains.notes)]
        draws = draws.noting(*notes_on_spelling(model, data), *notes)
        return Sample(draws, settings, time.perf_counter() - start)

    yield fit


def _choose_monitors(
    case: Case, graph: Graph, settings: Settings
) -> tuple[list[str], dict[str, str]]:
    """The nodes to monitor, and for each node that is too large to monitor, advice for the user."""
    sizes = {node: len(elements) for node, elements in graph.elements.items()}
    chosen = {likeness(name.partition("[")[0]) for name in (*case.variables, *case.sort)}
    nodes = [node for node in sizes if not case.variables or likeness(node) in chosen]
    if not nodes:
        raise InputError(
            f"{case.path('jags')}: has none of the chosen variables, only {listed(sizes)}"
        )
    derived = sorted((n for n in nodes if n not in graph.parameters), key=sizes.__getitem__)
    unavailable = {}
    while not case.variables and sum(sizes[node] for node in derived) > MOST_DERIVED:
        unavailable[derived.pop()] = (
            f"It is too large to monitor unasked: use {setting('variables')}."
        )
    nodes = [node for node in nodes if node not in unavailable]
    if (count := sum(sizes[n] for n in nodes)) * settings.chains * settings.draws > MOST_VALUES:
        raise InputError(
            f"{case.path('jags')}: {count:,} elements are too many to keep, and "
            f"{max(nodes, key=sizes.__getitem__)} has most. "
            f"Choose fewer, with {setting('variables')}."
        )
    return nodes, unavailable


@dataclass
class _Chains:
    """Runs the chains one by one. Centres that were found for one chain are reused for the next."""

    runner: Runner
    graph: Graph
    starter: Starter
    nodes: list[str]
    centres: dict[str, float] = field(default_factory=dict)  # by element
    notes: list[str] = field(default_factory=list)  # on how the chains were started

    def run(self, settings: Settings) -> dict[str, Array]:
        """One chain, as (draw, ...) arrays."""
        starts, traces = self._first_run(settings)
        for _ in range(MOST_CENTRINGS):
            if not self._update_centres(traces):
                break
            traces = self._traces(settings, starts)
        return {k: v for node in self.nodes for k, v in self.graph.node_draws(node, traces).items()}

    def _first_run(self, settings: Settings) -> tuple[dict[str, Array], dict[str, Array]]:
        """The first initial values from which the chain runs to its end, and its draws."""
        errors = []
        for starts, notes in self.starter.attempts(settings.first_chain):
            try:
                traces = self._traces(settings, starts)
            except JagsError as error:
                errors.append(error)
            else:
                self.notes += notes
                return starts, traces
        raise errors[-1]

    def _traces(self, settings: Settings, starts: dict[str, Array]) -> dict[str, Array]:
        """Run JAGS once, and return the draws of each element, with any centre added back."""
        centred = {f"{CENTRED}{n}": name for n, name in enumerate(self.centres)}
        relations = " ".join(f"{n} <- {e} - ({self.centres[e]!r});" for n, e in centred.items())
        adapting = max(1, settings.warmup // 2)
        commands = [f"adapt {adapting}", f"update {max(1, settings.warmup - adapting)}"]
        commands += [f"monitor {node}" for node in (*self.nodes, *centred)]
        commands += [f"update {settings.draws}", "coda *"]
        seed = integer_seed(settings.seed, "jags", settings.first_chain)
        with self.runner.run(commands, seed, starts, relations) as folder:
            traces = read_traces(folder)
        return traces | {name: traces[node] + self.centres[name] for node, name in centred.items()}

    def _update_centres(self, traces: dict[str, Array]) -> bool:
        """Set a centre for each element that is rounded too coarsely; True if any changed."""
        before = dict(self.centres)
        for name in (name for node in self.nodes for name in self.graph.elements[node]):
            if np.isfinite(values := traces[name]).all() and np.abs(values).max() < LARGEST_CENTRED:
                median = float(np.median(values))
                if values.std() < LEAST_RELATIVE_SD * abs(median - self.centres.get(name, 0.0)):
                    self.centres[name] = median
        return self.centres != before
