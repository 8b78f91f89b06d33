"""The statistical test of one block, and what its outcome says about that block."""

from dataclasses import dataclass, replace

import numpy as np

from samplercheck.errors import InputError, listed
from samplercheck.exactness.blame.collapsing import Records
from samplercheck.exactness.pilot.dataflow import BlockAccess
from samplercheck.result import BlockResult
from samplercheck.suite.sampler import is_public
from samplercheck.workflows.diagnose.invariance_test import InvarianceTest, Outcome
from samplercheck.workflows.diagnose.known_faults import NEVER_MOVES, hint_for
from samplercheck.workflows.diagnose.starts import Starts
from samplercheck.workflows.diagnose.symptoms import symptom

# Times the critical z. The control has about half the test's power, so it cannot have missed this.
BEYOND_THE_CONTROL = 2.0


@dataclass(frozen=True)
class Tested:
    result: BlockResult
    failure: Outcome | None = None  # of the test, if the block is blamed for it
    # The blame, for a block whose failure the test's own assumptions could explain. It stands only
    # if the whole chain is wrong, and no other block is blamed.
    if_confirmed: BlockResult | None = None
    is_doubt: bool = False  # nothing shows that those assumptions did cause the failure
    is_gap: bool = False  # it sets something that is compared, and could not be tested


def nothing_to_test(block: BlockAccess, starts: Starts) -> str:
    """Why, if the block sets nothing in which a test could miss a fault."""
    public = set(filter(is_public, block.writes | block.returns))
    if block is starts.pilot.generate and not public & starts.baseline.keys():
        made = listed(sorted(public)) or "nothing"
        return f"generate was not tested: the baseline has none of what it gives ({made})."
    return f"{block.name} changes only private state." if block.moved and not public else ""


def lead_in_for(block: BlockAccess, starts: Starts, records: Records) -> list[BlockAccess]:
    """The fewest blocks that draw afresh the latents that this one reads and the baseline lacks.

    First one block alone is tried, and then ever longer stretches of the sweep before it. What no
    block draws afresh is borrowed from the sampler's own run.
    """
    pilot = starts.pilot
    others = pilot.after(block.name, wrap=True)
    fresh = {key for other in others for key in other.writes - pilot.reads(other)}
    choices = [
        [],
        *([other] for other in reversed(others)),
        *(others[-n:] for n in range(2, len(others) + 1)),
    ]
    for available in (starts.known, starts.known | (pilot.varying - fresh)):
        for lead_in in choices:
            sound = set(available)
            for other in lead_in:
                if not pilot.reads(other) <= sound:
                    break
                sound = (sound | other.writes) - pilot.integrated_out(other, records)
            else:
                if pilot.reads(block) <= sound:
                    return lead_in
    return []


def tested(blank: BlockResult, test: InvarianceTest) -> Tested:
    """`blank` has the block's name and location."""
    (block,), starts = test.steps, test.starts
    blank = replace(blank, tested_with=tuple(other.name for other in test.lead_in))
    public = set(filter(is_public, block.writes | block.returns))
    if not test.is_of_generate and block.moved and not public & starts.known:
        lacked = listed(sorted(block.moved))
        message = f"{block.name} draws only {lacked}, which the baseline lacks."
        return Tested(replace(blank, message=message), is_gap=True)
    try:
        outcome = test.run()
    except InputError:
        if not test.assumed:
            raise
        return Tested(_cannot_rebuild(blank, test), is_gap=True)

    result = replace(blank, status="passes", method="statistical")
    if change := outcome.change:
        result = replace(result, z=change.z, critical=change.critical, resolution=change.resolution)
    if not test.is_of_generate:
        result = replace(result, moved=test.acceptance)
    if outcome.fails:
        return _failed(blank, result, test, outcome)
    derives = block.moved and not block.is_random  # so it has nothing to change in a whole state
    if not (test.is_of_generate or derives or any(outcome.moved(k).any() for k in outcome.before)):
        return _unmoved(blank, result, test, outcome)
    return Tested(replace(result, message=f"{block.name} leaves the posterior unchanged."))


def _cannot_rebuild(blank: BlockResult, test: InvarianceTest) -> BlockResult:
    keys = listed(sorted(test.assumed))
    message = f"{blank.name} reads {keys}, which cannot be rebuilt from a baseline's draw."
    return replace(blank, message=message, tested_with=())


def _failed(
    blank: BlockResult, result: BlockResult, test: InvarianceTest, outcome: Outcome
) -> Tested:
    """A failure is the block's own only if the test gave it the states that the chain would."""
    blamed = replace(result, status="faulty", message=symptom(test, outcome))
    if test.assumed and not test.assumption_holds():
        message = (
            f"The chain is wrong, and {blank.name} is the only block that could not be cleared."
        )
        suspect = replace(blank, status="suspect", message=message, method="statistical")
        return Tested(_cannot_rebuild(blank, test), if_confirmed=suspect, is_gap=True)
    blamed = replace(blamed, hint=hint_for(test, outcome))
    pilot = test.starts.pilot
    suppliers = [b for b in pilot.after(blank.name, wrap=True) if b.writes & test.assumed]
    others = [b.name for b in suppliers if b.is_random and not b.writes & test.starts.known]
    blamed = replace(blamed, tested_with=tuple(dict.fromkeys([*blamed.tested_with, *others])))
    if test.assumed & test.starts.guessed:  # a fresh likelihood estimate is expected to fail
        return Tested(_cannot_rebuild(blank, test), if_confirmed=blamed, is_gap=True)
    # `generate` can join the baseline's values with borrowed ones in ways that no block would.
    is_clear = not (test.is_of_generate or abs(result.z) < BEYOND_THE_CONTROL * result.critical)
    is_seen_whole = all(block.is_repeatable() for block in (*test.lead_in, *test.steps))
    if is_seen_whole and (is_clear or not test.assumed):
        return Tested(blamed, outcome)
    doubt = "state that was borrowed" if is_seen_whole else "state that the test cannot see"
    message = f"{blamed.message} But that may be due to {doubt}."
    return Tested(replace(blank, message=message), if_confirmed=blamed, is_doubt=True, is_gap=True)


def _unmoved(
    blank: BlockResult, result: BlockResult, test: InvarianceTest, outcome: Outcome
) -> Tested:
    """Standing still is a fault only if it leaves something unexplored."""
    (block,), pilot = test.steps, test.starts.pilot
    uncertain = {key for key, values in outcome.before.items() if np.any(values != values[0])}
    own = (block.writes | block.returns) & outcome.before.keys()
    if own and not own & uncertain:
        certain = f"{listed(sorted(own))} is certain in the posterior"
        return Tested(replace(result, message=f"{block.name} rightly stays put: {certain}."))
    explored = {key for other in pilot.blocks.values() for key in other.moved}
    if not (own or test.keys) & uncertain - explored:
        message = (
            f"{block.name} does nothing in the states that are rebuilt from a baseline's draws."
        )
        return Tested(replace(blank, message=message), is_gap=True)
    tries = len(test.origins) * test.repeats
    message = f"{block.name} never moves: it changed nothing in {tries:,} tries."
    return Tested(replace(result, status="faulty", message=message, hint=NEVER_MOVES))
