"""The structure of a JAGS model with its data: which elements are unobserved, and which sampled."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from samplercheck.draws import Array, element_name, variable_of
from samplercheck.engines.jags.process import Runner, read_dump, read_traces
from samplercheck.errors import InputError


@dataclass(frozen=True)
class Graph:
    elements: dict[str, list[str]]  # of each node, those that are defined and not observed
    partly_observed: set[str]  # the nodes that have at least one observed element
    parameters: tuple[str, ...]
    starts: dict[str, Array]  # initial values that JAGS accepts; NaN where an element needs none

    @classmethod
    def of(cls, runner: Runner, seed: int, initial: Mapping[str, Array]) -> "Graph":
        """Find the structure by running JAGS for two iterations, and reading what it reports.

        JAGS chooses the initial values that `initial` lacks.
        """
        model = runner.model
        commands = ['parameters to "first.R"', 'data to "given.R"', 'samplers to "samplers"']
        commands += ["adapt 1", "update 1", *(f"monitor {node}" for node in model.nodes)]
        with runner.run([*commands, "update 1", "coda *"], seed, initial) as folder:
            starts, given = read_dump(folder / "first.R"), read_dump(folder / "given.R")
            rows = (folder / "samplers").read_text("utf-8").splitlines()
            names = list(read_traces(folder)) if starts else []
        if not starts:
            raise InputError(f"{model.path}: with these data, no stochastic node is unobserved")
        observed = {
            element_name(node, index) if values.size > 1 else node
            for node, values in given.items()
            for index in np.argwhere(~np.isnan(np.atleast_1d(values))).tolist()
        }
        elements: dict[str, list[str]] = {}
        for name in names:
            if name not in observed:
                elements.setdefault(variable_of(name), []).append(name)
        # A node with no sampler is a prediction, unless there are no observations at all.
        sampled = {variable_of(row.split("\t")[-1]) for row in rows} or starts.keys()
        parameters = tuple(node for node in elements if node in sampled)
        return cls(elements, set(given), parameters, starts)

    def node_draws(self, node: str, traces: Mapping[str, Array]) -> dict[str, Array]:
        """A node's draws as one (draw, ...) array; or by element, if ragged or partly observed."""
        names = self.elements[node]
        if names != [node] and node not in self.partly_observed:
            indices = [tuple(map(int, name[len(node) + 1 : -1].split(","))) for name in names]
            if np.prod(shape := np.max(indices, axis=0)) == len(names):
                columns = [traces[name] for _, name in sorted(zip(indices, names, strict=True))]
                return {node: np.stack(columns, axis=1).reshape(-1, *shape)}
        return {name: traces[name] for name in names}
