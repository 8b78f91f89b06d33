"""Where both sides label the elements of an array, the labels pair them."""

import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import samplercheck as sc
from samplercheck.readers.matching.match import align
from samplercheck.readers.read_options import Reading
from tests import needs

MEANS = {"Boston": 10, "New York": 20, "Austin": 30}
CITIES, SORTED = list(MEANS), sorted(MEANS)
RNG = np.random.default_rng(0)


def fit(cities=CITIES, means=None, draws=200):
    """Two chains of a scalar `mu`, and of a vector `a` whose means are far apart."""
    means = means or [MEANS[city] for city in cities]
    a = ("chain", "draw", "city"), RNG.normal(means, 1, (2, draws, len(means)))
    mu = ("chain", "draw"), RNG.normal(size=(2, draws))
    return xr.Dataset({"mu": mu, "a": a}, {"city": cities})


def columns(form, dataset):
    named = {form(str(c)): dataset.a.sel(city=c).values.ravel() for c in dataset.city.values}
    return pd.DataFrame({"mu": dataset.mu.values.ravel(), **named})


def paired_means(candidate, baseline, **options):
    """The rounded means of each quantity that both sides have, and what the findings say."""
    ours, theirs = Reading(**options).pair(candidate, baseline)
    ours, (theirs,) = align(ours, [theirs])
    a, b = ours.quantities(), theirs.quantities()
    means = sorted((round(a[q].mean()), round(b[q].mean())) for q in a.keys() & b.keys() - {"mu"})
    return means, " ".join(finding.message for finding in (*ours.findings, *theirs.findings))


ALL_PAIRED = [(10, 10), (20, 20), (30, 30)]
FORMS = {
    "a Dataset": lambda d: d,
    "brackets": lambda d: columns("a[{}]".format, d),
    "R's mangled brackets": lambda d: columns(lambda c: f"a.{c.replace(' ', '.')}.", d),
    "underscores": lambda d: columns(lambda c: f"a_{c.lower()}", d),
    "labels alone": lambda d: columns(str, d),
    "DataArrays in a dict": lambda d: dict(d.data_vars),
    "DataArrays with other axes": lambda d: {"a": d.a.rename(chain="i", draw="j")},
    "a DataArray beside an array": lambda d: {"a": d.a, "mu": d.mu.values},
    "a DataArray for each chain": lambda d: {"a": [d.a[0], d.a[1, :, ::-1]]},
    "a frame in a dict": lambda d: {"a": d.a[0].to_pandas()},
    "a Series for each draw": lambda d: [{"a": r} for _, r in d.a[0].to_pandas().iterrows()],
    "xarray's dict": lambda d: d.to_dict(),
    "what read_draws returns": sc.read_draws,
}


@pytest.mark.parametrize("form", FORMS)
def test_labels_pair_elements_on_either_side(form):
    other = FORMS[form](fit(SORTED))
    for sides in ((other, fit()), (fit(), other)):
        means, said = paired_means(*sides)
        assert means == ALL_PAIRED
        assert "by their labels" in said


@pytest.mark.parametrize("form", ["brackets", "DataArrays in a dict"])
def test_swapped_effects_disagree(form):
    swapped = FORMS[form](fit(SORTED, list(MEANS.values())))
    assert sc.compare(swapped, fit()).verdict == "disagree"


@pytest.mark.parametrize("form", ["a Dataset", "brackets"])
def test_labels_that_one_side_lacks_are_not_compared(form):
    candidate = FORMS[form](fit(["Austin", "Denver", "Boston"], [30, 99, 10]))
    for sides in ((candidate, fit()), (fit(), candidate)):
        assert paired_means(*sides)[0] == [(10, 10), (30, 30)]
    assert (
        "only one side has Denver and New York"
        in paired_means(fit(), fit(["Austin", "Denver", "Boston"], [30, 99, 10]))[1]
    )


@pytest.mark.parametrize(
    ("ours", "theirs", "is_said"),
    [
        ([1, 2, 3], [0, 1, 2], False),
        (["x1", "x2", "x3"], ["x0", "x1", "x2"], False),
        ([2, 5, 9], [0, 1, 2], True),
        (["const", "x", "y"], ["(Intercept)", "x", "y"], True),
        (["p", "p", "q"], ["q", "p", "p"], True),
    ],
)
def test_labels_that_do_not_show_the_order_leave_elements_in_place(ours, theirs, is_said):
    means, said = paired_means(fit(ours, [10, 20, 30]), fit(theirs, [10, 20, 30]))
    assert (means, "by place" in said) == (ALL_PAIRED, is_said)


def test_numbers_and_dates_are_labels_too():
    years = fit([2021, 2019, 2020], [30, 10, 20])
    baseline = fit([2019.0, 2020.0, 2021.0], [10, 20, 30])
    assert paired_means(years, baseline)[0] == ALL_PAIRED
    assert paired_means(columns("a[{}]".format, years), baseline)[0] == ALL_PAIRED
    days = fit(["2020-01-03", "2020-01-01", "2020-01-02"], [30, 10, 20])
    baseline = fit(list(pd.date_range("2020-01-01", periods=3)), [10, 20, 30])
    assert paired_means(days, baseline)[0] == ALL_PAIRED


def test_a_matrix_is_paired_whichever_way_round_it_is():
    dataset = fit(SORTED)
    matrix = xr.concat([dataset.a, dataset.a + 100], "k").transpose(..., "k")
    baseline = {"a": matrix.sel(city=CITIES)}
    table = {
        f"a[{k + 1},{city}]": matrix.sel(city=city)[..., k].values
        for k in (0, 1)
        for city in SORTED
    }
    for candidate in (table, {"a": matrix.rename(city="town").transpose(..., "town")}):
        assert paired_means(candidate, baseline)[0] == [(m, m) for m in (10, 20, 30, 110, 120, 130)]


def test_labels_follow_a_variable_that_is_renamed_derived_or_chosen():
    candidate = fit(SORTED).rename(a="b")
    assert paired_means(candidate, fit(), rename={"b": "a"})[0] == ALL_PAIRED
    assert paired_means(candidate / 2, fit(), derive={"a": "2 * b"})[0] == ALL_PAIRED
    for form in ("a Dataset", "brackets"):
        assert paired_means(FORMS[form](fit(SORTED)), fit(), variables=("a[Austin]",))[0] == [
            (30, 30)
        ]


def test_labelled_columns_are_not_guessed_into_an_array_with_no_labels():
    baseline = {name: array.values for name, array in fit(draws=2000).items()}
    result = sc.compare(FORMS["brackets"](fit(SORTED, draws=2000)), baseline)
    assert result.verdict != "agree"
    assert any('rename={"a[Austin]": "a[1]"' in finding.cure for finding in result.findings)


@pytest.mark.engines
def test_arvizs_own_frames_and_json_keep_their_labels(tmp_path):
    arviz = pytest.importorskip("arviz")
    dataset = fit(SORTED).assign_coords(chain=[0, 1], draw=range(200))
    if hasattr(arviz, "dataset_to_dataframe"):
        saved = [arviz.dataset_to_dataframe(dataset)]
    else:
        data = arviz.InferenceData(posterior=dataset, log_likelihood=dataset + 5)
        data.to_json(tmp_path / "fit.json")
        data.to_dataframe().to_csv(tmp_path / "fit.csv")
        saved = [tmp_path / "fit.json", tmp_path / "fit.csv", data.to_dict()]
        saved += [data.to_dataframe(groups="posterior", include_index=False)]
    for candidate in saved:
        assert paired_means(candidate, fit())[0] == ALL_PAIRED


def test_rs_dimnames_and_rvars_keep_their_labels(tmp_path):
    needs.r_package("posterior")
    script = """
        a <- sapply(c(Austin = 30, Boston = 10, `New York` = 20), function(m) rnorm(400, m))
        mu <- rnorm(400)
        saveRDS(list(mu = mu, a = a), "list.rds")
        saveRDS(list(mu = mu, a = t(a)), "transposed.rds")
        saveRDS(data.frame(mu = mu, a = I(a)), "frame.rds")
        write.csv(data.frame(mu = mu, a = a), "frame.csv")
        save(mu, a, file = "workspace.RData")
        dump(c("mu", "a"), "dump.R")
        rvars <- posterior::draws_rvars(mu = posterior::rvar(mu), a = posterior::rvar(a))
        saveRDS(rvars, "rvars.rds")
        saveRDS(posterior::as_draws_array(rvars), "array.rds")
    """
    command = [needs.program("Rscript"), "-"]
    subprocess.run(command, input=script, text=True, cwd=tmp_path, check=True)
    means = {path.name: paired_means(path, fit())[0] for path in tmp_path.iterdir()}
    assert list(means.values()) == [ALL_PAIRED] * 8, means
    assert paired_means(tmp_path / "rvars.rds", tmp_path / "list.rds")[0] == ALL_PAIRED
