"""`sort` reaches the checks of single blocks: a sampler need not keep its model's order."""

import numpy as np
import pytest

import samplercheck as sc
from samplercheck.workflows.blocks.check import check_exactly

PROGRAM = """
data { int N; vector[N] y; }
parameters { ordered[2] mu; simplex[2] w; }
model {
  mu ~ normal(0, 5);
  w ~ dirichlet([3, 3]');
  for (n in 1:N)
    target += log_mix(w[1], normal_lpdf(y[n] | mu[1], 1), normal_lpdf(y[n] | mu[2], 1));
}
"""
DATA = {"N": 8, "y": [-2.4, -1.1, -1.9, 0.3, 1.7, 2.8, 2.2, 1.4]}


def mixture(prior_precision=1 / 25, start=(2.0, -2.0), **settings):
    def init(data, rng):
        return {"mu": np.array(start), "w": np.array([0.5, 0.5]), "z": np.zeros(8, int)}

    def update_z(state, data, rng):
        p = state["w"] * np.exp(-((data["y"][:, None] - state["mu"]) ** 2) / 2)
        return {"z": (rng.random(8) < p[:, 1] / p.sum(axis=1)).astype(int)}

    def update_mu(state, data, rng):
        v = 1 / (prior_precision + np.bincount(state["z"], minlength=2))
        return {"mu": rng.normal(v * np.bincount(state["z"], data["y"], 2), np.sqrt(v))}

    def update_w(state, data, rng):
        return {"w": rng.dirichlet(3 + np.bincount(state["z"], minlength=2))}

    sampler = {"init": init, "BLOCKS": (update_z, update_mu, update_w)}
    return sc.make_case(sampler, DATA, stan=PROGRAM, sort=["mu", "w"], **settings)


def statuses(case, seed):
    return [block.status for block in check_exactly(case._case, ["stan"], seed, True).blocks]


@pytest.mark.slow
@pytest.mark.parametrize("start", [(2.0, -2.0), (-2.0, 2.0)])
def test_blocks_are_exact_in_either_order_and_a_slip_is_not(start, seed):
    assert statuses(mixture(start=start), seed) == ["passes"] * 3
    assert statuses(mixture(1 / 5, start), seed)[1] in ("faulty", "suspect")


@pytest.mark.slow
def test_the_statistical_test_sorts_what_a_block_draws(seed):
    result = sc.diagnose(mixture(approximate=True), seed=seed)
    assert result, result
    assert "up to relabelling" in result.headline
    assert str(result).count("put in order") == 1


def test_draws_in_turn_are_not_blamed_where_only_the_second_feels_their_order(seed):
    def update(state, data, rng):
        low = sc.steps.truncated_normal(0, 0.1, rng, upper=state["mu"][1])
        return {"mu": np.array([low, sc.steps.truncated_normal(5, 5, rng, lower=low)])}

    sampler = {"init": lambda data, rng: {"mu": np.array([0.0, 5.0])}, "BLOCKS": (update,)}
    program = "parameters { ordered[2] mu; } model { mu ~ normal([0, 5], [0.1, 5]); }"
    case = sc.make_case(sampler, stan=program, warmup=20)
    assert {statuses(case, other)[0] for other in range(seed, seed + 4)} <= {"passes", "not tested"}
