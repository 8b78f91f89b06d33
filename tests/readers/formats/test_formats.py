"""Files that R, JAGS, CmdStan and Python wrote, and objects in memory."""

import gzip
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import samplercheck as sc
from samplercheck.readers.python_objects import as_draws
from tests.needs import FIXTURES

EXPECTED = json.loads((FIXTURES / "expected.json").read_text())
ONE_CHAIN = ["r_write_csv.csv", "r_write_csv2.csv", "r_write_table.txt", "r_mangled_names.csv"]
TWO_CHAINS = ["r_draws_df.csv", "r_long.csv", "r_mcmc_list.rds", "r_draws_array.rds"]


@pytest.mark.parametrize(
    ("name", "key", "lengths"),
    [
        *((name, "r_one_chain", (200,)) for name in [*ONE_CHAIN, "r_matrix.rds"]),
        *((name, "r_two_chains", (200, 200)) for name in TWO_CHAINS),
        *((name, "jags", (300, 300)) for name in ("jags", "jags/CODA*", "jags/CODAindex.txt")),
    ],
)
def test_files_from_r_and_jags_have_the_means_that_r_found(name, key, lengths):
    draws = as_draws(FIXTURES / name, "")
    assert draws.lengths == lengths
    assert {q: x.mean() for q, x in draws.quantities().items()} == pytest.approx(EXPECTED[key])


@pytest.mark.parametrize("name", ["cmdstan", "cmdstan/output_*.csv"])
def test_cmdstan_files_lose_their_warmup_and_have_stansummarys_means(name):
    draws = sc.read_draws(FIXTURES / name)
    assert (draws.sizes["chain"], draws.sizes["draw"]) == (2, 100)
    assert not any(name.endswith("__") for name in draws)
    means = [float(draws[name].mean()) for name in ("k", "m", "sigma_obs")]
    assert means == pytest.approx([0.49241611, 0.28976989, 0.036271008])


def test_a_cmdstan_file_is_still_known_under_excels_separator_line(tmp_path):
    (tmp_path / "a.csv").write_text("sep=,\n" + (FIXTURES / "cmdstan/output_1.csv").read_text())
    assert sc.read_draws(tmp_path / "a.csv").sizes["draw"] == 100


@pytest.fixture
def arrays(rng):
    return {"mu": rng.normal(size=(2, 30)), "Sigma": rng.normal(size=(2, 30, 2, 3))}


def dataset(arrays):
    dims = {"mu": ("chain", "draw"), "Sigma": ("chain", "draw", "i", "j")}
    return xr.Dataset({name: (dims[name], values) for name, values in arrays.items()})


def frame(arrays, name="Sigma[{},{}]", first=1):
    columns = {"chain": np.repeat([1, 2], 30), "iteration": np.tile(np.arange(101, 131), 2)}
    for j, i in np.ndindex(3, 2):
        columns[name.format(i + first, j + first)] = arrays["Sigma"][..., i, j].ravel()
    return pd.DataFrame(columns | {"mu": arrays["mu"].ravel()})


def by_chain(arrays):
    return [{name: values[c].tolist() for name, values in arrays.items()} for c in range(2)]


def assert_reads_as(source, arrays):
    draws = sc.read_draws(source)
    assert set(draws) == set(arrays)
    for name, values in arrays.items():
        assert draws[name].shape == values.shape
        np.testing.assert_allclose(draws[name], values, rtol=1e-11)


IN_MEMORY = {
    "dict": lambda arrays: arrays,
    "list of chains": by_chain,
    "Dataset": dataset,
    "Dataset in another order": lambda arrays: dataset(arrays).transpose("draw", "i", "j", "chain"),
    "DataTree": lambda arrays: xr.DataTree.from_dict({"posterior": dataset(arrays)}),
    "DataFrame": frame,
    "DataFrame with an index": lambda arrays: frame(arrays).set_index(["chain", "iteration"]),
    "shuffled rows": lambda arrays: frame(arrays).sample(frac=1, random_state=0),
    "counted from 0": lambda arrays: frame(arrays, first=0),
    "spaces in the index": lambda arrays: frame(arrays, "Sigma[{}, {}]"),
    "Stan's dots": lambda arrays: frame(arrays, "Sigma.{}.{}"),
    "no chain column": lambda arrays: frame(arrays).drop(columns="chain"),
    "long": lambda arrays: frame(arrays).melt(["chain", "iteration"]),
}


@pytest.mark.parametrize("kind", IN_MEMORY)
def test_every_element_of_an_object_lands_in_its_place(kind, arrays):
    assert_reads_as(IN_MEMORY[kind](arrays), arrays)


def zipped(path, arrays):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("draws.json", json.dumps(by_chain(arrays)))


WRITERS = {
    "index.csv": lambda path, arrays: frame(arrays).to_csv(path),
    "packed.csv.gz": lambda path, arrays: frame(arrays).to_csv(path),
    "arrays.npz": lambda path, arrays: np.savez(path, **arrays),
    "plain.nc": lambda path, arrays: dataset(arrays).to_netcdf(path, engine="h5netcdf"),
    "classic.nc": lambda path, arrays: dataset(arrays).to_netcdf(path, engine="scipy"),
    "chains.json": lambda path, arrays: path.write_text(json.dumps(by_chain(arrays))),
    "chains.json.zip": zipped,
    "savetxt.txt": lambda path, a: np.savetxt(path, frame(a), header=" ".join(frame(a).columns)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_element_of_a_file_lands_in_its_place(name, arrays, tmp_path):
    WRITERS[name](tmp_path / name, arrays)
    assert_reads_as(tmp_path / name, arrays)


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_cut_short_is_refused_by_name(name, arrays, tmp_path):
    path = tmp_path / name
    WRITERS[name](path, arrays)
    content = path.read_bytes()
    is_table = name.endswith((".csv", ".txt"))
    path.write_bytes(content[: content.index(b"\n", 2000) + 30 if is_table else len(content) // 2])
    with pytest.raises(sc.InputError, match=name):
        sc.read_draws(path)


@pytest.mark.engines
def test_arviz_objects_and_files_bring_their_predictions_and_divergences(arrays, tmp_path):
    import arviz as az

    groups = {
        "posterior": {"Sigma": arrays["Sigma"]},
        "posterior_predictive": {"mu": arrays["mu"]},
        "sample_stats": {"diverging": np.arange(60).reshape(2, 30) < 3},
    }
    data = az.from_dict(**groups) if az.__version__.startswith("0.") else az.from_dict(groups)
    data.to_netcdf(str(tmp_path / "fit.nc"), engine="h5netcdf")
    for source in (data, tmp_path / "fit.nc"):
        assert_reads_as(source, arrays)
        assert sc.read_draws(source).attrs["divergences"] == 3


def test_a_folder_gives_one_chain_for_each_file_in_natural_order(tmp_path):
    for number in (1, 2, 10):
        (tmp_path / f"chain{number}.csv").write_text(f"x\n{number}.5\n0.25\n")
    assert sc.read_draws(tmp_path)["x"][:, 0].to_numpy().tolist() == [1.5, 2.5, 10.5]


def test_chains_of_unequal_length_survive_a_dataset(rng):
    chains = [{"x": rng.normal(size=length)} for length in (50, 30)]
    assert as_draws(sc.read_draws(chains), "").lengths == (50, 30)
    assert as_draws(sc.read_draws(chains).isel(draw=slice(10, None)), "").lengths == (40, 20)


def test_warmup_renaming_deriving_and_choosing_apply_in_that_order(rng):
    tau = rng.gamma(2, size=(2, 50))
    draws = sc.read_draws(
        {"prec": tau, "other": tau},
        warmup=10,
        rename={"prec": "tau"},
        derive={"sigma": "1 / sqrt(tau)"},
        variables=["sigma"],
    )
    assert list(draws) == ["sigma"]
    np.testing.assert_allclose(draws["sigma"], tau[:, 10:] ** -0.5)


def test_a_compressed_file_is_told_by_its_content(tmp_path):
    (tmp_path / "draws").write_bytes(gzip.compress((FIXTURES / "r_write_csv.csv").read_bytes()))
    assert sc.read_draws(tmp_path / "draws").equals(sc.read_draws(FIXTURES / "r_write_csv.csv"))


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table", "records", "lines"])
def test_each_way_in_which_pandas_writes_json_is_read(orient, rng, tmp_path):
    frame = pd.DataFrame({"a": rng.normal(size=60).round(6), "b[1]": 1.5, "b[2]": 2.5})
    options = {"orient": "records", "lines": True} if orient == "lines" else {"orient": orient}
    frame.to_json(path := tmp_path / "draws.json", **options)
    draws = sc.read_draws(path)
    assert (set(draws), draws["b"].shape) == ({"a", "b"}, (1, 60, 2))
    assert draws["a"].values[0] == pytest.approx(frame["a"].to_numpy())
    frame.assign(a=frame["a"].mask(frame.index == 7)).to_json(path, **options)
    with pytest.raises(sc.InputError, match=r"missing|None"):
        sc.read_draws(path)


def test_blank_lines_among_json_lines_are_passed_over(tmp_path):
    (path := tmp_path / "draws.jsonl").write_text('\n{"a": 1.5}\n\n {"a": 2.5} \n  \n{"a": 0.5}\n')
    assert sc.read_draws(path)["a"].values.tolist() == [[1.5, 2.5, 0.5]]


def test_rs_data_frames_of_an_array_keep_their_chains(rng):
    x = rng.normal(size=(2, 30))
    wide = pd.DataFrame({"X1.mu": x[0], "X2.mu": x[1]})
    long = {"iteration": [*range(30)] * 2, "chain": [1] * 30 + [2] * 30, "variable": "mu"}
    for frame in wide, pd.DataFrame(long | {"Freq": x.ravel()}):
        assert np.array_equal(sc.read_draws(frame)["mu"], x)
