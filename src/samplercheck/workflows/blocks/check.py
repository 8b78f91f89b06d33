"""The exact check of a case's blocks: which density is used, and how its judgements are worded."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from samplercheck.advice import setting
from samplercheck.defaults import CANDIDATE
from samplercheck.engine_specs import ENGINES
from samplercheck.engines.registry import open_density, with_density
from samplercheck.errors import InputError, listed
from samplercheck.exactness import NO_DENSITY, OWN, Judgement, judge_blocks
from samplercheck.exactness.replay.relabelled_density import up_to_relabelling
from samplercheck.result import BlockResult
from samplercheck.suite.case import Case
from samplercheck.suite.log_density import Density
from samplercheck.suite.sampler import open_sampler
from samplercheck.suite.user_code.tracebacks import location_of
from samplercheck.workflows.blocks.outcome import SLIGHT, Exactness, untested
from samplercheck.workflows.sampling.lengths import first_settings

APPROXIMATE = f"the case has {setting('approximate', True)}"


def check_blocks(case: Case, engines: Sequence[str], seed: int, is_quick: bool) -> Exactness:
    models = with_density(engines)
    skipped = [model for model in models if is_quick and ENGINES[model].is_slow_to_start]
    excuses = [f"the density is {model}'s, so the check is left to diagnose" for model in skipped]
    with open_sampler(case) as sampler, ExitStack() as stack:
        places = {name: location_of(block, case.root) for name, block in sampler.blocks.items()}
        if case.approximate or not places:
            return Exactness(tuple(untested(n, at, APPROXIMATE) for n, at in places.items()))

        def densities(sort: Sequence[str]) -> Iterator[Density]:
            for model in (model for model in models if model not in skipped):
                try:
                    density = stack.enter_context(open_density(case, model))
                    yield up_to_relabelling(density, sort) if sort else density
                except InputError as error:
                    excuses.append(f"{model}'s density cannot be evaluated ({error})")

        def judge(sort: Sequence[str] = ()) -> dict[str, Judgement]:
            warmup = first_settings(case, CANDIDATE, seed).warmup
            return judge_blocks(sampler, case.data, densities(sort), warmup, seed, case.records)

        try:
            judged = judge()
            if case.sort and any(_merit(judged)):  # the sampler may keep the model's order, or not
                judged = min(judged, judge(case.sort), key=_merit)
        except InputError:  # sampling will meet the same error, and has more to say about it
            judged = dict.fromkeys(places, Judgement("unknown", "the sampler raised an error"))
    blocks, disputed, panels = [], [], []
    for name, judgement in ((name, judged[name]) for name in places):
        if judgement.reason == NO_DENSITY and excuses:
            judgement = replace(judgement, reason=excuses[-1])
        block = _result(name, places[name], judgement, case.root)
        if judgement.account and judgement.against == OWN:
            disputed.append(block)
            block = untested(name, places[name], f"it contradicts {OWN}, which may be at fault")
        if judgement.account and judgement.account.curves:
            curves = judgement.account.curves | {"against": judgement.against}
            panels += [{"kind": "conditional", "quantity": name, **curves}]
        blocks.append(block)
    return Exactness(tuple(blocks), tuple(disputed), tuple(panels))


def _merit(judged: dict[str, Judgement]) -> tuple[int, int]:
    """The blocks that are not exact, and those of them that are blamed."""
    statuses = [judgement.status for judgement in judged.values() if judgement.status != "exact"]
    return len(statuses), len(statuses) - statuses.count("unknown")


def _result(name: str, location: str, judgement: Judgement, root: Path) -> BlockResult:
    if judgement.status == "unknown":
        return untested(name, location, judgement.reason)
    block = BlockResult(
        name,
        location,
        "passes",
        f"{name} is exact: {judgement.reason}.",
        tested_with=judgement.together,
        method="exact",
        against=judgement.against,
        residual=judgement.residual,
    )
    if not (account := judgement.account):
        return block
    message, line = account.message, ""
    if account.shift < SLIGHT:
        message += f" The fault is slight: it moves that conditional by {account.shift:.1g} sd."
    elif math.isfinite(account.shift) and " sd too " not in message:
        message += f" That moves the conditional by {float(f'{account.shift:.2g}'):g} sd."
    if account.line:
        path = Path(account.line[0])
        shown = path.relative_to(root) if path.is_relative_to(root) else path
        line = f"{shown.as_posix()}:{account.line[1]}"
    if judgement.status == "suspect":
        group = listed(sorted([name, *judgement.together])).replace(" and ", " or ")
        message = f"The fault lies in {group}, which can only be checked together: {message}"
    return replace(
        block,
        status="faulty" if judgement.status == "faulty" else "suspect",
        message=message,
        hint=account.hint,
        line=line if account.message.startswith(name) else "",
        witness=account.witness,
        shift=account.shift,
    )
