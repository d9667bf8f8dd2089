"""A tidy file and its untidy versions give the same summary, or a message that names the cause."""

import bz2
import gzip
import itertools

import numpy as np
import pandas as pd
import pytest
from sample_files import CSV, TIDY, notes, ranks, read, summary

import nparfactorial as npf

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
    "every field quoted": TIDY.to_csv(index=False, quoting=1),
    "aligned columns": TIDY.to_string(index=False, na_rep="NA"),
    "sheet errors": TIDY.to_csv(index=False, na_rep="#DIV/0!"),
    "stata": TIDY.to_csv(index=False, na_rep=".b"),
    "no last line break": CSV.rstrip(),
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
        (b"\xd0\xcf\x11\xe0 old", "cannot be read as old Excel"),
        ('<?xml version="1.0"?>\r\n<GraphPadPrismFile PrismXMLVersion="5.00">', "Prism.*Export"),
        (b"PCFFGRA4\0\1", "Prism.*Export"),
        (b"PK\x03\x04 damaged", "cannot be read as Excel"),
        (bytes(range(256)), "not a text file"),
        (gzip.compress(CSV.encode(), mtime=0)[:-20], "incomplete gzip"),
        (bz2.compress(CSV.encode()), "not with gzip"),
        (TIDY.to_parquet(), "Parquet"),
        (gzip.compress(b"RDX3\nX\n\0\0\0\3", mtime=0), "R data"),
        ("<html><table>", "web page"),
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


@pytest.mark.parametrize("name", ["PAR1", "RDX2", "ARROW1", "$FL2", "X", "BZh1", "PK"])
def test_a_column_name_is_no_signature(tmp_path, name):
    assert read(tmp_path, f"{name},g\n1,a\n2,b\n")[name].tolist() == [1, 2]
    assert read(tmp_path, f"{name}\n1\n2\n")[name].tolist() == [1, 2]


def test_text_under_another_suffix_is_text(tmp_path):
    (tmp_path / "data.xlsx").write_text(CSV, "utf-8")
    assert summary(npf.read_data(tmp_path / "data.xlsx")) == summary(TIDY)


@pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
@pytest.mark.parametrize("sep", ",;\t")
@pytest.mark.parametrize(
    "y", [["1.250", "2", "1.125"], ["1,250", "2,500", "1,125"], ["1,250", "2", "3"]]
)
def test_no_other_column_changes_a_reading(tmp_path, sep, y):
    def column(other):
        table = pd.DataFrame({"n": [1, 2, 3], "y": y, "other": other})
        return read(tmp_path, table.to_csv(index=False, sep=sep))["y"].tolist()

    others = [["1,2", "3", "2,4"], ["1.2", "3", "2.4"], ["1.000,5", "1", "2"], ["1,500", "1", "2"]]
    assert all(column(other) == column(["a", "b", "c"]) for other in others)


def test_an_ambiguous_column_stops_only_the_models_that_use_it(tmp_path):
    with pytest.warns(npf.RankWarning, match="'cost'.*decimal="):
        data = read(tmp_path, "g;y;cost\na;1,5;1.500\na;2;900\nb;0,5;20\nb;4;7\n")
    assert ranks("y ~ g", data) == [2, 3, 1, 4]
    with pytest.raises(npf.DataError, match="'1.500' may stand.*decimal="):
        ranks("cost ~ g", data)


def test_a_mark_in_every_value_is_read_by_convention_and_announced(tmp_path):
    data = read(tmp_path, "g;y\na;1,250\nb;2,500\n")
    assert data["y"].tolist() == [1.25, 2.5] and "decimal='.'" in notes(data)
    with pytest.warns(npf.RankWarning, match="thousands.*decimal=','"):
        assert read(tmp_path, 'g,y\na,"1,250"\nb,"2,500"\n')["y"].tolist() == [1250, 2500]
    with pytest.warns(npf.RankWarning, match="'y'.*decimal=','"):
        assert read(tmp_path, "x\ty\n1,5\t1.250\n2,5\t9\n")["y"].tolist() == [1.25, 9]


def test_ids_that_are_one_number(tmp_path):
    def table(name, ids, **options):
        rows = "".join(f"{i},{t},{y}\n" for y, (i, t) in enumerate(itertools.product(ids, "ab")))
        return read(tmp_path, f"{name},t,y\n{rows}", **options)

    def subjects(data):
        return npf.rank_model("y ~ t", data, subject=data.columns[0]).fit().n_subjects

    assert subjects(table("pup", ["1.1", "1.2", "1.10"])) == 3
    assert subjects(table("animal", ["1.1", "1.0", "1.10"])) == 3
    assert subjects(table("pup", [2**63 + 1, 2**63 + 2, 2**63 + 3])) == 3
    with pytest.warns(npf.RankWarning, match=r"1.1 and 1.10.*text_columns=\['pup'\]"):
        assert subjects(table("pup", ["1.1", "1.0", "1.10"])) == 2
    assert subjects(table("pup", ["1.1", "1.0", "1.10"], text_columns=["PUP"])) == 3
    assert ranks("mass ~ t", table("mass", ["1.1", "1.2", "1.10"])) == [
        2.5,
        2.5,
        5.5,
        5.5,
        2.5,
        2.5,
    ]
    with pytest.raises(npf.DataError, match="Did you mean 'pup'"):
        table("pup", [1, 2], text_columns="pups")


@pytest.mark.parametrize("code", [-99, -99.0, "-99", "-99,0", np.int64(-99)])
def test_missing_codes_match_by_value(tmp_path, code):
    data = read(tmp_path, "y;lab\n-99,0;<2\n-99;-99,00\n9,9;3\n", na_values=[code])
    assert data.isna().to_numpy().tolist() == [[True, False], [True, True], [False, False]]


def test_a_code_does_not_match_another_reading(tmp_path):
    assert read(tmp_path, "g,y\na,9.999\nb,9999\n", na_values=9999)["y"].fillna(0).tolist() == [
        9.999,
        0,
    ]


@pytest.mark.parametrize("sep", ",\t ")
@pytest.mark.parametrize("place", [0, 1, 2])
@pytest.mark.parametrize("strays", [('"', '"'), ('"', '5"'), ('"Big"rat', '"'), ('"', "x")])
def test_stray_quotes_lose_no_row(tmp_path, sep, place, strays):
    rows = [["g", "y"], *([g, str(y)] for y, g in enumerate("aaabbb"))]
    for row, note in zip(rows, ["note", "x", strays[0], "x", strays[1], "x", "x"], strict=True):
        row.insert(place, note)
    with pytest.warns(npf.RankWarning, match="Stray quotes.*line 3"):
        data = read(tmp_path, "\n".join(map(sep.join, rows)))
    assert data["y"].tolist() == list(range(6))


def test_a_cell_may_span_lines(tmp_path):
    data = read(tmp_path, 'g,y,note\na,1,"lame,\nleft, then, right"\nb,2,"a ""b"""\n')
    assert data["note"].tolist() == ["lame,\nleft, then, right", 'a "b"']
    assert "line 2" in notes(data)
    with pytest.warns(npf.RankWarning, match="line 2 on holds lines that look like rows"):
        read(tmp_path, 'g,y,note\na,1,"x\na,2,\nend"\nb,2,\nb,3,\n')


@pytest.mark.parametrize("first", ["<0.5", "ND", "NA"])
@pytest.mark.parametrize("names", ["12345", "vwxyz"])
def test_a_header_may_leave_the_row_names_blank(tmp_path, first, names):
    rows = zip(names, "aabbb", [first, *"2357"], strict=True)
    data = read(tmp_path, '"","g","y"\n' + "\n".join(map(",".join, rows)))
    assert list(data.columns) == ["g", "y"] and data.index.tolist() == list(names)


@pytest.mark.parametrize("quote", ["", '"'])
def test_a_long_cell_is_read(tmp_path, quote):
    data = read(tmp_path, f"g,y,note\na, 1,{quote}{'x' * 2_000_000}{quote}\nb,2,\n")
    assert len(data["note"][0]) == 2_000_000


@pytest.mark.parametrize("sep", ",;\t| ")
@pytest.mark.parametrize("y", [["980", "870", "1.250"], ["1.250", "NA", "-45", "12.500"]])
@pytest.mark.parametrize("padding", [0, 300])
def test_a_point_that_may_mark_thousands_warns(tmp_path, sep, y, padding):
    table = pd.DataFrame({"x": 1, "y": ["2.125"] * padding + y})
    with pytest.warns(npf.RankWarning, match="In 'y'.*decimal=','"):
        read(tmp_path, table.to_csv(index=False, sep=sep, quoting=1, lineterminator="\r\n"))
    with pytest.warns(npf.RankWarning, match="In 'y'.*decimal=','"):
        read(tmp_path, content := table.to_csv(index=False, sep=sep))
    assert 1250 in read(tmp_path, content, decimal=",")["y"].tolist()
    assert 1.25 in read(tmp_path, content, decimal=".")["y"].tolist()


@pytest.mark.parametrize("y", ["1.250 2 0", "980 1.250 1.5", "980 1.250 0.125", "1.250 98.125"])
def test_an_evident_decimal_point_does_not(tmp_path, y):
    content = "g,y\n" + "".join(f"a,{cell}\n" for cell in y.split())
    assert read(tmp_path, content)["y"].tolist() == list(map(float, y.split()))


def test_such_a_point_warns_beside_a_limit_too(tmp_path):
    with pytest.warns(npf.RankWarning, match="1.250.*thousands"):
        ranks("y ~ g", read(tmp_path, "g,y\na,<1\na,980\nb,870\nb,1.250\n"))


@pytest.mark.parametrize("first, second", [("NA", '"NA"'), ('"NA"', "NA"), ("NA", "NA")])
def test_gaps_of_one_length_are_told_apart_by_their_quotes(tmp_path, first, second):
    data = read(tmp_path, f'region,y\n"EU",1\n{first},2\n{second},3\n')
    assert data["region"].isna().tolist() == [False, first == "NA", second == "NA"]


@pytest.mark.parametrize("value", ["<0.5", "<LOD", "≤2", "> 100"])
def test_a_row_with_a_limit_is_kept_between_stray_quotes(tmp_path, value):
    with pytest.warns(npf.RankWarning, match="Stray quotes"):
        data = read(tmp_path, f'g,y,note\na,1,x\na,2,"\na,{value},"\nb,4,x\nb,6,x\n')
    assert data["y"].tolist() == ["1", "2", value, "4", "6"]


@pytest.mark.parametrize("lines", ['a,ND,"', 'a,ND,x\na,3,"'])
def test_a_quoted_cell_whose_lines_all_fit_the_header_warns(tmp_path, lines):
    with pytest.warns(npf.RankWarning, match="line 3 on holds lines that look like rows"):
        read(tmp_path, f'g,y,note\na,1,x\na,2,"\n{lines}\nb,4,x\nb,6,x\n')
