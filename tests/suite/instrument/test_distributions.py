"""Each stand-in has the real function's distribution, through a real generator and through a tape.

The draws are compared by Kolmogorov-Smirnov tests: one for each element, and one for a weighted sum
of the elements, which shows their dependence. There are fewer than 1,000 such tests, each at level
LEVEL, so the false-alarm rate of the whole file is below 1e-4. Ties only lower it.
"""

import random

import numpy as np
import pytest
from numpy.random import default_rng
from scipy import stats

from samplercheck.exactness.replay.replay_generator import Tape
from samplercheck.exactness.replay.tape import SlotMap
from samplercheck.suite.instrument.python_random import redirected
from samplercheck.suite.instrument.python_translations import LEGACY, STANDARD
from samplercheck.suite.user_code import seeding
from tests import needs

LEVEL = 1e-7
N = 10_000  # draws from one call: a gap of 0.04 between the distribution functions is significant
FEW = 1500  # draws where each takes a call: a gap of 0.11 is
V = [[2.0, 0.9], [0.9, 1.0]]


def tape():
    rng = default_rng(2)
    return Tape(SlotMap(rng), rng.standard_normal(10 * N))


def through_each(known, others, marks=()):
    """The known calls go through both kinds of generator, and the others through a real one."""
    return [
        pytest.param(call, make, id=f"{name}: {call}", marks=marks)
        for name, make, calls in (
            ("generator", lambda: default_rng(2), [*known, *others]),
            ("tape", tape, known),
        )
        for call in calls
    ]


def assert_alike(drawn, real, count):
    assert np.shape(drawn) == np.shape(real)
    drawn, real = (np.reshape(each, (count, -1)).astype(float) for each in (drawn, real))
    weights = np.sqrt(np.arange(1, real.shape[1] + 1))
    pairs = [*zip(drawn.T, real.T, strict=True)]
    if len(pairs) > 1:
        pairs.append(((drawn * weights).sum(axis=1), (real * weights).sum(axis=1)))
    for pair in pairs:
        assert stats.ks_2samp(*pair, method="asymp").pvalue > LEVEL


def drawn_and_real(code, rng):
    with seeding.borrowed():
        real = eval(code)
    with redirected(rng):
        drawn = eval(code)
    with redirected(default_rng(0)):
        first = eval(code.replace("FEW", "9"))
    with redirected(default_rng(0)):  # so the numbers do come from the generator
        np.testing.assert_equal(eval(code.replace("FEW", "9")), first)
    return drawn, real


NUMPY = [
    *("rand(N, 2)", "randn(N, 2)", "random(N)", "random_sample(size=N)", "ranf(N)", "sample(N)"),
    *("randint(5, size=N)", "randint(-2, [3, 9], (N, 2))", "randint(0, 4, N, np.int8)"),
    *("uniform(1, 3, N)", "uniform(3, 1, N)", "uniform(high=3, size=N)", "standard_normal(N)"),
    *("normal([1, 2], 3, (N, 2))", "normal(scale=3, loc=1, size=N)", "lognormal(1, 0.5, N)"),
    *("gamma(2, 3, N)", "gamma(scale=3, shape=2, size=N)", "standard_gamma(0.5, N)"),
    *("beta(2, 5, N)", "chisquare(3, N)", "exponential(3, N)", "standard_exponential(N)"),
    *("f(3, 9, N)", "standard_t(1.5, N)", "standard_cauchy(N)", "laplace(1, 2, N)"),
    *("logistic(1, 2, N)", "gumbel(1, 2, N)", "weibull(2, N)", "pareto(2, N)", "power(2, N)"),
    *("rayleigh(2, N)", "triangular(0, 1, 4, N)", "binomial(5, 0.3, N)", "poisson(3, N)"),
    *("negative_binomial(2.5, 0.3, N)", "geometric(0.3, N)", "dirichlet([1, 2, 4], N)"),
    *("choice(4, N)", "choice([3, 5, 9], N, True, [0.1, 0.2, 0.7])"),
    *("multinomial(1, [0.1, 0.2, 0.7], N)", "multivariate_normal([1, 2], V, N)"),
]
NUMPY_OTHERS = [
    "multivariate_normal(cov=[[2, 3], [0, 0.1]], mean=[0, 0], size=N, check_valid='ignore')",
    "wald(2, 3, N)",  # a tape's has another distribution, and a weight that makes up for it
    *("multinomial(5, [0.1, 0.2, 0.7], N)", "hypergeometric(5, 9, 4, N)", "logseries(0.6, N)"),
    *("noncentral_chisquare(2, 3, N)", "noncentral_f(2, 9, 3, N)", "vonmises(1, 2, N)"),
    *("zipf(2, N)", "random_integers(4, size=N)", "permutation(N)"),
]
SCIPY = [
    *("norm.rvs(1, 2, N)", "gamma.rvs(2, scale=3, size=N)", "invgamma(2, scale=3).rvs(N)"),
    *("truncnorm.rvs(0, 2, size=N)", "beta(2, 5).rvs(size=N)", "t.rvs(3, 1, 2, N)"),
    *("bernoulli.rvs(0.3, size=N)", "poisson(3).rvs(N)", "randint.rvs(1, 5, size=N)"),
    *("rv_discrete(values=([1, 4], [0.2, 0.8])).rvs(size=N)", "dirichlet([1, 2, 4]).rvs(N)"),
    *("multivariate_normal.rvs([1, 2], V, N)", "multivariate_normal([1, 2], V).rvs(N, None)"),
    *("multivariate_t([1, 2], V, df=3).rvs(N)", "matrix_normal.rvs(None, V, V, N)"),
]
SCIPY_MATRICES = ["wishart.rvs(3, V, FEW)", "wishart(3, V).rvs(FEW)", "invwishart(3, V).rvs(FEW)"]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    ("call", "make"),
    through_each(
        [f"np.random.{call}" for call in NUMPY] + [f"stats.{c}" for c in SCIPY + SCIPY_MATRICES],
        [f"np.random.{call}" for call in NUMPY_OTHERS],
    ),
)
def test_numpy_and_scipy(call, make):
    drawn, real = drawn_and_real(call, make())
    assert drawn.dtype == real.dtype
    assert_alike(drawn, real, len(real))


def shuffled(shuffle, items):
    assert shuffle(items) is None
    return items


SCALARS = [
    *("random()", "uniform(1, 3)", "uniform(b=1, a=3)", "triangular()", "triangular(4, 0, 1)"),
    *("gauss(1, 3)", "gauss(sigma=-3, mu=1)", "normalvariate(1, 3)", "lognormvariate(1, 0.5)"),
    *("expovariate(3)", "expovariate(lambd=-3)", "gammavariate(2, 5)", "betavariate(2, 5)"),
    *("gammavariate(beta=5, alpha=2)", "paretovariate(2)", "weibullvariate(2, 5)", "randint(1, 3)"),
    *("randrange(3)", "randrange(9, 1, -3)", "choice([3, 5, 9])", "choices([3, 5], k=2)"),
    *("choices([3, 5], iter([1, 4]))", "choices([3, 5], cum_weights=[3, 4])", "sample([3, 5], 1)"),
    *(["binomialvariate(5, 0.3)"] if "binomialvariate" in STANDARD else []),
]
SCALAR_OTHERS = [
    *("random.vonmisesvariate(0.5, 2)", "random.sample(range(4), 2)", "random.getrandbits(3)"),
    *("random.sample([3, 5], 2, counts=[1, 4])", "list(random.randbytes(2))"),
    *("shuffled(random.shuffle, [1, 2, 4])", "shuffled(random.shuffle, np.eye(2))"),
    *("shuffled(np.random.shuffle, [1, 2, 4])", "list(np.random.bytes(2))"),
    "np.random.choice(3, 2, replace=False, p=[0.1, 0.2, 0.7])",
]


@pytest.mark.parametrize(
    ("call", "make"),
    through_each([], [f"random.{call}" for call in SCALARS] + SCALAR_OTHERS)
    + [pytest.param(f"random.{call}", tape, marks=pytest.mark.slow) for call in SCALARS],
)
def test_functions_that_give_one_draw_a_call(call, make):
    drawn, real = drawn_and_real(f"[{call} for _ in range(FEW)]", make())
    assert type(drawn[0]) is type(real[0])
    assert_alike(drawn, real, FEW)


@pytest.mark.parametrize(
    ("call", "make"),
    through_each(
        [
            *("rand()", "randn()", "rand(1)", "random_sample()", "randint(5)", "randint([5, 6])"),
            *("randint(2, dtype=bool)", "randint(5, dtype=np.int8)", "choice([1.5])"),
            *("choice(['a', 'b'])", "uniform()", "normal()"),
            *("binomial(1, 0.5)", "poisson()", "multinomial(1, [0.5, 0.5])", "permutation(3)"),
        ],
        ["choice(5)", "choice(2, p=[0.5, 0.5])"],
    ),
)
def test_one_draw_of_numpy_has_the_real_type_and_shape(call, make):
    drawn, real = drawn_and_real(f"np.random.{call}", make())
    assert (type(drawn), np.shape(drawn)) == (type(real), np.shape(real))


@pytest.mark.parametrize(
    "call", ["random.gammavariate(0, 1)", "random.choice([])", "random.choices([1], [1, 2])"]
)
def test_bad_arguments_fail_as_they_would(call):
    with pytest.raises((ValueError, IndexError)) as real:
        eval(call)
    with pytest.raises(real.type) as redirected_error, redirected(default_rng(0)):
        eval(call)
    assert redirected_error.value.args == real.value.args


def test_every_function_is_translated_and_compared():
    no_draws = {"seed", "get_state", "set_state", "getstate", "setstate", "default_rng"}
    calls = " ".join(["", *NUMPY, *NUMPY_OTHERS, *SCALARS, *SCALAR_OTHERS]).replace("random.", " ")
    for module, table in ((np.random, LEGACY), (random, STANDARD)):
        names = {name for name in module.__all__ if name.islower()} - no_draws
        assert names <= table.keys()
        assert [name for name in names - {"shuffle"} if f" {name}(" not in calls] == []


R_CALLS = [
    *("rnorm(N)", "rnorm(N, 1, 3)", "rnorm(sd = 3, N, 1)", "rnorm(numeric(N), 1)", "runif(N)"),
    *("rnorm(6 * N, 1:2, c(1, 3, 9))", "runif(N, 1, 3)", "runif(N, max = 3)", "rgamma(N, 2)"),
    *("rgamma(N, 2, 3)", "rgamma(N, 2, scale = 3)", "rgamma(rate = 3, shape = 2, n = N)"),
    *("rgamma(2 * N, c(0.5, 4), 3)", "rbeta(N, 2, 5)", "rbeta(N, shape2 = 2, 5)", "rchisq(N, 3)"),
    *("rexp(N)", "rexp(N, 3)", "rt(N, 1.5)", "rt(N, 3, 2)", "rlnorm(N, 1, 0.5)", "rf(N, 3, 9)"),
    *("rcauchy(N, 1, 3)", "rlogis(N, 1, 3)", "rweibull(N, 2, 5)", "rbinom(N, 5, 0.3)"),
    *("rbinom(2 * N, 1, c(0.2, 0.9))", "rpois(N, 3)", "rgeom(N, 0.3)", "rnbinom(N, 2.5, 0.3)"),
    *("rnbinom(N, 2.5, mu = 3)", "rsignrank(2 * N, 2:3)", "rmultinom(N, 1, c(1, 2, 7))"),
    *("rWishart(N, 2.5, V)", "rWishart(N, 3, diag(3) + 1)", "rWishart(N, 3, V * c(1, 0, 1, 1))"),
    *("sample(4, N, TRUE)", "sample(c(3, 5, 9), N, TRUE, c(1, 2, 7))", "sample.int(4, N, TRUE)"),
]
R_OTHERS = [
    *("rchisq(N, 3, 2)", "rbeta(N, 2, 5, 3)", "rf(N, 3, 9, 2)", "rhyper(N, 5, 9, 4)"),
    *("rmultinom(N, 5, c(1, 2, 7))", "each(sample(3))"),
]
R_PACKAGES = [
    *("t(MASS::mvrnorm(N, 1:2, V))", "t(mvtnorm::rmvnorm(N, 1:2, V))"),
    "t(mvtnorm::rmvnorm(N, 1:2, V, method = 'chol'))",
]
R_SLOW_OTHERS = ["each(sample(c(3, 5, 9), 2))", "each(sample(3, prob = c(1, 2, 7)))"]
R_SLOW = [
    *("each(sample(4, 1))", "each(sample(0:1, 1, prob = c(3, 1)))", "each(rgamma(1, 2, 3))"),
    *("MCMCpack::rinvgamma(N, 2, 3)", "t(MCMCpack::rdirichlet(N, c(1, 2, 4)))"),
    "each(MCMCpack::riwish(3, V))",
]


@pytest.mark.parametrize(
    ("call", "make"),
    through_each(R_CALLS + R_PACKAGES, R_OTHERS)
    + through_each(R_SLOW, R_SLOW_OTHERS, pytest.mark.slow),
)
def test_r(r, call, make):
    if "::" in call:
        needs.r_package(call.partition("::")[0].rpartition("(")[2])
    count = FEW if call.startswith("each") else N
    r(f"N <- {N}; V <- matrix(c(2, 0.9, 0.9, 1), 2)")
    r("each <- function(x) { x <- substitute(x); replicate(FEW, eval(x)) }; FEW <- 9")
    first = r(call, default_rng(0))
    r("runif(1)")
    np.testing.assert_array_equal(r(call, default_rng(0)), first)  # so R's own numbers go unused
    r(f"FEW <- {FEW}; set.seed(1)")
    assert_alike(r(call, make()), r(call), count)
