"""The names of a script's draws, where there is no model to give them."""

from collections.abc import Mapping

from samplercheck.readers.conventions.axes import FEWEST_DRAWS
from samplercheck.scripts.documents import Source
from samplercheck.scripts.find_draws import NEARLY, series_in, unplaced
from samplercheck.scripts.names import ModelNames, mentions
from samplercheck.scripts.records import STATEMENTS, Outcome, Stretch

# An earlier loop that fills arrays of this share of the draws' length may be a sampler as well.
# One that fills shorter arrays is taken for a pilot run, or for the simulation of the data.
RIVAL_SHARE = 0.25


def own_names(
    source: Source, outcome: Outcome, saved: str | Mapping[str, str], density: str
) -> ModelNames:
    """What stands for a model's names. `saved` and `density` are the case's expressions.

    With nothing in `saved`, they are the names of the long arrays, columns or entries that the
    script's sampling statement fills; and of those, the ones that the density names, if it names
    any. Raises InputError if that leaves a choice, or nothing.
    """
    if saved:  # an array with no names for its columns goes by its own name
        is_named = isinstance(saved, str) and saved.replace(".", "_").isidentifier()
        return ModelNames(parameters=(str(saved),) * is_named)
    random = [stretch for stretch in outcome.stretches if stretch.is_random]
    statements = [stretch for stretch in random if stretch.loop == STATEMENTS]
    loops = [stretch for stretch in random if stretch.loop != STATEMENTS]
    filled = [
        (series, max((loop.iterations for loop in within), default=0))
        for statement in statements
        if (within := [loop for loop in loops if loop.is_within(statement)]) or not loops
        if (series := _filled_by(statement, source, outcome))
    ]
    if not filled:
        raise unplaced(source, outcome, "has no model to name its draws, and none were found.")
    *earlier, (lengths, iterations) = filled
    if named := {name: n for name, n in lengths.items() if mentions(density, name)}:
        lengths = named
    longest = max(lengths.values())
    has_rival = any(max(series.values()) >= RIVAL_SHARE * longest for series, _ in earlier)
    # Beside the draws, a loop may fill arrays that are as long as the data.
    fits_loop = NEARLY * iterations <= longest <= iterations + 1
    if has_rival or not (fits_loop or len(set(lengths.values())) == 1):
        raise unplaced(source, outcome, "has no model to name its draws, and there is a choice.")
    names = tuple(name for name, length in lengths.items() if length >= longest - 1)
    return ModelNames(dict.fromkeys(names), names)


def _filled_by(statement: Stretch, source: Source, outcome: Outcome) -> dict[str, int]:
    """The length of each long series in the variables that a statement changed, by its name."""
    place = STATEMENTS, statement.file, statement.line
    # A comprehension is run as several statements on one line.
    parts = [part for part in outcome.stretches if (part.loop, part.file, part.line) == place]
    return {
        name: length
        for variable, looks in outcome.changes.items()
        if variable in outcome.variables and not variable.startswith("_")
        if any(part.is_running_at(look) for part in parts for look in looks)
        for name, length in series_in(source, variable, outcome.variables[variable]).items()
        if length >= FEWEST_DRAWS
    }
