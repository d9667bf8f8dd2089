"""A random typed table gives the same analysis from each format that can be written."""

import datetime as dt
import gzip
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import nparfactorial as npf

GRADES = {0: "none", 1: "mild", 2: "severe", 7: "fatal"}
LABELS = [
    ["placebo", "None", "Bépo"],
    ["a, b", 'c "d"', "e;f"],
    ["1.1", "1.10", "1.2"],
    ["01", "1", "001"],
]
ENDPOINTS = ["number", "whole", "truth", "day", "moment", "clock", "spell", "lab", "grade"]


def typed_table(seed):
    rng = np.random.default_rng(seed)
    n = 3 * int(rng.integers(4, 8))
    start = pd.Timestamp("1955-01-01") + pd.Timedelta(days=int(rng.integers(25_000)))
    seconds = rng.integers(0, 86_400, n)
    data = pd.DataFrame(
        {
            "g": np.resize(LABELS[rng.integers(len(LABELS))], n),
            "id": [f"{i // 2:03}" for i in range(n)],
            "number": (rng.normal(size=n) * 10.0 ** rng.integers(-1, 5)).round(
                rng.choice([1, 2, 9])
            ),
            "whole": rng.integers(-5, 2000, n),
            "truth": rng.random(n) < 0.5,
            "day": start + pd.to_timedelta(rng.integers(0, 400, n), "D"),
            "moment": start + pd.to_timedelta(rng.integers(0, 10**6, n), "s"),
            "clock": [dt.time(s // 3600, s // 60 % 60, s % 60) for s in seconds],
            "spell": pd.to_timedelta(rng.integers(0, 300_000, n), "s"),
            "lab": rng.choice(["<0.5", "0.75", "2", "10.5", ">100"], n),
            "grade": rng.choice(list(GRADES), n),
        }
    )
    for name in ("number", "day", "moment", "clock", "spell", "lab"):
        data.loc[rng.integers(n), name] = None
    return data.sample(frac=1, random_state=rng, ignore_index=True)


def as_text(**options):
    return lambda data, file: data.to_csv(file, **{"index": False} | options)


def as_gzip(data, file):
    file.write_bytes(gzip.compress(data.to_csv(index=False).encode()))


def as_workbook(data, file):
    book = openpyxl.Workbook()
    for row in [data.columns, *data.astype(object).to_numpy()]:
        book.active.append([None if pd.isna(cell) else cell for cell in row])
    book.save(file)


def in_seconds(data):
    spells = {name: pd.to_timedelta(data[name].map(str, "ignore")) for name in ("clock", "spell")}
    seconds = {name: column.dt.total_seconds() for name, column in spells.items()}
    return data.assign(**seconds, truth=data["truth"] * 1, lab=data["lab"].fillna(""))


def with_readstat(write, **options):
    formats = dict.fromkeys(["clock", "spell"], "TIME12")
    return lambda data, file: write(in_seconds(data), str(file), variable_format=formats, **options)


def as_stata(version):
    options = {"convert_dates": {"day": "td", "moment": "tc"}, "value_labels": {"grade": GRADES}}
    return lambda data, file: in_seconds(data).to_stata(
        file, write_index=False, version=version, **options
    )


WRITERS = {
    "csv": as_text(),
    "csv of R": as_text(index=True, quoting=2, na_rep="NA", lineterminator="\r\n"),
    "semicolons": as_text(sep=";", decimal=",", encoding="utf-8-sig"),
    "tabs": as_text(sep="\t", encoding="utf-16", na_rep="."),
    "gzip": as_gzip,
    "xlsx": as_workbook,
    "sav": with_readstat(pyreadstat.write_sav, variable_value_labels={"grade": GRADES}),
    "zsav": with_readstat(pyreadstat.write_sav, compress=True),
    "xpt 5": with_readstat(pyreadstat.write_xport, file_format_version=5),
    "xpt 8": with_readstat(pyreadstat.write_xport, file_format_version=8),
    **{f"dta {version}": as_stata(version) for version in (114, 117, 118, 119)},
}


def analysis(data):
    formula = " + ".join([*ENDPOINTS, "I(grade + whole)", "I(moment - day)"]) + " ~ g"
    res = npf.rank_model(formula, data).fit()
    clustered = npf.rank_model("whole ~ g", data, subject="id").fit()
    return res, res.ats(by_endpoint=True).table, clustered.n_subjects


@pytest.mark.slow
@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=6, derandomize=True, deadline=None)
@given(seed=st.integers(0, 2**32))
def test_a_file_gives_the_analysis_of_its_frame(tmp_path_factory, name, seed):
    data, file = typed_table(seed), tmp_path_factory.mktemp("files") / "data"
    WRITERS[name](data, file)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", npf.RankWarning)
        (got, tests, subjects), expected = analysis(npf.read_data(file)), analysis(data)
    assert got.params.index.equals(expected[0].params.index)
    assert_array_equal(got.ranks, expected[0].ranks)
    assert_allclose(tests, expected[1])
    assert subjects == expected[2]
