"""SAS, SPSS and Stata data keep their types, labels and missing codes."""

import datetime as dt
import sys

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from sample_files import TIDY, notes, ranks, summary

import nparfactorial as npf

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
    ("name", "module", "extra"),
    [("a.xlsx", "openpyxl", "excel"), ("a.xls", "xlrd", "excel"), ("a.sav", "pyreadstat", "spss")],
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, name, module, extra):
    (tmp_path / name).write_bytes(b"anything")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(npf.DataError, match=rf"nparfactorial\[{extra}\]"):
        npf.read_data(tmp_path / name)


@pytest.fixture(params=[pyreadstat.write_sav, pyreadstat.write_dta], ids=["SPSS", "Stata"])
def labelled(request, tmp_path):
    def read(columns, labels, **options):
        data = pd.DataFrame({"g": list("aabb")} | {k: np.int32(v) for k, v in columns.items()})
        tables = dict.fromkeys(columns, labels)
        request.param(data, str(tmp_path / "data"), variable_value_labels=tables)
        return npf.read_data(tmp_path / "data", **options)

    return read


def test_a_labelled_scale_calculates_with_its_codes(labelled):
    grades = {0: "none", 1: "mild", 2: "moderate", 10: "severe"}
    data = labelled({"pre": [2, 0, 1, 2], "post": [1, 2, 1, 10]}, grades)
    for table in (data, data.iloc[:, ::-1].copy(), data[data["g"] > ""]):
        assert ranks("I(post - pre) ~ g", table) == [1, 3, 2, 4]
    assert ranks("I(after - pre) ~ g", data.rename(columns={"post": "after"})) == [1, 3, 2, 4]
    assert (
        ranks("I(post == 10) ~ g", data) == ranks("I(post == 'severe') ~ g", data) == [2, 2, 2, 4]
    )
    both = npf.rank_model("repeated(pre, post) ~ time", data).fit().ranks
    assert both["post"].tolist() == [3, 6, 3, 8]
    assert data.attrs["value_labels"]["pre"] == grades


@pytest.mark.parametrize(
    ("code", "labels"),
    [(99, {99: "missing"}), (-1, {-1: "Refused"}), (9, {1: "a", 2: "b", 3: "c", 9: "Not done"})],
)
def test_a_labelled_missing_code(labelled, code, labels):
    data = labelled({"y": [1, code, 2, 3]}, labels)
    np.testing.assert_array_equal(ranks("y ~ g", data), [1, np.nan, 2, 3])
    assert f"{code} ({labels[code]!r}) is read as missing" in notes(data)
    kept = labelled({"y": [1, code, 2, 3]}, labels, na_values=[])
    with pytest.warns(npf.RankWarning, match=f"the code {code} .* counts as a value"):
        ranks("y ~ g", kept)


@pytest.mark.parametrize(("code", "label"), [(99, "keine Angabe"), (4, "missing")])
def test_a_doubtful_code_stays_and_warns_where_it_is_ranked(labelled, code, label):
    columns, labels = {"y": [1, code, 2, 3]}, {code: label}
    with pytest.warns(npf.RankWarning, match=rf"na_values=\['{label}'\]"):
        assert ranks("y ~ g", labelled(columns, labels)) == [1, 4, 2, 3]
    for given in (label, code):
        assert labelled(columns, labels, na_values=[given])["y"].isna().sum() == 1


def test_no_response_is_a_grade(labelled):
    data = labelled({"y": [0, 1, 2, 2]}, {0: "No response", 1: "Partial", 2: "Complete"})
    assert ranks("y ~ g", data) == [1, 2, 3.5, 3.5]


def test_a_label_of_two_codes_touches_only_its_column(labelled):
    data = labelled({"x": [1, 2, 3, 3], "y": [1, 1, 3, 3]}, {1: "low", 2: "low", 3: "high"})
    assert data["x"].tolist() == [1, 2, 3, 3] and "'x'" in notes(data)
    assert data["y"].tolist() == ["low", "low", "high", "high"]


def test_declared_missing_values_of_spss(tmp_path):
    data = pd.DataFrame({"y": [1.0, 97, 99, 5], "g": list("abXb")})
    ranges = {"y": [{"lo": 90, "hi": 99}], "g": ["X"]}
    pyreadstat.write_sav(data, str(tmp_path / "a.sav"), missing_ranges=ranges)
    data = npf.read_data(tmp_path / "a.sav")
    assert data.isna().sum().tolist() == [2, 1] and "97, 99" in notes(data)


@pytest.mark.parametrize("name", ["v5.xpt", "v8.xpt", "data.sav"])
def test_times_and_dates(tmp_path, name):
    days = [dt.date(1959, 12, 31), dt.date(2021, 3, 1), None]
    moments = pd.to_datetime(["1950-01-01 12:00:00", "2021-03-01 00:00:01", None])
    data = pd.DataFrame({"clock": [60, 86_399, None], "spell": [-60, 90_000, None]})
    data = data.assign(day=days, moment=moments)
    options = {"variable_format": dict.fromkeys(["clock", "spell"], "TIME8")}
    if name.endswith("xpt"):
        pyreadstat.write_xport(
            data, str(tmp_path / name), file_format_version=int(name[1]), **options
        )
    else:
        pyreadstat.write_sav(data, str(tmp_path / name), **options)
    read = npf.read_data(tmp_path / name)
    assert read.iloc[2:].isna().all(axis=None)
    assert read["clock"][:2].tolist() == [dt.time(0, 1), dt.time(23, 59, 59)]
    assert read["spell"][:2].dt.total_seconds().tolist() == [-60, 90_000]
    assert pd.to_datetime(read["day"][:2]).dt.date.tolist() == days[:2]
    assert read["moment"][:2].tolist() == moments[:2].tolist()


@pytest.mark.parametrize("version", [114, 117, 118])
def test_the_encodings_of_stata(tmp_path, version):
    def read(label, written, **options):
        stand_in = "#" * len(label.encode(written))
        table = pd.DataFrame({"g": [stand_in], "y": [1]})
        labels = {"y": {1: stand_in}}
        table.to_stata(
            file := tmp_path / "a", write_index=False, version=version, value_labels=labels
        )
        file.write_bytes(file.read_bytes().replace(stand_in.encode(), label.encode(written)))
        return npf.read_data(file, **options).iloc[0].tolist()

    assert read("Bépo", "utf-8") == ["Bépo"] * 2
    assert read("Плацебо", "cp1251", encoding="cp1251") == ["Плацебо"] * 2
    with pytest.warns(npf.RankWarning, match="'œdème'.*encoding="):
        assert read("œdème", "cp1252") == ["œdème"] * 2
    with pytest.raises(npf.DataError, match="not valid utf-8"):
        read("œdème", "cp1252", encoding="utf-8")


@pytest.mark.parametrize("name", ["v5.xpt", "v8.xpt"])
def test_a_transport_file_in_a_code_page_or_cut_short(tmp_path, name):
    WRITERS[name](
        pd.DataFrame({"g": ["@@@@"] * 30, "y": np.arange(30.0)}), str(file := tmp_path / name)
    )
    content = file.read_bytes()
    file.write_bytes(content.replace(b"@@@@", "доза".encode("cp1251")))
    with pytest.warns(npf.RankWarning, match="encoding="):
        npf.read_data(file)
    assert set(npf.read_data(file, encoding="cp1251")["g"]) == {"доза"}
    file.write_bytes(content[:-100])
    with pytest.warns(npf.RankWarning, match="cut short"):
        npf.read_data(file)


@pytest.mark.parametrize("label", ["Prefer not to say", "Don't know / refused", "Not sure"])
def test_an_answer_off_the_scale_does_not_outrank_its_top_unannounced(tmp_path, label):
    labels = dict(enumerate(["Poor", "Fair", "Good", label], 1))
    data = pd.DataFrame({"y": [1, 2, 3, 3, 1, 2, 4, 4], "g": [1] * 4 + [2] * 4}, dtype=float)
    pyreadstat.write_sav(data, str(path := tmp_path / "a.sav"), variable_value_labels={"y": labels})
    with pytest.warns(npf.RankWarning, match=label):
        npf.rank_model("y ~ g", npf.read_data(path))
