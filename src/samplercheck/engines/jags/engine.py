"""The engine `jags`: a model in the BUGS language, and one run of the program for each chain."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from samplercheck.advice import setting
from samplercheck.defaults import COMMAND_TIMEOUT, MOST_VALUES
from samplercheck.draws import Array, Draws
from samplercheck.engines.jags.graph import Graph, data_for
from samplercheck.engines.jags.initial_values import dispersed
from samplercheck.engines.jags.process import Failure, Terminal, read_traces
from samplercheck.engines.jags.source import Model
from samplercheck.engines.protocol import Fit, Sample, Settings, integer_seed, stream
from samplercheck.errors import InputError, listed
from samplercheck.findings import GATES
from samplercheck.readers.conventions.spellings import likeness
from samplercheck.readers.model_data import Data
from samplercheck.suite.case import Case

MOST_DERIVED = 2000  # elements that are not parameters, unless they were chosen
# JAGS writes six digits. Where an sd is a smaller share of the mean than this, they would show as
# steps, so it is asked for the distance from the mean instead.
LEAST_SPREAD = 1e-3
MOST_CENTRINGS = 2  # each gains five digits, and a double has sixteen
CENTRED = "samplercheck.centred"


@contextmanager
def load(case: Case) -> Iterator[Fit]:
    model = Model.of(case)

    def fit(data: Data, settings: Settings) -> Sample:
        start = time.perf_counter()
        given = data_for(model, data, case.data_file or "the data")
        terminal = Terminal(model, given, max(case.timeout or 0, COMMAND_TIMEOUT))
        graph = Graph.of(terminal, integer_seed(settings.seed, "jags"))
        nodes, lost = _monitored(case, graph, settings)
        chains = _Chains(terminal, graph, nodes)
        draws = Draws.from_chains(
            [chains.run(one) for one in settings.single_chains()], str(model.path)
        )
        draws = replace(draws, parameters=graph.parameters, unavailable=lost)
        if chains.undispersed:
            said = "JAGS refused starting values that were spread out, so it chose its own."
            draws = draws.noting(GATES["engine"].finding(said))
        return Sample(draws, settings, time.perf_counter() - start)

    yield fit


def _monitored(case: Case, graph: Graph, settings: Settings) -> tuple[list[str], dict[str, str]]:
    """The nodes to monitor; and those that are too large, with the cure."""
    sizes = {node: len(elements) for node, elements in graph.elements.items()}
    chosen = {likeness(name.partition("[")[0]) for name in (*case.variables, *case.sort)}
    nodes = [node for node in sizes if not case.variables or likeness(node) in chosen]
    if not nodes:
        raise InputError(
            f"{case.path('jags')}: has none of the chosen variables, only {listed(sizes)}"
        )
    derived = sorted((n for n in nodes if n not in graph.parameters), key=sizes.__getitem__)
    lost = {}
    while not case.variables and sum(sizes[node] for node in derived) > MOST_DERIVED:
        lost[derived.pop()] = f"It is too large to monitor unasked: use {setting('variables')}."
    nodes = [node for node in nodes if node not in lost]
    if (count := sum(sizes[n] for n in nodes)) * settings.chains * settings.draws > MOST_VALUES:
        raise InputError(
            f"{case.path('jags')}: {count:,} elements are too many to keep, and "
            f"{max(nodes, key=sizes.__getitem__)} has most. "
            f"Choose fewer, with {setting('variables')}."
        )
    return nodes, lost


@dataclass
class _Chains:
    terminal: Terminal
    graph: Graph
    nodes: list[str]
    centres: dict[str, float] = field(default_factory=dict)  # by element
    undispersed: bool = False

    def run(self, settings: Settings) -> dict[str, Array]:
        pair, is_second = divmod(settings.first_chain, 2)
        rng = stream(settings.seed, "jags starts", pair)
        starts = dispersed(self.terminal, self.graph, rng, -1 if is_second else 1)
        try:
            traces = self._traces(settings, starts)
        except Failure:  # if the model is at fault, it fails again
            starts, self.undispersed = {}, True
            traces = self._traces(settings, starts)
        for _ in range(MOST_CENTRINGS):
            if not self._centre(traces):
                break
            traces = self._traces(settings, starts)
        return {k: v for node in self.nodes for k, v in self.graph.gathered(node, traces).items()}

    def _traces(self, settings: Settings, starts: dict[str, Array]) -> dict[str, Array]:
        centred = {f"{CENTRED}{n}": name for n, name in enumerate(self.centres)}
        relations = " ".join(f"{n} <- {e} - ({self.centres[e]!r});" for n, e in centred.items())
        adapting = max(1, settings.warmup // 2)
        commands = [f"adapt {adapting}", f"update {max(1, settings.warmup - adapting)}"]
        commands += [f"monitor {node}" for node in (*self.nodes, *centred)]
        commands += [f"update {settings.draws}", "coda *"]
        seed = integer_seed(settings.seed, "jags", settings.first_chain)
        with self.terminal.run(commands, seed, starts, relations) as folder:
            traces = read_traces(folder)
        return traces | {name: traces[node] + self.centres[name] for node, name in centred.items()}

    def _centre(self, traces: dict[str, Array]) -> bool:
        """Whether some element needs a centre, or a better one, to show its digits."""
        before = dict(self.centres)
        for name in (name for node in self.nodes for name in self.graph.elements[node]):
            if np.isfinite(values := traces[name]).all() and np.abs(values).max() < 1e150:
                middle = float(np.median(values))
                if values.std() < LEAST_SPREAD * abs(middle - self.centres.get(name, 0.0)):
                    self.centres[name] = middle
        return self.centres != before
