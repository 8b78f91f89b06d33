"""Describing a faulty step to the user: what is wrong, by how much, and the likely cause."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from samplercheck.checks.verdict.differences import describe_ratio
from samplercheck.draws import Array
from samplercheck.errors import listed
from samplercheck.exactness.blame import causes
from samplercheck.exactness.block_check import BlockCheck
from samplercheck.exactness.identities.conditional import line_through
from samplercheck.exactness.identities.residuals import Counterexample, IdentityResult, Profile
from samplercheck.exactness.judgement import Explanation
from samplercheck.exactness.reasons import NotCheckable
from samplercheck.exactness.replay.kernel import with_values

# If log k - log p varies by more than this over the middle of a profile, the true conditional may
# have its mass elsewhere. Its moments are then computed on a line of points of its own.
NEAR = 4.0
MIDDLE = slice(10, -10)  # of a Gibbs step's profile: the scores within 2.4 of 0
LINE_POINTS, FEWEST_LINE_POINTS = 41, 5  # on that line; too few give no useful moments
# When a step draws several coordinates, one line may miss most of the fault, and would understate
# it. The line is used only if it shows a tenth of the residual per coordinate, and its shift is
# reported only if that is a thirtieth of the residual.
LINE_DIVISOR, SHIFT_DIVISOR = 10, 30
IF_HAMILTONIAN = (
    "In a Hamiltonian step, the leapfrog must end on a half step as it began, and the momentum's "
    "covariance must be the mass matrix of the kinetic energy."
)


@dataclass(frozen=True)
class _Effect:
    """How the distribution that a faulty step draws from differs from the true conditional."""

    words: str = ""  # a phrase that follows the name of the block
    shift: float = math.nan  # the larger of the mean's error in sds and |log| of the sds' ratio
    curves: dict[str, Any] = field(default_factory=dict)  # for the plot
    states_shift: bool = False  # whether the words give that figure


def explained(
    check: BlockCheck, name: str, identity: IdentityResult, unread: list[str]
) -> tuple[Explanation, Profile | None]:
    """Explain the counterexample in `identity`, which must have one, for the block `name`.

    `unread` are the variables that the block ignores, although its conditional depends on them.
    Returns the explanation, and the counterexample's profile if one could be computed.
    """
    example, subject = identity.counterexample, check.pilot.sampler.subject(name)
    assert example
    example.kernel.budget.renew()
    drawn = listed(example.kernel.target.label(example.own))
    message = f"{subject} does not draw {drawn} from its full conditional."
    if example.is_move:
        message = f"{subject}'s moves of {drawn} do not keep its full conditional."
    cause, hint, effect, profile = "", "", _Effect(), None
    with suppress(NotCheckable, np.linalg.LinAlgError):
        profile = example.profile()
        is_single = len(example.own) == 1
        least = 0 if is_single else identity.residual / (LINE_DIVISOR * len(example.own))
        if profile and least < np.ptp(profile.drawn - profile.true) < np.inf:
            effect = _effect(example, profile)
            if not (is_single or effect.shift > identity.residual / SHIFT_DIVISOR):
                effect = replace(effect, shift=math.nan)
            cause, hint = causes.cause_of(profile, example.is_move)
            message = f"{subject} {effect.words}." if effect.words else message
        cause = example.remark() or cause
    if unread and not hint:
        hint = (
            f"{check.pilot.sampler.mention(name)} does not read {listed(unread)}, on which its "
            "conditional depends. If that is integrated out on purpose, redraw it before anything "
            "reads or records it."
        )
    if example.is_move and not (hint or (cause and not profile)):
        hint = (
            "check the acceptance ratio. A proposal that is not symmetric needs its Hastings term."
        )
        hint += f" {IF_HAMILTONIAN}" * example.may_be_hamiltonian
    explanation = Explanation(
        name,
        f"{message} {cause}".strip(),
        hint,
        _describe_counterexample(example, identity.residual),
        example.call.line if example.call else None,
        effect.shift,
        effect.states_shift,
        effect.curves,
    )
    return explanation, profile


def _two_digits(value: float) -> str:
    return f"{float(f'{value:.2g}'):,g}"


def _describe_counterexample(example: Counterexample, residual: float) -> str:
    """A sentence with the two points and the error in their log odds."""
    target, (first, second) = example.kernel.target, example.points
    own = example.own[first[example.own] != second[example.own]]

    def values(x: Array, index: Any) -> str:
        pairs = (f"{target.label(np.array([at]))[0]} = {x[at]:.6g}" for at in index[:3])
        return ", ".join([*pairs, *["..."] * (len(index) > 3)])

    rest = np.setdiff1d(np.arange(len(first)), example.own)
    given = f", given {values(first, rest)}" if len(rest) else ""
    return (
        f"Between ({values(first, own)}) and ({values(second, own)}){given}, "
        f"its log odds are off by {residual:.2g}."
    )


def _moments(x: Array, logs: Array, is_discrete: bool) -> tuple[float, float, Array]:
    """The mean, sd and normalised density, from the log densities `logs` on the grid `x`."""
    widths = np.ones(len(x)) if is_discrete else np.abs(np.gradient(x))
    heights = np.exp(logs - logs.max())
    heights /= heights @ widths
    mean = float(heights * widths @ x)
    return mean, float(np.sqrt(heights * widths @ (x - mean) ** 2)), heights


def _effect(example: Counterexample, profile: Profile) -> _Effect:
    """Compare the mean and sd of the step's distribution with the true ones, along the profile."""
    kernel, points, at = example.kernel, profile.points, profile.at
    x = true_x = points[:, at]
    true = profile.true
    if profile.is_whole and np.ptp((profile.drawn - true)[MIDDLE]) > NEAR:
        middle = len(points) // 2
        line = line_through(
            kernel, points[middle], points[middle + 5] - points[middle], LINE_POINTS
        )
        if len(line) < FEWEST_LINE_POINTS:
            raise NotCheckable("the conditional is out of reach")
        true_x, true = line[:, at], np.array([kernel.log_p(point) for point in line])
    mean, sd, heights = _moments(x, profile.drawn, profile.is_discrete)
    true_mean, true_sd, true_heights = _moments(true_x, true, profile.is_discrete)
    quantity = kernel.target.label(np.array([at]))[0]
    curves = {
        "variable": quantity,
        "drawn": [x.tolist(), heights.tolist()],
        "true": [true_x.tolist(), true_heights.tolist()],
        "gap": (profile.drawn - profile.true - np.median(profile.drawn - profile.true)).tolist(),
        "discrete": profile.is_discrete,
        "is_move": example.is_move,
    }
    if not (sd > 0 and true_sd > 0):
        return _Effect(curves=curves)
    shift, widening = (mean - true_mean) / true_sd, sd / true_sd
    size = max(abs(shift), abs(math.log(widening)))
    if np.sum(np.ptp(points, axis=0) > 0) > 1:  # several coordinates move along the line
        return _Effect("", size, curves)
    if profile.is_discrete:
        worst = int(np.abs(heights - true_heights).argmax())
        given, right = causes.apart(heights[worst], true_heights[worst])
        return _Effect(
            f"draws {quantity} = {x[worst]:g} with probability {given}, for {right}",
            size,
            curves,
        )
    # The error of a positive parameter is given as a ratio, and any other's in sds.
    is_scale = (
        min(x.min(), true_x.min()) > 0
        and kernel.log_p(with_values(points[0], at, -x[0])) == -np.inf
    )
    moved = abs(math.log(mean / true_mean)) if is_scale else 0.0
    opening = f"{'leaves' if example.is_move else 'draws'} {quantity}"
    if abs(math.log(widening)) > max(abs(shift), 2 * moved):
        return _Effect(f"{opening} with a spread {describe_ratio(widening)}", size, curves)
    if is_scale:
        return _Effect(f"{opening} {describe_ratio(mean / true_mean)}", size, curves)
    words = f"{opening} about {_two_digits(abs(shift))} sd too {'high' if shift > 0 else 'low'}"
    return _Effect(words, size, curves, states_shift=True)
