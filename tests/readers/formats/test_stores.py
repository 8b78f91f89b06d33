"""HDF5, zarr, stacked and packed files, from their own writers. A sound file is never "damaged"."""

import bz2
import gzip
import json
import lzma
import zipfile

import emcee
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from scipy.io import savemat

import samplercheck as sc
from samplercheck.readers.read_options import Reading

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")

RNG = np.random.default_rng(0)
FIT = xr.Dataset(
    {
        "mu": (("chain", "draw"), RNG.normal(size=(2, 30))),
        "a": (("chain", "draw", "city"), RNG.normal(size=(2, 30, 3))),
    },
    {"chain": [0, 1], "draw": range(30), "city": ["Boston", "Austin", "Denver"]},
)
TREE = xr.DataTree.from_dict({"posterior": FIT, "prior": FIT + 1})
STACKED = FIT.stack(sample=("chain", "draw"))


def assert_is_the_fit(path, labelled=True):
    draws = sc.read_draws(path)
    assert set(draws) == {"mu", "a"}
    for name in draws:
        np.testing.assert_array_equal(draws[name], FIT[name])
    if labelled:
        assert list(draws["a_dim_0"]) == list(FIT.city)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("saved", [FIT, TREE], ids=["dataset", "tree"])
def test_a_zarr_store_is_read_alone_or_in_a_folder_or_zipped(saved, version, tmp_path):
    saved.to_zarr(store := tmp_path / "fit.zarr", zarr_format=version)
    assert_is_the_fit(store)
    assert_is_the_fit(tmp_path)
    with zipfile.ZipFile(tmp_path / "fit.zip", "w") as archive:
        for file in filter(lambda path: path.is_file(), store.rglob("*")):
            archive.write(file, file.relative_to(store))
    assert_is_the_fit(tmp_path / "fit.zip")
    with pytest.raises(sc.InputError, match="is the metadata of a zarr store"):
        sc.read_draws(store / {2: ".zmetadata", 3: "zarr.json"}[version])


def test_a_plain_zarr_store_is_read_but_never_unpickled(tmp_path):
    zarr.save_group(store := tmp_path / "fit", mu=FIT.mu.values, a=FIT.a.values, zarr_format=2)
    assert_is_the_fit(store, labelled=False)
    metadata = json.loads((store / "mu/.zarray").read_text()) | {"compressor": {"id": "pickle"}}
    (store / "mu/.zarray").write_text(json.dumps(metadata))
    with pytest.raises(sc.InputError, match="pickle"):
        sc.read_draws(store)


def test_plain_hdf5_is_read_like_a_workspace(tmp_path):
    with h5py.File(path := tmp_path / "fit.h5", "w") as file:
        file["samples/mu"], file["samples/a"] = FIT.mu.values, FIT.a.values
        file["data/y"], file["seed"], file["note"] = np.arange(50.0), 1, "a run"
    for location in (path, f"{path}:samples", tmp_path):
        assert_is_the_fit(location, labelled=False)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(sc.InputError, match="cut short"):
        sc.read_draws(path)


def test_emcees_backend_gives_the_steps_that_were_taken(tmp_path, rng):
    backend = emcee.backends.HDFBackend(path := tmp_path / "chain.h5")
    ensemble = emcee.EnsembleSampler(10, 2, lambda p: -0.5 * p @ p, backend=backend)
    for _ in zip(range(25), ensemble.sample(rng.normal(size=(10, 2)), iterations=99), strict=False):
        pass
    draws = Reading(names=("a", "b")).alone(path)
    assert draws.lengths == (25,) * 10
    np.testing.assert_array_equal(draws.variables["b"], ensemble.get_chain()[..., 1].T.ravel())
    assert "walkers were taken as independent chains" in draws.findings[0].message
    assert list(sc.read_draws(path)) == ["V1", "V2"]


def test_stacked_draws_are_put_back_in_their_chains(tmp_path, rng):
    shuffled = STACKED.isel(sample=rng.permutation(60))
    shuffled.reset_index("sample").to_netcdf(path := tmp_path / "fit.nc", engine="h5netcdf")
    assert_is_the_fit(path)
    assert_is_the_fit(shuffled)
    subset = Reading().alone(STACKED.isel(sample=slice(5, None)))
    assert subset.lengths == (25, 30)
    assert np.isfinite(subset.variables["a"]).all()


def test_a_netcdf_file_with_no_draws_is_not_called_damaged(tmp_path):
    FIT.rename(draw="time").to_netcdf(path := tmp_path / "fit.nc", engine="h5netcdf")
    with pytest.raises(sc.InputError, match=r"fit\.nc: has the dimensions"):
        sc.read_draws(path)


FRAME = pd.DataFrame({"mu": FIT.mu[0]})
WRITERS = {
    "fit.nc": lambda path: FIT[["mu"]].isel(chain=[0]).to_netcdf(path, engine="h5netcdf"),
    "old.nc": lambda path: FIT[["mu"]].isel(chain=[0]).to_netcdf(path, engine="scipy"),
    "fit.npz": lambda path: np.savez(path, mu=FRAME.mu),
    "fit.mat": lambda path: savemat(path, {"mu": FRAME.mu.to_numpy()}),
    "fit.parquet": FRAME.to_parquet,
    "fit.feather": FRAME.to_feather,
    "fit.xlsx": FRAME.to_excel,
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_binary_file_may_be_compressed(name, tmp_path):
    WRITERS[name](tmp_path / name)
    (path := tmp_path / f"{name}.gz").write_bytes(gzip.compress((tmp_path / name).read_bytes()))
    np.testing.assert_allclose(sc.read_draws(path)["mu"][0], FRAME.mu)


def test_a_folder_or_a_zip_file_of_packed_chains_is_read_without_its_summary(tmp_path):
    chains = [f"A\n2\n{first}\n3\n".encode() for first in range(3)]  # R's files start with A\n2\n
    summary = b"variable,mean,sd,rhat\nA,2.0,1.0,1.0\n"
    (tmp_path / "chain1.csv.xz").write_bytes(lzma.compress(chains[0]))
    (tmp_path / "chain2.csv.bz2").write_bytes(bz2.compress(chains[1], 1))
    (tmp_path / "log.txt").write_text("finished\n")
    (tmp_path / "summary.csv").write_bytes(summary)
    assert sc.read_draws(tmp_path)["A"][:, 1].values.tolist() == [0, 1]
    (tmp_path / "chain3.csv").write_bytes(chains[2])
    assert sc.read_draws(tmp_path)["A"][:, 1].values.tolist() == [0, 1, 2]
    with zipfile.ZipFile(tmp_path / "fit.zip", "w") as archive:
        for name, content in zip(("c10.csv", "c2.csv", "c1.csv"), chains, strict=True):
            archive.writestr(name, content)
        archive.writestr("summary.csv", summary)
    assert sc.read_draws(tmp_path / "fit.zip")["A"][:, 1].values.tolist() == [2, 1, 0]
