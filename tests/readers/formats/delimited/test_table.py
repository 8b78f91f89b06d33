"""A table as people really save it gives the same draws as a clean one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import samplercheck as sc
from samplercheck.readers.formats.delimited import pandas_path

ROWS = np.random.default_rng(0).normal(size=(25, 3)).round(4)
NAMES = ["mu", "théta[1]", "théta[2]"]
CLEAN = "\n".join([",".join(NAMES), *(",".join(map(str, row)) for row in ROWS)]) + "\n"


def numbered(text, header):
    first, *rest = text.splitlines()
    return "\n".join([header + first, *(f"{n},{line}" for n, line in enumerate(rest, 1))]) + "\n"


SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "Windows code page": CLEAN.encode("cp1252"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaces": CLEAN.replace(",", "   "),
    "spaces around cells": CLEAN.replace(",", " , "),
    "quoted cells": '"' + CLEAN.rstrip().replace(",", '","').replace("\n", '"\n"') + '"\n',
    "blank rows": "\n\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "a title": "Draws of 3 May, second try\n\n" + CLEAN,
    "a padded title": "My draws,,\n" + CLEAN,
    "Excel's separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "comments": "# seed 1\n" + CLEAN + "# done\n",
    "typeset minus signs": CLEAN.replace("-", "\u2212"),
    "row names with no header cell": numbered(CLEAN, ""),
    "row names with an empty header": numbered(CLEAN, ","),
    "row names that R read back": numbered(CLEAN, "X,"),
    "an iteration column": numbered(CLEAN, "Iteration,"),
}


@pytest.mark.parametrize("how", SAVED)
def test_an_ordinary_file_reads_as_a_clean_one(how, tmp_path):
    content = SAVED[how]
    (tmp_path / "draws.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    draws = sc.read_draws(tmp_path / "draws.csv")
    assert list(draws) == ["mu", "théta"]
    np.testing.assert_allclose(np.column_stack([draws["mu"][0], draws["théta"][0]]), ROWS)


def test_nan_and_infinity_are_draws_not_gaps(tmp_path):
    (tmp_path / "draws.csv").write_text("a,b\n0.5,nan\n-inf,1.5\n0.25,Inf\n")
    draws = sc.read_draws(tmp_path / "draws.csv")
    np.testing.assert_equal(draws["a"][0].to_numpy(), [0.5, -np.inf, 0.25])
    np.testing.assert_equal(draws["b"][0].to_numpy(), [np.nan, 1.5, np.inf])


def test_a_column_of_remarks_is_listed_as_not_compared(tmp_path):
    (tmp_path / "draws.csv").write_text("a,remarks\n0.5,checked\n0.25,\n1.5,odd\n")
    result = sc.compare(tmp_path / "draws.csv", {"a": ROWS[:, 0]})
    assert result.comparisons[0].not_compared["candidate"] == ("remarks",)


def test_an_incomplete_array_keeps_its_own_indices(tmp_path):
    (tmp_path / "draws.csv").write_text("b[2],b[5]\n0.5,1.5\n0.25,2.5\n")
    assert list(sc.read_draws(tmp_path / "draws.csv")) == ["b[2]", "b[5]"]


@settings(max_examples=150)
@given(
    rows=st.integers(1, 4).flatmap(
        lambda width: st.lists(
            st.lists(st.floats(-1e6, 1e6).filter(lambda x: x % 1), min_size=width, max_size=width),
            min_size=2,
            max_size=8,
        )
    ),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", " .", "|."]),
    end=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_numbers_come_back_from_any_layout(rows, marks, end, encoding, tmp_path):
    (separator, decimal), names = marks, ["a", "β", "c", "d"][: len(rows[0])]
    cells = [names, *([f"{x:.12e}".replace(".", decimal) for x in row] for row in rows)]
    text = end.join(separator.join(row) for row in cells) + end
    (tmp_path / "draws.csv").write_bytes(text.encode(encoding))
    draws = sc.read_draws(tmp_path / "draws.csv")
    found = np.column_stack([draws[name][0] for name in names])
    np.testing.assert_allclose(found, rows, rtol=1e-11, atol=1e-300)


@pytest.mark.parametrize("ending", ["", "# a long closing comment\n" * 9])
def test_a_file_of_many_pieces_keeps_its_rows_in_order(ending, tmp_path, monkeypatch):
    monkeypatch.setattr(pandas_path, "PIECE_BYTES", 40)
    (tmp_path / "draws.csv").write_text(CLEAN + ending, encoding="utf-8")
    np.testing.assert_allclose(sc.read_draws(tmp_path / "draws.csv")["mu"][0], ROWS[:, 0])
    (tmp_path / "draws.csv").write_text(CLEAN + "oops,1,1\n" * 9, encoding="utf-8")
    with pytest.raises(sc.InputError, match="line 27, column 'mu'"):
        sc.read_draws(tmp_path / "draws.csv")
