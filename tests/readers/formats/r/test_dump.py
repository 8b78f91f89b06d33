"""The parser of R's dump format reads values, refuses code, and is fuzzed."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import samplercheck as sc
from samplercheck.readers.formats.r.dump import parse_dump
from samplercheck.readers.model_data import as_data
from tests.needs import FIXTURES


def read(text):
    return as_data(parse_dump("data.R", text), "data.R")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("x <- \n-1e+05", -100000),
        ('"x" = c(2L, -Inf, .5); # done', [2, -np.inf, 0.5]),
        ("`x` <- 3:1", [3, 2, 1]),
        ("x <- c(a = 1, b = 2:3)", [1, 2, 3]),
        ("x <- structure(1:6, .Dim = c(2, 3))", [[1, 3, 5], [2, 4, 6]]),
        ("x <- structure(integer(0), .Dim = c(2, 0))", [[], []]),
        ("x <- as.integer(c(1.0, 2.0))", [1, 2]),
        ("x <- list(c(1, 2), c(3, 4))", [[1, 2], [3, 4]]),
        ("x <- matrix(c(1, 2, 3, 4, 5, 6), nrow = 2, byrow = TRUE)", [[1, 2, 3], [4, 5, 6]]),
        ("x <- matrix(1:6, ncol = 3)", [[1, 3, 5], [2, 4, 6]]),
        ("list(n = 2, x = c(T, F))", [1, 0]),
    ],
)
def test_values_read_as_r_would_have_them(text, value):
    assert read(text)["x"] == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('x <- 1\ny <- file.create("touched")', r"line 2: calls file.create\(\)"),
        ("x <- 1 + 2", "no R code is run"),
        ("x <- 1\n-2", "no R code is run"),
        ("x <- y", "'y' is not a value"),
        ("x <- c(1, 2", "cut short"),
        ("x <- 1\nx <- 2", "x is given twice"),
        ("x <- structure(1:5, dim = 2:3)", "malformed"),
        ("x <- 1:1e12", "the limit is"),
        ("x <- numeric(1e12)", "the limit is"),
        ("x <- " + "c(" * 500, "nested deeper"),
    ],
)
def test_anything_else_is_refused_with_its_line(text, message):
    with pytest.raises(sc.InputError, match=rf"data\.R.*{message}"):
        read(text)


def test_a_matrix_for_bugs_is_not_filled_by_guess():
    assert "BUGS" in read("list(X = structure(.Data = c(1, 2, 3, 4), .Dim = c(2, 2)))")["X"]


@given(arrays(float, array_shapes(max_dims=3, max_side=3), elements=st.floats(allow_nan=False)))
def test_any_array_comes_back(array):
    values = ", ".join(map(repr, array.ravel("F").tolist())).replace("inf", "Inf")
    shape = ", ".join(map(str, array.shape))
    np.testing.assert_array_equal(
        read(f"x <- structure(c({values}), dim = c({shape}))")["x"], array
    )


SCRAPS = [*"(),=:-;\"'`#\n\\.L", "<-", "c(", "list(", "structure(", "matrix(", "integer(", "", "0"]
SCRAPS += ["NA", "NULL", "NaN", "Inf", "1e999", "9" * 30, "dim = ", "names = ", "dimnames = "]
LEAVES = st.sampled_from(
    ["0", "1", "2", "-1", "2.5", "1:4", "NA", "NaN", "Inf", "NULL", '"a"', "integer(0)", "2:3"]
    + [f'"{name}"' for name in ("factor", "data.frame", "mcarray", "draws_matrix", "mcmc.list")]
)
KEYS = ["", "", "a", "dim", "dimnames", "names", "class", "levels", "nchains", "nrow", ".Data"]
CALLS = st.recursive(
    LEAVES,
    lambda inner: st.builds(
        lambda name, pairs: f"{name}({', '.join(f'{k} = {v}' if k else v for k, v in pairs)})",
        st.sampled_from(["c", "list", "structure", "structure", "matrix", "as.integer", "numeric"]),
        st.lists(st.tuples(st.sampled_from(KEYS), inner), max_size=4),
    ),
    max_leaves=12,
)


def assert_read_or_refused(text, path):
    path.write_text(text)
    with suppress(sc.InputError):
        assert isinstance(read(text), dict)
    with suppress(sc.InputError):
        assert sc.read_draws(path).sizes["draw"] > 0


@settings(max_examples=300)
@given(CALLS)
def test_any_nest_of_calls_is_read_or_refused(tmp_path, call):
    assert_read_or_refused(f"x <- {call}", tmp_path / "data.R")


@pytest.mark.parametrize("name", ["data.R", "data_dput.txt"])
@settings(max_examples=150)
@given(
    st.lists(st.tuples(st.integers(0, 300), st.integers(0, 6), st.sampled_from(SCRAPS)), max_size=3)
)
def test_a_damaged_dump_is_read_or_refused(name, tmp_path, edits):
    text = (FIXTURES / "r" / name).read_text()
    for at, removed, scrap in edits:
        text = text[:at] + scrap + text[at + removed :]
    assert_read_or_refused(text, tmp_path / "data.R")
