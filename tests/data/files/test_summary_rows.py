"""Means and deviations below the data are set aside, whatever they are called. Subjects are not."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sample_files import as_csv, old_workbook, read, workbook

import nparfactorial as npf
from nparfactorial.data.files.layout.summary_rows import find_summaries

BLOCKS = [
    ["mean"],
    ["sum"],
    ["mean", "std"],
    ["mean", "sem"],
    ["count", "mean", "std", "sem"],
    ["mean", "median", "min", "max"],
]
NAMES = [{"mean": "AVG", "std": "STDEV"}, {"mean": "Mittelwert", "sum": "Summe", "std": "Stabw"}]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.integers(0, 999),
    st.sampled_from(BLOCKS),
    st.sampled_from([*NAMES, {}]),
    st.sampled_from(["p{}", "{}", "a"]),
    st.sampled_from([as_csv, workbook, old_workbook]),
    st.sampled_from([2, 3, 12]),
    st.booleans(),
)
def test_summaries_are_set_aside(tmp_path_factory, seed, block, names, ids, write, digits, gap):
    rng = np.random.default_rng(seed)
    values = pd.DataFrame(rng.normal(50, 9, (rng.integers(4, 15), rng.integers(2, 5))).round(1))
    values.iloc[1, 1] = np.nan
    rows = [["id", *(f"y{column}" for column in values)]]
    rows += [[ids.format(i), *row] for i, row in enumerate(values.to_numpy().tolist())]
    below = [[names.get(name, ""), *values.agg(name).round(digits).tolist()] for name in block]
    folder = tmp_path_factory.getbasetemp()
    content = write(rows + [[""] * len(rows[0])] * gap + below)
    with pytest.warns(npf.RankWarning, match="set aside.*skipfooter=0"):
        data = read(folder, content)
    pd.testing.assert_frame_equal(data, read(folder, write(rows)))
    assert len(read(folder, content, skipfooter=0)) == len(values) + len(block)


@pytest.mark.parametrize(
    ("content", "size"),
    [
        ("rat,pre,post\n1,1,2\n2,3,6\nMean,2,4\nSD,1.4,2.8\n", 2),
        ("a,b\n10,12\n11,14\n12,16\n13,18\n17,\n12.6,15\n2.70,2.58\n", 5),
        ("id;y\nx;1,5\nw;2,5\nz;5\nMoyenne;3\nécart-type;1,80278\n", 3),
        ("id,y\np1,80%\np2,91%\np3,70%\n,80.33%\n,10.5%\n", 3),
        ("id,a,b\n1,1,4\n2,3,6\n3,8,8\nMean,4,6\nt-test,0.45,\nSee the lab book,,\n", 3),
        ("a,b\n10,12\n11,14\n12,16\n13,18\n4,4\n11.5,15\n1.291,2.582\n", 4),
        ('"",y,z\nr1,1,4\nr2,3,6\nr3,8,8\nMean,4,6\n', 3),
    ],
)
def test_layouts(tmp_path, content, size):
    with pytest.warns(npf.RankWarning, match="set aside"):
        assert len(read(tmp_path, content)) == size


@pytest.mark.parametrize(
    "content",
    [
        "response,y\nSD,1\nPR,3\nSD,2\n",
        "g,y\na,1\na,2\nb,3\nb,2\n",
        "name,y\nAnn,1\nBob,2\nCy,3\nMax,3\n",
        "y,z\n1,1\n2,2\n3,3\n6,6\n",
        "id,a,b\np1,1,5\np2,5,1\np3,3,3\np4,3,3\n",
    ],
)
def test_a_subject_who_is_like_a_summary_stays(tmp_path, content):
    assert len(read(tmp_path, content)) == content.count("\n") - 1


@pytest.mark.parametrize(
    "content",
    ["rat,y\n1,1\n2,3\n3,5\nMean,3\n4,7\n5,8\n6,9\nMean,8\n", "g,y\na,1\na,2\nb,3\nTotal,77\n"],
)
def test_a_row_that_is_only_named_so_warns(tmp_path, content):
    with pytest.warns(npf.RankWarning, match="read as data.*skipfooter="):
        assert len(read(tmp_path, content)) == content.count("\n") - 1


def test_a_row_that_may_be_either_stays_and_warns(tmp_path):
    content = "y\n210\n340\n150\n291\n991\n"
    with pytest.warns(npf.RankWarning, match="read as data.*skipfooter=1 if so"):
        assert len(read(tmp_path, content)) == 5
    assert [len(read(tmp_path, content, skipfooter=count)) for count in (0, 1)] == [5, 4]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["grades", "counts", "binary", "decimals"])
def test_random_subjects_are_not_taken_for_summaries(kind):
    rng = np.random.default_rng(1)
    found = []
    for _ in range(1000):
        shape = rng.integers(4, 16), rng.integers(1, 5)
        common = rng.normal(size=(shape[0], 1)) + 0.5 * rng.normal(size=shape)
        values = {
            "grades": (3 + common).round().clip(1, 5),
            "counts": np.exp(1 + common).round(),
            "binary": 1.0 * (common > 0),
            "decimals": (5 + common).round(1),
        }
        found.append(find_summaries(pd.DataFrame(values[kind])))
    assert not any(rows.are_evident for rows in found)
    assert sum(rows.n_rows > 0 for rows in found) <= 4
