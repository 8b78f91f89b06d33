"""Data are varied where they coincide, and stay what a model would accept."""

import numpy as np
import pytest

import samplercheck as sc
from samplercheck.exactness.coincidences import coincidences

STAN = """
data { int N; vector[N] x; vector[N] y; real m; real<lower=0> s; }
parameters { real b; }
model { b ~ normal(m, s); y ~ normal(b + x, 1); }
"""


def varied(integers=None, **data):
    return {one.key: one for one in coincidences(data, integers)}


def test_sizes_and_measurements_are_left_alone():
    found = varied(N=4, J=3, y=[0.1234, 5.6, 7.1, 2], group=[1, 2, 2, 3], a=2, b=0.318309)
    assert [one.description for one in found.values()] == ["a is 2"]


def test_what_is_declared_whole_stays_whole():
    found = varied({"n", "k"}, n=[5, 5, 5], k=1, rate=1)
    assert (found["n"].replacement, found["k"].replacement) == ([5, 6, 7], 4)
    assert 0 < found["rate"].replacement < 1


def test_constraints_survive():
    found = varied(
        p=[0.25] * 4, S=np.eye(3), group=[1, 1, 2, 2, 3, 3], X=[[1, -1], [1, 0], [1, 1.0]]
    )
    p, S, group, X = (np.array(one.replacement) for one in found.values())
    assert (p.sum(), len(set(p))) == (pytest.approx(1), 4)
    assert np.array_equal(S, S.T)
    assert min(S.min(), *np.linalg.eigvalsh(S)) > 0
    assert sorted(np.bincount(group)[1:]) == [1, 2, 3]
    assert (list(X[:, 0]), X[:, 1].mean() != 0) == ([1, 1, 1], True)


@pytest.mark.parametrize(
    ("slip", "said"),
    [(None, ""), ("m", "m is 0"), ("s", "s is 1"), ("x", "x is centred")],
)
def test_a_fault_that_the_data_hide_keeps_the_verdict_and_enters_the_headline(slip, said, seed):
    def draw(state, data, rng):
        m, x = (data[key] * (slip != key) for key in "mx")
        prior = 1 / data["s"] ** (1 if slip == "s" else 2)
        precision = prior + data["N"]
        return {"b": rng.normal((m * prior + np.sum(data["y"] - x)) / precision, precision**-0.5)}

    data = {"N": 3, "x": [-1.5, 0.25, 1.25], "y": [0.31, 1.72, 2.93], "m": 0, "s": 1}
    sampler = {"init": lambda data, rng: {"b": rng.normal()}, "BLOCKS": [draw]}
    result = sc.run(sc.make_case(sampler, data, stan=STAN), seed=seed)
    assert result.verdict == "agree"  # but for one run in 1,000
    assert result.headline.endswith(f"draw is right for these data only, because {said}.") == bool(
        slip
    )


def test_a_hidden_failure_that_a_later_block_might_repair_is_reported_as_possible(seed):
    def draw_a(state, data, rng):
        total = np.sum(data["y"] + state["b"] * data["x"])
        return {"a": rng.normal(total / 4, 0.5)}

    def draw_b(state, data, rng):
        precision = 1 + data["x"] @ data["x"]
        mean = data["x"] @ (data["y"] - state["a"]) / precision
        return {"b": rng.normal(mean, precision**-0.5)}

    program = """data { vector[3] x; vector[3] y; } parameters { real a; real b; }
    model { a ~ std_normal(); b ~ std_normal(); y ~ normal(a + b * x, 1); }"""
    data = {"x": [-1.5, 0.25, 1.25], "y": [0.31, -0.72, 0.43]}
    sampler = {"init": lambda data, rng: {"a": 0.0, "b": 0.0}, "BLOCKS": [draw_a, draw_b]}
    result = sc.run(sc.make_case(sampler, data, stan=program), seed=seed)
    assert result.headline.endswith("right for these data only, because x is centred.")
