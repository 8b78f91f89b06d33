"""Small discrete models, whose support must come from the density and not from the sampler."""

import math
from itertools import permutations, product

import numpy as np
import pytest

import samplercheck as sc
from samplercheck.engines.density.discrete.enumeration import enumerated
from samplercheck.engines.density.discrete.support import Support
from samplercheck.engines.density.discrete.unguarded import within_the_model
from samplercheck.engines.density.parameters import flat_density
from samplercheck.engines.density.user_density import open_user_density
from samplercheck.errors import CannotCope
from tests.engines.density.test_engine import checked, said
from tests.needs import program
from validation.targets import BY_DENSITY, Target

LOG_P = np.log([0.2, 0.5, 0.3])


def where(is_allowed):
    return lambda x: 0.1 * np.ravel(x)[0] if is_allowed(x) else -np.inf


def solved(log_density, seen, rng):
    """The exact distribution of x, where the sampler has only ever been at the states `seen`."""
    case = sc.make_case(None, log_density=lambda state, _: log_density(state["x"]))._case
    with open_user_density(case, {}) as density, np.errstate(all="ignore"):
        flat = flat_density(density, {"x": np.array(seen * 2)}, math.inf)
        return enumerated(within_the_model(Support.of(flat, rng))[0], rng)


def is_graph(x):
    return np.array_equal(x, x.T) and not x.diagonal().any() and set(x.flat) <= {0, 1}


SUPPORTS = {
    "spins": (lambda x: set(x) <= {-1, 1}, [1] * 5, 2**5),
    "a distant region": (lambda x: x in range(3) or x in range(700, 705), 1, 8),
    "two regions": (lambda x: set(x) <= {0, 1} or set(x) <= {5, 6}, [0, 1, 0], 16),
    "ordered": (lambda x: x[0] in range(x[1]) and x[1] in range(60), [3, 4], math.comb(60, 2)),
    "a fixed total": (lambda x: x.min() >= 0 and x.sum() == 40, [13, 13, 14], math.comb(42, 2)),
    "permutations": (lambda x: sorted(x) == list(range(8)), range(8), math.factorial(8)),
    "graphs": (is_graph, np.zeros((5, 5)), 2**10),
}


@pytest.mark.parametrize("name", SUPPORTS)
def test_the_whole_support_is_found_from_a_single_state(name, rng):
    is_allowed, seen, count = SUPPORTS[name]
    assert len(solved(where(is_allowed), [seen], rng).states) == count


@pytest.mark.parametrize("first", [0, 1])
def test_an_index_that_counts_from_the_end_is_no_state(first, rng):
    exact = solved(lambda x: LOG_P[x - first], [first + 2], rng)
    assert exact.states.ravel().tolist() == [first, first + 1, first + 2]
    np.testing.assert_allclose(exact.probabilities, np.exp(LOG_P))


@pytest.mark.parametrize(
    ("log_density", "seen"),
    [
        (lambda x: 0.3 * x[0] * x[1], [[1, -1], [1, 1]]),
        (lambda x: LOG_P[x], [-1, 1]),
        (lambda x: LOG_P[x].sum(), [[0, 1, 1]]),
    ],
)
def test_a_density_that_does_not_show_its_support_is_told_to(log_density, seen, rng):
    with pytest.raises(CannotCope, match="return -inf for every value that the model does not"):
        solved(log_density, seen, rng)


def test_exact_draws_agree(seed):
    """A false alarm has a chance of 0.001."""
    result = checked(BY_DENSITY["6 spins"], seed)
    assert result, result
    assert "all 64 states" in said(result)


def uniform(states, kept):
    """Every one of the states is as likely, but the sampler draws only those that are `kept`."""
    allowed, drawn = set(states), np.array(list(filter(kept, states)))
    return Target(
        lambda rng, n: {"x": rng.choice(drawn, n)},
        lambda state: 0.0 if tuple(state["x"]) in allowed else -np.inf,
    )


def is_even(order):
    return np.linalg.det(np.eye(len(order))[list(order)]) > 0


@pytest.mark.parametrize(
    "target",
    [
        uniform(list(product((-1, 1), repeat=10)), lambda x: math.prod(x) == 1),
        uniform(list(permutations(range(5))), is_even),
        uniform(list(product(range(3), repeat=3)), lambda x: x != (1, 1, 1)),
    ],
)
def test_a_sampler_that_keeps_out_of_a_region_never_agrees(target, seed):
    result = checked(target, seed)
    assert result.verdict != "agree"
    assert "the sampler never has" in said(result)


def spins(rng, n, count):
    return rng.choice([-1, 1], (n, count))


def of_spins(state):
    return 0.0 if set(state["s"]) <= {-1, 1} else -np.inf


@pytest.mark.parametrize(
    ("target", "advice"),
    [
        (Target(lambda rng, n: {"s": spins(rng, n, 25)}, of_spins), "a smaller instance"),
        (
            Target(
                lambda rng, n: {"s": spins(rng, n, 12), "mu": rng.normal(size=n)},
                lambda state: of_spins(state) - state["mu"] ** 2 / 2,
            ),
            "Sum those values out",
        ),
        (
            Target(
                lambda rng, n: {"s": spins(rng, n, 3) / 2},
                lambda state: of_spins({"s": 2 * state["s"]}),
            ),
            "number them with consecutive integers",
        ),
    ],
)
def test_what_it_cannot_enumerate_is_inconclusive_with_advice(target, advice, seed):
    result = checked(target, seed)
    assert result.verdict == "inconclusive"
    assert advice in result.headline


@pytest.mark.slow
@pytest.mark.parametrize(
    ("expression", "verdict"),
    [
        ("if (all(z %in% 1:3)) sum(log(p[z])) else -Inf", "agree"),
        ("sum(log(p[z]))", "inconclusive"),
    ],
)
def test_labels_in_r_must_be_bounded_by_the_density(expression, verdict, tmp_path, seed):
    """A false alarm has a chance of 0.001."""
    program("Rscript")
    (script := tmp_path / "labels.R").write_text(
        "p <- c(0.2, 0.5, 0.3)\nz <- matrix(0, 1000, 2)\n"
        "for (i in 1:1000) z[i, ] <- sample(3, 2, TRUE, p)\n"
    )
    assert sc.run(sc.make_case(script, log_density=expression), seed=seed).verdict == verdict
