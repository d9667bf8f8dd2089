"""The quick way through pandas' parser gives what reading row by row gives."""

import warnings
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sample_files import read

import nparfactorial as npf
from nparfactorial.data.files import grid
from nparfactorial.data.files.delimited import reader, spelling

KINDS = [
    ["1", "20", "-3", "0", "+4"],
    ["1.5", "2.25", "-0.125", "10.0", "1e-3", ".5", "5."],
    ["1,5", "2,25", "-0,125", "10"],
    ["1.250", "2.500", "12.125"],
    ["1.250", "980", "-12", "7"],
    ["1,250", "2,500", "12,125"],
    ["1.1", "1.10", "2.1", "1.100"],
    ["a", "b c", "Lyon, F", "é", "None", 'a"b', "1;2"],
    ["TRUE", "FALSE"],
    ["9007199254740993", "9007199254740992", "0.12345678901234568"],
]
ODD = [
    *["", "", "NA", "N/A", "null", "NaN", "nan", ".", ".a", "#N/A", "007", "0.0", "-0", "900"],
    *["inf", "INF", "-Infinity", "NAN", "true", "<2", "1 200", "1_0", "1e", "0x1", "1d2", "-99.0"],
    *[" 1", "a ", "\u00a0", "2\u00a0", "\u20093", "−1", "１", "1" * 19, "1" * 25, "1e400", "c1"],
]


@st.composite
def files(draw):
    sep, n_rows = draw(st.sampled_from(",;\t| ")), draw(st.integers(1, 6))
    columns = []
    for name in [draw(st.sampled_from(["", "id", "c0"])), "c1", "c2"][: draw(st.integers(2, 3))]:
        pool = draw(st.sampled_from(KINDS)) + draw(st.lists(st.sampled_from(ODD), max_size=2))
        cells = [name, *draw(st.lists(st.sampled_from(pool), min_size=n_rows, max_size=n_rows))]
        always = draw(st.booleans())
        quoted = ('"' + cell.replace('"', '""') + '"' for cell in cells)
        pairs = zip(cells, quoted, strict=True)
        columns.append([q if always or sep in c or '"' in c else c for c, q in pairs])
    end = draw(st.sampled_from(["\n", "\r\n", "\n\n"]))
    title, skip = draw(st.sampled_from([("", 0), ("T\n\n", 2), ('"T\n', 1), ("\ufeff", 0)]))
    text = (
        title
        + end.join(map(sep.join, zip(*columns, strict=True)))
        + draw(st.sampled_from(["", end]))
    )
    options = draw(
        st.sampled_from(
            [
                {},
                {},
                {"decimal": ","},
                {"decimal": "."},
                {"na_values": []},
                {"na_values": [-99, "a", "NA"]},
                {"text_columns": ["c1"]},
            ]
        )
    )
    return text, options | {"sep": sep, "skiprows": skip}


def outcome(folder, text, options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            data = read(folder, text, **options)
        except npf.DataError as error:
            assert error.__cause__ is None
            return pd.DataFrame(), str(error)
    return data, (data.attrs, [str(warning.message) for warning in caught])


@pytest.mark.slow
@settings(max_examples=400, derandomize=True, deadline=None)
@given(files(), st.sampled_from([1, 2**20]), st.sampled_from([2, 200]))
def test_both_ways_agree(tmp_path_factory, file, block, sample):
    folder = tmp_path_factory.getbasetemp()
    with (
        mock.patch.object(spelling, "_BLOCK", block),
        mock.patch.object(grid, "_SAMPLE_ROWS", sample),
    ):
        quick, said = outcome(folder, *file)
        with mock.patch.object(reader, "regular_body", return_value=None):
            slow, expected = outcome(folder, *file)
    pd.testing.assert_frame_equal(quick, slow, rtol=1e-15, atol=0)
    assert said == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{}, {"sep": ";", "decimal": ","}, {"quoting": 2, "index": True, "lineterminator": "\r\n"}],
)
@pytest.mark.parametrize("shape", [(3000, 2), (5, 3000)])
def test_clean_files_go_the_quick_way_and_keep_every_digit(tmp_path, monkeypatch, shape, options):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=shape) * 10.0 ** rng.integers(-9, 9, shape)).add_prefix("y")
    data = pd.concat([data, pd.Series(rng.choice(["a, b", "null"], shape[0]), name="g")], axis=1)
    monkeypatch.delattr(grid, "RowsBody")
    got = read(tmp_path, data.to_csv(**{"index": False} | options))
    pd.testing.assert_frame_equal(got.reset_index(drop=True), data, check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize("last", ["007", "1.10", "x", str(2**53 + 1)])
def test_a_late_cell_counts_as_much_as_an_early_one(tmp_path, last):
    """pandas parses a long file in chunks, and types each by itself."""
    data = read(tmp_path, "id,g\n1.1,ab\n" + "12345678,1.10\n" * 400_000 + f"{last},1.10\n")
    assert data["g"].value_counts().to_dict() == {"1.10": 400_001, "ab": 1}
    assert data["id"].iloc[-1] == (float(last) if len(last) > 9 else last)
