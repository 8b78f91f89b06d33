"""Which of a script's variables hold its draws."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from samplercheck.advice import PLACEHOLDER
from samplercheck.draws import Array, Axes, Draws, Shape, chain_slices, variable_of
from samplercheck.errors import InputError, Undecided, counted, listed
from samplercheck.readers.conventions.axes import FEWEST_DRAWS, LAYOUTS
from samplercheck.readers.conventions.hints import Hints
from samplercheck.readers.conventions.names import are_placeholders
from samplercheck.readers.raw.values import Labelled, Other, Table
from samplercheck.readers.to_draws.from_arrays import axes_of_one_draw
from samplercheck.readers.to_draws.from_nested import from_object
from samplercheck.readers.to_draws.to_plain_values import is_record
from samplercheck.scripts.documents import Source
from samplercheck.scripts.holdings import how_to_save, where_else
from samplercheck.scripts.names import ModelNames, covered
from samplercheck.scripts.records import WHOLE, Outcome

CHAIN_NAME = re.compile(r"chain[_.]?\d+", re.IGNORECASE)
# The readers advise settings, such as `axes`, that apply only to files of draws.
ADVICE_IN_BRACKETS = re.compile(rf" \([^()]*{PLACEHOLDER.pattern}[^()]*\)")
NEARLY = 0.5  # an array with this share of the longest one's length is draws too, less a burn-in
LEAST_KEPT = 0.25  # an end of the chain as long as this is the chain less its burn-in


@dataclass(frozen=True)
class Found:
    draws: Draws
    holders: tuple[str, ...]  # the script's variables that they were read from
    place: str  # for a message


def find_draws(
    source: Source, outcome: Outcome, names: ModelNames, not_draws: Collection[str] = ()
) -> Found:
    """The draws in the outcome's saved expressions, or else under the models' names.

    The variables `not_draws` are passed over. Raises InputError if there is a choice, or nothing.
    """
    variables = {k: v for k, v in outcome.variables.items() if k not in not_draws}
    search = _Search(source, variables, names, not_draws)
    for name, error in outcome.saved_errors.items():
        what = f"the draws of {name}" if name != WHOLE else "the draws"
        raise search.error(f"the expression for {what} fails at the script's end: {error}.")
    if WHOLE in outcome.saved:
        found = search.whole(outcome.saved[WHOLE])
    else:
        found = search.by_name(outcome.saved)
    assumed = tuple(ADVICE_IN_BRACKETS.sub("", sentence) for sentence in found.draws.assumed)
    draws = replace(found.draws, source=source.name, assumed=assumed)
    return replace(found, draws=_filled_rows(draws))


def unplaced(source: Source, outcome: Outcome, cause: str) -> InputError:
    """An error that gives this cause, lists what the script holds, and says how to choose."""
    return _Search(source, outcome.variables, ModelNames(), ()).error(cause)


def series_in(source: Source, name: str, value: Any) -> dict[str, int]:
    """The length of each series in a variable: of its named columns or entries, or of itself."""
    if is_record(value):
        with suppress(InputError):
            draws = _Search(source, {}, ModelNames(), ()).read(value)
            if not are_placeholders(draws.variables):
                return dict.fromkeys(map(variable_of, draws.variables), min(draws.lengths))
    return {name: _longest_axis(value)}


@dataclass(frozen=True)
class _Search:
    source: Source
    variables: Mapping[str, Any]
    names: ModelNames
    not_draws: Collection[str]

    def error(self, cause: str) -> InputError:
        advice = how_to_save(self.source.language, self.variables, self.names)
        return InputError(f"{self.source.name}: {cause} {advice} {self.source.omissions}".strip())

    def whole(self, value: Any) -> Found:
        draws = self.read(value)
        if are_placeholders(draws.variables):
            if len(self.names.parameters) != 1:
                raise self.error("the saved object has no names for its columns.")
            draws = self.read({self.names.parameters[0]: value})
        return Found(draws, (), "the saved object")

    def by_name(self, saved: Mapping[str, Any]) -> Found:
        for name, value in saved.items():
            if isinstance(value, Other) or _longest_axis(value) < 2:
                kind = value.kind if isinstance(value, Other) else "a single value"
                raise self.error(f"what is saved as {name} should hold draws, but is {kind}.")
        loose, within = self._loose(saved), list(self._within_objects())
        options = sorted([*loose, *within], key=self._coverage, reverse=True)
        if not options:
            wanted = listed(self.names.parameters, 12)
            raise self.error(
                f"has no draws under the model's names{f' ({wanted})' * bool(wanted)}."
            )
        return self._completed(loose[0] if saved else self._best(options), options)

    def read(self, value: Any) -> Draws:
        shapes = {k: shape for k, shape in self.names.shapes.items() if k not in self.not_draws}
        order = "columns" if self.source.language == "r" else "rows"
        hints = Hints(shapes, order=order)
        try:
            return from_object(self.source.name, value, hints)
        except Undecided:  # no model fixes the shape, so each array is one chain
            return from_object(self.source.name, value, replace(hints, axes="draw,..."))

    def _loose(self, saved: Mapping[str, Any]) -> list[Found]:
        """The saved expressions, with the variables that are named as the model's and are long
        enough to be draws."""
        taken = covered(self.names.shapes, saved)
        own = {
            name: value
            for name, value in self.variables.items()
            if (wanted := covered(self.names.shapes, [name]))
            and wanted[0] not in taken
            and self._may_be_draws(name, wanted[0], value)
        }
        leading = saved or {k: v for k, v in own.items() if covered(self.names.parameters, [k])}
        if not (lengths := [_longest_axis(value) for value in (leading or own).values()]):
            return []
        longest = max(lengths)
        own = {
            name: value
            for name, value in own.items()
            if (length := _longest_axis(value)) == longest
            or (name in leading and length >= NEARLY * longest)
        }
        try:
            draws = self.read({k: _unlabelled(v) for k, v in (own | dict(saved)).items()})
        except InputError as error:
            if saved or not any(self._within_objects()):
                raise self.error(f"{str(error).removeprefix(f'{self.source.name}: ')}.") from None
            return []
        if lost := covered(saved, draws.ignored):
            raise self.error(f"what is saved as {listed(lost)} has {draws.ignored[lost[0]]}.")
        labels = {
            name: axes
            for name, value in (own | dict(saved)).items()
            if (axes := _labelled_axes(name, value, draws.shapes.get(name, ())))
        }
        return [Found(replace(draws, labels=labels), tuple(own), listed([*saved, *own]))]

    def _may_be_draws(self, name: str, models_name: str, value: Any) -> bool:
        """Not if it has the size of one draw, as the sampler's last state has."""
        if isinstance(value, list):
            return all(self._may_be_draws(name, models_name, chain) for chain in value)
        if not isinstance(array := _unlabelled(value), np.ndarray):
            return False
        shape = self.names.shapes[models_name]
        if shape is None and models_name in self.names.arrays and array.ndim == 1:
            return name != models_name and _longest_axis(array) >= FEWEST_DRAWS  # such as beta1
        size = math.prod(shape or ()) if covered([name], [models_name]) else 1
        return array.size >= FEWEST_DRAWS * size and _longest_axis(array) >= FEWEST_DRAWS

    def _within_objects(self) -> Iterator[Found]:
        objects = {
            name: value
            for name, value in self.variables.items()
            if is_record(value) or getattr(getattr(value, "dtype", None), "names", None)
        }
        groups: dict[tuple[str, ...], Any] = {(name,): value for name, value in objects.items()}
        if len(chains := tuple(filter(CHAIN_NAME.fullmatch, objects))) > 1:
            groups[chains] = [objects[name] for name in chains]
        for holders, value in groups.items():
            with suppress(InputError):
                draws = self.read(value)
                is_known = covered(self.names.shapes, draws.variables)
                if is_known and min(draws.lengths) >= FEWEST_DRAWS:
                    yield Found(draws, holders, listed(holders))

    def _coverage(self, found: Found) -> int:
        return len(covered(self.names.parameters or self.names.shapes, found.draws.variables))

    def _best(self, options: list[Found]) -> Found:
        """The one with most parameters. Several are no choice if they hold the same chains."""
        rivals = [one for one in options if self._coverage(one) == self._coverage(options[0])]
        whole = max(rivals, key=lambda one: (one.draws.total, len(one.draws.lengths)))
        if not all(_is_part_of(one.draws, whole.draws) for one in rivals):
            places = [one.place for one in rivals]
            holder = next((one.holders[0] for one in rivals if len(one.holders) == 1), "")
            raise InputError(
                f"{self.source.name}: the draws may be in {' or in '.join(places)}. "
                f"{where_else(holder or {name: name for name in whole.holders})}"
            )
        ends = [one for one in rivals if _is_end_of(one.draws, whole.draws)]
        return min([whole, *ends], key=lambda one: one.draws.total)

    def _completed(self, found: Found, options: list[Found]) -> Found:
        """With the parameters that it lacks, if just one other place has them."""
        has = covered(self.names.parameters, found.draws.variables)
        lacking = [name for name in self.names.parameters if name not in has]
        others = [
            other
            for other in options
            if other.draws.lengths == found.draws.lengths
            and covered(lacking, other.draws.variables)
        ]
        if len(others) != 1:
            return found
        extra = {k: v for k, v in others[0].draws.variables.items() if covered(lacking, [k])}
        return Found(
            replace(
                found.draws,
                variables={**found.draws.variables, **extra},
                labels={**others[0].draws.labels, **found.draws.labels},
            ),
            (*found.holders, *others[0].holders),
            f"{found.place}, and in {others[0].place}",
        )


def _unlabelled(value: Any) -> Any:
    """One variable's draws, as an array or as a list of an array for each chain."""
    if isinstance(value, list):
        return list(map(_unlabelled, value))
    if isinstance(value, Table) and value.columns:
        return value.columns[0] if len(value.columns) == 1 else np.column_stack(value.columns)
    return value.values if isinstance(value, Labelled) else value


def _labelled_axes(name: str, value: Any, shape: Shape) -> Axes:
    """The axes of one draw of this shape, if the saved value labels them alike in every chain."""
    if isinstance(value, list):
        found = {_labelled_axes(name, chain, shape) for chain in value}
        return found.pop() if len(found) == 1 else ()
    if isinstance(value, Table) and len(value.columns) > 1:
        value = Labelled(_unlabelled(value), ("", ""), ((), value.names))
    if not isinstance(value, Labelled):
        return ()
    options = (axes_of_one_draw(name, value, layout) for layout in LAYOUTS)
    return next((axes for axes in options if tuple(axis.size for axis in axes) == shape), ())


def _longest_axis(value: Any) -> int:
    if isinstance(value := _unlabelled(value), list):
        return max(map(_longest_axis, value), default=0)
    return max(getattr(value, "shape", ()), default=0)


def _shared(part: Draws, whole: Draws) -> list[tuple[Array, Array]]:
    ours, theirs = part.quantities(), whole.quantities()
    return [(values, theirs[name]) for name, values in ours.items() if name in theirs]


def _is_part_of(part: Draws, whole: Draws) -> bool:
    pairs = _shared(part, whole)
    return bool(pairs) and all((np.isin(a, b) | np.isnan(a)).all() for a, b in pairs)


def _is_end_of(part: Draws, whole: Draws) -> bool:
    """Whether these are the same chains, after a burn-in that the script dropped itself."""
    if len(part.lengths) != len(whole.lengths) or part.total < LEAST_KEPT * whole.total:
        return False
    length = part.lengths[-1]
    return all(np.array_equal(a[-length:], b[-length:]) for a, b in _shared(part, whole))


def _filled_rows(draws: Draws) -> Draws:
    """Without the rows that the script made room for, but never filled.

    At a chain's start those are rows with NA, or all zeros. At its end, only one row can go: more
    of them would be a chain that has broken down.
    """
    rows = np.column_stack([x.reshape(draws.total, -1) for x in draws.variables.values()])
    rows = rows[:, ~np.isnan(rows).all(axis=0)].astype(float)
    is_continuous = (np.nan_to_num(rows, posinf=0, neginf=0) % 1 != 0).any(axis=0)
    is_zero = (rows[:, is_continuous] == 0).all(axis=1) & is_continuous.any()
    is_blank = is_zero | np.isnan(rows).any(axis=1)
    keep, lengths = np.ones(draws.total, bool), []
    for chain in chain_slices(draws.lengths):
        first = int(is_blank[chain].argmin())
        keep[chain][:first] = False
        if is_blank[chain][-1] and not is_blank[chain][-2:].all():
            keep[chain][-1] = False
        lengths.append(int(keep[chain].sum()))
    if keep.all():
        return draws
    dropped = counted(draws.lengths[0] - lengths[0], "row")
    said = f"Left out as unfilled (NA, or all zeros): {dropped} at the ends of the first chain."
    return draws.taking(keep, tuple(lengths)).assuming(said)


def parameter_values(draws: Draws, names: ModelNames) -> list[Array]:
    """The draws of the models' parameters; or all, if none is known."""
    own = [x for k, x in draws.variables.items() if covered(names.parameters, [variable_of(k)])]
    return own or list(draws.variables.values())
