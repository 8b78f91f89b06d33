"""Data files and cases.toml."""

import pytest

import samplercheck as sc
from samplercheck.readers.data import read_data
from tests.editing import append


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
