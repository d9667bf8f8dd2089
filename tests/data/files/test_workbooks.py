"""A worksheet is read as it shows, and its cells keep their types."""

import datetime as dt
import io
import re
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xlwt
from sample_files import TIDY, notes, old_workbook, ranks, read, workbook

import nparfactorial as npf


def rewritten(content, pattern, replacement):
    """For what other programs write, and openpyxl cannot."""
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(stream, "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(pattern, replacement, old.read(name)))
    return stream.getvalue()


def of_column(cells, **options):
    return workbook([["g", "y"], *map(list, zip("aabb", cells, strict=True))], **options)


def test_a_sheet_is_chosen_and_its_title_skipped(tmp_path):
    file, dated = tmp_path / "data.xlsx", TIDY.assign(day=pd.Timestamp("2020-01-02"))
    with pd.ExcelWriter(file) as writer:
        dated.to_excel(writer, sheet_name="data", index=False, startrow=2, startcol=1, na_rep=".")
        writer.sheets["data"]["A1"] = "Trial 7"
        TIDY.head(2).to_excel(writer, sheet_name="old")
    with pytest.raises(npf.DataError, match="'data', 'old'.*sheet="):
        npf.read_data(file)
    data = npf.read_data(file, sheet="data")
    pd.testing.assert_frame_equal(data, dated, check_dtype=False)
    assert "Skipped 1 line" in data.attrs["notes"][0]


@pytest.mark.parametrize(
    "cells",
    [
        [dt.time(0, 0, 55), dt.time(0, 1, 30), dt.time(9), dt.time(10)],
        [dt.time(2), dt.timedelta(hours=10), dt.timedelta(hours=25), dt.timedelta(hours=50)],
        [dt.timedelta(hours=-3), dt.timedelta(0), dt.timedelta(hours=3), dt.timedelta(days=99)],
        [
            dt.date(1999, 12, 31),
            dt.datetime(2000, 1, 1, 9),
            dt.datetime(2000, 1, 1, 10),
            "2001-01-01",
        ],
        ["<0.5", 1.125, "1,5", 1000],
        [1.125, "2", 10, "1e3"],
        ["02", "9", "10", "100"],
    ],
)
def test_cells_rank_by_what_they_are(tmp_path, cells):
    assert ranks("y ~ g", read(tmp_path, of_column(cells))) == [1, 2, 3, 4]


def test_a_clock_format_hides_no_days(tmp_path):
    formats = dict.fromkeys(["B2", "B3", "B4", "B5"], "h:mm")
    data = read(tmp_path, of_column([2 / 24, 0.5, 25 / 24, 70.5], formats=formats))
    assert (data["y"] / pd.Timedelta(hours=1)).tolist() == [2, 12, 25, 1692]


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1.1", "1.10", "007", "1e3"], {}, ["1.1", "1.10", "007", "1e3"]),
        (["1", "2", "3", "4"], {}, ["1", "2", "3", "4"]),
        ([1.1, "1.10", "1.1", 2.5], {}, [1.1, "1.10", 1.1, 2.5]),
        ([1, "1", "N/A", 2], {}, [1, 1, None, 2]),
        (["control", 10, "10", 20], {}, ["control", "10", "10", "20"]),
        ([True, False, None, True], {}, [True, False, None, True]),
        (["1.500", "2,5", 1.125, "."], {"decimal": ","}, [1500, 2.5, 1.125, None]),
        ([-99, "-99.0", 1.5, "x"], {"na_values": [-99, "x"]}, [None, None, 1.5, None]),
    ],
)
def test_text_stays_text_unless_it_says_no_more_than_the_number(tmp_path, cells, options, expected):
    column = read(tmp_path, of_column(cells), **options)["y"]
    assert [None if pd.isna(value) else value for value in column] == expected


def test_merged_cells(tmp_path):
    rows = [
        ["Trial 7"],
        ["g", "cage", "y"],
        ["a", 9.5, 1],
        [None, None, 2],
        ["b", 8, 3],
        [None, 7, 4],
    ]
    data = read(tmp_path, workbook(rows, ["A1:C1", "A3:A4", "A5:A6", "B3:B4"]))
    assert data["g"].tolist() == list("aabb") and "A3:A4, A5:A6" in notes(data)
    assert ranks("y ~ g", data) == [1, 2, 3, 4]
    with pytest.warns(npf.RankWarning, match="'cage' has merged cells"):
        ranks("cage ~ g", data)


def test_a_header_of_two_rows_and_a_pandas_index(tmp_path):
    rows = [["g", "mass", None], [None, "pre", "post"], ["a", 1, 2], ["b", 3, 4]]
    assert list(read(tmp_path, workbook(rows, ["A1:A2", "B1:C1"]))) == ["g", "pre", "post"]
    ordered = TIDY.sort_values(["site", "drug"], ignore_index=True)
    ordered.set_index(["site", "drug"]).to_excel(tmp_path / "a.xlsx")
    pd.testing.assert_frame_equal(npf.read_data(tmp_path / "a.xlsx"), ordered, check_like=True)


def test_formulas(tmp_path):
    content = of_column([1, "=B2*2", "=B2*3", 4])
    for unsaved in (content, rewritten(content, rb"<v ?/>|<v></v>", b"<v>0</v>")):
        with pytest.warns(npf.RankWarning, match="no result for 2 formulas.*B3, B4"):
            assert read(tmp_path, unsaved)["y"].isna().tolist() == [False, True, True, False]
    saved = rewritten(content, rb'<c r="B3">.*?</c>', b'<c r="B3"><f>B2-1</f><v>0</v></c>')
    saved = rewritten(saved, rb'<c r="B4">.*?</c>', b'<c r="B4" t="str"><f>""</f><v></v></c>')
    np.testing.assert_array_equal(read(tmp_path, saved)["y"], [1, 0, np.nan, 4])


def test_errors_and_hidden_rows_are_noted(tmp_path):
    data = read(tmp_path, of_column([1, "#DIV/0!", 3, 4], hidden=[4]))
    np.testing.assert_array_equal(data["y"], [1, np.nan, 3, 4])
    assert "B3 (#DIV/0!)" in notes(data) and "1 row; all are read" in notes(data)


def test_a_wrong_declared_size_loses_no_row(tmp_path):
    content = rewritten(of_column([1, 2, 3, 4]), b'ref="A1:B5"', b'ref="A1:B3"')
    assert len(read(tmp_path, content)) == 4


def test_another_zip_archive_is_named(tmp_path):
    TIDY.to_csv(tmp_path / "data.zip")
    with pytest.raises(npf.DataError, match="zip archive"):
        npf.read_data(tmp_path / "data.zip")


def test_reading_in_threads_leaves_the_warning_filters_as_they_were(tmp_path):
    (path := tmp_path / "a.xlsx").write_bytes(of_column([1, 2, 3, 4]))
    npf.read_data(path)  # importing a library may add filters
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(npf.read_data, [path] * 40))
    assert warnings.filters == before


def test_an_escaped_carriage_return_is_white_space(tmp_path):
    (path := tmp_path / "a.xlsx").write_bytes(workbook([["g", "y"], ["a_x000D_\n", 1], ["a", 2]]))
    assert npf.read_data(path)["g"].tolist() == ["a", "a"]


@pytest.mark.parametrize(
    ("cells", "code"),
    [
        ([1, 2.5, "x", None], "General"),
        ([1, 2, 3, 4], "0.00"),
        (["007", "1.10", " é ", "1"], "General"),
        ([True, False, True, None], "General"),
        ([0.804, 1, 0.5, 0], "0.0%"),
        ([36526, 36526.375, 45000, None], "yyyy-mm-dd hh:mm"),
        ([0.25, 0.5, 0.75, 0.125], "h:mm"),
        ([0.25, 0.5, 25 / 24, 70.5], "h:mm"),
        ([0.25, 0.5, 25 / 24, 70.5], "[h]:mm"),
    ],
)
def test_xls_is_read_as_xlsx_is(tmp_path, cells, code):
    rows = [["Trial 7"], ["g", "y"], *map(list, zip(["a", None, "b", "b"], cells, strict=True))]
    options = {"formats": {f"B{line}": code for line in range(3, 7)}, "hidden": [5]}
    old, new = (
        read(tmp_path, write(rows, ["A3:A4"], **options)) for write in (old_workbook, workbook)
    )
    pd.testing.assert_frame_equal(old, new)
    assert old.attrs == new.attrs


def test_sheets_and_errors_of_xls(tmp_path):
    book = xlwt.Workbook()
    book.add_sheet("empty")
    for name in ("a", "b"):
        sheet = book.add_sheet(name)
        for line, value in enumerate([name, 1, 2]):
            sheet.write(line, 0, value)
    sheet.row(3).set_cell_error(0, "#DIV/0!")
    book.save(file := tmp_path / "data.xls")
    with pytest.raises(npf.DataError, match="'a', 'b'.*sheet="):
        npf.read_data(file)
    data = npf.read_data(file, sheet="b")
    assert data["b"].isna().tolist() == [False, False, True] and "A4 (#DIV/0!)" in notes(data)
    assert list(npf.read_data(file, sheet=1)) == ["a"]
    with pytest.raises(npf.DataError, match="encoding= does not apply"):
        npf.read_data(file, sheet=1, encoding="cp1250")


def test_the_archive_of_prism_10_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "data.prism", "w") as archive:
        archive.writestr("data/sheets/0A1B-2C/sheet.json", "{}")
    with pytest.raises(npf.DataError, match="Prism.*Export"):
        npf.read_data(tmp_path / "data.prism")
