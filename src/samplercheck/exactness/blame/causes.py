"""Inferring the cause of a fault from the form of its residual, log k(x) - log p(x).

If the residual is linear in the sufficient statistics of the distribution that was drawn from, the
family is right, and the coefficients give the errors in its parameters. If a move's residual is a
whole multiple of log x, a Jacobian is probably missing or misapplied.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from samplercheck.draws import Array
from samplercheck.exactness.identities.residuals import Profile
from samplercheck.exactness.replay.tape import SLICE
from samplercheck.suite.instrument.call_origin import CallOrigin

# A regression explains the residual if it leaves less than this share of its range. The right form
# leaves only numerical error, and a looser limit would let a wrong form pass.
FITS = 1e-4
Parameters = dict[str, tuple[float, float]]  # by name: the value given, and the right one

# The likely fault, by the power c, when a step leaves p(x) x^c invariant in place of p(x).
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
        """The mistake in words, in terms of the function that the user called."""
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
# A slip is named as the cause if correcting it leaves less than this share of the parameter's
# error. That allows for the regression's own error, and makes a match by chance unlikely.
MENDED = 1e-3


def cause_of(profile: Profile, is_move: bool) -> tuple[str, str]:
    """A sentence on what is wrong with the draw, and a hint at the mistake behind it.

    Either may be empty, and both are unless a single continuous coordinate varies along the
    profile. `is_move` is true for a Metropolis-Hastings step.
    """
    x, residual = profile.points[:, profile.at], profile.drawn - profile.true
    if profile.is_discrete or np.sum(np.ptp(profile.points, axis=0) > 0) > 1:
        return "", ""
    if is_move or not profile.calls or profile.calls[0].method == SLICE:
        return _jacobian_cause(x, residual)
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
    """Format two numbers with enough digits to show their difference."""
    digits = 2 + max(2, math.ceil(math.log10(max(abs(a), abs(b)) / (abs(a - b) or 1) + 1)))
    return f"{a:.{min(digits, 15)}g}", f"{b:.{min(digits, 15)}g}"


def _regress(residual: Array, *terms: Array) -> Array | None:
    """Regress the residual on a constant and as few of the terms as explain it.

    All have shape (point,). Returns a coefficient for each term, with 0 for those not needed, or
    None if even all the terms together do not explain the residual.
    """
    for chosen in sorted(np.ndindex(*[2] * len(terms)), key=sum)[1:]:
        basis = np.array(
            [(term - term.mean()) * use for term, use in zip(terms, chosen, strict=True)]
        ).T
        scale = np.abs(basis).max(axis=0) + np.finfo(float).tiny
        found = np.linalg.lstsq(basis / scale, residual - residual.mean(), rcond=None)[0] / scale
        if np.ptp(residual - basis @ found) < FITS * np.ptp(residual):
            return np.asarray(np.where(chosen, found, 0))
    return None


def _jacobian_cause(x: Array, residual: Array) -> tuple[str, str]:
    """`cause_of` for a residual that is a multiple of log x, or is -log(x (1 - x))."""
    if x.min() > 0 and (fit := _regress(residual, np.log(x))) is not None:
        power = round(float(fit[0]), 3)
        hint = f"{TILTS[int(power)]}." if power in TILTS else ""
        return (
            f"It would be right for the posterior times this variable to the power {power:g}.",
            hint,
        )
    fit = _regress(residual, np.log(x * (1 - x))) if 0 < x.min() < x.max() < 1 else None
    if fit is not None and round(float(fit[0]), 3) == -1:
        return "", "the Jacobian of a move on the logit scale is missing."
    return "", ""


def _changed(**pairs: tuple[float, float]) -> Parameters:
    """The parameters whose given and right values differ."""
    return {name: pair for name, pair in pairs.items() if pair[0] != pair[1]}


def _gamma_parameters(
    method: str, given: dict[str, float], values: Array, residual: Array
) -> Parameters:
    if (fit := _regress(residual, np.log(values), values)) is None:
        return {}
    if method == "chisquare":
        return {} if fit[1] else _changed(df=(given["df"], given["df"] - 2 * fit[0]))
    if fit[1] and "scale" not in given:  # the scale is applied afterwards, by the user's own code
        return {}
    shape, scale = given.get("shape", 1.0), given.get("scale", 1.0)
    right = 1 / (1 / scale + fit[1]) if fit[1] else scale
    return _changed(shape=(shape, shape - fit[0]), scale=(scale, right))


def _normal_parameters(
    method: str, given: dict[str, float], values: Array, residual: Array
) -> Parameters:
    mean, sd = given.get("loc", 0.0), given.get("scale", 1.0)
    z = (values - mean) / sd
    if (mean, sd) == (0, 1) or (fit := _regress(residual, z, z**2)) is None or 1 + 2 * fit[1] <= 0:
        return {}
    precision = 1 + 2 * fit[1]
    return _changed(loc=(mean, mean - sd * fit[0] / precision), scale=(sd, sd / precision**0.5))


def _beta_parameters(
    method: str, given: dict[str, float], values: Array, residual: Array
) -> Parameters:
    if (fit := _regress(residual, np.log(values), np.log1p(-values))) is None:
        return {}
    return _changed(a=(given["a"], given["a"] - fit[0]), b=(given["b"], given["b"] - fit[1]))


# By the generator's method: its family, and the function that finds the right parameters. Each
# takes the method, its arguments, the variates along a profile, and the residual at those.
FAMILIES = {
    **dict.fromkeys(
        ("gamma", "standard_gamma", "chisquare", "exponential"), ("gamma", _gamma_parameters)
    ),
    "normal": ("normal", _normal_parameters),
    "beta": ("beta", _beta_parameters),
}
