"""Word and Excel files, read back."""

import datetime
import io
import sys
import zipfile

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from reference import study

import nparfactorial as npf

pytestmark = pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")

LABELS = ["=1+1", "<b>&amp;", "#N/A", "007", "-inf"]


def with_labels(labels, formula="y ~ arm"):
    data = study(sizes=(8,) * len(labels))
    return npf.rank_model(formula, data.assign(arm=[labels[g] for g in data["g"]])).fit()


def as_word(result):
    result.to_docx(file := io.BytesIO())
    return docx.Document(file)


def as_book(result):
    result.to_excel(file := io.BytesIO())
    return openpyxl.load_workbook(file)


def rows_of(table):
    return [[cell.text for cell in row.cells] for row in table.rows]


def test_every_result_reaches_both_formats():
    data = study(sizes=(9, 8, 10), strata=2)
    res = npf.rank_model("y + z ~ umbrella(g) | s", data).fit()
    results = [res.ats(), res.wald(inference="permutation", rng=0), res.trend_test()]
    results += [res.closed_test(), res.posthoc("g"), res.pairwise("g", measure="win-ratio")]
    results += [res.homogeneity_test(), res.misalignment(n_resamples=99, rng=0)]
    for result in (*results, npf.rank_model("y + z ~ g", data).fit().mv_test()):
        table = result.table
        assert len(as_word(result).tables[0].rows) == len(table) + 1
        stored = list(as_book(result).worksheets[0].values)[2 : 2 + len(table)]
        values = np.array([row[table.index.nlevels :] for row in stored], float)
        np.testing.assert_allclose(values, table.astype(float), rtol=1e-14)


def test_a_word_table_looks_like_a_journal_s():
    roof = npf.datasets.load("roof")
    res = npf.rank_model("vitality ~ area * year", roof, subject="tree").fit()
    document = as_word(res.ats())
    assert rows_of(document.tables[0]) == [
        ["term", "Statistic", "df1", "df2", "p"],
        ["area", "2.353", "1.97", "64.40", ".104"],
        ["year", "21.389", "2.73", "∞", "< .001"],
        ["area:year", "3.114", "5.35", "∞", ".007"],
    ]
    caption, note = (paragraph.text for paragraph in document.paragraphs)
    assert caption == "Table 1. ANOVA-type test"
    assert note.startswith("Note. Hypothesis: H0F")
    assert "F(df1, df2)" in note
    rules = [row._tr.xpath("w:tc[1]//w:tcBorders/*") for row in document.tables[0].rows]
    assert [len(own) for own in rules] == [2, 0, 0, 1]
    assert rows_of(as_word(res.summary().tables[2]).tables[0]) == rows_of(document.tables[0])


def test_warnings_travel_with_their_table():
    test = npf.rank_model("y ~ g", {"g": list("aabb"), "y": [1, 1, 2, 2]}).fit().ats()
    assert "no variance" in as_word(test).paragraphs[-1].text
    assert rows_of(as_word(test).tables[0])[1][-1] == "\N{EM DASH}"
    sheet = as_book(test).worksheets[0]
    assert sheet["E3"].value is None
    assert "no variance" in sheet.cell(sheet.max_row, 1).value


def test_labels_stay_text():
    res = with_labels(LABELS, f"y ~ C(arm, levels={LABELS})")
    assert [row[0] for row in rows_of(as_word(res.summary()).tables[1])[1:]] == LABELS
    cells = [row[0] for row in as_book(res.summary())["Relative effects"]["A3:A7"]]
    assert [(cell.value, cell.data_type) for cell in cells] == [(label, "s") for label in LABELS]
    res.posthoc("arm").to_excel(file := io.BytesIO())
    with zipfile.ZipFile(file) as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())


@pytest.mark.parametrize(
    ("labels", "stored"),
    [
        (["a\x07", "b\x0bc"], ["a\\x07", "b\\x0bc"]),
        ([2**60, 2**60 + 1], [str(2**60), str(2**60 + 1)]),
        ([0.5, 2.0], [0.5, 2]),
        ([False, True], [False, True]),
        (
            pd.to_datetime(["1850-01-01", "2024-01-01"]),
            ["1850-01-01 00:00:00", datetime.datetime(2024, 1, 1)],
        ),
        (
            pd.date_range("2024", periods=2, tz="UTC"),
            [f"2024-01-0{d} 00:00:00+00:00" for d in (1, 2)],
        ),
    ],
)
def test_labels_that_a_format_cannot_hold_as_they_are(labels, stored):
    summary = with_labels(labels).summary()
    assert [row[0].value for row in as_book(summary)["Raw values"]["A3:A4"]] == stored
    assert len({row[0] for row in rows_of(as_word(summary).tables[0])}) == 3


def test_sheets_have_distinct_valid_names():
    data = study(sizes=(8, 8, 8), visits=3).rename(columns={"t": "a/b: [x]?"})
    res = npf.rank_model("y + z ~ trend(g) * trend(`a/b: [x]?`)", data).fit()
    names = as_book(res.summary()).sheetnames
    assert len(set(names)) == len(res.summary()._sections())
    assert max(map(len, names)) <= 31
    assert as_book(res.posthoc("a/b: [x]?")).sheetnames[0] == "Post-hoc comparisons of a b x T"


def test_excel_has_all_rows_and_word_says_that_it_has_not():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 400))).add_prefix("x")
    test = (
        npf.rank_model("columns('x*') ~ g", data.assign(g=[0, 1] * 10)).fit().ats(by_endpoint=True)
    )
    assert as_book(test).worksheets[0]["A402"].value == "x399"
    assert "strongest 10 of 400 rows" in as_word(test).paragraphs[-1].text


@pytest.mark.parametrize(
    ("method", "module", "extra"), [("to_docx", "docx", "word"), ("to_excel", "openpyxl", "excel")]
)
def test_refusals_leave_no_file(method, module, extra, tmp_path, monkeypatch):
    write = getattr(with_labels(["a", "b"]).ats(), method)
    with pytest.raises(npf.DesignError, match=r"Use 'out\.(docx|xlsx)'"):
        write(tmp_path / "out.csv")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"nparfactorial\[{extra}\]"):
        write(tmp_path / "out.docx")
    assert not list(tmp_path.iterdir())
