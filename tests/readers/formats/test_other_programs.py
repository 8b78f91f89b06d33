"""Files that R, Octave, MATLAB, LibreOffice, Cobaya and Arrow wrote."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import feather, parquet

import samplercheck as sc
from samplercheck.readers.formats.registry import load
from samplercheck.readers.read_options import Reading
from tests.needs import FIXTURES, need, package

OFFSETS = np.array([[11, 12, 13], [21, 22, 23]])
MU = 100 * np.array([[1], [2]]) + np.arange(1, 25) + 1 / 8
B = MU[..., None, None] + OFFSETS / 64

TWO_CHAINS = "named_chains with_summary coda_array stan_array simplified draws_df draws_list"
TWO_CHAINS += " draws_matrix draws_rvars frames ascii"
ONE_CHAIN = "draws_last draws_first transposed matrix_and_vector list_of_draws"


def account(source):
    return " ".join(finding.message for finding in Reading().alone(source).findings)


@pytest.mark.parametrize(
    ("name", "chains"),
    [
        *((f"r/{name}.rds", 2) for name in TWO_CHAINS.split()),
        *((f"r/{name}.rds", 1) for name in ONE_CHAIN.split()),
        *(
            (name, 2)
            for name in ("r/chains.R", "r/side_by_side.csv", "matlab/cells.mat", "excel/draws.xlsx")
        ),
        *((name, 1) for name in ("r/loose.RData", "r/workspace.RData", "r/two_fits.RData:post")),
        *((name, 1) for name in ("matlab/loose.mat", "matlab/struct.mat")),
    ],
)
def test_every_value_lands_in_its_place(name, chains):
    draws = sc.read_draws(FIXTURES / name)
    assert set(draws) == {"mu", "B"}
    np.testing.assert_array_equal(draws["mu"].squeeze(), MU[:chains].squeeze())
    np.testing.assert_array_equal(draws["B"], B[:chains])


def test_jags_samples_keep_their_chains_and_their_matrices():
    draws = sc.read_draws(FIXTURES / "r/jags_samples.rds")
    assert (draws["mu"].shape, draws["B"].shape) == ((2, 24), (2, 24, 2, 3))
    np.testing.assert_allclose(draws["B"] - OFFSETS, 0, atol=0.01)  # ten sd


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("r/loose.RData", ["1 chain of 24", "step (a function)", "y (no axis of 24 draws)"]),
        ("r/workspace.RData", ["survey and draws (the draws are in post)"]),
        ("r/with_summary.rds", ["chain1 and chain2 were taken as chains", "summary and WAIC"]),
        ("matlab/loose.mat", ["B as (...,draw)", "note (text)", "accepted (a single value)"]),
        ("excel/draws.xlsx", ["2 chains of 24", "line 1 (a title)", "chain (labels the chains)"]),
        ("cmdstan", ["the first 76 rows (CmdStan's warm-up)", "lp__", "prophet.data.json"]),
        ("cobaya", ["1 chain of 40", "minuslogpost", "gives 264 draws"]),
    ],
)
def test_what_was_inferred_or_set_aside_is_said(name, words):
    assert [word for word in words if word not in account(FIXTURES / name)] == []


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("r/two_fits.RData", r"may be in post or in other.*two_fits\.RData:post"),
        ("r/two_fits.RData:psot", "Did you mean 'post'"),
        ("r/data_frame.rds", "row 2, column 'age': the value is missing"),
        ("matlab/text.mat", "save -v7"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_cure(name, message):
    with pytest.raises(sc.InputError, match=message):
        sc.read_draws(FIXTURES / name)


@pytest.mark.parametrize("name", ["cobaya/chain.1.txt", "getdist/chain_1.txt", "getdist"])
def test_multiplicities_give_getdists_own_means(name):
    draws = sc.read_draws(FIXTURES / name)
    means = {"a": 1.1729867729, "b": 2.9432868155, "c": 3.7203985574}
    assert draws.sizes["draw"] == 264
    assert draws.equals(sc.read_draws(FIXTURES / name, weights="weight"))
    assert {name: float(values.mean()) for name, values in draws.items()} == pytest.approx(means)


def test_posteriors_weights_are_applied():
    draws = sc.read_draws(FIXTURES / "r/weighted.rds")
    np.testing.assert_array_equal(draws["mu"][0], np.repeat(MU[0, 1::2], 2))


def test_matlabs_own_hdf5_file_reads_as_its_older_one():
    folder = package("scipy") / "io/matlab/tests/data"
    need(folder.is_dir(), "SciPy's test files")
    for name in ("testhdf5_7.4_GLNX86.mat", "testdouble_7.4_GLNX86.mat"):
        np.testing.assert_allclose(load(folder / name)[0]["testdouble"], np.arange(9) * np.pi / 4)


def frame():
    columns = {f"B[{i + 1},{j + 1}]": B[..., i, j].ravel() for i, j in np.ndindex(2, 3)}
    return pd.DataFrame({"mu": MU.ravel(), **columns}, index=np.tile(np.arange(24), 2))


def nested():
    return pa.table(
        {"chain": np.repeat([1, 2], 24), "mu": MU.ravel(), "B": [*B[0].tolist(), *B[1].tolist()]}
    )


def sheets(path):
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        pd.DataFrame({"notes": ["seed one", "no thinning"]}).to_excel(
            book, sheet_name="Notes", index=False
        )
        for number in (0, 1):
            frame()[24 * number :][:24].to_excel(book, sheet_name=f"Run {number + 1}", startcol=1)


WRITERS = {
    "index.parquet": lambda path: frame().to_parquet(path),
    "index.feather": lambda path: frame().to_feather(path),
    "nested.parquet": lambda path: parquet.write_table(nested(), path),
    "nested.arrow": lambda path: feather.write_feather(nested(), path, compression="zstd"),
    "sheets.xlsx": sheets,
    "table.csv.zip": lambda path: frame().to_csv(path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_data_frame_comes_back_from_each_format_unless_it_is_cut_short(name, tmp_path):
    path = tmp_path / name
    WRITERS[name](path)
    draws = sc.read_draws(path)
    np.testing.assert_array_equal(draws["mu"], MU)
    np.testing.assert_array_equal(draws["B"], B)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(sc.InputError, match=f"{name}: is cut short"):
        sc.read_draws(path)


def test_arrow_tells_nan_from_a_missing_value(tmp_path):
    parquet.write_table(pa.table({"x": [0.5, np.nan], "y": [0.5, None]}), tmp_path / "a.parquet")
    with pytest.raises(sc.InputError, match="row 2, column 'y': the value is missing"):
        sc.read_draws(tmp_path / "a.parquet")
