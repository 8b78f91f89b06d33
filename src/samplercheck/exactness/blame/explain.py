"""Saying what is wrong with a faulty step, in the user's terms, and how much it matters."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from samplercheck.checks.verdict.differences import too_large
from samplercheck.draws import Array
from samplercheck.errors import listed
from samplercheck.exactness.blame import causes
from samplercheck.exactness.identities.conditional import line_through
from samplercheck.exactness.identities.residuals import Counterexample, IdentityResult, Profile
from samplercheck.exactness.replay.kernel import Budget, with_values
from samplercheck.exactness.replay.replay_generator import NotCheckable

NEAR = 4.0  # densities whose logs differ by less can be integrated over the same points


@dataclass(frozen=True)
class Explanation:
    message: str
    hint: str
    witness: str  # the values that show it
    line: tuple[str, int] | None
    shift: float = math.nan  # of the conditional's mean or spread, in its sd
    curves: dict[str, Any] = field(default_factory=dict)  # for the plot


def account_of(name: str, evidence: IdentityResult, unread: list[str]) -> Explanation:
    """The witness stands whether or not it can be explained."""
    witness = evidence.witness
    assert witness
    witness.kernel.budget.left = Budget().left
    drawn = listed(witness.kernel.target.label(witness.own))
    message = f"{name} does not draw {drawn} from its full conditional."
    if witness.is_move:
        message = f"{name}'s moves of {drawn} do not keep its full conditional."
    cause, hint, shift, curves = "", "", math.nan, dict[str, Any]()
    with suppress(NotCheckable, np.linalg.LinAlgError):
        profile = witness.profile()
        # Of a step with several coordinates, one line may miss the fault, or show little of it.
        is_single = len(witness.own) == 1
        least = 0 if is_single else evidence.residual / (10 * len(witness.own))
        if profile and least < np.ptp(profile.drawn - profile.true) < np.inf:
            effect, shift, curves = _effect(witness, profile)
            shift = shift if is_single or shift > evidence.residual / 30 else math.nan
            cause, hint = causes.cause_of(profile, witness.is_move)
            message = f"{name} {effect}." if effect else message
        cause = witness.remark() or cause
    if unread and not hint:
        hint = (
            f"{name} does not read {listed(unread)}, on which its conditional depends. If that is "
            "integrated out on purpose, redraw it before anything reads or records it."
        )
    if witness.is_move and not hint:
        hint = (
            "check the acceptance ratio. A proposal that is not symmetric needs its Hastings term."
        )
    line = witness.call.line if witness.call else None
    shown = _shown(witness, evidence.residual)
    return Explanation(f"{message} {cause}".strip(), hint, shown, line, shift, curves)


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):,g}"


def _shown(witness: Counterexample, residual: float) -> str:
    target, (first, second) = witness.kernel.target, witness.points
    own = witness.own[first[witness.own] != second[witness.own]]

    def values(x: Array, index: Any) -> str:
        pairs = (f"{target.label(np.array([at]))[0]} = {x[at]:.6g}" for at in index[:3])
        return ", ".join([*pairs, *["..."] * (len(index) > 3)])

    rest = np.setdiff1d(np.arange(len(first)), witness.own)
    given = f", given {values(first, rest)}" if len(rest) else ""
    return (
        f"Between ({values(first, own)}) and ({values(second, own)}){given}, "
        f"its log odds are off by {residual:.2g}."
    )


def _moments(x: Array, logs: Array, is_discrete: bool) -> tuple[float, float, Array]:
    widths = np.ones(len(x)) if is_discrete else np.abs(np.gradient(x))
    heights = np.exp(logs - logs.max())
    heights /= heights @ widths
    mean = float(heights * widths @ x)
    return mean, float(np.sqrt(heights * widths @ (x - mean) ** 2)), heights


def _effect(witness: Counterexample, profile: Profile) -> tuple[str, float, dict[str, Any]]:
    """In words, as a size, and as two curves."""
    kernel, points, at = witness.kernel, profile.points, profile.at
    x = true_x = points[:, at]
    true = profile.true
    if profile.is_whole and np.ptp((profile.drawn - true)[10:-10]) > NEAR:
        middle = len(points) // 2
        line = line_through(kernel, points[middle], points[middle + 5] - points[middle], 41)
        if len(line) < 5:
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
        "is_move": witness.is_move,
    }
    if not (sd > 0 and true_sd > 0):
        return "", math.nan, curves
    shift, widening = (mean - true_mean) / true_sd, sd / true_sd
    size = max(abs(shift), abs(math.log(widening)))
    if np.sum(np.ptp(points, axis=0) > 0) > 1:  # several coordinates move along the line
        return "", size, curves
    if profile.is_discrete:
        worst = int(np.abs(heights - true_heights).argmax())
        given, right = causes.apart(heights[worst], true_heights[worst])
        return (
            f"draws {quantity} = {x[worst]:g} with probability {given}, for {right}",
            size,
            curves,
        )
    is_scale = (
        min(x.min(), true_x.min()) > 0
        and kernel.log_p(with_values(points[0], at, -x[0])) == -np.inf
    )
    moved = abs(math.log(mean / true_mean)) if is_scale else 0.0
    if abs(math.log(widening)) > max(abs(shift), 2 * moved):
        effect = f"with a spread {too_large(widening)}"
    elif is_scale:
        effect = too_large(mean / true_mean)
    else:
        effect = f"about {_rounded(abs(shift))} sd too {'high' if shift > 0 else 'low'}"
    return f"{'leaves' if witness.is_move else 'draws'} {quantity} {effect}", size, curves
