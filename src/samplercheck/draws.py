"""Draws as plain arrays: what every engine and reader produces, and every check consumes."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise, product
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from samplercheck import advice
from samplercheck.errors import InputError
from samplercheck.result import Finding
from samplercheck.storage.serialisation import as_json_value, typed

if TYPE_CHECKING:
    import xarray

Array = NDArray[Any]
Lengths = tuple[int, ...]
Shape = tuple[int, ...]  # of one variable in one draw


def chain_slices(lengths: Iterable[int]) -> list[slice]:
    """The slice of each chain in an array that holds chains of these lengths end to end."""
    return [slice(start, stop) for start, stop in pairwise([0, *accumulate(lengths)])]


def element_name(variable: str, index: Sequence[int]) -> str:
    """The name of one element, such as `b[2,1]`. `index` counts from 0, and the name from 1."""
    return f"{variable}[{','.join(str(i + 1) for i in index)}]" if index else variable


def variable_of(quantity: str) -> str:
    """The variable that a quantity belongs to: `b` for `b[2,1]`."""
    return quantity.partition("[")[0]


@dataclass(frozen=True)
class Axis:
    """One axis of a variable in one draw. It may lack a name, or labels for its elements."""

    size: int
    name: str = ""
    labels: tuple[str, ...] = ()


Axes = tuple[Axis, ...]


@dataclass(frozen=True)
class Draws:
    """Each variable is one array of shape (draws, ...), with its chains laid end to end.

    That layout lets chains differ in length. A *quantity* is one scalar element of a variable.
    """

    variables: Mapping[str, Array]
    lengths: Lengths  # of the chains
    source: str = ""  # the file or engine, for messages
    parameters: tuple[str, ...] = ()  # the variables that the model samples, where it is known
    divergences: int = 0
    texts: tuple[str, ...] = ()  # a table's columns of text, to be listed as not compared
    exact: bool = False  # evenly spaced quantiles of known marginals, with no Monte Carlo error
    joint: tuple[str, ...] | None = None  # if set, dependence is known only within each of these
    findings: tuple[Finding, ...] = ()  # what the reader or the engine has to say about the draws
    # Variables that the model declares but the engine could not return, each with the reason.
    unavailable: Mapping[str, str] = field(default_factory=dict)
    ignored: Mapping[str, str] = field(default_factory=dict)  # what a reader left out, and why
    # Variables that a reader left out for a flaw, each with the error to raise if it is compared.
    flaws: Mapping[str, str] = field(default_factory=dict)
    dropped_labels: tuple[str, ...] = ()  # variables of component labels, which a sort invalidated
    assumed: tuple[str, ...] = ()  # a sentence for each thing that a reader had to infer
    order: str = ""  # "rows" or "columns": how the source's language flattens a matrix, if known
    order_dependent: tuple[str, ...] = ()  # the elements whose position depends on that order
    labels: Mapping[str, Axes] = field(default_factory=dict)  # of the arrays that have any
    interleaved: int = 1  # how many chains took turns in the rows of the source

    @classmethod
    def from_chains(cls, chains: Sequence[Mapping[str, Array]], source: str) -> Draws:
        """Join chains, each a mapping from a variable to its (draw, ...) array."""
        layouts = [{name: values.shape[1:] for name, values in chain.items()} for chain in chains]
        if not layouts or not layouts[0]:
            raise InputError(f"{source}: there are no draws")
        for number, layout in enumerate(layouts, start=1):
            for name in [*layouts[0], *layout]:
                if layout.get(name) != layouts[0].get(name):
                    raise InputError(
                        f"{source}: {name} is {_describe_shape(layouts[0].get(name))} in chain 1 "
                        f"and {_describe_shape(layout.get(name))} in chain {number}"
                    )
            counts = {name: len(values) for name, values in chains[number - 1].items()}
            if len(set(counts.values())) > 1:
                raise InputError(f"{source}: chain {number} has unequal numbers of draws: {counts}")
        lengths = tuple(len(next(iter(chain.values()))) for chain in chains)
        if len(chains) == 1:
            return cls(dict(chains[0]), lengths, source)
        joined = {name: np.concatenate([chain[name] for chain in chains]) for name in chains[0]}
        return cls(joined, lengths, source)

    @classmethod
    def joined(cls, parts: Sequence[Draws], source: str) -> Draws:
        """The chains of all the parts as one set of draws, with their findings and notes merged."""
        if len(parts) == 1:
            return replace(parts[0], source=source)
        flaws = {name: flaw for part in reversed(parts) for name, flaw in part.flaws.items()}
        parts = [part.without_flawed(flaws) for part in parts]
        return replace(
            cls.from_chains([chain for part in parts for chain in part.chains()], source),
            flaws=flaws,
            divergences=sum(part.divergences for part in parts),
            texts=tuple(dict.fromkeys(text for part in parts for text in part.texts)),
            findings=tuple(dict.fromkeys(f for part in parts for f in part.findings)),
            ignored={name: why for part in parts for name, why in part.ignored.items()},
            dropped_labels=tuple(name for part in parts for name in part.dropped_labels),
            assumed=tuple(dict.fromkeys(text for part in parts for text in part.assumed)),
            order=parts[0].order,
            labels=parts[0].labels,
        )

    @property
    def shapes(self) -> dict[str, Shape]:
        """Each variable's shape in one draw."""
        return {name: values.shape[1:] for name, values in self.variables.items()}

    def ignoring(self, reasons: Mapping[str, str]) -> Draws:
        """A copy that records what a reader left out, as a mapping from each name to the reason."""
        return replace(self, ignored={**self.ignored, **reasons})

    def without_flawed(self, flaws: Mapping[str, str]) -> Draws:
        """A copy without the variables in `flaws`. Raises the first flaw if that leaves none."""
        if not flaws:
            return self
        kept = {name: x for name, x in self.variables.items() if variable_of(name) not in flaws}
        if not kept:
            raise InputError(next(iter(flaws.values())))
        draws = replace(self, variables=kept, flaws={**self.flaws, **flaws})
        return draws.ignoring(dict.fromkeys(flaws, "not compared, and not numbers in every draw"))

    def assuming(self, sentence: str) -> Draws:
        """A copy that records one more assumption that a reader made."""
        return replace(self, assumed=(*self.assumed, sentence))

    def noting(self, *findings: Finding) -> Draws:
        """A copy with these findings added."""
        return replace(self, findings=(*self.findings, *findings))

    @property
    def total(self) -> int:
        """The number of draws in all chains together."""
        return sum(self.lengths)

    def chains(self) -> list[dict[str, Array]]:
        """For each chain, a mapping from each variable to a (draw, ...) view of it."""
        return [
            {name: values[chain] for name, values in self.variables.items()}
            for chain in chain_slices(self.lengths)
        ]

    def quantities(self) -> dict[str, Array]:
        """Every scalar element by name, as a view of shape (draws,)."""
        return {
            element_name(name, index): values[(slice(None), *index)]
            for name, values in self.variables.items()
            for index in np.ndindex(values.shape[1:])
        }

    def elements_by_label(self) -> dict[str, str]:
        """For each element of a labelled array: a name such as `a[Boston]`, and then `a[2]`."""
        return {
            f"{name}[{','.join(labels)}]": element_name(name, index)
            for name, axes in self.labels.items()
            for index, labels in zip(
                np.ndindex(*(axis.size for axis in axes)),
                product(*(axis.labels or map(str, range(1, axis.size + 1)) for axis in axes)),
                strict=True,
            )
        }

    def flattened(self) -> Draws:
        """The same draws, with each quantity as a variable of its own."""
        return replace(self, variables=self.quantities())

    def rows(self, names: Sequence[str]) -> Array:
        """The named scalar variables as a new (quantity, draw) array."""
        rows = np.empty((len(names), self.total))
        for row, name in zip(rows, names, strict=True):
            row[:] = self.variables[name]
        return rows

    def without_warmup(self, warmup: int) -> Draws:
        """A copy without the first `warmup` draws of each chain."""
        if warmup == 0:
            return self
        if not 0 < warmup < min(self.lengths):
            raise InputError(
                f"{self.source}: cannot drop {warmup:,} warm-up draws "
                f"from a chain of {min(self.lengths):,}"
            )
        keep = np.concatenate([np.arange(length) >= warmup for length in self.lengths])
        return self.taking(keep, tuple(length - warmup for length in self.lengths))

    def taking(self, rows: Array, lengths: Lengths) -> Draws:
        """A copy with only `rows` (indices or a mask), which form chains of the given lengths."""
        variables = {name: values[rows] for name, values in self.variables.items()}
        return replace(self, variables=variables, lengths=lengths)

    def to_dataset(self) -> xarray.Dataset:
        """The draws as a Dataset with dimensions (chain, draw, ...).

        Short chains are padded with NaN, and the coordinate `chain_length` then gives the true
        lengths.
        """
        import xarray

        for name in self.variables.keys() & {"chain", "draw"}:
            raise InputError(f"{self.source}: a Dataset cannot have a variable {name}; rename it")
        chains, longest = len(self.lengths), max(self.lengths)
        coords: dict[str, Any] = {"chain": np.arange(chains), "draw": np.arange(longest)}
        ragged = min(self.lengths) < longest
        if ragged:
            coords["chain_length"] = ("chain", list(self.lengths))
        filled = np.arange(longest) < np.array(self.lengths)[:, None]
        variables = {}
        for name, values in self.variables.items():
            shape = (chains, longest, *values.shape[1:])
            if ragged:
                block = np.full(shape, np.nan)
                block[filled] = values
            else:
                block = values.reshape(shape)
            dims = ("chain", "draw", *(f"{name}_dim_{axis}" for axis in range(values.ndim - 1)))
            variables[name] = (dims, block)
            for dim, axis in zip(dims[2:], self.labels.get(name, ()), strict=False):
                coords |= {dim: list(axis.labels)} if axis.labels else {}
        attrs: dict[str, Any] = {"divergences": self.divergences}
        if problems := [finding for finding in self.findings if finding.verdict != "agree"]:
            attrs |= _findings_as_attrs(problems)  # so that a later `compare` still reports them
        return xarray.Dataset(variables, coords, attrs)


def _findings_as_attrs(findings: Sequence[Finding]) -> dict[str, str]:
    """Findings as JSON, for a Dataset's attributes.

    Users see attributes, so advice is written out in words. A second attribute maps those words
    to the advice, so that a later check can word it again as a flag, a keyword or a key.
    """
    phrases: dict[str, advice.Advice] = {}

    def in_words(item: advice.Advice) -> str:
        if item.kind == "command":
            phrase = f"`samplercheck {item.name} {item.value or 'CASE'}`"
        else:
            phrase = f"`{item.name}`" if item.value is None else f"`{item.name}={item.value!r}`"
        phrases[phrase] = item
        return phrase

    worded = [_reworded(f, lambda text: advice.filled(text, in_words)) for f in findings]
    return {
        "samplercheck_findings": json.dumps(as_json_value(worded)),
        "samplercheck_advice": json.dumps(phrases),
    }


def findings_from_attrs(attrs: Mapping[str, Any], source: str) -> tuple[Finding, ...]:
    """The findings that `Draws.to_dataset` put in a Dataset's attributes, if any."""
    saved = typed(tuple[Finding, ...], json.loads(attrs.get("samplercheck_findings", "[]")), source)
    phrases = json.loads(attrs.get("samplercheck_advice", "{}"))

    def with_placeholders(text: str) -> str:
        for phrase, (kind, name, value) in phrases.items():
            placeholder = advice.command if kind == "command" else advice.setting
            text = text.replace(phrase, placeholder(name, value))
        return text

    return tuple(_reworded(finding, with_placeholders) for finding in saved)


def _reworded(finding: Finding, reword: Callable[[str], str]) -> Finding:
    details = {key: reword(text) for key, text in finding.details.items()}
    return replace(
        finding, message=reword(finding.message), cure=reword(finding.cure), details=details
    )


def _describe_shape(shape: tuple[int, ...] | None) -> str:
    if shape is None:
        return "absent"
    return f"of shape {shape}" if shape else "a scalar"
