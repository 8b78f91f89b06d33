"""What the shape of a residual says about its cause.

If it is a sum of a distribution's own statistics, the family is right and a parameter is wrong. If
it is a whole multiple of log x, a Jacobian is.
"""

import math
from collections.abc import Callable

import numpy as np

from samplercheck.draws import Array
from samplercheck.exactness.identities.residuals import Profile
from samplercheck.exactness.replay.replay_generator import SLICE

FITS = 1e-4  # of the residual's range: what a fit may leave, and the least term that is named
Parameters = dict[str, tuple[float, float]]  # what was given, and what would be right

# By the power of x that a step's own target has too many: a fault.
TILTS = {
    -1: "the Jacobian of a move on the log scale, or its Hastings term, is missing",
    -2: "the Jacobian of a move on the log scale, or its Hastings term, is inverted",
    1: "the Jacobian of a move on the log scale is counted twice, or is not needed",
}
# By distribution and parameter: a fault, and the right value in terms of the one given.
SLIPS: dict[tuple[str, str], dict[str, Callable[[float], float]]] = {
    ("normal", "sd"): {
        "a variance is passed where rng.normal takes an sd": math.sqrt,
        "a precision is passed where rng.normal takes an sd": lambda s: s**-0.5,
        "1/sd is passed where rng.normal takes an sd": lambda s: 1 / s,
        "the root of an sd is passed to rng.normal": lambda s: s**2,
    },
    ("gamma", "scale"): {"a rate is passed where rng.gamma takes a scale": lambda s: 1 / s},
    ("gamma", "shape"): {
        "the Gamma's shape is 1/2 too small, as with N - 1 for N": lambda a: a + 0.5,
        "the Gamma's shape is 1/2 too large, as with N + 1 for N": lambda a: a - 0.5,
        "the Gamma's shape is 1 too small": lambda a: a + 1,
        "the Gamma's shape is 1 too large": lambda a: a - 1,
    },
}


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
    wrong = {name: apart(*pair) for name, pair in parameters.items()}
    if not wrong:
        return "", ""
    given, right = ([f"{name} {pair[side]}" for name, pair in wrong.items()] for side in (0, 1))
    fact = (
        f"rng.{call.method} was given {' and '.join(given)}; "
        f"the conditional has {' and '.join(right)}."
    )
    for name, (value, truth) in parameters.items():
        for slip, mend in SLIPS.get((family, name), {}).items():
            if abs(mend(value) - truth) < 1e-3 * min(abs(value - truth), abs(truth)):
                return fact, f"{slip}."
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
    return _changed(mean=(mean, mean - sd * fit[0] / precision), sd=(sd, sd / precision**0.5))


def _beta(method: str, given: dict[str, float], values: Array, residual: Array) -> Parameters:
    if (fit := _fit(residual, np.log(values), np.log1p(-values))) is None:
        return {}
    return _changed(a=(given["a"], given["a"] - fit[0]), b=(given["b"], given["b"] - fit[1]))


FAMILIES = {
    **dict.fromkeys(("gamma", "standard_gamma", "chisquare", "exponential"), ("gamma", _gamma)),
    "normal": ("normal", _normal),
    "beta": ("beta", _beta),
}
