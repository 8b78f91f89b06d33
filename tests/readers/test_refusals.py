"""Bad input gets one message with the file, the place and the cause."""

import gzip
import pickle
import shutil
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import samplercheck as sc
from samplercheck.readers.model_data import read_data
from samplercheck.readers.raw import limits
from samplercheck.readers.raw.text import parsing
from tests.needs import FIXTURES

GOOD = "a,b\n" + "0.5,1.5\n" * 5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows of numbers"),
        ("a,b\n", "no rows of numbers"),
        ("0.5,x\n" + "0.5,1.5\n" * 2 + GOOD, "no header row"),
        (GOOD + "0.5", "line 7: has 1 cells.*cut short"),
        (GOOD + "0.5,1.5,2.5\n" + GOOD[4:], "line 7: has 3 cells"),
        (GOOD + "0.5,\n0.5,1.5\n", "line 7, column 'b': the value is missing"),
        (GOOD + "NA,1.5\n", "line 7, column 'a': the value is missing"),
        (GOOD + "0.5,oops\n", "line 7, column 'b': 'oops' is not a number"),
        (GOOD + "#DIV/0!,1.5\n", "line 7, column 'a': '#DIV/0!' is not a number"),
        ("a,b\n0.5,NA\n1.5,NA\n", "every value in the column 'b' is missing"),
        ("id,x\na,0.5\nb,1.25\nTotal,1.75\n", "last row holds totals"),
        ("x\nNA\n0.5\n1.5\n", "line 2, column 'x': the value is missing"),
        ("id,x\n#1,\n#2,0.5\n#3,1.5\n", "line 2, column 'x': the value is missing"),
        (
            "a,b,c\n-,kg,m\n" + "0.5,1.5,2.5\n" * 5,
            "line 2, column 'a': this row has no numbers.*units",
        ),
        ("a,a\n0.5,1.5\n", "'a' occurs twice"),
        ("x[1],x.1\n0.5,1.5\n", "the same quantity"),
        ("x,x[1]\n0.5,1.5\n", "two shapes"),
        ("x[999999999]\n0.5\n1.5\n", "beyond the limit"),
        ("a\tb\n1,234\t2,345\n3,456\t4,567\n", "decimals or thousands"),
        ("chain,draw,x\n1,1,0.5\n1,1,0.25\n", "row 2: draw 1 occurs twice"),
        ("walker,x\n1,0.5\n2,0.25\n", "not independent chains"),
        ("iter,name,value\n1,a,0.5\n1,b,0.5\n2,a,0.5\n", "'b' has 1 draws"),
        ('{"x": [1, 2], "x": [1, 2]}', "'x' occurs twice"),
        ('{"x": [[1, 2], [3, null]]}', "real numbers"),
        ('{"x": ' + "[" * 5000, "nested deeper"),
    ],
)
def test_a_bad_file_is_refused_with_its_place_and_cause(content, message, tmp_path):
    (tmp_path / "draws.csv").write_text(content)
    with pytest.raises(sc.InputError, match=rf"draws\.csv.*{message}"):
        sc.read_draws(tmp_path / "draws.csv")


@pytest.mark.parametrize(
    ("candidate", "message"),
    [
        ({"y": np.zeros((4, 50))}, "no variable in common"),
        ({"x": np.zeros((4, 50, 3))}, r"x has shape \(3,\)"),
        ({"x": np.zeros((4, 50)), "logw": np.zeros((4, 60))}, "the same chains and draws"),
        ({"x": np.zeros((5000, 32))}, "emcee"),
        ({"x": [["a", "b"]]}, "x is text"),
        ({"x": [[0.5, "b"]]}, "real numbers"),
        (pd.DataFrame({"x": ["1 000,5"] * 9, "y": 0.5}), "x should hold draws, but is text"),
        ({}, "no draws"),
        (0.5, "cannot take draws from a float"),
        ("nowhere.csv", "no such file"),
    ],
)
def test_bad_arrays_are_refused(candidate, message):
    with pytest.raises(sc.InputError, match=message):
        sc.compare(candidate, {"x": np.zeros((4, 50))})


def test_a_cmdstan_run_cut_at_a_line_end_is_refused(tmp_path):
    lines = (FIXTURES / "cmdstan/output_1.csv").read_text().splitlines(keepends=True)
    (tmp_path / "output.csv").write_text("".join(lines[:-30]))
    with pytest.raises(sc.InputError, match="cut short at row"):
        sc.read_draws(tmp_path / "output.csv")


def test_a_coda_chain_cut_short_is_refused(tmp_path):
    chain = shutil.copytree(FIXTURES / "jags", tmp_path / "jags") / "CODAchain2.txt"
    chain.write_text("".join(chain.read_text().splitlines(keepends=True)[:-3]))
    with pytest.raises(sc.InputError, match=r"CODAchain2\.txt: ends at row 897"):
        sc.read_draws(chain.parent)


def test_a_file_that_unpacks_without_measure_is_refused(tmp_path):
    (tmp_path / "draws.csv.gz").write_bytes(gzip.compress(b"0" * 2**20) * 200)
    with pytest.raises(sc.InputError, match="unpacks to more than the limit"):
        sc.read_draws(tmp_path / "draws.csv.gz")


ZEROS = np.zeros((2000, 50))
LARGE = {
    "a.npy": lambda path: np.save(path, ZEROS),
    "a.npz": lambda path: np.savez_compressed(path, x=ZEROS),
    "a.parquet": lambda path: pd.DataFrame(ZEROS).rename(columns=str).to_parquet(path),
    "a.feather": lambda path: pd.DataFrame(ZEROS).rename(columns=str).to_feather(path),
    "a.mat": lambda path: savemat(path, {"fit": {"x": ZEROS}}, do_compression=True),
    "a.xlsx": lambda path: pd.DataFrame(ZEROS[:30]).to_excel(path),
}


@pytest.mark.parametrize("name", LARGE)
def test_each_format_is_refused_past_its_limit(name, tmp_path, monkeypatch):
    LARGE[name](tmp_path / name)
    for limit in ("MOST_VALUES", "MOST_CELLS", "FREELY_PACKED_BYTES"):
        monkeypatch.setattr(limits, limit, 1000)
    with pytest.raises(sc.InputError, match=f"{name}.*limit"):
        sc.read_draws(tmp_path / name)


@pytest.mark.parametrize("labelled", [False, True])
def test_a_variable_with_too_many_elements_is_refused(labelled):
    image = np.broadcast_to(0.0, (1, 20, 1001, 1000))
    draws = xr.Dataset({"x": (("chain", "draw", "i", "j"), image)}) if labelled else {"x": image}
    with pytest.raises(sc.InputError, match="limit of 1,000,000 elements"):
        sc.read_draws(draws)


class Toucher:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    payload = Toucher(tmp_path / "touched")
    np.savez(tmp_path / "draws.npz", x=np.array([payload]))
    np.save(tmp_path / "draws.npy", np.array([payload]))
    for name in ("draws.pkl", "draws.csv"):
        (tmp_path / name).write_bytes(pickle.dumps(payload))
    for name in ("draws.npz", "draws.npy", "draws.pkl", "draws.csv"):
        with pytest.raises(sc.InputError, match=name):
            sc.read_draws(tmp_path / name)
    assert not payload.path.exists()


@pytest.mark.parametrize("formula", ["print(x)", "x.T", "[x for x in x]", "x +", "2", "y"])
def test_a_formula_is_arithmetic_on_variables_and_nothing_more(formula):
    with pytest.raises(sc.InputError, match="the formula"):
        sc.read_draws({"x": np.ones((2, 20))}, derive={"z": formula})


SCRAPS = [bytes([byte]) for byte in b',;"\n\r\t .-#[]{}e09\0\xff'] + [b"NA", b"", b"9" * 30]
DAMAGED = ["r_write_csv2.csv", "r_write_table.txt", "r_long.csv", "r_draws_df.csv"]
DAMAGED += ["cmdstan/output_1.csv", "cmdstan/prophet.data.json"]
DAMAGED += ["jags/CODAindex.txt", "jags/CODAchain1.txt", "r_matrix.rds"]
DAMAGED += ["r/ascii.rds", "r/chains.R", "excel/data.xlsx", "cobaya/chain.1.txt"]


@pytest.mark.parametrize("name", DAMAGED)
@settings(max_examples=40)
@given(
    edits=st.lists(st.tuples(st.integers(0, 2500), st.integers(0, 9), st.sampled_from(SCRAPS))),
    length=st.none() | st.integers(0, 3000),
)
def test_a_damaged_file_is_read_or_refused_and_never_crashes_us(name, edits, length, tmp_path):
    shutil.copytree(FIXTURES / "jags", tmp_path, dirs_exist_ok=True)
    content, path = (FIXTURES / name).read_bytes(), tmp_path / name.rpartition("/")[2]
    for at, removed, scrap in edits:
        content = content[:at] + scrap + content[at + removed :]
    path.write_bytes(content[:length])
    with suppress(sc.InputError):
        assert sc.read_draws(path).sizes["draw"] > 0
    with suppress(sc.InputError):
        assert isinstance(read_data(path), dict)


def test_a_file_is_not_called_damaged_when_memory_runs_out(tmp_path):
    with pytest.raises(sc.InputError, match="not enough memory"), parsing(tmp_path, "a table"):
        raise MemoryError
