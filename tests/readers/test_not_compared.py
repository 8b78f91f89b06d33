"""A flaw in a variable that is not compared neither refuses the draws nor reorders them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import samplercheck as sc
from samplercheck.readers.read_options import Reading

RNG = np.random.default_rng(0)
X = RNG.normal(size=60)
BASELINE = {"x": RNG.normal(size=(2, 50))}
RAGGED = [RNG.random(count) for count in RNG.poisson(3, 60)]
FLAWED = {
    "a ragged list": {"x": X, "y": RAGGED},
    "a short ragged list": {"x": X, "y": RAGGED[:5]},
    "ragged chains": {"x": X[None], "y": [RAGGED]},
    "an array of arrays": {"x": X, "y": np.array(RAGGED, object)},
    "None": {"x": X, "y": [None, *X[1:]]},
    "text among numbers": {"x": X, "y": ["failed", *X[1:]]},
    "another length": {"x": X, "y": np.arange(61)},
    "ragged dicts": [{"x": x, "y": y} for x, y in zip(X, RAGGED, strict=True)],
    "an occasional key": [{"x": x} | ({"y": 1} if x > 0 else {}) for x in X],
    "a missing cell": pd.DataFrame({"x": X, "y": pd.array([*range(59), None], "Int64")}),
    "text in a Dataset": xr.Dataset({"x": ("draw", X), "y": ("draw", ["jump"] * 60)}),
}


@pytest.mark.parametrize("kind", FLAWED)
def test_a_flawed_variable_is_set_aside_unless_it_is_compared(kind):
    flawed = FLAWED[kind]
    both = BASELINE | {"y": BASELINE["x"]}
    for draws in (
        Reading().pair(flawed, BASELINE)[0],
        Reading().pair(BASELINE, flawed)[1],
        Reading(variables=("x",)).pair(flawed, both)[0],
        Reading(variables=("x",)).alone(flawed),
    ):
        np.testing.assert_array_equal(draws.variables["x"], X)
        assert "Set aside: y (" in draws.findings[0].message
    for sides in ((flawed, both), (both, flawed), (flawed, flawed)):
        if kind != "another length" or sides[0] is not sides[1]:
            with pytest.raises(sc.InputError, match=r"\by\b"):
                Reading().pair(*sides)


def test_a_name_that_only_starts_like_a_compared_scalars_is_set_aside_too():
    assert list(Reading().pair({"x": X, "x_proposals": RAGGED}, BASELINE)[0].variables) == ["x"]


@pytest.mark.parametrize("cell", ["NA", "", "failed"])
def test_a_bad_cell_in_one_of_several_files_matters_only_if_its_column_is_used(cell, tmp_path):
    for chain, last in enumerate((cell, "0.5")):
        (tmp_path / f"{chain}.csv").write_text(f"x,b_1,b_2\n0.5,1.5,2.5\n0.25,0.75,{last}\n")
    assert Reading().pair(tmp_path, BASELINE)[0].lengths == (2, 2)
    uses = [Reading(derive={"x": "b_2"}), Reading(rename={"b_2": "y"}), Reading(weights="b_2")]
    for reading, baseline in [(r, BASELINE) for r in uses] + [
        (Reading(), {"b": np.ones((2, 50, 2))})
    ]:
        with pytest.raises(sc.InputError, match=r"0\.csv, line 3, column 'b_2'"):
            reading.pair(tmp_path, baseline)


def test_weighted_draws_are_resampled_alike_with_a_counter_or_a_nan_beside_them(rng):
    plain = {"x": rng.normal(size=500), "logw": rng.normal(size=500)}
    extras = {"accepted": np.cumsum(rng.random(500) < 0.4), "spare": np.full(500, np.nan)}
    first, second = (Reading().pair(draws, BASELINE)[0] for draws in (plain, plain | extras))
    np.testing.assert_array_equal(first.variables["x"], second.variables["x"])
