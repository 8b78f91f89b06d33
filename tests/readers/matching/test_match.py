"""Names, shapes and axes match where one reading is sensible; else the error has the flag."""

from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import samplercheck as sc
from samplercheck.readers.matching.match import align
from samplercheck.readers.read_options import Reading

RNG = np.random.default_rng(0)
MU, BETA, M = (RNG.normal(size=(4, 60, *shape)) for shape in ((), (3,), (2, 3)))
BASELINE = {"mu": MU, "beta": BETA, "M": M}
ONE = {name: values[0] for name, values in BASELINE.items()}
State = namedtuple("State", ["mu", "beta", "M"])


def lined_up(candidate, baseline=BASELINE, **options):
    ours, theirs = Reading(**options).pair(candidate, baseline)
    ours, (theirs,) = align(ours, [theirs])
    return ours, theirs


def said(draws, code):
    return " ".join(f"{f.message} {f.cure}" for f in draws.findings if f.code == code)


def assert_holds(draws, chains, names):
    assert draws.lengths == (60,) * chains
    assert set(draws.variables) == set(names)
    for name in names:
        np.testing.assert_array_equal(
            draws.variables[name], np.concatenate(BASELINE[name][:chains])
        )


def moved(source, destination):
    return {name: np.moveaxis(values, source, destination) for name, values in BASELINE.items()}


def records(chain):
    return [{name: values[chain, d] for name, values in BASELINE.items()} for d in range(60)]


OBJECTS = {
    "one chain with only a vector": ({"beta": BETA[0]}, 1, ["beta"]),
    "one chain, draws last": ({"beta": BETA[0].T}, 1, ["beta"]),
    "draws first and last": (ONE | {"M": np.moveaxis(M[0], 0, -1)}, 1, BASELINE),
    "draw, chain": (moved(0, 1), 4, BASELINE),
    "chains last": (moved(0, -1), 4, BASELINE),
    "draw and chain last": (moved((0, 1), (-1, -2)), 4, BASELINE),
    "with extras": (BASELINE | {"accepted": np.ones(4), "seed": 1, "by": "me"}, 4, BASELINE),
    "a dict for each draw": (records(0), 1, BASELINE),
    "a dict of one vector for each draw": ([{"beta": b} for b in BETA[0]], 1, ["beta"]),
    "a tuple for each draw": ([State(**draw) for draw in records(0)], 1, BASELINE),
    "chains of such dicts": ([records(0), records(1)], 2, BASELINE),
    "labelled dicts": ([d | {"chain": c} for c in (0, 1) for d in records(c)], 2, BASELINE),
    "with a counter": (ONE | {"iteration": np.arange(60)}, 1, BASELINE),
    "a frame of such dicts": (pd.DataFrame(records(0)), 1, BASELINE),
    "a frame for each chain": ([pd.DataFrame({"mu": chain}) for chain in MU], 4, ["mu"]),
    "a Series": (pd.Series(MU[0], name="mu"), 1, ["mu"]),
    "a DataArray": (xr.DataArray(MU.T, dims=["iteration", "chains"], name="mu"), 4, ["mu"]),
    "stacked": (xr.Dataset({"mu": (("chain", "draw"), MU)}).stack(s=["chain", "draw"]), 4, ["mu"]),
    "a record array": (np.rec.fromarrays([MU[0]], names="mu"), 1, ["mu"]),
    "a Greek name": ({"\N{GREEK SMALL LETTER MU}": MU}, 4, ["mu"]),
    "flattened by rows": ({"M": M.reshape(4, 60, 6)}, 4, ["M"]),
}


@pytest.mark.parametrize("kind", OBJECTS)
def test_an_object_is_read_as_the_baseline_shows(kind):
    candidate, chains, names = OBJECTS[kind]
    assert_holds(lined_up(candidate)[0], chains, names)


@pytest.mark.parametrize("kind", [kind for kind in OBJECTS if "Greek" not in kind])
def test_a_baseline_is_read_as_the_candidate_shows(kind):
    baseline, chains, names = OBJECTS[kind]
    assert_holds(lined_up(BASELINE, baseline)[1], chains, names)


@pytest.mark.parametrize(
    ("array", "name", "chains"),
    [
        (MU[0].tolist(), "mu", 1),
        (MU, "mu", 4),
        (MU.T, "mu", 4),
        (BETA[0], "beta", 1),
        (BETA[0].T, "beta", 1),
        (BETA, "beta", 4),
        (M[0], "M", 1),
    ],
)
def test_a_bare_array_is_the_baselines_only_variable(array, name, chains):
    assert_holds(lined_up(array, {name: BASELINE[name]})[0], chains, [name])


@pytest.mark.parametrize("names", [("mu", "beta"), ("mu", "beta[1]", "beta[2]", "beta[3]")])
@pytest.mark.parametrize("wrapped", [np.asarray, pd.DataFrame, lambda table: {"samples": table}])
def test_columns_with_no_names_are_asked_about_and_then_take_them(names, wrapped):
    table = wrapped(np.column_stack([MU[0], BETA[0]]))
    with pytest.raises(sc.InputError, match=r'4 columns with no names.*names=\["mu", "beta\[1\]"'):
        sc.compare(table, BASELINE)
    assert_holds(lined_up(table, names=names)[0], 1, ["mu", "beta"])


@pytest.mark.parametrize(
    ("candidate", "names", "message"),
    [(BETA[0], ("a", "b"), "3 columns of draws"), (ONE, ("a", "b", "c"), "See rename=")],
)
def test_names_that_cannot_apply_are_refused(candidate, names, message):
    with pytest.raises(sc.InputError, match=message):
        sc.read_draws(candidate, names=names)


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("form", ["{}{}", "{}_{}", "{}.{}", "{}({})", "{} {}"])
def test_numbered_columns_that_cover_an_array_are_that_array(form, first):
    columns = {form.format("Beta", i + first): BETA[..., i] for i in (2, 0, 1)}
    mark = {"{}{}": "", "{}({})": ","}.get(form, form[2])
    for i, j in np.ndindex(2, 3):
        columns[form.format("M", f"{i + first}{mark}{j + first}")] = M[..., i, j]
    ours = lined_up(columns)[0]
    assert_holds(ours, 4, ["beta", "M"])
    assert " as beta" in said(ours, "matched")
    assert (
        lined_up(BASELINE, columns)[0].quantities().keys()
        >= lined_up(BASELINE, columns)[1].quantities().keys()
    )


def test_an_intercept_that_both_sides_have_is_no_element():
    columns = {f"beta{i + 1}": BETA[..., i] for i in range(3)}
    ours = lined_up(columns | {"beta0": MU}, {"beta0": MU, "beta": BETA}, variables=("beta",))[0]
    assert_holds(ours, 4, ["beta"])


def test_a_lone_sigma2_is_not_the_second_sigma():
    ours = lined_up({"mu": MU, "sigma2": MU}, {"mu": MU, "sigma": BETA[..., :2]})[0]
    assert (list(ours.variables), ours.findings) == (["mu", "sigma2"], ())


def test_columns_that_may_be_elements_keep_the_verdict_from_agree(rng):
    mu, beta = rng.normal(size=(2, 4, 1000)), rng.normal(size=(4, 1000, 3))
    candidate = {"mu": mu[0]} | {f"beta{i}": rng.normal(size=(4, 1000)) for i in range(4)}
    result = sc.compare(candidate, {"mu": mu[1], "beta": beta})
    assert result.verdict == "inconclusive"
    assert 'rename={"beta0": "beta[1]", ' in result.next_step
    assert sc.compare(candidate, {"mu": mu[1], "beta": beta}, variables=["mu"])


def test_a_flat_matrix_in_a_table_needs_its_order_unless_it_is_symmetric():
    flat = pd.DataFrame(M[0].reshape(60, 6, order="F"), columns=[f"M{i}" for i in range(1, 7)])
    with pytest.raises(sc.InputError, match='order="rows" or order="columns"'):
        sc.compare(flat, BASELINE)
    assert_holds(lined_up(flat, order="columns")[0], 1, ["M"])
    square = M @ M.swapaxes(-1, -2)
    ours = lined_up(pd.DataFrame(square[0].reshape(60, 4)), {"S": square})[0]
    np.testing.assert_array_equal(ours.variables["S"], square[0])


def test_an_order_is_never_chosen_because_it_agrees(rng):
    ours, theirs = rng.normal([[1, 5], [9, 1]], 1, (2, 4, 1000, 2, 2))
    by_columns = {"M": ours.swapaxes(-1, -2).reshape(4, 1000, 4)}
    unasked = sc.compare(by_columns, {"M": theirs})
    assert (unasked.verdict, unasked.findings[0].code) == ("inconclusive", "flattened")
    assert sc.compare(by_columns, {"M": theirs}, order="rows").verdict == "disagree"
    assert sc.compare(by_columns, {"M": theirs}, order="columns")
    assert sc.compare({"M": by_columns["M"] + 1}, {"M": theirs}).verdict == "disagree"


def test_two_layouts_that_both_fit_are_asked_about():
    beta = BETA[:3].swapaxes(0, 1)
    with pytest.raises(sc.InputError, match=r'axes="draw,chain,\.{3}".*axes="draw,\.{3},chain"'):
        sc.compare({"beta": beta}, BASELINE)
    assert_holds(lined_up({"beta": beta}, axes="draw,chain")[0], 3, ["beta"])
    with pytest.raises(sc.InputError, match=r'\(axes="draw,\.{3}"\)'):
        sc.read_draws({"beta": BETA[0]})


@pytest.mark.parametrize("baseline", [{"beta": BETA[1]}, {"beta": stats.norm()}])
def test_sides_that_cannot_help_each_other_are_compared_by_element(baseline):
    assert_holds(lined_up({"beta": BETA[0]}, baseline)[0], 1, ["beta"])


def test_single_elements_can_be_renamed():
    draws = sc.read_draws({"beta": BETA}, rename={"beta[3]": "tau"})
    np.testing.assert_array_equal(draws["tau"], BETA[..., 2])
    np.testing.assert_array_equal(draws["beta"], BETA[..., :2])


def test_a_predictive_group_never_overwrites_the_posterior():
    def group(values):
        return xr.Dataset({"mu": (("chain", "draw"), values)})

    tree = xr.DataTree.from_dict({"posterior": group(MU), "predictions": group(MU + 9)})
    ours = lined_up(tree)[0]
    assert_holds(ours, 4, ["mu"])
    assert "predictions/mu" in said(ours, "reading")


@pytest.mark.parametrize("mu", [0.5, "n/a", np.ones(3)])
def test_a_variable_that_the_baseline_has_is_never_set_aside(mu):
    with pytest.raises(sc.InputError, match=r"mu (should hold draws|has shape)"):
        lined_up(ONE | {"mu": mu})
    assert_holds(lined_up(ONE | {"mu": mu}, variables=("M",))[0], 1, ["M"])


def test_a_fault_in_one_numbered_column_is_laid_to_that_element_alone(rng):
    ours, theirs = rng.normal(size=(2, 4, 1000, 3))
    columns = {f"b_{i}": ours[..., i] + (i == 1) for i in range(3)}
    differences = sc.compare(columns, {"b": theirs}).comparisons[0].differences
    assert {d.quantity for d in differences if d.statistic == "mean"} == {"b[2]"}


def labelled(values, **axes):
    return xr.Dataset(
        {"M": (("chain", "draw", *axes), values)}, {a: list(v) for a, v in axes.items()}
    )


@pytest.mark.parametrize("saved", [False, True])
def test_labelled_arrays_are_paired_by_their_labels_and_the_names_of_their_axes(saved, tmp_path):
    baseline = labelled(M, row="ab", column="xyz")
    candidate = baseline.sel(column=["z", "x", "y"]).transpose(..., "column", "row").rename(M="m2")
    if saved:
        candidate.to_netcdf(candidate := tmp_path / "draws.nc", engine="h5netcdf")
    ours, theirs = lined_up(candidate, baseline, rename={"m2": "M"})
    assert np.array_equal(ours.variables["M"], theirs.variables["M"])
    assert "by their labels along column" in theirs.findings[-1].message


def test_chains_are_joined_by_their_labels_and_other_labels_are_named(tmp_path):
    whole = labelled(M, row="ab", column="xyz")
    whole.isel(chain=[0, 1]).to_netcdf(tmp_path / "1.nc", engine="h5netcdf")
    whole.isel(chain=[2, 3], row=[1, 0]).to_netcdf(tmp_path / "2.nc", engine="h5netcdf")
    ours, theirs = lined_up(tmp_path, labelled(M, row="cd", column="xyz"))
    assert np.array_equal(ours.variables["M"], theirs.variables["M"])
    assert "by place, since the labels of row differ" in theirs.findings[-1].message
