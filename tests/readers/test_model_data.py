"""Data files and cases.toml."""

import json
import zipfile

import pytest

import samplercheck as sc
from samplercheck.readers.model_data import (
    as_arrays,
    read_data,
    replacing_keys,
    require_numbers,
    with_gaps,
)
from tests.editing import append
from tests.needs import FIXTURES


@pytest.mark.parametrize(
    "content",
    [
        b'"","x","y"\n"1",1,0.5\n"2",2,1.5\n"3",3,2.5\n',
        "Field notes\n\nx;y;site\n1;0,5;Ås\n2;1,5;Ås\n3;2,5;Bø\n".encode("cp1252"),
        '{"N": 3, "x": [1, 2, 3], "y": [0.5, 1.5, 2.5]}'.encode("utf-16"),
    ],
)
def test_columns_become_vectors_and_n_counts_the_rows(content, tmp_path):
    (tmp_path / "data").write_bytes(content)
    data = read_data(tmp_path / "data")
    assert data.pop("site", "a column of text") == "a column of text"
    assert data == {"N": 3, "x": [1, 2, 3], "y": [0.5, 1.5, 2.5]}
    assert type(data["x"][0]) is int  # Stan refuses 1.0 for an int


R_DATA = {"N": 3, "X": [[1, 4.5], [2, 5], [3, -0.006]], "y": [0.5, 1.5, 2.5]}


@pytest.mark.parametrize("name", ["data.R", "data_dput.txt", "data.rds", "data.RData"])
def test_data_from_r_keep_their_shapes_and_their_integers(name):
    data = read_data(FIXTURES / "r" / name)
    right = R_DATA | {"K": 2, "group": [1, 2, 3], "flag": [1, 0, 1], "one": [7], "none": []}
    assert {key: data[key] for key in right} == right
    assert type(data["K"]) is int
    with pytest.raises(sc.InputError, match=rf"{name}: age has missing values.*age\[2\]"):
        require_numbers(data, ["y", "age"], name)


def test_data_from_octave():
    assert read_data(FIXTURES / "matlab/data.mat") == R_DATA


@pytest.mark.parametrize(
    "name", ["r/data_frame.rds", "excel/data.xlsx", "r/workspace.RData:survey"]
)
def test_a_data_frame_is_a_table_in_any_format(name):
    data = read_data(FIXTURES / name)
    assert (data["N"], data["y"], data["site"]) == (3, R_DATA["y"], "a column of text")


def test_zipped_json_is_data(tmp_path):
    with zipfile.ZipFile(tmp_path / "data.json.zip", "w") as archive:
        archive.writestr("data.json", json.dumps(R_DATA))
    assert read_data(tmp_path / "data.json.zip") == R_DATA


@pytest.mark.parametrize(
    "content",
    [
        '"id","y"\n"#1",0.5\n"b",1.5\n"#3",2.5\n',
        "id,y\n#1,0.5\n#2,1.5\n#3,2.5\n",
        "id,y\na,0.5\n#b,1.5\n# a remark, of 2 parts\nc,2.5\n",
        '"id" "y"\n"1" "#1" 0.5\n"2" "#2" 1.5\n"3" "c" 2.5\n',
        "y,id\n0.5,a\n1.5,#2\n2.5,c\n",
    ],
)
def test_a_label_that_starts_with_a_hash_is_no_comment(content, tmp_path):
    (tmp_path / "data.csv").write_text(content)
    assert read_data(tmp_path / "data.csv")["y"] == R_DATA["y"]


@pytest.mark.parametrize(
    "content", ["y,age\n0.5,NA\n1.5,31\n", '{"y": [0.5, 1.5], "age": [null, 31]}']
)
def test_a_missing_value_is_an_error_only_for_whoever_asks_for_it(content, tmp_path):
    (tmp_path / "new.txt").write_text(content)
    data = as_arrays(sc.load_case("pygmalion", data=tmp_path / "new.txt").data)
    assert data["y"].tolist() == [0.5, 1.5]
    for ask in (data.__getitem__, data.get):
        with pytest.raises(sc.InputError, match=r"new\.txt.*age.*missing"):
            ask("age")


def test_the_word_missing_in_a_files_name_does_not_make_bad_data_usable(tmp_path):
    (tmp_path / "missing.json").write_text('{"y": [1, "2"], "age": [null, 31]}')
    data = read_data(tmp_path / "missing.json")
    assert with_gaps(data["age"])[1] == 31
    with pytest.raises(sc.InputError, match=r"y\[2\] is '2', not a number"):
        require_numbers({"y": with_gaps(data["y"])}, ["y"], "")


@pytest.mark.parametrize("header", ["X[1],X[2],X[3]", "X.1,X.2,X.3"])
def test_a_matrix_with_a_missing_value_does_not_pass_for_a_narrower_one(header, tmp_path):
    (tmp_path / "data.csv").write_text(f"{header}\n1,2,3\n4,5,NA\n")
    with pytest.raises(sc.InputError, match=r"line 3.*missing"):
        require_numbers(read_data(tmp_path / "data.csv"), ["X"], "")


def test_other_data_replace_their_own_keys_and_keep_the_rest(tmp_path):
    (tmp_path / "new.csv").write_text("Y,notes\n1.5,\n2.5,\n")
    data = sc.load_case("pygmalion", data=tmp_path / "new.csv").data
    assert (data["N"], data["y"], data["b"]) == (2, [1.5, 2.5], 50)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("y\n1.5\nNA\n2.5\n", "line 3, column 'y'.*missing"),
        ("score\n1.5\n2.5\n", "would replace none"),
        ("b,y\n1.5,yes\n2.5,no\n", "y must hold numbers, but is 'a column of text'"),
        ("b,y\n1.5,\n2.5,\n", "y must hold numbers, but is 'an empty column'"),
        ('{"a": "NA"}', "a is missing"),
        ('{"y": [1, null]}', r"y\[2\] is missing"),
        ('{"y": [[1, 2], [3]]}', "ragged"),
        ('{"y": [1, "2"]}', r"y\[2\] is '2', not a number"),
        ('{"y": [1, 2],}', "line 1, column 1[34]: not valid JSON"),
    ],
)
def test_bad_data_are_refused_with_their_place(content, message, tmp_path):
    (tmp_path / "new.txt").write_text(content)
    with pytest.raises(sc.InputError, match=rf"new\.txt.*{message}"):
        sc.load_case("pygmalion", data=tmp_path / "new.txt")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("chain = 2", "unknown key 'chain'. Did you mean 'chains'"),
        ("chains = 0", "chains must be a whole number"),
        ("draws = true", "draws must be a whole number"),
        ('variables = "mu"', "variables must be a list"),
        ("tolerance = nan", "tolerance must be a positive number"),
        ("draws = ", r"not valid TOML.*line \d"),
    ],
)
def test_a_bad_setting_is_refused_by_name(line, message, suite):
    append(suite / "cases.toml", line)
    with pytest.raises(sc.InputError, match=rf"cases\.toml.*{message}"):
        sc.load_case("pygmalion")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_suite_saved_on_windows_opens(encoding, suite):
    text = '# Größe\r\n[pygmalion]\r\nmodel = "normal_precision"\r\n'
    (suite / "cases.toml").write_bytes(text.encode(encoding))
    assert sc.load_case("pygmalion").engines == ("reference", "exact")


def test_the_nearest_suite_above_is_used_and_otherwise_the_bundled_one(suite, monkeypatch):
    monkeypatch.chdir(suite / "data")
    with pytest.raises(sc.InputError, match="unknown case 'tannin'"):
        sc.load_case("tannin")
    monkeypatch.chdir(suite.parent)
    assert sc.load_case("tannin").data["N"] == 6


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        ({"y": [1, 2], "B": 3}, {"y": "y"}),
        ({"Y": [1, 2], "N": 2, "B": 3}, {"Y": "y", "N": "n"}),
        ({"y": [1, 2], "N": 5000}, {"y": "y"}),
        ({"y": [1, 2], "X": [[1, 2], [3, 4]]}, {"y": "y"}),
        ({"y": [1, 2], "prior.sd": 3}, {"y": "y", "prior.sd": "prior_sd"}),
        ({"B": 3}, {"B": "b"}),
        ({"N": 2, "score": [1, 2]}, {}),
    ],
)
def test_a_key_in_another_case_replaces_only_what_it_must_mean(new, expected):
    old = {"n": 3, "x": [1, 2, 3], "y": [4, 5, 6], "b": 50, "prior_sd": 1}
    assert replacing_keys(new, old) == expected


def test_a_spare_key_leaves_the_cases_value_and_a_note_says_so(tmp_path):
    (tmp_path / "new.json").write_text('{"y": [1, 2], "N": 2, "B": 3}')
    case = sc.load_case("pygmalion", data=tmp_path / "new.json")._case
    assert case.data["b"] == 50
    assert case.data_notes[0].endswith("was not taken for the case's b.")
