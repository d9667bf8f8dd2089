"""A tidy file and its untidy versions give the same summary, or a message that names the cause."""

import gzip
import sys

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import nparfactorial as npf

TIDY = pd.DataFrame(
    {
        "drug": ["None", "Bépo", "None", "Bépo"] * 3,
        "site": np.repeat([0, 10, 2], 4),
        "y": [1.5, 2.25, np.nan, 0, 1.125, 9, 3, 4, 1200.5, -2, 0.5, 7],
    }
)
CSV = TIDY.to_csv(index=False, lineterminator="\n")


def summary(data):
    return str(npf.rank_model("y ~ drug | site", data).fit().summary())


def read(tmp_path, content, **options):
    file = tmp_path / "data.csv"
    file.write_bytes(content.encode() if isinstance(content, str) else content)
    return npf.read_data(file, **options)


UNTIDY = {
    "bom": CSV.encode("utf-8-sig"),
    "utf-16": TIDY.to_csv(index=False, sep="\t").encode("utf-16"),
    "utf-16 without a mark": CSV.encode("utf-16-le"),
    "windows lines": CSV.replace("\n", "\r\n"),
    "old mac lines": CSV.replace("\n", "\r"),
    "decimal commas": TIDY.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": TIDY.to_csv(index=False, decimal=","),
    "tabs and decimal commas": TIDY.to_csv(index=False, sep="\t", decimal=","),
    "thousands": CSV.replace("1200.5", '"1,200.5"'),
    "title": "Trial 7\n\n" + CSV,
    "title with a comma": "Trial 7, final\n" + CSV,
    "padded title": "Trial 7,,\nBy:,QA,\n,,\n" + CSV,
    "comments": "# a, b, c\n# d\n" + CSV,
    "title above semicolons": "Trial 7, final\n" + TIDY.to_csv(index=False, sep=";", decimal=","),
    "excel's hint": "sep=|\n" + TIDY.to_csv(index=False, sep="|"),
    "empty rows": CSV.replace("\n", "\n\n,,\n"),
    "trailing separators": CSV.replace("\n", ",,\n"),
    "spaces": CSV.replace(",", " , "),
    "write.csv": TIDY.to_csv(na_rep="NA", quoting=2, index_label=""),
    "write.table": TIDY.to_csv(na_rep="NA", sep=" ", index_label=False),
    "sas": TIDY.to_csv(index=False, na_rep="."),
    "gzip": gzip.compress(CSV.encode()),
}


@pytest.mark.parametrize("name", UNTIDY)
def test_untidy_text_gives_the_same_summary(tmp_path, name):
    data = read(tmp_path, UNTIDY[name])
    assert list(data.columns) == list(TIDY.columns)
    assert data["y"].equals(TIDY["y"].set_axis(data.index))
    assert summary(data) == summary(TIDY)


def test_a_windows_code_page_is_announced_or_asked_for(tmp_path):
    with pytest.warns(npf.RankWarning, match="Bépo.*encoding="):
        assert summary(read(tmp_path, CSV.encode("cp1252"))) == summary(TIDY)
    cyrillic = CSV.replace("Bépo", "Плацебо").encode("cp1251")
    with pytest.raises(npf.DataError, match="encoding="):
        read(tmp_path, cyrillic)
    assert "Плацебо" in set(read(tmp_path, cyrillic, encoding="cp1251")["drug"])


@pytest.mark.parametrize(
    ("content", "message", "options", "first_row"),
    [
        ("g;y\na;1,500\nb;900\n", "decimal=", {"decimal": ","}, ["a", 1.5]),
        ("g;y\na;1.500\nb;900\n", "decimal=", {"decimal": ","}, ["a", 1500]),
        ("g,1,2\na,5,6\nb,7,8\n", "skiprows=0", {"skiprows": 0}, ["a", 5, 6]),
        ("a,b;c\nu,v;w\nx,y;z\n", "sep=", {"sep": ";"}, ["u,v", "w"]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(
    tmp_path, content, message, options, first_row
):
    with pytest.raises(npf.DataError, match=message):
        read(tmp_path, content)
    assert read(tmp_path, content, **options).iloc[0].tolist() == first_row


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        ("g,y\n", "no rows"),
        (CSV + "None,2\n", "line 14 has 2 fields"),
        (CSV.replace("2.25", "2,25"), "line 3 has 4 fields"),
        ("g,y\na,1,5\na,2,5\nb,3,5\n", "decimal commas"),
        (CSV + CSV, "line 14 repeats the header"),
        (CSV.replace("None,10", '"None,10', 1), "line 6"),
        (b"\xd0\xcf\x11\xe0 old", "Save it as"),
        (b"PK\x03\x04 damaged", "cannot be read as Excel"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_a_broken_file_names_the_cause(tmp_path, content, message):
    with pytest.raises(npf.DataError, match=message):
        read(tmp_path, content)


def test_labels_and_ids_stay_as_written(tmp_path):
    data = read(tmp_path, 'id,region,y\n007,"NA",1\n07,NA,NA\n7,null,3\n')
    assert data["id"].tolist() == ["007", "07", "7"]
    assert data["region"].fillna("missing").tolist() == ["NA", "missing", "null"]
    assert read(tmp_path, "region,y\nNA,1\nEU,2\n", na_values=[])["region"].tolist() == ["NA", "EU"]


def test_a_missing_file_suggests_a_neighbour(tmp_path):
    read(tmp_path, CSV)
    with pytest.raises(npf.DataError, match="Did you mean 'data.csv'"):
        npf.read_data(tmp_path / "date.csv")
    with pytest.raises(npf.DataError, match="sheet= does not apply"):
        npf.read_data(tmp_path / "data.csv", sheet="a")


def test_excel(tmp_path):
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


WRITERS = {
    "v5.xpt": lambda data, file: pyreadstat.write_xport(data, file, file_format_version=5),
    "v8.xpt": lambda data, file: pyreadstat.write_xport(data, file, file_format_version=8),
    "data.sav": pyreadstat.write_sav,
    "data.dta": lambda data, file: data.to_stata(file, write_index=False, version=118),
}


@pytest.mark.parametrize("name", WRITERS)
def test_statistics_packages(tmp_path, name):
    WRITERS[name](TIDY, str(tmp_path / name))
    data = npf.read_data(tmp_path / name)
    assert data["y"].equals(TIDY["y"])
    assert summary(data) == summary(TIDY)


@pytest.mark.parametrize("rows", range(1, 8))
def test_blank_labels_at_the_end_of_a_transport_file_lose_no_row(tmp_path, rows):
    data = pd.DataFrame({"y": np.arange(rows + 1.0), "note": ["12345678"] + [""] * rows})
    WRITERS["v5.xpt"](data, str(tmp_path / "a.xpt"))
    assert npf.read_data(tmp_path / "a.xpt")["y"].tolist() == data["y"].tolist()


@pytest.mark.parametrize(
    ("name", "write"), [("a.sav", pyreadstat.write_sav), ("a.dta", pyreadstat.write_dta)]
)
def test_value_labels_keep_the_order_of_their_codes(tmp_path, name, write):
    labels = {"dose": {1: "placebo", 2: "low", 3: "high"}, "pain": {1: "none", 5: "worst"}}
    write(
        pd.DataFrame({"dose": [3, 1, 2], "pain": [5, 1, 3]}),
        str(tmp_path / name),
        variable_value_labels=labels,
    )
    data = npf.read_data(tmp_path / name)
    assert data["dose"].sort_values().tolist() == ["placebo", "low", "high"]
    assert data["pain"].tolist() == [5, 1, 3]


@pytest.mark.parametrize(
    ("name", "module", "extra"), [("a.xlsx", "openpyxl", "excel"), ("a.sav", "pyreadstat", "spss")]
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, name, module, extra):
    (tmp_path / name).write_bytes(b"anything")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(npf.DataError, match=rf"nparfactorial\[{extra}\]"):
        npf.read_data(tmp_path / name)
