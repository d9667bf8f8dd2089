"""No library writes sas7bdat. Real files are in pandas' source; `.ci/sas_samples.py` gets them."""

import datetime as dt
import os
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sample_files import read

import nparfactorial as npf

SAMPLES = Path(os.environ.get("SAS_SAMPLES", ""))
needs_samples = pytest.mark.skipif(not SAMPLES.name, reason="SAS_SAMPLES names no folder")


@needs_samples
@pytest.mark.parametrize("number", range(1, 17))
def test_each_byte_order_and_compression(number):
    data = npf.read_data(SAMPLES / f"test{number}.sas7bdat")
    table = pd.read_csv(SAMPLES / f"test_sas7bdat_{1 + (number == 16)}.csv")
    for name in ("Column4", "Column12"):
        table[name] = pd.Timestamp("1960-01-01") + pd.to_timedelta(table[name], "D")
    pd.testing.assert_frame_equal(data, table, check_dtype=False)


@needs_samples
def test_a_real_file_gives_the_analysis_of_its_export():
    formula = "ACTUAL + PREDICT ~ COUNTRY * trend(QUARTER) | PRODUCT"
    files = (SAMPLES / f"productsales.{suffix}" for suffix in ("sas7bdat", "csv"))
    got, expected = (npf.rank_model(formula, npf.read_data(file)).fit() for file in files)
    assert got.nobs == 1440
    assert_allclose(got.ats().table, expected.ats().table)


@needs_samples
def test_a_real_file_that_is_too_large_or_cut_short(tmp_path):
    with pytest.raises(npf.DataError, match="size limit"):
        npf.read_data(SAMPLES / "productsales.sas7bdat", max_bytes=1e5)
    with pytest.raises(npf.DataError, match="cannot be read as SAS"):
        read(tmp_path, (SAMPLES / "productsales.sas7bdat").read_bytes()[:-8192])


@pytest.mark.parametrize("declared", ["cp1250", "unknown (code=0)"])
def test_what_pandas_returns_is_decoded_and_typed(tmp_path, monkeypatch, declared):
    label = "léčba".encode("cp1250").decode("latin-1")
    table = pd.DataFrame({"g": [label, np.nan], "clock": [60.0, np.nan], "spell": [60.0, 90_000]})
    reader = SimpleNamespace(
        read=table.copy,
        row_count=2,
        row_length=24,
        column_formats=["$", "TIME", "HHMM"],
        inferred_encoding=declared,
    )
    monkeypatch.setattr(pd, "read_sas", lambda *_, **__: nullcontext(reader))
    options = {} if declared == "cp1250" else {"encoding": "cp1250"}
    data = read(tmp_path, b"\0" * 12 + b"\xc2\xea\x81\x60", **options)
    assert data.iloc[0].tolist() == ["léčba", dt.time(0, 1), pd.Timedelta(minutes=1)]
    assert data.iloc[1].isna().tolist() == [True, True, False]
    assert data["spell"][1] == pd.Timedelta(hours=25)
