"""Working out which axes of a set of arrays are the chain and the draw.

A layout is a string in the form that the `axes` option takes, such as "chain,draw,...".
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from samplercheck.advice import setting
from samplercheck.draws import Array, Shape
from samplercheck.errors import InputError, Undecided, counted, listed
from samplercheck.readers.conventions.hints import Hints
from samplercheck.readers.conventions.index_columns import CHAIN, ITERATION, WALKERS
from samplercheck.readers.conventions.names import role

# For each layout: the axis of the draws, and then that of the chains if there is one.
ONE_CHAIN = {"draw,...": (0,), "...,draw": (-1,)}
SEVERAL_CHAINS = {
    "chain,draw,...": (1, 0),
    "draw,chain,...": (0, 1),
    "draw,...,chain": (0, -1),
    "...,draw,chain": (-2, -1),
    "chain,...,draw": (-1, 0),
}
LAYOUTS = ONE_CHAIN | SEVERAL_CHAINS
# More chains than this are unusual. If they also outnumber the draws, the axes are likely swapped.
MANY_CHAINS = 16
MOST_CHAINS_AFTER_DRAWS = 8  # more chains on a later axis may well be emcee's walkers
FEWEST_DRAWS = 20  # a shorter axis holds the draws only if no axis is longer

Shapes = Mapping[str, Shape]


@dataclass(frozen=True)
class Arrangement:
    """One way to read a set of arrays: the numbers of chains and draws, and their layouts."""

    chains: int
    draws: int
    layouts: Mapping[str, str]  # by variable
    shapes: Shapes  # of one draw

    @property
    def layout(self) -> str:
        return next(iter(self.layouts.values()))

    def stacked(self, name: str, values: Array) -> Array:
        """The variable's array as (draw, ...), with the chains end to end."""
        axes = LAYOUTS[self.layouts[name]]
        moved = np.moveaxis(values, axes[::-1], range(len(axes)))
        return moved.reshape(self.chains * self.draws, *self.shapes[name])

    def __str__(self) -> str:
        return f"{counted(self.chains, 'chain')} of {counted(self.draws, 'draw')}"


def role_of_axis(name: object) -> str:
    """What an axis's name says that it is: "draw", "chain", "variable", "walker" or nothing."""
    word = role(name)
    if word in (*ITERATION, "sample", "samples", "step", "steps"):
        return "draw"
    if word in ("var", "variable", "variables", "parameter", "parameters"):
        return "variable"
    return "chain" if word in CHAIN else "walker" if word in ("walker", "walkers") else ""


def layout_named(axes: str) -> str:
    """The layout that the `axes` option names. The final dots may be left off."""
    words = axes.replace(" ", "")
    for layout in (words, f"{words},..."):
        if layout in LAYOUTS:
            return layout
    raise InputError(f"{setting('axes')} must be one of {' '.join(LAYOUTS)}, not {axes!r}")


def arrangements(shapes: Shapes, hints: Hints) -> list[Arrangement]:
    """The distinct ways in which arrays of these shapes can share their chains and draws.

    Implausible ones, with too few draws or too many chains, are left out unless `axes` was given.
    """
    found: dict[object, Arrangement] = {}
    longest = max(max(shape) for shape in shapes.values())
    for one in _consistent(shapes, hints):
        is_plausible = one.draws >= min(longest, FEWEST_DRAWS) and (
            one.chains <= max(one.draws, MANY_CHAINS)
        )
        if is_plausible or hints.axes:
            found.setdefault((one.chains, one.draws, *_long_axes(one, shapes)), one)
    return list(found.values())


def _consistent(shapes: Shapes, hints: Hints) -> Iterator[Arrangement]:
    """Each arrangement that gives all the arrays the same numbers of chains and draws.

    The array with the fewest axes sets those numbers. The others may have different layouts.
    """
    names = sorted(shapes, key=lambda name: len(shapes[name]))
    usual = ["chain,draw,..."] if hints.order == "rows" and not hints.one_chain else []
    allowed = [*usual, *(ONE_CHAIN if hints.one_chain else LAYOUTS)]
    for layout in [hints.axes] if hints.axes else allowed:
        if (first := _split(shapes[names[0]], layout)) is None:
            continue
        alternatives: Mapping[str, Shape] = (
            {} if hints.axes else ONE_CHAIN if layout in ONE_CHAIN else SEVERAL_CHAINS
        )
        layouts, own = {}, {}
        for name in names:
            for option in (layout, *alternatives):
                if (split := _split(shapes[name], option)) and split[0] == first[0]:
                    layouts[name], own[name] = option, split[1]
                    break
        if len(layouts) == len(names):
            draws, chains = (*first[0], 1)[:2]
            yield Arrangement(chains, draws, layouts, own)


def _split(shape: Shape, layout: str) -> tuple[Shape, Shape] | None:
    """Split a shape into (draws,) or (draws, chains), and one draw's shape. None if too short."""
    if len(shape) < len(LAYOUTS[layout]):
        return None
    axes = [axis % len(shape) for axis in LAYOUTS[layout]]
    return tuple(shape[a] for a in axes), tuple(n for a, n in enumerate(shape) if a not in axes)


def _long_axes(one: Arrangement, shapes: Shapes) -> Iterator[object]:
    """For each array, its draw and chain axes that are longer than 1. Others make no difference."""
    for name, shape in shapes.items():
        axes = [axis % len(shape) for axis in LAYOUTS[one.layouts[name]]]
        yield tuple(axis for axis in axes if shape[axis] > 1)


def choose(source: str, options: list[Arrangement], hints: Hints) -> tuple[Arrangement, bool]:
    """The arrangement to use, and whether it is the user's or the usual one for the language.

    The best fit to the other side's shapes wins, then the usual layout, then the most draws. Raises
    Undecided if that leaves several, or chains that may be an ensemble's walkers.
    """
    usual = "chain,draw,..." if hints.order == "rows" and not hints.one_chain else "draw,..."
    best = max(_fit(one, hints) for one in options)
    fitting = [one for one in options if _fit(one, hints) == best]
    for one in fitting:
        has_no_chain_axis = not all(one.shapes.values()) and one.layout == "draw,..."
        if set(one.layouts.values()) == {usual} or hints.axes:
            return one, True
        if has_no_chain_axis and set(one.layouts.values()) == {"draw,..."}:
            return one, True
    if hints.order == "columns":  # there, chains come as a list unless the baseline says otherwise
        fitting = [one for one in fitting if one.chains == 1] or fitting
    most = max(one.draws for one in fitting)
    fitting = [one for one in fitting if one.draws == most]
    if len(fitting) == 1 and fitting[0].chains <= MOST_CHAINS_AFTER_DRAWS:
        return fitting[0], False
    raise Undecided(f"{source}: {_describe_options(fitting)}")


def _fit(one: Arrangement, hints: Hints) -> tuple[int, int]:
    """How many variables get the other side's shape, and how many at least its size."""
    pairs = [
        [[n for n in shape if n != 1] for shape in (own, wanted)]
        for name, own in one.shapes.items()
        if (wanted := hints.shape_of(name)) is not None
    ]
    return sum(a == b for a, b in pairs), sum(math.prod(a) == math.prod(b) for a, b in pairs)


def _describe_options(options: list[Arrangement]) -> str:
    """A message that offers these arrangements, each with the setting that selects it."""
    name = list(options[0].shapes)[-1]
    ways, warning = [], ""
    for one in options:
        kind = f"shape {one.shapes[name]}" if one.shapes[name] else "a scalar"
        ways.append(f"{one} of {kind} ({setting('axes', one.layouts[name])})")
        if one.layout == "draw,chain,..." and one.chains > MOST_CHAINS_AFTER_DRAWS:
            ways.append(f"{one.draws:,} short chains ({setting('axes', 'chain,draw,...')})")
            warning = f" If this is emcee's (draw, walker, ...), {WALKERS}"
    return f"{name or 'the array'} may be {', or '.join(ways)}. Say which.{warning}"


def mismatch(source: str, shapes: Shapes) -> InputError:
    """The error for arrays that cannot have the same chains and draws."""
    sizes = listed((f"{name or 'the array'} has shape {s}" for name, s in shapes.items()), 5)
    return InputError(
        f"{source}: {sizes}; every variable must be (chain, draw, ...) "
        "with the same chains and draws"
    )
