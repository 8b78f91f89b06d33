"""Report quantities that were not compared, where leaving them out could hide a fault."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from samplercheck.checks.convergence.examine import ExaminedDraws
from samplercheck.draws import variable_of
from samplercheck.errors import listed
from samplercheck.findings import GATES
from samplercheck.result import Finding


@dataclass(frozen=True)
class Scope:
    """What the comparison should cover, as far as the draws themselves do not show it."""

    is_chosen: bool = False  # the user picked the variables, so a missing one is no surprise
    parameters: tuple[str, ...] = ()  # those declared by the case's models that were not run
    notes: tuple[Finding, ...] = ()
    optional: tuple[str, ...] = ()  # parameters whose absence from the candidate is only a note


def omissions(
    candidate: ExaminedDraws, baselines: Sequence[ExaminedDraws], scope: Scope
) -> Iterator[Finding]:
    """The scope's notes, and a finding for each kind of quantity that should have been compared."""
    yield from (*scope.notes, *_lost(candidate, baselines))
    if scope.is_chosen:
        return
    if scope.parameters or any(side.draws.parameters for side in baselines):
        yield from _missing_parameters(candidate, baselines, scope)
    else:
        yield from _unmatched(candidate, baselines)


def _variables(side: ExaminedDraws) -> set[str]:
    return {variable_of(quantity).casefold() for quantity in side.draws.variables}


def _lost(candidate: ExaminedDraws, baselines: Sequence[ExaminedDraws]) -> Iterator[Finding]:
    """Findings for what a baseline could not compute.

    That is a gate if the candidate has the quantity and no baseline does, and otherwise a note.
    """
    uncovered = _variables(candidate).difference(*map(_variables, baselines))
    for side in baselines:
        lost = side.draws.unavailable
        if needed := [name for name in lost if name.casefold() in uncovered]:
            message = f"{side.name} could not compute {listed(needed)}, which {candidate.name} has."
            yield GATES["lost_quantity"].finding(
                message, needed[0], side.name, cure=lost[needed[0]]
            )
        elif lost:
            message = f"{side.name} could not compute {listed(lost)}. {next(iter(lost.values()))}"
            yield GATES["engine"].finding(message, engine=side.name)


def _missing_parameters(
    candidate: ExaminedDraws, baselines: Sequence[ExaminedDraws], scope: Scope
) -> Iterator[Finding]:
    """Findings if the candidate lacks a model's parameter, other than labels dropped by a sort."""
    own, variables, declared = candidate.draws.variables, _variables(candidate), scope.parameters
    sampled = {name.casefold() for name in declared}
    missing = [
        quantity
        for side in baselines
        for quantity in side.draws.variables
        if quantity not in own
        and (
            variable_of(quantity) in side.draws.parameters
            or variable_of(quantity).casefold() in sampled
        )
    ]
    seen = variables.union(*map(_variables, baselines))
    missing += [name for name in declared if name.casefold() not in seen]
    labels = {name.casefold() for name in candidate.draws.dropped_labels}
    missing = [name for name in missing if variable_of(name).casefold() not in labels]
    optional = {name.casefold() for name in scope.optional} - variables
    if unsaved := [name for name in missing if variable_of(name).casefold() in optional]:
        names = listed(dict.fromkeys(map(variable_of, unsaved)), len(unsaved))
        message = f"Not compared, since {candidate.name} saves no draws of them: {names}."
        yield GATES["unsaved"].finding(message)
    if missing := [name for name in missing if variable_of(name).casefold() not in optional]:
        names = listed(dict.fromkeys(missing))
        message = f"{candidate.name} has no draws of {names}, which the model samples."
        yield GATES["missing_parameter"].finding(message)


def _unmatched(candidate: ExaminedDraws, baselines: Sequence[ExaminedDraws]) -> Iterator[Finding]:
    """A finding if under half of the quantities on each side have a match on the other."""
    own = candidate.draws.variables
    theirs = dict.fromkeys(name for side in baselines for name in side.draws.variables)
    shared = own.keys() & theirs.keys()
    if 2 * len(shared) < min(len(own), len(theirs)):
        yield GATES["unmatched"].finding(
            f"Only {listed(name for name in own if name in shared)} found a partner. Left over are "
            f"{listed(name for name in own if name not in shared)} in {candidate.name}, and "
            f"{listed(name for name in theirs if name not in shared)} in "
            f"{listed(side.name for side in baselines)}."
        )
