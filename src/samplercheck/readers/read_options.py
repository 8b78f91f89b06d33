"""From what the user gave to draws that can be compared.

The names and shapes of each side are used to settle ambiguities in reading the other.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

from samplercheck.advice import setting
from samplercheck.checks.transforms.relabelling import relabelled
from samplercheck.draws import Draws, variable_of
from samplercheck.errors import InputError, Undecided, counted, listed
from samplercheck.readers.conventions import weight_columns
from samplercheck.readers.conventions.axes import layout_named
from samplercheck.readers.conventions.hints import Hints, Known
from samplercheck.readers.conventions.interleaving import separated
from samplercheck.readers.conventions.names import clean
from samplercheck.readers.distributions import are_distributions, from_distributions, shapes_of
from samplercheck.readers.matching.derive import names_in_formula, transformed
from samplercheck.readers.matching.labelled_columns import gathered
from samplercheck.readers.matching.labels import in_order_of
from samplercheck.readers.matching.match import matched, select
from samplercheck.readers.matching.shapes import ORDERS
from samplercheck.readers.python_objects import as_draws, is_path
from samplercheck.readers.raw.notes import with_reading_note

BY_ELEMENT = "Its second axis, which may hold chains or elements, was taken as elements."


@dataclass(frozen=True)
class Reading:
    """The user's options for reading the candidate's draws, as `sc.compare` documents them."""

    warmup: int = 0
    variables: tuple[str, ...] = ()
    rename: Mapping[str, str] = field(default_factory=dict)
    derive: Mapping[str, str] = field(default_factory=dict)
    names: tuple[str, ...] = ()
    axes: str | None = None
    order: str | None = None
    weights: str | None = None
    log_weights: str | None = None
    sort: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.weights and self.log_weights:
            raise InputError(
                f"give either {setting('weights')} or {setting('log_weights')}, not both"
            )
        if self.order not in (None, *ORDERS):
            raise InputError(f"{setting('order')} must be rows or columns, not {self.order!r}")

    def alone(self, value: Any, *, guesses_weights: bool = True) -> Draws:
        """Read one set of draws, with no baseline to match them to.

        Without `guesses_weights`, a name such as `log_weight` is not taken to hold weights.
        """
        draws = self._prepared(self._read(value, {}), value, {})
        not_weights = () if guesses_weights else draws.variables
        return self._selected(self._weighted(draws, {}, not_weights))

    def preview(self, value: Any, source: str = "candidate") -> Draws | None:
        """Read the draws early, so that bad input is reported before any baseline is sampled.

        Returns None if they are ambiguous without the baselines' names and shapes.
        """
        with suppress(Undecided):
            return self._read(value, {}, source)
        return None

    def against(
        self,
        value: Any,
        known: Known,
        preview: Draws | None,
        not_weights: Collection[str] = (),
        *,
        is_chosen: bool = False,
        baselines: Iterable[Draws] = (),
    ) -> Draws:
        """Read the candidate's draws, and match their names to `known`, the baselines' variables.

        `preview` is reused if `known` could not change it. Names in `not_weights` are never taken
        for weights. `is_chosen` says that the case chooses the variables to compare, so that a
        column named like weights raises no doubt. Elements are put in the order of the labels of
        `baselines`.
        """
        draws = (
            preview if preview and _needs_no_rereading(preview, known) else self._read(value, known)
        )
        draws = matched(reduce(in_order_of, baselines, self._prepared(draws, value, known)), known)
        return self._selected(self._weighted(draws, known, not_weights, is_chosen))

    def pair(self, candidate: Any, baseline: Any) -> tuple[Draws, Draws]:
        """Read a candidate and a baseline, each with the other's help, and match their names."""
        if are_distributions(baseline):
            known = shapes_of(baseline)
            ours = self._prepared(self._read_or_assume(candidate, known, None), candidate, known)
            ours = self._selected(self._weighted(matched(ours, known), known))
            return ours, self._selected(from_distributions(baseline, like=ours))

        plain = Reading(variables=self.variables, order=self.order)
        first, other = self.preview(candidate), plain.preview(baseline, "baseline")
        ours = self._read_or_assume(candidate, other.shapes if other else {}, first)
        names: Known = {**dict.fromkeys(other.flaws), **other.shapes} if other else {}
        ours = self._prepared(ours, candidate, names)
        theirs = plain._read_or_assume(baseline, ours.shapes, other, "baseline")
        self._refuse_flaws(theirs, ours.shapes)
        theirs = plain._prepared(theirs, baseline, ours.shapes)
        ours = gathered(ours, theirs)
        theirs = in_order_of(theirs, ours)

        ours, theirs = matched(ours, theirs.shapes), self._weighted_baseline(theirs, ours)
        ours = self._weighted(ours, theirs.shapes)
        return self._selected(ours), self._selected(matched(theirs, ours.shapes), is_baseline=True)

    def _selected(self, draws: Draws, is_baseline: bool = False) -> Draws:
        """Sort mixture components if asked to, and keep the chosen variables."""
        return select(relabelled(draws, self.sort, required=not is_baseline), self.variables)

    def _read(self, value: Any, known: Known, source: str = "candidate") -> Draws:
        """Read the draws as they stand, using the options and `known` only as hints."""
        # Hints must use the names in the source, from before renaming.
        old = {new: name for name, new in self.rename.items()}
        shapes = {old.get(name, name): s for name, s in known.items() if name not in self.derive}
        chosen = () if self.derive else tuple(old.get(name, name) for name in self.variables)
        names, axes = tuple(map(clean, self.names)), layout_named(self.axes) if self.axes else ""
        hints = Hints(shapes, names, chosen, axes, self.warmup, defers_flaws=True)
        draws = as_draws(value, source, hints)
        if names and set(map(variable_of, names)).isdisjoint(map(variable_of, draws.variables)):
            raise InputError(
                f"{draws.source}: {setting('names')} is for columns that have none, but this has "
                f"{listed(draws.variables)}. See {setting('rename')}."
            )
        return separated(draws, [name for name in draws.variables if hints.know([name])])

    def _read_or_assume(
        self, value: Any, known: Known, preview: Draws | None, source: str = "candidate"
    ) -> Draws:
        """Read the draws, taking the first axis as one chain's draws if they stay ambiguous.

        An axis of chains is then compared element by element, which is still a valid comparison.
        """
        if preview and _needs_no_rereading(preview, known):
            return preview
        try:
            return self._read(value, known, source)
        except Undecided:
            with suppress(InputError):
                draws = replace(self, axes="draw,...")._read(value, known, source)
                if all(known.get(name) in (None, shape) for name, shape in draws.shapes.items()):
                    return draws.assuming(BY_ELEMENT)
            raise

    def _compared(self, others: Known) -> Hints:
        """Hints that say what may be compared with the variables `others`, or sorts them."""
        names = [*(self.variables or others)]
        return Hints(others, chosen=(*names, *self.sort) if names else ())

    def _refuse_flaws(self, draws: Draws, others: Known) -> None:
        """Raise InputError for a flawed variable, unless a comparison with `others` can skip it."""
        compared = self._compared(others)
        used = {*map(variable_of, self.rename), self.weights, self.log_weights}
        used |= {name for formula in self.derive.values() for name in names_in_formula(formula)}
        for name, flaw in draws.flaws.items():
            if compared.may_compare(name) or name in used or weight_columns.is_like_weights(name):
                raise InputError(flaw)

    def _prepared(self, draws: Draws, value: Any, others: Known) -> Draws:
        """Drop the warm-up, note how the draws were read, and rename and derive variables.

        `others` are the other side's variables, if they are known.
        """
        self._refuse_flaws(draws, others)
        if self.warmup:
            warmup = self.warmup
            if warmup >= min(draws.lengths):  # so it must count the rows of interleaved chains
                warmup = math.ceil(warmup / draws.interleaved)
            start = f"the first {counted(warmup, 'draw')} of each chain"
            draws = draws.without_warmup(warmup).ignoring({start: "warm-up"})
        if is_path(value) or draws.ignored or draws.assumed:
            draws = with_reading_note(draws)
        draws = transformed(draws, self.rename, self.derive)
        return replace(draws, order=self.order or draws.order)

    def _weighted(
        self,
        draws: Draws,
        others: Known,
        not_weights: Collection[str] = (),
        is_chosen: bool = False,
    ) -> Draws:
        """Apply the weights that the user or a standard name gives; flag other likely weights."""
        compared = self._compared(others)
        if column := self.weights or self.log_weights:
            return weight_columns.weighted(draws, column, compared, is_log=not self.weights)
        not_weights = [*others, *not_weights, *self.variables]
        if column := weight_columns.named_like(draws, weight_columns.is_log_weights, not_weights):
            return weight_columns.weighted(draws, column, compared, is_log=True)
        column = weight_columns.named_like(draws, weight_columns.is_like_weights, not_weights)
        is_settled = not column or is_chosen or self.variables
        return draws if is_settled else weight_columns.noting_possible_weights(draws, column)

    def _weighted_baseline(self, draws: Draws, candidate: Draws) -> Draws:
        """Apply the weights that the user or `.log_weight` gives; flag other likely weights.

        Unlike the candidate's, a column such as `logw` is not applied, as it may be a parameter.
        """
        compared = self._compared(candidate.shapes)
        if (column := self.weights or self.log_weights) and column in draws.variables:
            return weight_columns.weighted(draws, column, compared, is_log=not self.weights)
        if weight_columns.RESERVED in draws.variables:
            return weight_columns.weighted(draws, weight_columns.RESERVED, compared, is_log=True)
        if self.variables:
            return draws
        if column := weight_columns.named_like(
            draws, weight_columns.is_like_weights, candidate.variables
        ):
            return weight_columns.noting_possible_weights(draws, column, is_baseline=True)
        column = weight_columns.named_like(draws, weight_columns.is_like_weights, ())
        return weight_columns.noting_shared(draws, column) if column else draws


def _needs_no_rereading(draws: Draws, known: Known) -> bool:
    """Whether these draws would be read the same way with `known` as a hint."""
    fits = all(known.get(name) in (None, shape) for name, shape in draws.shapes.items())
    hints = Hints(known)
    return (
        fits and not draws.assumed and hints.know(draws.variables) and not hints.know(draws.ignored)
    )
