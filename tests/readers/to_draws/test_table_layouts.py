"""Tables with index columns or merged cells are read, and tables of summaries never are."""

import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import samplercheck as sc
from tests import needs

RNG = np.random.default_rng(0)
FIT = xr.Dataset(
    {
        "mu": (("chain", "draw"), RNG.normal(size=(2, 20))),
        "a": (("chain", "draw", "school"), RNG.normal(size=(2, 20, 3))),
        "z": (("chain", "draw", "k"), RNG.integers(2, size=(2, 20, 2))),
        "M": (("chain", "draw", "school", "k"), RNG.normal(size=(2, 20, 3, 2))),
    },
    {"school": list("CAB")},
)


def assert_holds(source, names):
    draws = sc.read_draws(source)
    assert set(draws) == set(names)
    for name in names:
        np.testing.assert_allclose(draws[name], FIT[name])
    return draws


@pytest.mark.parametrize("order", [None, ["school", "k", "draw", "chain"]])
def test_each_variable_gets_the_index_columns_along_which_it_varies(order, tmp_path):
    FIT.to_dataframe(order).to_csv(path := tmp_path / "draws.csv")
    assert list(assert_holds(path, FIT)["a_dim_0"]) == list("CAB")
    assert_holds(FIT.to_dataframe(order), FIT)


def test_a_table_with_an_index_column_is_refused_if_rows_are_missing():
    with pytest.raises(sc.InputError, match="every school; rows are missing"):
        sc.read_draws(FIT[["mu", "a"]].to_dataframe()[:-1])


def test_a_long_table_may_have_index_columns_that_are_empty_for_scalars(tmp_path):
    parts = [
        FIT[name].to_dataframe(".value").reset_index().assign(**{".variable": name}) for name in FIT
    ]
    pd.concat(parts).to_csv(path := tmp_path / "long.csv", index=False, na_rep="NA")
    assert list(assert_holds(path, FIT)["M_dim_0"]) == list("CAB")
    assert_holds(pd.concat(parts, ignore_index=True), FIT)


def test_cells_that_are_merged_down_a_column_hold_for_each_row(tmp_path):
    FIT[["mu", "a"]].to_dataframe().to_excel(path := tmp_path / "draws.xlsx", merge_cells=True)
    assert_holds(path, ["mu", "a"])


def workbook(path, headings, merges, columns):
    book = openpyxl.Workbook()
    for row in [*headings, *np.column_stack(columns).tolist()]:
        book.active.append(row)
    for cells in merges:
        book.active.merge_cells(cells)
    book.save(path)
    return path


def test_headings_that_are_merged_across_columns_name_an_array_or_a_chain(tmp_path):
    path = tmp_path / "draws.xlsx"
    headings = [["My run"], ["mu", "a"], [None, 1, 2, 3]]
    draws = sc.read_draws(
        workbook(path, headings, ["A1:D1", "A2:A3", "B2:D2"], [FIT.mu[0], FIT.a[0]])
    )
    np.testing.assert_allclose(draws["a"][0], FIT.a[0])
    headings = [["Chain 1", None, "Chain 2"], ["mu", "s", "mu", "s"]]
    columns = [FIT.mu[0], FIT.a[0, :, 0], FIT.mu[1], FIT.a[1, :, 0]]
    draws = sc.read_draws(workbook(path, headings, ["A1:B1", "C1:D1"], columns))
    np.testing.assert_allclose(draws["mu"], FIT.mu)


@pytest.mark.engines
def test_the_summaries_of_arviz_and_pandas_are_refused(tmp_path):
    arviz = pytest.importorskip("arviz")
    fit = FIT[["mu", "a"]].assign_coords(chain=[0, 1], draw=range(20))
    described = fit.to_dataframe().describe()
    for summary in (arviz.summary(fit), arviz.summary(fit, kind="stats"), described, described.T):
        summary.to_csv(tmp_path / "summary.csv")
        for source in (summary, tmp_path / "summary.csv"):
            with pytest.raises(sc.InputError, match="is a summary, with"):
                sc.read_draws(source)


def test_the_summaries_of_r_are_refused(tmp_path):
    needs.r_package("posterior")
    needs.r_package("coda")
    script = """
        x <- cbind(mu = rnorm(100), sigma = rexp(100))
        write.csv(data.frame(lapply(posterior::summarise_draws(x), unclass)), "posterior.csv")
        saveRDS(summary(coda::mcmc(x))$statistics, "statistics.rds")
        write.csv(summary(coda::mcmc(x))$quantiles, "quantiles.csv")
        saveRDS(apply(x, 2, quantile), "apply.rds")
    """
    command = [needs.program("Rscript"), "-"]
    subprocess.run(command, input=script, text=True, cwd=tmp_path, check=True)
    for name in ("posterior.csv", "statistics.rds", "quantiles.csv", "apply.rds"):
        with pytest.raises(sc.InputError, match="is a summary, with"):
            sc.read_draws(tmp_path / name)


def test_parameters_may_be_called_mean_and_sd(tmp_path):
    rows = [f"iter{number}" for number in range(501, 521)]
    pd.DataFrame({"mean": FIT.mu[0], "sd": FIT.mu[1]}, rows).to_csv(path := tmp_path / "draws.csv")
    assert list(sc.read_draws(path)) == ["mean", "sd"]


def test_the_fence_of_a_code_block_is_passed_over(tmp_path):
    (path := tmp_path / "draws.csv").write_text("```csv\na,b\n0.5,1.5\n0.25,2.5\n```\n")
    assert sc.read_draws(path)["b"].values.tolist() == [[1.5, 2.5]]
