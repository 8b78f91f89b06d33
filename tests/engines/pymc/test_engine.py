"""A PyMC model's predictive draws mean what the model says.

Each comparison with a known distribution has a false-alarm rate of 1e-6.
"""

import numpy as np
import pytest
from scipy import stats

import samplercheck as sc
from samplercheck.engines.protocol import Settings
from samplercheck.suite.config import find_suite
from samplercheck.workflows.calibrate.ranks import simulations
from samplercheck.workflows.sampling.sample import sample_once

pytestmark = pytest.mark.engines

LEVEL, THINNING = 1e-6, 10
HEAD = """
import numpy as np, pymc as pm
from pymc.distributions import transforms
def model(data):
    with pm.Model() as built:
"""
PREDICTING = """
level = pm.Normal("level", 0, 3)
y = pm.Normal("y", level, 1, observed=data["y"])
pm.Normal("after", y[0] * y[2], 1)
gappy = pm.Normal("gappy", level, 1, observed=np.array([7.0, np.nan]))
pm.Deterministic("spread", gappy[1] - gappy[0])
pm.CustomDist("custom", level, random=lambda m, rng, size: m + rng.exponential(size=size))
pm.CustomDist("unsampled", logp=lambda x: -(x - 2) ** 2 / 2)
pm.Deterministic("nameless", level + pm.Logistic.dist(0, 1))
pm.Exponential("wait", 1, default_transform=transforms.Interval(0, 1))
pm.Normal("positive", 0, 1, transform=transforms.log)
pm.MvNormal("pair", [0, 0], [[1, 0.8], [0.8, 1]], observed=np.array([2.0, np.nan]))
"""


def case_of(folder, lines, y="[3.0, 1.0, 2.0]"):
    body = "".join(f"        {line}\n" for line in lines.strip().splitlines())
    files = {"models/one.py": f"{HEAD}{body}    return built\n", "data/one.json": f'{{"y": {y}}}'}
    for name, text in (files | {"cases.toml": "[one]"}).items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return find_suite(folder).case("one")


@pytest.fixture(scope="module")
def draws(tmp_path_factory, seed):
    case = case_of(tmp_path_factory.mktemp("suite"), PREDICTING)
    return sample_once(case, "pymc", Settings(seed, 1, 6000, 500, 0.9)).draws


@pytest.mark.parametrize(
    ("quantity", "less_level", "law"),
    [
        ("after", False, stats.norm(6)),
        ("spread", True, stats.norm(-7)),
        ("custom", True, stats.expon()),
        ("unsampled", False, stats.norm(2)),
        ("nameless", True, stats.logistic()),
        ("wait", False, stats.truncexpon(1)),
        ("positive", False, stats.halfnorm()),
        ("pair_unobserved[1]", False, stats.norm(1.6, 0.6)),
    ],
)
def test_a_prediction_has_the_distribution_that_the_model_says(quantity, less_level, law, draws):
    x = draws.quantities()[quantity] - less_level * draws.variables["level"]
    assert stats.kstest(x[::THINNING], law.cdf).pvalue > LEVEL


def test_only_what_an_observation_depends_on_is_a_parameter(draws):
    assert draws.parameters == ("level",)


def test_noise_that_takes_only_its_shape_from_a_parameter_is_drawn_for_each_row(seed):
    from samplercheck.engines.pymc.graph import pm
    from samplercheck.engines.pymc.predictive import draw_forward

    with pm.Model():
        mean = pm.Normal("mean", shape=(pm.Data("x", np.zeros(2)).size,))
        total = pm.Deterministic("total", mean + pm.Normal("noise", shape=mean.shape))
    x = draw_forward([total], {mean: np.zeros((300, 2))}, 300, seed)["total"]
    assert stats.kstest(x[:, 0], "norm").pvalue > LEVEL


@pytest.mark.slow
def test_target_accept_reaches_a_model_with_discrete_parameters(tmp_path, seed, monkeypatch):
    from samplercheck.engines.pymc.graph import pm

    targets, right = [], pm.NUTS.astep
    monkeypatch.setattr(
        pm.NUTS, "astep", lambda step, q: targets.append(step.target_accept) or right(step, q)
    )
    # A Poisson has too many values to be summed out.
    model = "pm.Normal('y', pm.Normal('m') * pm.Poisson('z', 0.5), 1, observed=data['y'])"
    sample_once(case_of(tmp_path, model), "pymc", Settings(seed, 1, 5, 5, 0.97))
    assert set(targets) == {0.97}


@pytest.mark.parametrize(
    ("model", "said"),
    [
        (
            "y = pm.Data('d', data['y'])\n"
            "pm.Poisson('y', pm.Gamma('r', 2, 2) * (1 + y[[0, 0, 1]]), observed=y)",
            "the observed y",
        ),
        ("pm.Normal('y', pm.Normal('m', data['y'].mean()), observed=data['y'])", "the observed y"),
        ("pm.Normal('y', pm.Normal('m', transform=transforms.log), observed=data['y'])", "since m"),
    ],
)
def test_a_model_whose_simulations_would_not_be_its_own_is_refused(model, said, tmp_path, seed):
    with pytest.raises(sc.InputError, match=f"cannot be simulated from.*{said}"):
        simulations(case_of(tmp_path, model, "[3, 1, 2]"), seed, 0.001, 1.0)


@pytest.mark.parametrize(
    "model",
    [
        "y = pm.Data('d', data['y']); pm.Normal('y', pm.Normal('m'), shape=y.shape, observed=y)",
        "s = pm.Gamma('s', 3, 3, default_transform=transforms.log_exp_m1)\n"
        "pm.Normal('y', 0, s, observed=data['y'])",
    ],
)
def test_a_harmless_use_of_the_data_or_of_a_transform_is_simulated(model, tmp_path, seed):
    _, data = simulations(case_of(tmp_path, model), seed, 0.001, 1.0)
    assert len(np.unique(data["y"])) == data["y"].size


def test_a_start_is_found_within_a_bound_that_depends_on_another_variable(tmp_path, seed):
    lines = """
low = pm.Normal("low", 0, 1)
above = transforms.Interval(bounds_fn=lambda *inputs: (inputs[-2] + 1, None))
high = pm.Normal("high", low, 1, default_transform=above)
pm.Normal("y", high, 1, observed=data["y"])
"""
    draws = sample_once(case_of(tmp_path, lines), "pymc", Settings(seed, 1, 200, 200, 0.9)).draws
    assert (draws.variables["high"] > draws.variables["low"] + 1).all()
    assert draws.variables["high"].std() > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "last", ["", "pm.Normal('z', pm.Poisson('k', 3), 1, observed=2)"], ids=["nutpie", "pymc.sample"]
)
def test_coords_may_be_of_any_kind(last, tmp_path, seed):
    lines = f"""
import pandas as pd
built.add_coords({{
    "day": pd.date_range("2024-01-01", periods=2, tz="UTC"),
    "month": pd.period_range("2024-01", periods=3, freq="M"),
    "band": pd.interval_range(0, 2),
    "cell": pd.MultiIndex.from_product([["a", "b"], [1, 2]]),
    "lag": pd.to_timedelta([1, 1], unit="D"),
    "mixed": ["a", 2.5, None],
}})
x = pm.Normal("x", dims=list(built.coords))
pm.Normal("y", x.sum(), 10, observed=data["y"])
{last}
"""
    draws = sample_once(case_of(tmp_path, lines), "pymc", Settings(seed, 1, 20, 20, 0.9)).draws
    assert draws.shapes["x"] == (2, 3, 2, 4, 2, 3)
