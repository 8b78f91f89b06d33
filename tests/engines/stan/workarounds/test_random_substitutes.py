"""Every `_rng` function in Stan's reference, against SciPy's account of its distribution.

Each comparison has a false-alarm rate of 1e-6, and there are fewer than 400.
"""

import itertools

import numpy as np
import pytest
from scipy import special, stats

from tests.engines.stan.stan_suite import generated

DRAWS, LEVEL = 6000, 1e-6
P, MU = np.array([0.2, 0.3, 0.5]), np.array([1.0, -2.0, 0.5])
S = np.array([[2.0, 0.9, -0.4], [0.9, 1.0, 0.2], [-0.4, 0.2, 3.0]])
L = np.linalg.cholesky(S)
CONSTANTS = f"""transformed data {{
  vector[3] p = {P.tolist()}'; vector[3] mu = {MU.tolist()}';
  matrix[3, 3] S = {S.tolist()}; matrix[3, 3] L = cholesky_decompose(S);
}}"""


def categories(probabilities):
    return stats.rv_discrete(values=(np.arange(len(probabilities)) + 1, probabilities))


SCALARS = {
    "bernoulli(0.3)": stats.bernoulli(0.3),
    "bernoulli_logit(0.7)": stats.bernoulli(special.expit(0.7)),
    "beta(2, 5)": stats.beta(2, 5),
    "beta_binomial(9, 2, 5)": stats.betabinom(9, 2, 5),
    "beta_neg_binomial(4, 7, 3)": stats.betanbinom(4, 7, 3),
    "beta_proportion(0.3, 8)": stats.beta(2.4, 5.6),
    "binomial(9, 0.3)": stats.binom(9, 0.3),
    "categorical(p)": categories(P),
    "categorical_logit(mu)": categories(special.softmax(MU)),
    "cauchy(1, 2)": stats.cauchy(1, 2),
    "chi_square(3)": stats.chi2(3),
    "discrete_range(-2, 3)": stats.randint(-2, 4),
    "double_exponential(1, 2)": stats.laplace(1, 2),
    "exp_mod_normal(1, 2, 0.4)": stats.exponnorm(1 / (2 * 0.4), 1, 2),
    "exponential(3)": stats.expon(scale=1 / 3),
    "frechet(3, 2)": stats.invweibull(3, scale=2),
    "gamma(2, 5)": stats.gamma(2, scale=1 / 5),
    "gumbel(1, 2)": stats.gumbel_r(1, 2),
    "hypergeometric(6, 5, 9)": stats.hypergeom(14, 5, 6),
    "inv_chi_square(5)": stats.invgamma(2.5, scale=0.5),
    "inv_gamma(2, 5)": stats.invgamma(2, scale=5),
    "logistic(1, 2)": stats.logistic(1, 2),
    "loglogistic(2, 3)": stats.fisk(3, scale=2),
    "lognormal(1, 2)": stats.lognorm(2, scale=np.e),
    "neg_binomial(3, 0.6)": stats.nbinom(3, 0.6 / 1.6),
    "neg_binomial_2(4, 3)": stats.nbinom(3, 3 / 7),
    "neg_binomial_2_log(log(4), 3)": stats.nbinom(3, 3 / 7),
    "normal(1, 2)": stats.norm(1, 2),
    "ordered_logistic(0.4, [-1, 1]')": categories(np.diff(special.expit([-99, -1.4, 0.6, 99]))),
    "ordered_probit(0.4, [-1, 1]')": categories(np.diff(special.ndtr([-99, -1.4, 0.6, 99]))),
    "pareto(2, 3)": stats.pareto(3, scale=2),
    "pareto_type_2(1, 2, 3)": stats.lomax(3, 1, 2),
    "poisson(4)": stats.poisson(4),
    "poisson_binomial([0.3, 0.3, 0.3]')": stats.binom(3, 0.3),
    "poisson_log(1)": stats.poisson(np.e),
    "rayleigh(2)": stats.rayleigh(scale=2),
    "scaled_inv_chi_square(5, 2)": stats.invgamma(2.5, scale=10),
    "skew_double_exponential(1, 2, 0.2)": stats.laplace_asymmetric(0.5, 1, 2.5),
    "skew_normal(1, 2, -3)": stats.skewnorm(-3, 1, 2),
    "std_normal()": stats.norm(),
    "student_t(3, 1, 2)": stats.t(3, 1, 2),
    "uniform(-1, 2)": stats.uniform(-1, 3),
    "von_mises(1, 0.5)": stats.vonmises(0.5, 1),
    "von_mises(-1, 6)": stats.vonmises(6, 2 * np.pi - 1),
    "weibull(3, 2)": stats.weibull_min(3, scale=2),
    "yule_simon(3)": stats.yulesimon(3),
}


def assert_follows(x, law, rng):
    """Atoms are spread evenly over their share of the unit interval."""
    upper = law.cdf(x)
    lower = law.cdf(x - 1) if hasattr(law, "pmf") and np.all(x % 1 == 0) else upper
    assert stats.kstest(lower + rng.random(len(x)) * (upper - lower), "uniform").pvalue > LEVEL


def drawn(folder, kind, call, seed):
    body = f"{kind} y = {call.replace('(', '_rng(', 1)};"
    draws = generated(folder, body, seed, DRAWS, CONSTANTS)
    assert not draws.unavailable
    return draws.variables["y"]


@pytest.mark.parametrize("call", SCALARS)
def test_a_scalar_has_its_distribution(call, tmp_path, seed, rng):
    assert_follows(drawn(tmp_path, "real", call, seed), SCALARS[call], rng)


def test_a_slightly_wrong_distribution_would_show(tmp_path, seed, rng):
    wrong = drawn(tmp_path, "int", "neg_binomial(3, 0.5)", seed)
    with pytest.raises(AssertionError):
        assert_follows(wrong, SCALARS["neg_binomial(3, 0.6)"], rng)


@pytest.mark.parametrize(
    ("call", "second"),
    [
        ("neg_binomial([9, 3]', 0.6)", "neg_binomial(3, 0.6)"),
        ("neg_binomial({9, 3}, [2, 0.6])", "neg_binomial(3, 0.6)"),
        ("discrete_range({0, -2}, 3)", "discrete_range(-2, 3)"),
        ("skew_normal(1, {5.0, 2.0}, -[0, 3]')", "skew_normal(1, 2, -3)"),
        ("rayleigh(exp([m, log(2)]))", "rayleigh(2)"),
        ("bernoulli_logit_glm([[1, 1], [2, -1]], [5, 0.2]', [1, 1.5]')", "bernoulli_logit(0.7)"),
        ("bernoulli_logit_glm([2, -1], [5, 0.2]', [1, 1.5]')", "bernoulli_logit(0.7)"),
    ],
)
def test_a_vectorised_call_takes_each_element_in_turn(call, second, tmp_path, seed, rng):
    assert_follows(drawn(tmp_path, "array[2] real", call, seed)[:, 1], SCALARS[second], rng)


def mixed_counts(n, rng):
    return rng.multinomial(7, rng.dirichlet(4 * P, n))


def lkj(n, rng):
    """By rejection from the cube of correlations: the density is det(R) ** (eta - 1)."""
    r = np.triu(rng.uniform(-1, 1, (8 * n, 3, 3)), 1)
    r = r + r.transpose(0, 2, 1) + np.eye(3)
    return r[rng.random(8 * n) < np.linalg.det(r)]


def hidden_states(n, rng):
    """By enumeration. The log densities are S, and the transitions have rows P, rolled."""
    paths = np.array(list(itertools.product(range(3), repeat=3)))
    steps = P[(paths[:, 1:] - paths[:, :-1]) % 3].prod(axis=1)
    weight = P[paths[:, 0]] * steps * np.exp(S[paths, range(3)].sum(axis=1))
    return 1 + rng.choice(paths, n, p=weight / weight.sum())


def of(law, then=np.asarray):
    return lambda n, rng: then(law.rvs(n, random_state=rng))


NORMAL, T = of(stats.multivariate_normal(MU, S)), of(stats.multivariate_t(MU, S, df=4))
COUNTS, VECTOR, MATRIX, PAIR = "array[3] int", "vector[3]", "matrix[3, 3]", "array[2] vector[3]"
CONTAINERS = [
    (COUNTS, "multinomial(p, 7)", of(stats.multinomial(7, P))),
    (COUNTS, "multinomial_logit(mu, 7)", of(stats.multinomial(7, special.softmax(MU)))),
    (COUNTS, "multinomial(dirichlet_rng(4 * p), 7)", mixed_counts),
    (COUNTS, "dirichlet_multinomial(4 * p, 7)", mixed_counts),
    (COUNTS, "hmm_latent(S, [p', [0.5, 0.2, 0.3], [0.3, 0.5, 0.2]], p)", hidden_states),
    (VECTOR, "dirichlet(4 * p)", of(stats.dirichlet(4 * P))),
    (VECTOR, "multi_normal(mu, S)", NORMAL),
    (VECTOR, "multi_normal_cholesky(mu, L)", NORMAL),
    (PAIR, "multi_normal({p, mu}, S)", NORMAL),
    (PAIR, "multi_normal_cholesky({p', mu'}, L)", NORMAL),
    (VECTOR, "multi_student_t(4, mu', S)", T),
    (VECTOR, "multi_student_t_cholesky(4, mu, L)", T),
    (PAIR, "multi_student_t(4, {p, mu}, S)", T),
    (MATRIX, "wishart(4.5, S)", of(stats.wishart(4.5, S))),
    (MATRIX, "wishart_cholesky(4.5, L)", of(stats.wishart(4.5, S), np.linalg.cholesky)),
    (MATRIX, "inv_wishart(4.5, S)", of(stats.invwishart(4.5, S))),
    (MATRIX, "inv_wishart_cholesky(4.5, L)", of(stats.invwishart(4.5, S), np.linalg.cholesky)),
    (MATRIX, "lkj_corr(3, 2)", lkj),
    (MATRIX, "lkj_corr_cholesky(3, 2)", lambda n, rng: np.linalg.cholesky(lkj(n, rng))),
]


@pytest.mark.parametrize(("kind", "call", "truth"), CONTAINERS, ids=[c[1] for c in CONTAINERS])
def test_a_container_has_its_joint_distribution(kind, call, truth, tmp_path, seed, rng):
    ours = drawn(tmp_path, kind, call, seed)
    ours, theirs = ours[:, 1] if kind == PAIR else ours, truth(DRAWS, rng)
    size = ours[0].size
    directions = np.hstack([np.eye(size), rng.normal(size=(size, 6))])  # margins, and mixtures
    a, b = ((x.reshape(len(x), -1) @ directions).round(9) for x in (ours, theirs))
    assert stats.ks_2samp(a, b, method="asymp").pvalue.min() > LEVEL


LAPLACE = """functions {
  real ll(vector theta, real y) { return normal_lpdf(y | theta[1], 1); }
  matrix K(real s) { return [[s]]; }
}"""
TOLERANCES = ", ([0]', 1e-6, 100, 1, 0, 1)"


@pytest.mark.parametrize("tol", ["", "_tol"])
@pytest.mark.parametrize(
    ("family", "arguments"),
    [
        ("", "ll, (1.0,)"),
        ("_poisson_log", "{1}, {1}, [0]'"),
        ("_bernoulli_logit", "{1}, {1}, [0]'"),
        ("_neg_binomial_2_log", "{1}, {1}, [2]', [0]'"),
    ],
)
def test_a_laplace_draw_is_named_as_lost(tol, family, arguments, tmp_path, monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(tmp_path))
    name = f"laplace_latent{tol}{family}_rng"
    call = f"{name}({arguments}, 1, K, (1.0,){tol and TOLERANCES})"
    body = f"real twice = 2 * m; vector[1] y = {call};"
    draws = generated(tmp_path, body, before=LAPLACE)
    assert (list(draws.variables), list(draws.unavailable)) == (["m", "twice"], ["y"])
    assert name in draws.unavailable["y"]
