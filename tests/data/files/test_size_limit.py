"""What unpacks past the limit is refused by that cause, before the memory is taken."""

import gzip
import io
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from sample_files import CSV, TIDY, read

import nparfactorial as npf


def refusal(job):
    """Its message, and the peak of memory."""
    tracemalloc.start()
    try:
        with pytest.raises(npf.DataError, match="size limit.*max_bytes=") as caught:
            job()
        return str(caught.value), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_small_gzip_of_4_gb(tmp_path):
    content = gzip.compress(b"1,2\n" * 2**22) * 256
    message, peak = refusal(lambda: read(tmp_path, content))
    assert "unpacks to more than the size limit of 1,000,000,000 bytes" in message
    assert peak < 20e6


def test_a_large_file_is_not_read(tmp_path):
    with open(tmp_path / "data.csv", "wb") as file:
        file.truncate(50_000_000)
    assert refusal(lambda: npf.read_data(tmp_path / "data.csv", max_bytes=4e7))[1] < 1e6


def test_a_workbook_that_unpacks_past_it(tmp_path):
    stream = io.BytesIO()
    TIDY.to_excel(stream, index=False)
    with zipfile.ZipFile(stream, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 30_000_000)
    assert refusal(lambda: read(tmp_path, stream.getvalue(), max_bytes=2e7))[1] < 5e6
    assert len(read(tmp_path, stream.getvalue(), max_bytes=4e7)) == len(TIDY)


def test_a_sheet_with_far_flung_cells(tmp_path):
    book = openpyxl.Workbook()
    for line in range(1, 200):
        book.active.append([line])
    book.active["XFD200"] = 1
    book.save(tmp_path / "data.xlsx")
    assert refusal(lambda: npf.read_data(tmp_path / "data.xlsx", max_bytes=1e7))[1] < 5e6


def test_compressed_spss_data(tmp_path):
    pyreadstat.write_sav(pd.DataFrame({"y": np.zeros(50_000)}), str(tmp_path / "a"), compress=True)
    assert "unpacks" in refusal(lambda: npf.read_data(tmp_path / "a", max_bytes=1e5))[0]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_limit_is_exact_and_can_be_raised(tmp_path, pack):
    content = (CSV + CSV.split("\n", 1)[1] * 9).encode()
    refusal(lambda: read(tmp_path, pack(content), max_bytes=len(content) - 1))
    for limit in (len(content), float("inf")):
        assert len(read(tmp_path, pack(content), max_bytes=limit)) == 120
    with pytest.raises(npf.DataError, match="max_bytes= is a number"):
        read(tmp_path, pack(content), max_bytes="4 GB")
