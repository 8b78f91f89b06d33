"""Saying what a faulty step does, in the user's terms."""

import numpy as np

from samplercheck.checks.verdict.differences import sentence, too_large
from samplercheck.draws import Array, Draws
from samplercheck.errors import listed
from samplercheck.workflows.diagnose.invariance_test import LOG_DENSITY, Outcome, Trial

ALWAYS_MOVES = 0.99  # a step that moves this often draws afresh; any other only nudges


def symptom(trial: Trial, outcome: Outcome) -> str:
    name = trial.steps[0].name
    if outcome.change is None:
        bad = [key for key, values in outcome.after.items() if not np.isfinite(values).all()]
        return f"{name} gives NaN or infinite values of {listed(bad)}."
    before, after = (Draws(side, (0,)).quantities() for side in (outcome.before, outcome.after))
    rejected = outcome.change.rejected
    margins = [test for test in rejected if test.family not in ("dependence", "joint")]
    plain = [test for test in margins if test.subject != LOG_DENSITY]
    if plain:
        quantity = plain[0].subject
        statistics = {test.statistic for test in plain if test.subject == quantity}
        effect = _effect(before[quantity], after[quantity], statistics)
        if trial.steps[0] is trial.dataflow.generate or trial.acceptance >= ALWAYS_MOVES:
            return f"{name} draws {quantity} {effect}."
        steps = "one step" if trial.repeats == 1 else f"{trial.repeats} steps"
        return f"{name} leaves {quantity} {effect}, after {steps} from the posterior."
    joint = [t for t in rejected if t not in margins and LOG_DENSITY not in t.subject]
    pairs = [test for test in joint if test.family == "dependence"]
    if pairs and abs(pairs[0].z) > abs(joint[0].z) / 3:  # simpler than the worst combination
        both = listed(pairs[0].quantities)
        return f"{name} keeps each margin right, but changes how {both} vary together."
    if joint:
        return f"{name} keeps each margin right, but after it {sentence(joint[0])}."
    worst = (margins or rejected)[0]
    if worst.statistic == "mean":
        return f"{name} {'raises' if worst.z > 0 else 'lowers'} {worst.subject}."
    return f"{name} changes the distribution of {listed(worst.quantities)}."


def _effect(before: Array, after: Array, statistics: set[str]) -> str:
    if not statistics & {"mean", "sd"}:
        return "with the right mean and spread, but the wrong tails or shape"
    old, new = (np.clip(x, *np.quantile(x, [0.005, 0.995])) for x in (before, after))
    if old.std() == 0 or ("mean" in statistics and not np.any(before % 1)):  # labels have no scale
        return f"with mean {after.mean():.3g} where it should be {before.mean():.3g}"
    shift, widening = (new.mean() - old.mean()) / old.std(), new.std() / old.std()
    is_scale = before.min() > 0 and after.min() >= 0 and old.std() > 0.03 * old.mean()
    moved = abs(np.log(new.mean() / old.mean())) if is_scale and new.mean() > 0 else 0.0
    spread = abs(np.log(widening)) if widening > 0 else np.inf
    if "sd" in statistics and ("mean" not in statistics or spread > max(abs(shift), 2 * moved)):
        return "with no spread" if widening == 0 else f"with a spread {too_large(widening)}"
    if is_scale:
        return too_large(new.mean() / old.mean())
    return f"about {abs(shift):.2g} sd too {'high' if shift > 0 else 'low'}"
