"""Rows and columns are set aside for what they hold, and never in silence."""

import numpy as np
import pandas as pd
import pytest

import samplercheck as sc
from samplercheck.readers.read_options import Reading

ROWS = 120
X = np.random.default_rng(0).normal(size=(ROWS, 2)).round(5)


@pytest.mark.parametrize("name", ["index", "row", "iter", "draw", "chain", "walker"])
def test_a_column_that_moves_at_random_is_a_parameter_whatever_its_name(name, rng):
    values = rng.poisson(40, ROWS)
    draws = Reading().alone(pd.DataFrame({name: values, "x": X[:, 0]}))
    np.testing.assert_equal(draws.variables, {name: values, "x": X[:, 0]})


@pytest.mark.parametrize("holding", [7, ROWS])
def test_a_sticky_or_stuck_index_is_a_parameter_too(holding, rng):
    values = np.repeat(rng.integers(30, 36, ROWS), holding)[:ROWS]
    assert "index" in sc.read_draws(pd.DataFrame({"index": values, "x": X[:, 0]}))


@pytest.mark.parametrize(
    ("name", "values", "chains"),
    [
        ("index", np.arange(ROWS) ** 2, 1),
        ("index", np.tile(np.arange(40), 3), 3),
        ("sweep", np.tile(np.arange(500, 1100, 10), 2), 2),
        ("chain", np.tile([1, 2, 3], 40), 3),
        ("Chain", np.repeat([4, 9], [50, 70]), 2),
        ("energy__", X[:, 1], 1),
    ],
)
def test_bookkeeping_is_set_aside_and_named(name, values, chains):
    draws = Reading().alone(pd.DataFrame({name: values, "x": X[:, 0]}))
    assert (list(draws.variables), len(draws.lengths)) == (["x"], chains)
    assert f"Set aside: {name} (" in draws.findings[0].message


def with_gaps(path, places, width):
    values = np.insert(X[:, :width], places, np.nan, axis=0)
    frame = pd.DataFrame(values, columns=["a", "b"][:width])
    if path.suffix == ".xlsx":
        frame.to_excel(path, index=False)
    else:
        frame.to_csv(path, index=False, sep={".csv": ",", ".tsv": "\t", ".txt": " "}[path.suffix])
    return path


FILES = [("a.csv", 2), ("a.csv", 1), ("a.tsv", 2), ("a.txt", 2), ("a.xlsx", 2), ("a.xlsx", 1)]


@pytest.mark.parametrize("places", [[7, 31, 32, 90], [50] * 9])
@pytest.mark.parametrize(("name", "width"), FILES)
def test_empty_rows_scattered_through_the_draws_are_missing_draws(name, width, places, tmp_path):
    message = rf"lines {places[0] + 2}, .*{len(places)} draws are missing"
    with pytest.raises(sc.InputError, match=message):
        sc.read_draws(with_gaps(tmp_path / name, places, width))


@pytest.mark.parametrize("places", [[7, 31], [0, 0, 0, ROWS, ROWS], range(25, ROWS, 25), [60] * 3])
@pytest.mark.parametrize(("name", "width"), FILES)
def test_empty_rows_that_are_layout_are_passed_over(name, width, places, tmp_path):
    draws = sc.read_draws(with_gaps(tmp_path / name, list(places), width))
    np.testing.assert_allclose(draws["a"], [X[:, 0]])


def saved(**options):
    return lambda path: np.savetxt(path, X, **options)


WRITERS = {
    "no header": (saved(), ["V1", "V2"]),
    "a comment that is no header": (
        saved(header="made with seed = 1", delimiter=","),
        ["V1", "V2"],
    ),
    "a title": (saved(header="Run", comments="", delimiter=";", fmt="%.5f"), None),
    "a padded title": (saved(header="Run;", comments="", delimiter=";"), None),
    "commas over spaces": (saved(header="a, b"), ["a", "b"]),
    "spaces over commas": (saved(header="a b", delimiter=","), ["a", "b"]),
    "uncommented": (saved(header="a,b", comments=""), ["a", "b"]),
    "uncommented and spaced": (saved(header="a, b", comments=""), ["a", "b"]),
    "MATLAB's comment": (saved(header="a b", comments="% "), ["a", "b"]),
    "two lines": (saved(header="My run\na\tb"), ["a", "b"]),
    "pandas' numbers": (lambda path: pd.DataFrame(X).to_csv(path), ["V1", "V2"]),
    "and no index": (lambda path: pd.DataFrame(X).to_csv(path, index=False), ["V1", "V2"]),
    "a row for each": (lambda path: pd.DataFrame(X.T, ["a", "b"]).to_csv(path), ["a", "b"]),
    "rows with no names": (lambda path: np.savetxt(path, X.T), ["V1", "V2"]),
}


@pytest.mark.parametrize("how", WRITERS)
def test_no_row_is_lost_to_a_header_nor_a_header_taken_for_a_row(how, tmp_path):
    write, names = WRITERS[how]
    write(tmp_path / "draws.txt")
    draws = sc.read_draws(tmp_path / "draws.txt")
    assert list(draws) == (names or ["V1", "V2"])
    np.testing.assert_allclose(np.column_stack([values[0] for values in draws.values()]), X)


def test_names_may_include_the_chains_label(tmp_path):
    np.savetxt(tmp_path / "draws.txt", np.column_stack([np.repeat([1, 2], 60), X]))
    draws = sc.read_draws(tmp_path / "draws.txt", names=["chain", "b[1]", "b[2]"])
    np.testing.assert_allclose(draws["b"], X.reshape(2, 60, 2))


def test_a_row_that_was_commented_out_stays_out(tmp_path):
    (tmp_path / "draws.csv").write_text("a,b\n3,0.5\n#4,1.5\n#0.5,9\n# 5,2\n2,2.5\n")
    np.testing.assert_array_equal(sc.read_draws(tmp_path / "draws.csv")["b"], [[0.5, 2.5]])


@pytest.mark.parametrize("kind", ["table", "arrays"])
def test_a_first_row_left_unset_is_cured_by_dropping_it(kind, tmp_path):
    values = np.ma.masked_array(X[:, 1], np.arange(ROWS) % 60 == 0)
    draws = {"y": values.reshape(2, 60)}
    if kind == "table":
        draws = tmp_path / "draws.csv"
        pd.DataFrame({"chain": np.repeat([1, 2], 60), "y": values}).to_csv(draws, na_rep="NA")
    with pytest.raises(sc.InputError, match=r"missing.*warmup=1 drops"):
        sc.read_draws(draws)
    np.testing.assert_array_equal(
        sc.read_draws(draws, warmup=1)["y"], X[:, 1].reshape(2, 60)[:, 1:]
    )


def test_a_starting_value_in_the_first_row_is_named_and_a_slow_start_is_not(rng):
    ours, theirs = rng.normal(80, 3, (2, 4, 1000))
    ours[:, 0] = 1
    result = sc.compare({"x": ours}, {"x": theirs})
    assert (result.verdict, "starting value" in result.headline) == ("inconclusive", True)
    assert "warmup=1," in result.next_step
    assert sc.compare({"x": ours}, {"x": theirs}, warmup=1)
    ours[:, 1:4] = [20, 40, 60]
    assert "still has its burn-in" in sc.compare({"x": ours}, {"x": theirs}).headline
