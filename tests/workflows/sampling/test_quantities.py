"""One function for both sides. A correct side fails to agree on about 1 seed in 200."""

import numpy as np
import pytest
from scipy import stats

import samplercheck as sc
from tests.editing import append, check, edit
from validation.doubts import covariance, loadings
from validation.families import normal

# Each chain keeps the sign that it starts with, and is slow enough to need extending.
SIDE = """
import numpy as np
from scipy import signal

def sample(data, rng, draws):
    sign = rng.choice([-1, 1])
    x = signal.lfilter([0.6], [1, -0.8], rng.normal(size=draws))
    return {"b": sign * (8 + x), "junk": np.full(draws, np.nan)}
"""
SIZE = 'def quantities(draw):\n    return {"size": abs(draw["b"])}\n'


@pytest.fixture
def signed(tmp_path):
    for folder in "reference", "exact":
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "one.py").write_text(SIDE)
    (tmp_path / "cases.toml").write_text("[one]")
    append(tmp_path / "reference/one.py", SIZE)
    return tmp_path


def test_what_the_function_returns_is_compared_in_place_of_the_variables(rng):
    result = sc.assert_agree(loadings(rng), loadings(rng), quantities=covariance)
    assert result.comparisons[0].quantities[0].quantity == "LL[1,1]"
    assert (
        sc.compare(loadings(rng, 1.1), loadings(rng), quantities=covariance).verdict == "disagree"
    )


def test_a_modules_function_sets_the_length_of_both_sides_and_spares_the_cache(signed, seed):
    result = check(signed, seed, plots=True)
    assert result, result
    assert min(engine.lengths[0] for engine in result.engines) > 5000
    assert not any("failed" in panel for panel in result.sketch)

    edit(signed / "reference/one.py", "(8 + x)", "(8.3 + x)")
    edit(signed / "reference/one.py", '"size"', '"distance"')
    result = check(signed, seed)
    assert (result.verdict, "distance" in result.headline) == ("disagree", True)
    assert result.engines[1].cached


def test_a_module_may_use_that_name_for_something_else(suite, seed):
    append(suite / "reference/normal_precision.py", 'quantities = ["mu", "tau"]')
    assert check(suite, seed).comparisons[0].quantities[0].quantity == "mu"


def test_saved_draws_go_through_the_cases_function_or_the_callers(signed, rng, seed):
    case, draws = sc.load_case("one", signed), {"b": -8 + rng.normal(size=(4, 5000))}
    assert "size" in repr(sc.assert_agree(draws, case, seed=seed))
    own = sc.assert_agree(draws, case, seed=seed, quantities=lambda d: {"square": d["b"] ** 2})
    assert "square" in repr(own)


@pytest.mark.engines
def test_make_case_takes_the_function_and_needs_no_other_parameter(seed):
    def sample(data, rng, draws):
        return {"B": np.abs(rng.normal(size=draws))}

    stan = "parameters { real b, c; } model { b ~ std_normal(); c ~ std_normal(); }"
    case = sc.make_case(sample, stan=stan, quantities=lambda draw: {"size": abs(draw["B"])})
    assert sc.run(case, seed=seed)
    assert list(case.sample(draws=5)) == ["B"]


def test_the_function_cannot_change_the_callers_draws(rng):
    def sorted_in_place(draw):
        draw["x"].sort()
        return draw

    x = normal(rng, 3)
    before = x.copy()
    sc.assert_agree({"x": x}, {"x": normal(rng, 3)}, quantities=sorted_in_place)
    assert np.array_equal(x, before)


def test_one_distribution_can_be_the_baseline_but_not_several_margins(rng):
    draws, normals = {"a": normal(rng), "b": normal(rng)}, dict.fromkeys("ab", stats.norm())
    sc.assert_agree(draws, {"a": stats.norm()}, quantities=lambda draw: {"a": abs(draw["a"])})
    with pytest.raises(sc.InputError, match="only margins"):
        sc.compare(draws, normals, quantities=lambda draw: {"sum": draw["a"] + draw["b"]})


@pytest.mark.parametrize(
    ("function", "said"),
    [
        ("x", r"must be a function of \(draw\)"),
        (lambda draw: draw["x"], "must return a dict"),
        (lambda draw: {"y": draw["y"]}, "(?s)on a draw of candidate, raised KeyError.*'y'"),
        (lambda draw: {"x": "text"}, "x"),
        (lambda draw: {"x": draw["x"][draw["x"] > 0]}, "gave x the shape"),
        (lambda draw: {"ab"[int(draw["x"][0] > 0)]: 1}, "but at first"),
    ],
)
def test_a_mistake_in_the_function_is_named(function, said, rng):
    with pytest.raises(sc.InputError, match=said):
        sc.compare({"x": normal(rng, 3)}, {"x": normal(rng, 3)}, quantities=function)
