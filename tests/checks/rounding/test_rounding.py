"""However a file's numbers were cut short, that alone is not blamed, and hides no real fault.

Each comparison of correct draws fails by chance about once in 1,000 runs.
"""

import numpy as np
import pytest

import samplercheck as sc

SHAPE = 4, 4000
FULL = "%.17g"
# How to draw, and the format of each side.
FILES = {
    "two decimals, which could be two digits": (lambda g: g.random(SHAPE), "%.2f", FULL),
    "three decimals, piled up at 0 and 1": (lambda g: g.beta(0.5, 0.5, SHAPE), "%.3f", FULL),
    "three digits, which could be decimals": (lambda g: g.normal(10, 0.5, SHAPE), "%.3g", FULL),
    "large, and so all whole": (lambda g: g.normal(1e6, 3e4, SHAPE), "%.3g", FULL),
    "large and negative": (lambda g: g.normal(-6.02e23, 2e21, SHAPE), "%.4g", FULL),
    "counts": (lambda g: g.poisson(1000, SHAPE), "%.3g", FULL),
    "tiny": (lambda g: 1e-300 * g.normal(1, 0.03, SHAPE), "%.3g", FULL),
    "decimals against digits": (lambda g: g.gamma(0.3, 100, SHAPE), "%.4f", "%.4g"),
    "the same, with a long tail": (lambda g: g.lognormal(0, 1.5, SHAPE), "%.2f", "%.3g"),
    "a spike at 0": (lambda g: g.normal(2, 1, SHAPE) * (g.random(SHAPE) < 0.3), "%.3g", FULL),
}


def saved(x, form):
    return np.char.mod(form, x).astype(float)


@pytest.mark.parametrize("name", FILES)
def test_rounding_is_not_blamed_on_either_side_and_hides_no_shift(name, rng):
    draw, ours, theirs = FILES[name]
    a, b = ({"x": saved(draw(rng), form)} for form in (ours, theirs))
    for result in sc.compare(a, b), sc.compare(b, a):
        assert result, result
    x = draw(rng)
    shifted = x + 0.2 * np.ptp(np.quantile(x, [0.16, 0.84]))
    assert sc.compare({"x": saved(shifted, ours)}, b).verdict == "disagree"


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [([0.5, 1], [0.5, 1.3]), ([0, 1e6], [0, 1.3e6]), ([0, 1e3, 2e3, 3e3], [0, 1200, 2e3, 3400])],
)
def test_a_few_round_values_do_not_swallow_others(ours, theirs, rng):
    chances = [0.8, *[0.2 / (len(ours) - 1)] * (len(ours) - 1)]
    a, b = ({"x": rng.choice(values, SHAPE, p=chances)} for values in (ours, theirs))
    assert sc.compare(a, b).verdict != "agree"


def test_draws_clipped_at_one_do_not_pass_for_two_digits(rng):
    a, b = rng.normal(0.98, 0.021, (2, *SHAPE))
    assert sc.compare({"x": saved(np.minimum(a, 1), "%.2f")}, {"x": b}).verdict != "agree"


@pytest.mark.parametrize("labels", [[0, 1], [1, 0]])
def test_components_that_tie_once_rounded_are_sorted_like_the_rest(labels, rng):
    def mixture(sigma=3.0):
        means = {"mu": [20, 20.6], "sigma": [1, sigma]}
        return {name: rng.normal(mean, 0.3, (*SHAPE, 2)) for name, mean in means.items()}

    for sigma, verdict in (3.0, "agree"), (3.2, "disagree"):
        rounded = {name: saved(x[..., labels], "%.3g") for name, x in mixture(sigma).items()}
        assert sc.compare(rounded, mixture(), sort=["mu", "sigma"]).verdict == verdict
