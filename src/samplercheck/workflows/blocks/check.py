"""The task that checks a case's blocks exactly: which density it uses, and on which data."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace

from numpy.random import default_rng

from samplercheck.advice import setting
from samplercheck.defaults import CANDIDATE
from samplercheck.engine_specs import ENGINES, OWN_DENSITY
from samplercheck.engines.registry import open_density, with_density
from samplercheck.errors import InputError, listed
from samplercheck.exactness.coincidences import Coincidence, coincidences
from samplercheck.exactness.judge_blocks import Judgements, judge_blocks, quietly
from samplercheck.exactness.judgement import Judgement
from samplercheck.exactness.pilot.run import run_pilot
from samplercheck.exactness.reasons import Unproven
from samplercheck.exactness.replay.relabelled_density import up_to_relabelling
from samplercheck.findings import GATES
from samplercheck.result import Finding
from samplercheck.suite.case import Case
from samplercheck.suite.log_density import Density
from samplercheck.suite.sampler import Sampler
from samplercheck.workflows.blocks.latents import Readings, judge_with_latents, read_as
from samplercheck.workflows.blocks.outcome import Exactness, exactness_of
from samplercheck.workflows.blocks.updates import NoBlocks, open_blocks
from samplercheck.workflows.sampling.lengths import first_settings

APPROXIMATE = f"the case has {setting('approximate', True)}"
NO_DENSITY = "there is no density to check it against"
MOST_KEYS = 12  # of the data that are varied one at a time, each at the price of a whole check


def check_exactly(case: Case, engines: Sequence[str], seed: int, is_quick: bool) -> Exactness:
    """Check each block against the densities of these engines' models.

    A quick check starts no slow library, so it passes over a model that would need one.
    """
    models = with_density(engines)
    slow = [model for model in models if is_quick and ENGINES[model].is_slow_to_start]
    check = _Check([model for model in models if model not in slow], seed)
    check.missing += [f"the density is {m}'s, so the check is left to diagnose" for m in slow]
    try:
        with open_blocks(case, seed) as sampler:
            readings: Readings = {}
            try:
                readings, judged = ({}, {}) if case.approximate else check.thorough(case, sampler)
                sampler = read_as(sampler, readings)
                reason = APPROXIMATE if case.approximate else check.missing[-1]
            except InputError:  # sampling will meet the same error, and has more to say about it
                judged, reason = {}, "the sampler raised an error"
            judged = dict.fromkeys(sampler.blocks, Judgement("unknown", reason)) | judged
            judged |= {name: Judgement("unknown", why) for name, why in sampler.obstacles.items()}
            found = replace(exactness_of(judged, sampler, case.root), latents=readings)
    except NoBlocks as why:
        return Exactness(why_no_blocks=str(why))
    if set(engines) <= {OWN_DENSITY}:
        found = found.upheld()
    exact = [name for name, judgement in judged.items() if judgement.status == "exact"]
    if exact and sampler.takes_data and not found.blames:
        return replace(found, notes=(*found.notes, *_hidden_by_the_data(case, check, exact)))
    return found


@dataclass
class _Check:
    models: list[str]
    seed: int
    missing: list[str] = field(default_factory=lambda: [NO_DENSITY])  # why there may be no density
    integer_data: frozenset[str] | None = None  # as the first model declares

    def thorough(self, case: Case, sampler: Sampler) -> tuple[Readings, Judgements]:
        with quietly(), ExitStack() as stack:
            density = next(self._densities(case, (), stack), None) if sampler.latents else None
            return judge_with_latents(
                sampler, density, lambda one: self.judged(case, one, is_thorough=True)
            )

    def judged(self, case: Case, sampler: Sampler, *, is_thorough: bool) -> Judgements:
        with quietly(), ExitStack() as stack:
            data, warmup = sampler.prepared(case.data), first_settings(case, CANDIDATE, 0).warmup
            rng = default_rng([self.seed, 0])
            pilot = run_pilot(sampler, data, warmup, rng, finds_unusual=is_thorough)

            def judge(sort: Sequence[str] = ()) -> Judgements:
                densities = self._densities(case, sort, stack)
                return judge_blocks(pilot, case.data, densities, self.seed, case.records)

            judged = judge()
            if case.sort and any(_shortfall(judged)):  # it may keep the model's order, or not
                return min(judged, judge(case.sort), key=_shortfall)
            return judged

    def _densities(self, case: Case, sort: Sequence[str], stack: ExitStack) -> Iterator[Density]:
        for model in self.models:
            try:
                density = stack.enter_context(open_density(case, model))
            except InputError as error:
                self.missing.append(f"{model}'s density cannot be evaluated ({error})")
                continue
            if self.integer_data is None:
                self.integer_data = density.integer_data
            yield up_to_relabelling(density, sort) if sort else density


def _shortfall(judged: Judgements) -> tuple[int, int]:
    """How many blocks are not exact, and how many of those are blamed."""
    others = [judgement for judgement in judged.values() if judgement.status != "exact"]
    return len(others), sum(judgement.is_blamed for judgement in others)


def _hidden_by_the_data(case: Case, check: _Check, exact: list[str]) -> Iterator[Finding]:
    """Check the exact blocks again, on data without coincidences, and find which those hid a fault.

    A sampler may assume such data on purpose, so this never changes the verdict.
    """

    proven: set[str] = set()

    def failing(changes: Sequence[Coincidence]) -> list[str] | None:
        """None if the model or the sampler does not take those data."""
        other = replace(case, data=case.data | {one.key: one.replacement for one in changes})
        with suppress(InputError, NoBlocks), open_blocks(other, check.seed) as sampler:
            judged = check.judged(other, sampler, is_thorough=False)
            found = {name: judged.get(name, Judgement("unknown")) for name in exact}
            proven.update(name for name, one in found.items() if one.is_blamed)
            if any(one.status != "unknown" for one in found.values()):
                return [n for n, one in found.items() if one.is_blamed or one.obstacle is Unproven]
        return None

    changes = coincidences(case.data, check.integer_data)
    if not changes or (together := failing(changes)) == []:
        return
    causes: dict[str, list[Coincidence]] = {name: [] for name in together or ()}
    for change in changes[:MOST_KEYS]:
        for name in (together if len(changes) == 1 else failing([change])) or ():
            causes.setdefault(name, []).append(change)
    for name, found in causes.items():
        because = listed(change.description for change in found or changes)
        verb = "is" if name in proven else "may be"
        yield GATES["these_data_only"].finding(
            f"{name} {verb} right for these data only, because {because}.",
            engine=CANDIDATE,
            block=name,
            keys=listed(change.key for change in found or changes),
        )
