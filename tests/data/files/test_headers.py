"""Headers of several rows: the names, the calls that the notes show, and what must stay data."""

import ast
import io
import re
import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sample_files import as_csv, notes, old_workbook, read, workbook

import nparfactorial as npf

VALUES = np.random.default_rng(0).uniform(1, 9, (6, 8)).round(2)
IDS = [f"p{row}" for row in range(6)]


def text(header, width, stubs=range(6)):
    rows = VALUES[:, :width].tolist()
    if stubs is not None:
        rows = [[stub, *row] for stub, row in zip(stubs, rows, strict=True)]
    return header + "\n" + as_csv(rows)


def formulas(told):
    return [ast.literal_eval(found) for found in re.findall(r'"(?:stacked|repeated)\(.*?"', told)]


@pytest.mark.parametrize(
    ("header", "stubs", "names"),
    [
        ("day,wt,,,ko,,", range(6), "day wt_1 wt_2 wt_3 ko_1 ko_2 ko_3"),
        ("day,wt,,ko,", range(6), "day wt_1 wt_2 ko_1 ko_2"),
        ("day,wt,wt,ko,ko", range(6), "day wt_1 wt_2 ko_1 ko_2"),
        ("day,wt,,,,", range(6), "day wt_1 wt_2 wt_3 wt_4 wt_5"),
        ("day,wt,,,ko,,", ["baseline", *"12345"], "day wt_1 wt_2 wt_3 ko_1 ko_2 ko_3"),
        ("Trial 7,,,,\nday,wt,,ko,", range(6), "day wt_1 wt_2 ko_1 ko_2"),
        (",wt,,,ko,,", IDS, "row wt_1 wt_2 wt_3 ko_1 ko_2 ko_3"),
        ("wt,,,ko,,", None, "wt_1 wt_2 wt_3 ko_1 ko_2 ko_3"),
        ("wt,,ko,\n1,2,1,2", None, "wt_1 wt_2 ko_1 ko_2"),
        ("day,wt,,ko,\n,1,2,1,2", range(6), "day wt_1 wt_2 ko_1 ko_2"),
        (",wt,,ko,\nday,1,2,1,2", range(6), "day wt_1 wt_2 ko_1 ko_2"),
        ("day,wt,,ko,\n,mg,mg,mg,mg", range(6), "day wt_1 wt_2 ko_1 ko_2"),
        ("id,a,,b,\n,pre,post,pre,post", IDS, "id a_pre a_post b_pre b_post"),
        (",a,,b,,\nid,pre,post,pre,post,age", IDS, "id a_pre a_post b_pre b_post age"),
        (",a_x,a_x,b,b\n,u,v,u,v\nid,,,,", IDS, "id a_x__u a_x__v b__u b__v"),
        ("u,v,u,v\na,a,b,b", None, "u_a v_a u_b v_b"),
        ("id,mass,\n,pre,post", IDS, "id pre post"),
        (",wt,,ko,\nday,m1,m2,m3,m4", range(6), "day m1 m2 m3 m4"),
        ("id,mass,length\n,g,mm", IDS, "id mass length"),
        ("id,mass,length\n-,%,-", IDS, "id mass length"),
        ("id,mass,length\nname,(g),(g)", IDS, "id mass length"),
        ("ResponseId,Q1,Q2\nResponse ID,How old?,How tall?", IDS, "ResponseId Q1 Q2"),
        ("Site,Leeds,,\nid,a,b,c", IDS, "id a b c"),
        ("g,y,", IDS, "g y unnamed3"),
    ],
)
def test_names_and_values(tmp_path, header, stubs, names):
    width = len(names.split()) - (stubs is not None)
    data = read(tmp_path, text(header, width, stubs))
    assert list(data) == names.split()
    assert_allclose(data.iloc[:, -width:], VALUES[:, :width])


@st.composite
def sheets(draw):
    """A crossing of two or three tiers, written in one of the ways in which people do."""
    lowest = draw(st.sampled_from([("1", "2"), ("1", "2", "3"), ("pre", "post"), ("rep1", "rep2")]))
    upper = draw(st.sampled_from([[("wt", "k o")], [("a", "b", "c")], [("wt", "ko"), ("u", "v")]]))
    paths = list(product(*upper, lowest))
    style = draw(st.sampled_from(["blanks", "repeats", "merged"]))
    stub_row = draw(st.sampled_from([0, len(upper)]))
    title = [["Trial 7"]] * draw(st.booleans())
    rows = []
    merged = []
    for tier in range(len(upper) + 1):
        heads = [path[: tier + 1] for path in paths]
        is_new = [heads.index(head) == place for place, head in enumerate(heads)]
        cells = [
            head[-1] if new or style == "repeats" else ""
            for head, new in zip(heads, is_new, strict=True)
        ]
        rows.append(["day" * (tier == stub_row), *cells])
        line = len(title) + tier + 1
        for place in np.flatnonzero(is_new) if style == "merged" and tier < len(upper) else ():
            last = place + heads.count(heads[place]) - 1
            merged.append(f"{chr(66 + place)}{line}:{chr(66 + last)}{line}")
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    values = rng.uniform(11, 99, (draw(st.integers(3, 7)), len(paths)))
    values = values.round(draw(st.sampled_from([0, 1])))
    rows = title + rows + [[7 * day, *row] for day, row in enumerate(values.tolist())]
    write = draw(st.sampled_from([workbook, old_workbook] + [None] * (style != "merged")))
    return write(rows, merged) if write else as_csv(rows), paths, values


@settings(max_examples=120, derandomize=True, deadline=None)
@given(sheets())
def test_any_crossing_is_read_and_its_calls_run(tmp_path_factory, sheet):
    content, paths, values = sheet
    data = read(tmp_path_factory.getbasetemp(), content)
    assert list(data) == ["day", *map("_".join, paths)]
    assert_allclose(data.iloc[:, 1:], values)
    assert formulas(notes(data))
    for formula in formulas(notes(data)):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", npf.RankWarning)
            res = npf.rank_model(formula, data).fit()
        assert res.nobs * len(res.model.endog_names) == values.size


@pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
@pytest.mark.parametrize(
    ("options", "same"),
    [
        ({}, {}),
        ({"subject": "replicate", "within": "day"}, {"subject": "column"}),
    ],
)
def test_prisms_table_gives_the_analysis_of_the_long_one(tmp_path, options, same):
    data = read(tmp_path, text("day,a,,,,b,,,", 8))
    long = data.melt("day", var_name="column", value_name="y")
    long["group"] = long["column"].str[0]
    (formula,) = formulas(notes(data))
    assert all(f"{name}={value!r}" in notes(data) for name, value in options.items())
    got = npf.rank_model(formula, data, **options).fit().ats().table
    pd.testing.assert_frame_equal(
        got, npf.rank_model("y ~ group * day", long, **same).fit().ats().table
    )


@pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
@pytest.mark.parametrize(
    ("options", "same"),
    [
        ({}, {"subject": "id", "within": ["group", "time"]}),
        ({"within": "time"}, {"subject": ["id", "group"]}),
    ],
)
def test_two_tiers_as_two_factors(tmp_path, options, same):
    data = read(tmp_path, text("id,a,,b,\n,post,pre,post,pre", 4, IDS))
    long = data.melt("id", value_name="y")
    long[["group", "time"]] = long["variable"].str.split("_", expand=True)
    got = npf.rank_model(formulas(notes(data))[1], data, **options).fit().ats().table
    pd.testing.assert_frame_equal(
        got, npf.rank_model("y ~ group * time", long, **same).fit().ats().table
    )


def test_a_formula_with_an_upper_name_is_shown_the_call(tmp_path):
    data = read(tmp_path, text("day,wt,,ko,", 4))
    for formula in ("wt ~ day", "y ~ group", "stacked(wt, ko) ~ group"):
        with pytest.raises(npf.FormulaError, match=r"stacked\(wt_1, wt_2, ko_1, ko_2, name=\["):
            npf.rank_model(formula, data)
    with pytest.raises(npf.FormulaError, match="a part for each factor"):
        npf.rank_model("stacked(wt_1, ko_1, name=['a', 'b', 'c']) ~ a", data)


def test_distinct_lower_names_can_take_the_upper_ones(tmp_path):
    content = text(",wt,,ko,\nday,m1,m2,m3,m4", 4)
    told = notes(read(tmp_path, content))
    assert "'wt' stands over 'm1', 'm2'" in told and "header_rows=2" in told
    data = read(tmp_path, content, header_rows=2)
    assert list(data) == ["day", "wt_m1", "wt_m2", "ko_m3", "ko_m4"]
    assert len(npf.rank_model(formulas(told)[0], data).fit().params) == 12


@pytest.mark.parametrize(
    ("content", "taken", "sizes"),
    [
        (text(",a,,b,\nid,0,7,0,7", 4, IDS), "part of the header", (6, 7)),
        ("wt,,ko,\n1,2,1,2\n3,4,5,1\n2,2,4,4\n", "data", (3, 2)),
        (text("id,mass,length\nname,g,mm", 2, IDS), "describes", (6, 7)),
    ],
)
def test_a_doubtful_row_warns_and_the_options_settle_it(tmp_path, content, taken, sizes):
    with pytest.warns(npf.RankWarning, match=taken) as caught:
        assert len(read(tmp_path, content)) == sizes[0]
    advice = re.search(r"pass (.*?)\.", str(caught[0].message))[1]
    options = {name: int(count) for name, count in re.findall(r"(\w+)=(\d)", advice)}
    assert len(read(tmp_path, content, **options)) == sizes[1]


@pytest.mark.parametrize("first", ["p9,ND,ND", "p9,<1,BLQ", ",NA,n.d.", "p9,dead,dead", "p9,,"])
def test_a_first_subject_without_numbers_stays(tmp_path, first):
    assert len(read(tmp_path, text(f"id,pre,post\n{first}", 2, IDS))) == 7


@pytest.mark.parametrize("sep", ",\t")
@pytest.mark.parametrize("question", ["Your rating", "Rate it,\nfrom 1 to 5"])
def test_qualtrics(tmp_path, sep, question):
    answers = pd.DataFrame({"Q1": list("aabb"), "Q2": [1, 5, 2, 4], "Q3": ["Agree"] * 4})
    ids = [f'{{"ImportId":"QID{place}"}}' for place in range(3)]
    above = pd.DataFrame([["Your group", question, "Why?"], ids], columns=answers.columns)
    content = pd.concat([above, answers]).to_csv(index=False, sep=sep)
    data = read(tmp_path, content.encode("utf-16" if sep == "\t" else "utf-8"))
    pd.testing.assert_frame_equal(data, answers)
    assert "Qualtrics" in notes(data)


def test_a_merged_name_ends_where_its_cell_does(tmp_path):
    rows = [["id", "mass"], ["", "pre", "post", "age"], *np.c_[range(6), VALUES[:, :3]].tolist()]
    data = read(tmp_path, workbook(rows, ["A1:A2", "B1:C1"]))
    assert list(data) == ["id", "pre", "post", "age"] and "repeated(pre, post, name" in notes(data)


def test_pandas_columns_of_two_levels(tmp_path):
    columns = pd.MultiIndex.from_product([["a", "b"], ["u", "v"]])
    table = pd.DataFrame(VALUES[:, :4], pd.Index(IDS, name="id"), columns)
    table.to_excel(stream := io.BytesIO())
    for content in (stream.getvalue(), table.to_csv()):
        data = read(tmp_path, content)
        assert list(data) == ["id", "a_u", "a_v", "b_u", "b_v"] and len(data) == 6


@pytest.mark.parametrize("options", [{"header_rows": 0}, {"header_rows": 9}, {"skipfooter": 9}])
def test_counts_that_leave_nothing(tmp_path, options):
    with pytest.raises(npf.DataError, match="|".join([*options, "no rows"])):
        read(tmp_path, text("id,a", 1), **options)
