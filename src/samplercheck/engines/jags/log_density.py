"""A JAGS model's log density, computed by JAGS itself, without sampling."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from samplercheck.defaults import COMMAND_TIMEOUT
from samplercheck.draws import Array, element_name, variable_of
from samplercheck.engines.jags import density_model
from samplercheck.engines.jags.change_of_variables import in_terms_of
from samplercheck.engines.jags.data import data_for
from samplercheck.engines.jags.density_model import LARGEST_INPUT, OUTPUT, TERM
from samplercheck.engines.jags.graph import Graph
from samplercheck.engines.jags.initial_values import Starter
from samplercheck.engines.jags.process import Runner, loading_modules, read_errors, read_traces
from samplercheck.engines.jags.source import Model
from samplercheck.engines.jags.terminal import Terminal, open_terminal
from samplercheck.engines.shared.r_dump_writer import as_r
from samplercheck.errors import InputError
from samplercheck.suite.case import Case
from samplercheck.suite.log_density import Density

# JAGS writes its generator's state with every result, and this generator's is only three numbers.
GENERATOR = '".RNG.name" <- "base::Wichmann-Hill"\n'


@contextmanager
def log_density(case: Case) -> Iterator[Density]:
    """Yield the joint log density of the data and the unobserved nodes that they depend on.

    It takes each such node whole, and ignores any elements that are observed or deterministic.
    It returns minus infinity outside the support. Raises InputError if JAGS cannot compute it.
    """
    model = Model.of(case)
    data = data_for(model, case.data, case.data_file or "the data")
    graph = Starter(
        case, Runner(model, data, max(case.timeout or 0, COMMAND_TIMEOUT)), seed=1
    ).graph
    # The data may depend on only some elements of a node. The others then need their parents too.
    needed = model.with_ancestors(graph.parameters)
    starts = {n: graph.starts[n] for n in model.nodes if n in graph.starts and n in needed}
    is_free = {node: ~np.isnan(start) for node, start in starts.items()}
    sizes = [free.sum() for free in is_free.values()]
    is_whole = np.repeat([model.is_discrete(node) for node in starts], sizes)
    # JAGS would rule out a negative precision too, but must then compile the model again.
    is_unsigned = np.repeat([model.is_never_negative(node, data) for node in starts], sizes)

    def flattened(point: Mapping[str, Any]) -> Array:
        return np.concatenate([np.asarray(point[n], float)[free] for n, free in is_free.items()])

    with open_terminal() as terminal:
        evaluator = _Evaluator(terminal, model, flattened(starts))
        evaluator.load(data, graph, starts)

        def evaluate(point: dict[str, Any]) -> float:
            x = flattened(point)
            is_possible = (abs(x) < LARGEST_INPUT).all() and (x[is_unsigned] >= 0).all()
            if not is_possible or (x[is_whole] % 1).any():
                return -np.inf
            return evaluator.log_density(x)

        density = Density("jags", {node: start.shape for node, start in starts.items()}, evaluate)
        yield replace(density, recast=partial(in_terms_of, density, model, graph, data))


@dataclass
class _Evaluator:
    """Keeps the model of `density_model` compiled in a running JAGS."""

    terminal: Terminal
    model: Model  # as the user wrote it
    start: Array  # a point at which JAGS can compute every node
    is_compiled: bool = False

    def load(self, data: Mapping[str, Array], graph: Graph, free: Mapping[str, Array]) -> None:
        """Write the model whose inputs are the elements of `free` that are not NaN."""
        predictive = {node: start for node, start in graph.starts.items() if node not in free}
        ignored = predictive.keys() - graph.partly_observed
        with_terms = density_model.with_terms(self.model, graph.starts, ignored)
        inputs = {name: self.model.is_discrete(variable_of(name)) for name in _elements(free)}
        relations = density_model.input_relations(inputs)
        # Predictive elements do not enter the density, but other relations may mention them.
        relations += "".join(f"\n{name} <- {x!r}" for name, x in _elements(predictive).items())
        self.terminal.run(*loading_modules(self.model))
        self.terminal.write("data.R", as_r({**data, **density_model.input_data(len(inputs))}, "NA"))
        self.terminal.write("start.R", GENERATOR + density_model.input_values(self.start))
        self.terminal.write("model.bug", with_terms.extended(relations) + "\n")

        terms = [t for t in self._terms() if not _is_unobserved(t.removeprefix(TERM), predictive)]
        relations += density_model.output_relations(terms)
        self.terminal.write("model.bug", with_terms.extended(relations) + "\n")
        self.log_density(self.start)

    def log_density(self, x: Array) -> float:
        """The log density at the vector `x` of the inputs."""
        if not self.is_compiled:
            self._compile(f"monitor {OUTPUT}, type(mean)")  # JAGS computes only what is monitored
        self.terminal.write("point.R", density_model.input_values(x))
        self.terminal.run('parameters in "point.R"', "update 1", 'parameters to "output.R"')
        value = density_model.read_output(self.terminal.take("output.R"))
        # At an invalid argument, such as a negative precision, JAGS discards the compiled model.
        self.is_compiled = value is not None
        return -np.inf if value is None else value

    def _terms(self) -> list[str]:
        """The name of every term. Only JAGS can tell which subscripts the model's loops reach."""
        self._compile(*(f"monitor {TERM}{node}" for node in self.model.distributions))
        self.terminal.run("coda *")
        return list(read_traces(self.terminal.folder))

    def _compile(self, *monitors: str) -> None:
        """Compile the model, and run one iteration at the start, or else raise InputError."""
        self.terminal.run(
            *('model in "model.bug"', "data clear", 'data in "data.R"', "compile"),
            *('parameters in "start.R"', "initialize", *monitors),
            *("update 1", 'parameters to "output.R"'),
        )
        if not self.terminal.take("output.R"):
            cause = " ".join(read_errors(self.terminal.folder).splitlines()[:2])
            raise InputError(f"{self.model.path}: JAGS cannot compute its log density: {cause}")


def _elements(nodes: Mapping[str, Array]) -> dict[str, float]:
    """The value of each element that is not NaN, by a name such as `b[2,1]`."""
    return {
        element_name(node, index): float(value)
        for node, values in nodes.items()
        for index, value in np.ndenumerate(values)
        if not np.isnan(value)
    }


def _is_unobserved(element: str, starts: Mapping[str, Array]) -> bool:
    """Whether `starts` has a value for the element. A name without subscripts means the first."""
    node, _, subscripts = element.partition("[")
    if node not in starts:
        return False
    index = tuple(int(number) - 1 for number in re.findall(r"\d+", subscripts))
    return not np.isnan(starts[node][index] if index else starts[node].flat[0])
