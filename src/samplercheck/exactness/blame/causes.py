"""What the shape of a residual says about its cause.

If it is a sum of a distribution's own statistics, the family is right and a parameter is wrong. If
it is a whole multiple of log x, a Jacobian is.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from samplercheck.draws import Array
from samplercheck.exactness.identities.residuals import Profile
from samplercheck.exactness.replay.replay_generator import SLICE
from samplercheck.suite.instrument.call_origin import CallOrigin

FITS = 1e-4  # of the residual's range: what a fit may leave, and the least term that is named
Parameters = dict[str, tuple[float, float]]  # what was given, and what would be right

# By the power of x that a step's own target has too many: a fault.
TILTS = {
    -1: "the Jacobian of a move on the log scale, or its Hastings term, is missing",
    -2: "the Jacobian of a move on the log scale, or its Hastings term, is inverted",
    1: "the Jacobian of a move on the log scale is counted twice, or is not needed",
}


@dataclass(frozen=True)
class Slip:
    """A common mistake in one argument of a distribution."""

    method: str  # of the generator
    parameter: str  # by NumPy's name
    words: str  # a template, for the user's {function} and whether it takes a rate or a scale
    mend: Callable[[Any], Any]  # the right value, from the one that was given

    def described(self, origin: CallOrigin) -> str:
        convert = origin.parameters.get(self.parameter, ("", float))[1]
        name, other = ("rate", "scale") if convert(2.0) < 1 else ("scale", "rate")
        return self.words.format(function=origin.function, name=name, other=other)


_FOR_AN_SD = " is passed where {function} takes an sd"
SLIPS = (
    Slip("normal", "scale", f"a variance{_FOR_AN_SD}", np.sqrt),
    Slip("normal", "scale", f"a precision{_FOR_AN_SD}", lambda s: 1 / np.sqrt(s)),
    Slip("normal", "scale", f"1/sd{_FOR_AN_SD}", lambda s: np.divide(1, s)),
    Slip("normal", "scale", "the root of an sd is passed to {function}", np.square),
    Slip(
        "gamma",
        "scale",
        "a {other} is passed where {function} takes a {name}",
        lambda s: np.divide(1, s),
    ),
    Slip(
        "gamma",
        "shape",
        "the Gamma's shape is 1/2 too small, as with N - 1 for N",
        lambda a: a + 0.5,
    ),
    Slip(
        "gamma",
        "shape",
        "the Gamma's shape is 1/2 too large, as with N + 1 for N",
        lambda a: a - 0.5,
    ),
    Slip("gamma", "shape", "the Gamma's shape is 1 too small", lambda a: a + 1),
    Slip("gamma", "shape", "the Gamma's shape is 1 too large", lambda a: a - 1),
)
NORMAL_NAMES = {"loc": "mean", "scale": "sd"}  # which statisticians know better than NumPy's
MENDED = 1e-3  # of the error: a slip whose undoing leaves less is taken to be the cause


def cause_of(profile: Profile, is_move: bool) -> tuple[str, str]:
    """A fact about the draw, and a guess at the slip behind it. Either may be empty."""
    x, residual = profile.points[:, profile.at], profile.drawn - profile.true
    if profile.is_discrete or np.sum(np.ptp(profile.points, axis=0) > 0) > 1:
        return "", ""
    if is_move or not profile.calls or profile.calls[0].method == SLICE:
        return _tilt(x, residual)
    call = profile.calls[0]
    values = np.array([call.value for call in profile.calls], float)
    if call.method not in FAMILIES or values.shape != x.shape:
        return "", ""
    family, fit = FAMILIES[call.method]
    parameters = fit(call.method, call.arguments, values, residual)
    if not parameters:
        return "", ""
    origin, given, right = call.origin or CallOrigin(f"rng.{call.method}"), [], []
    for parameter, pair in parameters.items():
        usual = NORMAL_NAMES[parameter] if family == "normal" else parameter
        name, convert = origin.parameters.get(parameter, (usual, float))
        value, truth = apart(*map(convert, pair))
        given.append(f"{name} {value}")
        right.append(f"{name} {truth}")
    fact = (
        f"{origin.function} was given {' and '.join(given)}; "
        f"the conditional has {' and '.join(right)}."
    )
    for slip in (s for s in SLIPS if s.method == family and s.parameter in parameters):
        used, true = parameters[slip.parameter]
        if abs(slip.mend(used) - true) < MENDED * min(abs(used - true), abs(true)):
            return fact, f"{slip.described(origin)}."
    return fact, ""


def apart(a: float, b: float) -> tuple[str, str]:
    """Two numbers, with digits enough to tell them apart."""
    digits = 2 + max(2, math.ceil(math.log10(max(abs(a), abs(b)) / (abs(a - b) or 1) + 1)))
    return f"{a:.{min(digits, 15)}g}", f"{b:.{min(digits, 15)}g}"


def _fit(residual: Array, *terms: Array) -> Array | None:
    """Each term's coefficient, with 0 for one that is not needed; None if they do not fit."""
    for chosen in sorted(np.ndindex(*[2] * len(terms)), key=sum)[1:]:
        basis = np.array(
            [(term - term.mean()) * use for term, use in zip(terms, chosen, strict=True)]
        ).T
        scale = np.abs(basis).max(axis=0) + np.finfo(float).tiny
        found = np.linalg.lstsq(basis / scale, residual - residual.mean(), rcond=None)[0] / scale
        if np.ptp(residual - basis @ found) < FITS * np.ptp(residual):
            return np.asarray(np.where(chosen, found, 0))
    return None


def _tilt(x: Array, residual: Array) -> tuple[str, str]:
    if x.min() > 0 and (fit := _fit(residual, np.log(x))) is not None:
        power = round(float(fit[0]), 3)
        hint = f"{TILTS[int(power)]}." if power in TILTS else ""
        return (
            f"It would be right for the posterior times this variable to the power {power:g}.",
            hint,
        )
    fit = _fit(residual, np.log(x * (1 - x))) if 0 < x.min() < x.max() < 1 else None
    if fit is not None and round(float(fit[0]), 3) == -1:
        return "", "the Jacobian of a move on the logit scale is missing."
    return "", ""


def _changed(**pairs: tuple[float, float]) -> Parameters:
    return {name: pair for name, pair in pairs.items() if pair[0] != pair[1]}


def _gamma(method: str, given: dict[str, float], values: Array, residual: Array) -> Parameters:
    if (fit := _fit(residual, np.log(values), values)) is None:
        return {}
    if method == "chisquare":
        return {} if fit[1] else _changed(df=(given["df"], given["df"] - 2 * fit[0]))
    if fit[1] and "scale" not in given:  # the scale is applied afterwards, by the user's own code
        return {}
    shape, scale = given.get("shape", 1.0), given.get("scale", 1.0)
    right = 1 / (1 / scale + fit[1]) if fit[1] else scale
    return _changed(shape=(shape, shape - fit[0]), scale=(scale, right))


def _normal(method: str, given: dict[str, float], values: Array, residual: Array) -> Parameters:
    mean, sd = given.get("loc", 0.0), given.get("scale", 1.0)
    z = (values - mean) / sd
    if (mean, sd) == (0, 1) or (fit := _fit(residual, z, z**2)) is None or 1 + 2 * fit[1] <= 0:
        return {}
    precision = 1 + 2 * fit[1]
    return _changed(loc=(mean, mean - sd * fit[0] / precision), scale=(sd, sd / precision**0.5))


def _beta(method: str, given: dict[str, float], values: Array, residual: Array) -> Parameters:
    if (fit := _fit(residual, np.log(values), np.log1p(-values))) is None:
        return {}
    return _changed(a=(given["a"], given["a"] - fit[0]), b=(given["b"], given["b"] - fit[1]))


FAMILIES = {
    **dict.fromkeys(("gamma", "standard_gamma", "chisquare", "exponential"), ("gamma", _gamma)),
    "normal": ("normal", _normal),
    "beta": ("beta", _beta),
}
