"""A file is written whole or not at all."""

import errno
import io
import os

import pandas as pd
import pytest

import nparfactorial as npf
from nparfactorial.__main__ import main

RES = npf.rank_model("CGI ~ treatment", npf.datasets.load("panic")).fit(inference="auto")
COMMAND = ["CGI ~ treatment", "--example", "panic", "--inference", "auto"]


@pytest.fixture
def full_disk(monkeypatch):
    def refuse(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", refuse)


@pytest.mark.parametrize(("method", "name"), [("to_docx", "a.docx"), ("to_excel", "a.xlsx")])
def test_a_failed_write_keeps_the_old_file_and_leaves_no_other(tmp_path, full_disk, method, name):
    (path := tmp_path / name).write_bytes(b"earlier")
    with pytest.raises(OSError, match=name):
        getattr(RES.ats(), method)(path)
    assert [own.read_bytes() for own in tmp_path.iterdir()] == [b"earlier"]


@pytest.mark.parametrize(("flag", "name"), [("-o", "a.txt"), ("-o", "a.docx"), ("--plot", "a.png")])
def test_so_does_the_command(tmp_path, full_disk, capsys, flag, name):
    (path := tmp_path / name).write_bytes(b"earlier")
    assert main([*COMMAND, flag, str(path)]) == 2
    assert "Cannot write" in capsys.readouterr().err
    assert [own.read_bytes() for own in tmp_path.iterdir()] == [b"earlier"]


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_a_link_stays_one_and_the_file_keeps_its_mode(tmp_path):
    (real := tmp_path / "real.xlsx").write_bytes(b"earlier")
    real.chmod(0o600)
    (link := tmp_path / "link.xlsx").symlink_to(real)
    RES.ats().to_excel(link)
    assert link.is_symlink()
    assert real.stat().st_mode & 0o777 == 0o600
    assert len(pd.read_excel(real, sheet_name=None)) == 1


def test_results_add_their_sheets_to_an_excel_writer(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx", engine="openpyxl") as writer:
        RES.describe().to_excel(writer, sheet_name="medians")
        RES.ats().to_excel(writer)
        RES.ats().to_excel(writer)
    medians, first, second = pd.read_excel(tmp_path / "a.xlsx", sheet_name=None, header=1).values()
    assert "placebo" in medians.to_numpy()
    assert first["p"][0] == second["p"][0] == pytest.approx(RES.ats().pvalue)


def test_a_second_document_in_one_stream_is_refused():
    RES.ats().to_docx(stream := io.BytesIO())
    first = stream.getvalue()
    with pytest.raises(npf.DesignError, match="already holds"):
        RES.wald().to_docx(stream)
    assert stream.getvalue() == first


def test_a_text_stream_is_refused():
    with pytest.raises(npf.DesignError, match="'wb'"):
        RES.ats().to_excel(io.StringIO())
