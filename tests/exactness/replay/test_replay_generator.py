"""The stand-in for `rng` draws what NumPy draws. Each comparison fails by chance once in 10^6."""

import numpy as np
import pytest
from scipy import stats

from samplercheck.exactness.reasons import NotCheckable
from samplercheck.exactness.replay.inverse_cdfs import ELEMENTWISE
from samplercheck.exactness.replay.replay_generator import Tape
from samplercheck.exactness.replay.tape import SlotMap

COUNT = 4000
ARGUMENTS = {
    "random": (), "uniform": (-1, 3), "standard_normal": (), "normal": (1, 2),
    "lognormal": (1, 0.5), "standard_exponential": (), "exponential": (3,),
    "standard_gamma": (0.4,), "gamma": (3, 2), "chisquare": (5,), "beta": (0.7, 4), "f": (3, 8),
    "standard_t": (3,), "standard_cauchy": (), "laplace": (1, 2), "logistic": (1, 2),
    "gumbel": (1, 2), "weibull": (1.5,), "pareto": (3,), "power": (2.5,), "rayleigh": (2,),
    "triangular": (0, 1, 4), "wald": (2, 3), "binomial": (12, 0.3), "poisson": (40,),
    "negative_binomial": (2.5, 0.2), "geometric": (0.15,), "integers": (3, 9),
}  # fmt: skip
OTHERS = {
    "bernoulli": lambda rng: rng.binomial(1, np.full(COUNT, 0.2)),
    "dirichlet": lambda rng: rng.dirichlet([1, 4, 0.5], COUNT) @ [1, -2, 3],
    "choice": lambda rng: rng.choice([5, 2, 9], COUNT, p=[0.1, 0.6, 0.3]),
    "multinomial": lambda rng: rng.multinomial(1, [0.1, 0.6, 0.3], COUNT).argmax(axis=1),
    "largest sum": lambda rng: np.argmax(np.log([1, 5, 2]) + rng.gumbel(size=(COUNT, 3)), axis=1),
    "multivariate normal": lambda rng: rng.multivariate_normal(
        [1, 2], [[2, 1], [1, 1]], COUNT
    ).prod(axis=1),
    "scipy": lambda rng: stats.truncnorm.rvs(-1, 2, size=COUNT, random_state=rng),
}
DRAWS = {n: lambda rng, n=n: getattr(rng, n)(*ARGUMENTS[n], size=COUNT) for n in ARGUMENTS} | OTHERS


def test_every_distribution_is_tried():
    assert ELEMENTWISE.keys() <= ARGUMENTS.keys()


@pytest.mark.parametrize("name", DRAWS)
def test_a_tape_of_normal_scores_gives_numpys_distribution(name, rng):
    tape = Tape(SlotMap(rng), rng.standard_normal(3 * COUNT))
    ours = DRAWS[name](tape)
    for _, tilt in tape.tilts:  # by rejection: a tilt is at most log 2
        ours = ours[rng.random(COUNT) < np.exp(tilt) / 2]
    assert stats.ks_2samp(ours, DRAWS[name](rng), method="asymp").pvalue > 1e-6


def test_a_blocks_own_handler_cannot_hide_an_unknown_method(rng):
    def draw():
        try:
            Tape(SlotMap(rng), np.zeros(0)).zipf(2)
        except Exception:
            return

    with pytest.raises(NotCheckable, match=r"rng\.zipf"):
        draw()


def test_each_call_is_attributed_to_the_callers_own_line(rng):
    tape = Tape(SlotMap(rng), np.zeros(0))
    tape.normal()
    tape.gamma(3)
    first, second = tape.calls
    assert first.site[:2] != second.site[:2]  # the instructions that called rng
    assert second.line == (__file__, first.line[1] + 1)
