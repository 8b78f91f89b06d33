"""Which format a file has, and which file is chosen where there are several."""

import gzip
from pathlib import Path

import pytest

import samplercheck as sc
from samplercheck.readers.formats import registry


def test_a_folder_gives_its_files_of_the_best_rank():
    kinds = [".CSV .tsv .csv.gz", ".nc", ".rds", ".npz", ".zip .json.zip .csv.xz", ".txt .dat"]
    kinds += [".json", ".parquet .feather", ".RData .rda", ".mat", ".npy", ".xlsx"]
    kinds += [".h5 .hdf5", ".zarr", ".txt.gz", ".json.bz2"]
    groups = [[Path(f"draws{suffix}") for suffix in kind.split()] for kind in kinds]
    never = [Path("gibbs.R"), Path("run.log.gz")]
    for at, best in enumerate(groups):
        files = [path for group in reversed(groups[at:]) for path in group]
        assert registry.best_ranked(never + files) == best
    assert registry.best_ranked(never) == []


def test_data_files_are_sought_in_the_released_order():
    assert " ".join(registry.DATA_SUFFIXES) == (
        ".json .csv .tsv .json.zip .R .data.R .rds .RData .rda .xlsx .parquet .feather .mat .npz"
    )


def test_a_suffix_counts_after_compression_is_taken_off(tmp_path):
    (tmp_path / "draws.json.gz").write_bytes(gzip.compress(b"[0.5, 1.5, 0.25]"))
    assert sc.read_draws(tmp_path)["V1"].to_numpy().tolist() == [[0.5, 1.5, 0.25]]
    (tmp_path / "fit.pkl.gz").write_bytes(gzip.compress(b"\x80\x04N."))
    with pytest.raises(sc.InputError, match="is a pickle"):
        sc.read_draws(tmp_path / "fit.pkl.gz")


def test_a_text_table_may_have_matlabs_suffix(tmp_path):
    (tmp_path / "draws.mat").write_text("0.5 1.5\n0.25 2.5\n")
    assert sc.read_draws(tmp_path / "draws.mat")["V2"].to_numpy().tolist() == [[1.5, 2.5]]
