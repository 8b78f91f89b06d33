"""From the engines' samples to the sides that are compared, and the tests of every pair."""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce

from samplercheck.checks.verdict.decide import BaselinePair, PairwiseTests, examine_sides
from samplercheck.defaults import CANDIDATE
from samplercheck.draws import Draws
from samplercheck.engines.protocol import Sample
from samplercheck.readers.conventions.interleaving import separated
from samplercheck.readers.matching.labels import in_order_of
from samplercheck.readers.matching.match import align
from samplercheck.readers.raw.notes import with_reading_note
from samplercheck.suite.case import Case
from samplercheck.tasks.plans import Plan, Task, one
from samplercheck.workflows.options import Options
from samplercheck.workflows.sampling.cache import CachedBaselinePair
from samplercheck.workflows.sampling.lengths import Extender
from samplercheck.workflows.sampling.quantities import (
    Derive,
    derived,
    has_quantities,
    is_derived,
    open_quantities,
)
from samplercheck.workflows.sampling.sample import as_compared, sample_sides

Sides = dict[str, Draws]  # by name, with the candidate first


def aligned(sides: Mapping[str, Draws]) -> Sides:
    """The sides, with one spelling and shape for each variable that they share."""
    candidate, *baselines = sides.values()
    candidate, baselines = align(candidate, baselines)
    return dict(zip(sides, [candidate, *baselines], strict=True))


def sides_of(
    case: Case,
    samples: Mapping[str, Sample],
    given: Sides | None = None,
    derive: Derive | None = None,
) -> Plan[Sides]:
    """The draws to compare: the samples' variables, or what the case's `quantities` makes of them.

    `given` holds the candidate, if it is not among the samples. `derive` takes the place of the
    case's function.
    """
    baselines = {name: sample.draws for name, sample in samples.items() if name != CANDIDATE}
    own = given or {CANDIDATE: _candidate(case, samples[CANDIDATE].draws, [*baselines.values()])}
    sides = aligned(own | baselines)
    if derive:
        return derived(derive, sides)
    if has_quantities(case):
        return (yield from one(Task("quantities", _derived_by_case, case, (sides,))))
    return sides


def _candidate(case: Case, draws: Draws, baselines: list[Draws]) -> Draws:
    """The sampler's draws in the order of the baselines' labels, with interleaved chains apart."""
    draws = as_compared(case, reduce(in_order_of, baselines, draws), required=True)
    shared = [name for name in draws.variables if any(name in b.variables for b in baselines)]
    draws = separated(draws, shared)
    return with_reading_note(draws) if draws.interleaved > 1 else draws


def _derived_by_case(case: Case, sides: Sides) -> Sides:
    with open_quantities(case) as derive:
        return derived(derive, sides)


def with_longer_baselines(
    case: Case,
    samples: Mapping[str, Sample],
    options: Options,
    given: Sides | None = None,
    derive: Derive | None = None,
) -> Plan[tuple[dict[str, Sample], Sides]]:
    """The samples and their `sides_of`, after running again any baseline that is too short for
    what `quantities` returns.

    The cache holds the model's own variables, so editing that function does not invalidate it.
    """
    samples, tolerance = dict(samples), options.tolerance_for(case)
    sides = yield from sides_of(case, samples, given, derive)
    if not (derive or has_quantities(case)):
        return samples, sides
    extenders = {name: Extender(case, name, options.alpha, tolerance) for name in list(sides)[1:]}
    while extenders:
        for side in examine_sides(sides, only=extenders):
            extender = extenders.pop(side.name)
            if longer := extender.after(samples[side.name], side):
                lengthened = replace(
                    case,
                    draws=longer.draws,
                    warmup=longer.warmup,
                    target_accept=longer.target_accept,
                )
                samples |= yield from sample_sides(lengthened, None, [side.name], options)
                extenders[side.name] = extender
        if extenders:
            sides = yield from sides_of(case, samples, given, derive)
    return samples, sides


def pairwise_tests(
    case: Case, samples: Mapping[str, Sample], sides: Sides, options: Options
) -> PairwiseTests:
    """Examine the `sides` of these samples, and test each pair. It takes `case` as tasks do."""
    known = {name: sample.examined for name, sample in samples.items()}
    candidate, *baselines = examine_sides(sides, None if is_derived(sides[CANDIDATE]) else known)
    pair = CachedBaselinePair if options.cache else BaselinePair
    return PairwiseTests.of(candidate, baselines, pair)
