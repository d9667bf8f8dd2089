"""A small table, and helpers that write a file and read it back."""

import io

import numpy as np
import openpyxl
import pandas as pd
import xlwt
from openpyxl.utils import get_column_letter, range_boundaries

import nparfactorial as npf

TIDY = pd.DataFrame(
    {
        "drug": ["None", "Bépo", "None", "Bépo"] * 3,
        "site": np.repeat([0, 10, 2], 4),
        "y": [1.5, 2.25, np.nan, 0, 1.125, 9, 3, 4, 1200.5, -2, 0.5, 7],
    }
)
CSV = TIDY.to_csv(index=False, lineterminator="\n")


def summary(data):
    return str(npf.rank_model("y ~ drug | site", data).fit().summary())


def read(tmp_path, content, **options):
    file = tmp_path / "data.csv"
    file.write_bytes(content.encode() if isinstance(content, str) else content)
    return npf.read_data(file, **options)


def ranks(formula, data, **options):
    return npf.rank_model(formula, data, **options).fit().ranks.tolist()


def notes(data):
    return " ".join(data.attrs["notes"])


def _is_empty(cell):
    return pd.isna(cell) or cell == ""


def as_csv(rows):
    width = max(map(len, rows))
    padded = ([*row, *[""] * (width - len(row))] for row in rows)
    cells = (["" if _is_empty(c) else str(c).removesuffix(".0") for c in row] for row in padded)
    return "".join(",".join(row) + "\n" for row in cells)


def workbook(rows, merged=(), formats=None, hidden=()):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append([None if _is_empty(cell) else cell for cell in row])
    for cells in merged:
        book.active.merge_cells(cells)
    for cell, code in (formats or {}).items():
        book.active[cell].number_format = code
    for line in hidden:
        book.active.row_dimensions[line].hidden = True
    book.save(stream)
    return stream.getvalue()


def old_workbook(rows, merged=(), formats=None, hidden=()):
    book, stream = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("data", cell_overwrite_ok=True)
    for left, top, right, bottom in map(range_boundaries, merged):
        sheet.merge(top - 1, bottom - 1, left - 1, right - 1)
    for line, row in enumerate(rows):
        for column, cell in enumerate(row):
            code = (formats or {}).get(f"{get_column_letter(column + 1)}{line + 1}", "General")
            if not _is_empty(cell):
                sheet.write(line, column, cell, xlwt.easyxf(num_format_str=code))
    for line in hidden:
        sheet.row(line - 1).hidden = True
    book.save(stream)
    return stream.getvalue()
