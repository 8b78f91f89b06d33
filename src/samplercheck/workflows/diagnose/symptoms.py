"""Saying what a faulty step does, in the user's terms."""

import numpy as np

from samplercheck.checks.two_sample.statistics import MEAN, SD, Statistic
from samplercheck.checks.verdict.differences import describe_difference, describe_ratio
from samplercheck.draws import Array, Draws
from samplercheck.errors import listed
from samplercheck.workflows.diagnose.invariance_test import LOG_DENSITY, InvarianceTest, Outcome

ALWAYS_MOVES = 0.99  # a step that moves this often draws afresh; any other only nudges
PAIR_SHARE = 1 / 3  # of the largest |z|: a pair that shows this much is simpler to report
TRIMMED = (0.005, 0.995)  # quantiles at which draws are clipped, so that one cannot set the effect
LEAST_VARIATION = 0.03  # sd over mean: a positive variable with less is a location, and no scale


def symptom(tested: InvarianceTest, outcome: Outcome) -> str:
    name = tested.starts.pilot.sampler.subject(tested.steps[0].name)
    if outcome.change is None:
        bad = [key for key, values in outcome.after.items() if not np.isfinite(values).all()]
        return f"{name} gives NaN or infinite values of {listed(bad)}."
    before, after = (Draws(side, (0,)).quantities() for side in (outcome.before, outcome.after))
    rejected = outcome.change.rejected
    margins = [test for test in rejected if test.family not in ("dependence", "joint")]
    plain = [test for test in margins if test.subject != LOG_DENSITY]
    if plain:
        quantity = plain[0].subject
        statistics = [test.kind for test in plain if test.subject == quantity]
        effect = _effect(before[quantity], after[quantity], statistics)
        if tested.is_of_generate or tested.acceptance >= ALWAYS_MOVES:
            return f"{name} draws {quantity} {effect}."
        steps = "one step" if tested.repeats == 1 else f"{tested.repeats} steps"
        return f"{name} leaves {quantity} {effect}, after {steps} from the posterior."
    joint = [t for t in rejected if t not in margins and LOG_DENSITY not in t.subject]
    pairs = [test for test in joint if test.family == "dependence"]
    if pairs and abs(pairs[0].z) > PAIR_SHARE * abs(joint[0].z):
        both = listed(pairs[0].quantities)
        return f"{name} keeps each margin right, but changes how {both} vary together."
    if joint:
        return f"{name} keeps each margin right, but after it {describe_difference(joint[0])}."
    worst = (margins or rejected)[0]
    if worst.kind is MEAN:
        return f"{name} {'raises' if worst.z > 0 else 'lowers'} {worst.subject}."
    return f"{name} changes the distribution of {listed(worst.quantities)}."


def _effect(before: Array, after: Array, statistics: list[Statistic]) -> str:
    if MEAN not in statistics and SD not in statistics:
        return "with the right mean and spread, but the wrong tails or shape"
    old, new = (np.clip(x, *np.quantile(x, TRIMMED)) for x in (before, after))
    if old.std() == 0 or (MEAN in statistics and not np.any(before % 1)):  # labels have no scale
        return f"with mean {after.mean():.3g} where it should be {before.mean():.3g}"
    shift, widening = (new.mean() - old.mean()) / old.std(), new.std() / old.std()
    is_scale = before.min() > 0 and after.min() >= 0 and old.std() > LEAST_VARIATION * old.mean()
    moved = abs(np.log(new.mean() / old.mean())) if is_scale and new.mean() > 0 else 0.0
    spread = abs(np.log(widening)) if widening > 0 else np.inf
    if SD in statistics and (MEAN not in statistics or spread > max(abs(shift), 2 * moved)):
        return "with no spread" if widening == 0 else f"with a spread {describe_ratio(widening)}"
    if is_scale:
        return describe_ratio(new.mean() / old.mean())
    return f"about {abs(shift):.2g} sd too {'high' if shift > 0 else 'low'}"
