"""The stand-in for `rng` draws what NumPy draws. Each comparison fails by chance once in 10^6."""

import re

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


ODD = {
    "lower triangle": lambda rng: rng.multivariate_normal([0, 0], [[1, 0], [0.7, 1]], COUNT).prod(
        1
    ),
    "upper triangle": lambda rng: rng.multivariate_normal([0, 0], [[1, 0.7], [0, 1]], COUNT).prod(
        1
    ),
    "lower triangle, by Cholesky": lambda rng: rng.multivariate_normal(
        [0, 0], [[1, 0], [0.7, 1]], COUNT, method="cholesky"
    ).prod(1),
    "singular": lambda rng: rng.multivariate_normal([1, 0], [[1, 1], [1, 1]], COUNT) @ [1, 2],
    "indefinite": lambda rng: rng.multivariate_normal([0, 0], [[1, 2], [2, 1]], COUNT).prod(1),
    "keywords": lambda rng: rng.gamma(size=(COUNT,), scale=[2], shape=3),
    "out": lambda rng: (rng.standard_normal(out=(x := np.zeros(COUNT))), x)[1],
    "a method": lambda rng: rng.standard_exponential(COUNT, method="inv"),
    "no spread": lambda rng: rng.normal(2, 0, COUNT),
    "a shape of 0": lambda rng: rng.gamma(0, size=COUNT),
    "certain": lambda rng: rng.binomial(3, [0, 1] * (COUNT // 2)),
    "a rate of 0": lambda rng: rng.poisson(0, COUNT),
    "a first success": lambda rng: rng.geometric(1, COUNT),
    "fractional bounds": lambda rng: rng.integers(1.7, 4.7, COUNT),
    "an end point": lambda rng: rng.integers(3, size=COUNT, dtype=np.int8, endpoint=True),
    "along an axis": lambda rng: rng.choice([[1, 5, 9]], COUNT, axis=1)[0],
    "a weight of 0": lambda rng: rng.choice(3, COUNT, p=[0.5, 0, 0.5]),
    "a short sum": lambda rng: rng.multinomial(1, [0.2, 0.3, 0.1], COUNT).argmax(axis=1),
    "an alpha of 0": lambda rng: rng.dirichlet([2, 0, 1], COUNT) @ [1, 5, 3],
}
SINGLE = {
    "scalar": lambda rng: rng.normal(),
    "no dimensions": lambda rng: rng.normal(size=()),
    "an array of one": lambda rng: rng.beta([2], 3),
    "empty": lambda rng: rng.normal(size=0),
    "count": lambda rng: rng.binomial(1, 0.5),
    "integer": lambda rng: rng.integers(5),
    "boolean": lambda rng: rng.integers(2, dtype=bool),
    "index": lambda rng: rng.choice(4),
    "item": lambda rng: rng.choice([0.5, 1.5], p=[0.2, 0.8]),
    "row": lambda rng: rng.choice(np.eye(3)),
    "all, without replacement": lambda rng: rng.choice(3, 3, replace=False),
    "columns": lambda rng: rng.permutation(np.ones((2, 3)), axis=1),
}
REFUSED = {
    "a negative sd": lambda rng: rng.normal(0, -1),
    "weights that are no probabilities": lambda rng: rng.choice(2, p=[1, 2]),
    "too much probability": lambda rng: rng.multinomial(1, [0.9, 0.9, 0.1]),
    "shapes that do not fit": lambda rng: rng.normal([0, 0], 1, 3),
    "an empty range": lambda rng: rng.integers(3, 3),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", ODD)
def test_odd_arguments_are_taken_as_numpy_takes_them(name, rng):
    ours = ODD[name](Tape(SlotMap(rng), rng.standard_normal(3 * COUNT)))
    assert stats.ks_2samp(ours, ODD[name](rng), method="asymp").pvalue > 1e-6


@pytest.mark.parametrize("name", SINGLE)
def test_a_result_has_numpys_type_and_shape(name, rng):
    ours, real = (SINGLE[name](source) for source in (Tape(SlotMap(rng), np.zeros(0)), rng))
    assert (type(ours), np.shape(ours)) == (type(real), np.shape(real))
    assert np.asarray(ours).dtype == np.asarray(real).dtype


@pytest.mark.parametrize("name", REFUSED)
def test_what_numpy_refuses_is_refused(name, rng):
    with pytest.raises(ValueError, match=r".") as real:
        REFUSED[name](rng)
    with pytest.raises(ValueError, match=re.escape(str(real.value))):
        REFUSED[name](Tape(SlotMap(rng), np.zeros(0)))
