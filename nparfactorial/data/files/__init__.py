"""Read a data file of any supported kind. Only `read_data` is public."""

import os
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Literal, NamedTuple

import pandas as pd

from ...errors import USER_ERRORS, DataError
from ...limits import MAX_FILE_BYTES
from ..advice.recorded_once import redcap_advice
from .delimited.reader import read_delimited
from .excel.xls import read_xls
from .excel.xlsx import read_xlsx
from .layout.summary_rows import caution_on_summary_names, find_summaries, tell_of_summaries
from .remarks import Remarks
from .settings import ReadOptions, as_texts
from .source import Source, format_of, load
from .statistics_packages.sas import read_sas, read_xport
from .statistics_packages.spss import read_spss
from .statistics_packages.stata import read_stata

__all__ = ["read_data"]


class _Format(NamedTuple):
    read: Callable[[Source, ReadOptions, Remarks], pd.DataFrame]
    options: tuple[str, ...] = ("encoding",)


_OF_ALL_FORMATS = ("na_values", "max_bytes")
_OF_SHEETS = ("decimal", "skiprows", "header_rows", "skipfooter")
_FORMATS = {
    "text": _Format(read_delimited, ("sep", "encoding", "text_columns", *_OF_SHEETS)),
    "Excel": _Format(read_xlsx, ("sheet", *_OF_SHEETS)),
    "old Excel": _Format(read_xls, ("sheet", "encoding", *_OF_SHEETS)),
    "SAS": _Format(read_sas),
    "SAS transport": _Format(read_xport),
    "SPSS": _Format(read_spss),
    "Stata": _Format(read_stata),
}


def read_data(
    path: str | os.PathLike[str],
    *,
    sep: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    skiprows: int | None = None,
    header_rows: int | None = None,
    skipfooter: int | None = None,
    sheet: str | int | None = None,
    na_values: Sequence[str | float] | None = None,
    text_columns: Sequence[str] | None = None,
    max_bytes: float = MAX_FILE_BYTES,
) -> pd.DataFrame:
    """Read CSV or other delimited text, Excel (xlsx, xls), SAS (sas7bdat, xpt), SPSS or Stata.

    The options are needed only where a file is ambiguous; the error then names the one to pass.

    Parameters
    ----------
    path : str or Path
        A local file, which may be compressed with gzip.
    sep : str, optional
        The character between fields.
    decimal : {".", ","}, optional
    encoding : str, optional
        Such as ``"cp1250"``.
    skiprows : int, optional
        The number of lines above the header.
    header_rows : int, optional
        The number of rows of the header, which are joined into names such as ``wt_1``.
    skipfooter : int, optional
        The number of rows below the data, not counting empty ones. By default, rows of means,
        deviations and totals are set aside with a warning; 0 keeps them.
    sheet : str or int, optional
        The name of a worksheet, or its position from 0.
    na_values : list of str or float, optional
        The texts, numbers and value labels that mean a missing value, in place of ``NA``, ``.``,
        ``#N/A`` and codes with a label such as "missing". An empty field always does, and ``None``
        is a label like any other.
    text_columns : list of str, optional
        Columns of delimited text that stay text although they look like numbers, such as ids.
    max_bytes : float, default 1e9
        The largest size that is read, after unpacking.

    Returns
    -------
    DataFrame
        What was skipped or read as missing is listed in its ``attrs["notes"]``, and the labels of
        SPSS's and Stata's codes in ``attrs["value_labels"]``.

    Raises
    ------
    DataError
        If the file is missing, damaged, ambiguous or too large, or needs an extra that is absent.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import nparfactorial as npf
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "trial.csv")
    ...     _ = file.write_text("Trial 7\\ndrug;weight\\nNone;1,5\\nA;.\\n")
    ...     npf.read_data(file).to_dict("list")
    {'drug': ['None', 'A'], 'weight': [1.5, nan]}
    """
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"read_data() takes the path of a file, not {type(path).__name__}.")
    options = ReadOptions(
        sep,
        decimal,
        encoding,
        skiprows,
        header_rows,
        skipfooter,
        sheet,
        as_texts(na_values),
        as_texts(text_columns),
        max_bytes,
    )
    source = load(path, options)
    name = Path(path).name
    kind = format_of(source.content, name)
    applying = (*_FORMATS[kind].options, *_OF_ALL_FORMATS)
    for option in (field.name for field in fields(options)):
        if getattr(options, option) is not None and option not in applying:
            raise DataError(
                f"{option}= does not apply to {name!r}, which is {kind} data. Leave it out."
            )
    try:
        data, remarks = _read(_FORMATS[kind], source, options)
    except USER_ERRORS as error:
        raise DataError(f"{name}: {error}") from None
    except MemoryError:
        raise DataError(f"{name} does not fit in memory. Export fewer rows or columns.") from None
    except Exception as error:  # each library has its own errors for a damaged file
        is_text = isinstance(error, UnicodeError) or "encoding" in str(error)
        advice = "Pass the right encoding=" if is_text else "Export it again, or save it as CSV"
        raise DataError(
            f"{name} cannot be read as {kind} data ({type(error).__name__}: {error}). {advice}."
        ) from error
    if advice := redcap_advice(data):
        remarks.log.note(advice)
    data.attrs = remarks.as_attrs()
    return data


def _read(kind: _Format, source: Source, options: ReadOptions) -> tuple[pd.DataFrame, Remarks]:
    remarks = Remarks()
    data = kind.read(source, options, remarks)
    if "skipfooter" not in kind.options or options.skipfooter is not None:
        return data, remarks
    summaries = find_summaries(data)
    whole = data
    if summaries.are_evident:  # read again, since a word such as "Mean" has made its column text
        remarks = Remarks()
        data = kind.read(source, replace(options, skipfooter=summaries.n_rows), remarks)
    if summaries.n_rows:
        tell_of_summaries(whole, summaries, remarks.log)
    caution_on_summary_names(data, remarks.log)
    return data, remarks
