"""Read a data file of any supported kind. Only `read_data` is public."""

import gzip
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import pandas as pd

from ..errors import USER_ERRORS, DataError, Log, suggestion
from . import binary
from .delimited import read_delimited
from .grid import ReadOptions

__all__ = ["read_data"]


class _Format(NamedTuple):
    read: Callable[[bytes, ReadOptions, Log], pd.DataFrame]
    options: tuple[str, ...]
    suffix: str | None = None
    signatures: tuple[bytes, ...] = ()


_GRID, _ENCODED = ("decimal", "skiprows", "na_values"), ("encoding",)
_FORMATS = {
    "text": _Format(read_delimited, ("sep", *_ENCODED, *_GRID)),
    "Excel": _Format(binary.read_excel, ("sheet", *_GRID), ".xlsx", (b"PK\x03\x04",)),
    "SAS": _Format(binary.read_sas, _ENCODED, ".sas7bdat", (b"\0" * 12 + b"\xc2\xea\x81\x60",)),
    "SAS transport": _Format(binary.read_xport, _ENCODED, ".xpt", (b"HEADER RECORD*******",)),
    "SPSS": _Format(binary.read_spss, _ENCODED, ".sav", (b"$FL2", b"$FL3")),
    "Stata": _Format(binary.read_stata, (), ".dta", (b"<stata_dta>",)),
}
_UNSUPPORTED = {
    (b"\xd0\xcf\x11\xe0",): "an old or password-protected Excel file. Save it as plain xlsx or CSV",
    (b"RDX", b"X\n\0"): "an R data file. Export it with write.csv()",
    (b"PAR1", b"ARROW1"): "a Parquet or Arrow file. Read it with pandas, and pass the DataFrame",
    (b"**COMPRESSED**",): "a SAS CPORT file. Export it with the XPORT engine",
}


def read_data(
    path: str | os.PathLike[str],
    *,
    sep: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    skiprows: int | None = None,
    sheet: str | int | None = None,
    na_values: Sequence[str] | None = None,
) -> pd.DataFrame:
    """Read CSV or other delimited text, xlsx, SAS (sas7bdat, xpt), SPSS or Stata data.

    The options are needed only where a file is ambiguous; the error then names the one to pass.
    What was skipped, such as a title above the header, is listed in ``data.attrs["notes"]``.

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
    sheet : str or int, optional
        The name of a worksheet, or its position from 0.
    na_values : list of str, optional
        The texts that mean a missing value, in place of ``NA`` and ``.``. An empty field always
        does, and ``None`` is a label like any other.

    Raises
    ------
    DataError
        If the file is missing, damaged or ambiguous, or needs an extra that is not installed.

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
    options = ReadOptions(sep, decimal, encoding, skiprows, sheet, na_values)
    content, log = _content(path), Log()
    name = Path(path).name
    kind = _kind(content, name)
    for option, value in vars(options).items():
        if value is not None and option not in _FORMATS[kind].options:
            raise DataError(
                f"{option}= does not apply to {name!r}, which is {kind} data. Leave it out."
            )
    try:
        data = _FORMATS[kind].read(content, options, log)
    except USER_ERRORS as error:
        raise DataError(f"{name}: {error}") from None
    except Exception as error:  # each library has its own errors for a damaged file
        raise DataError(
            f"{name} cannot be read as {kind} data ({type(error).__name__}: {error}). Export it "
            "again, or save it as CSV."
        ) from error
    data.attrs = {"notes": [note for note in log.notes if note not in log.cautions]}
    log.warn()
    return data


def _content(path: str | os.PathLike[str]) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"read_data() takes the path of a file, not {type(path).__name__}.")
    file = Path(path).expanduser()
    try:
        content = file.read_bytes()
        return gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except FileNotFoundError:
        neighbours = os.listdir(file.parent) if os.access(file.parent, os.R_OK) else []
        message = f"There is no file {str(path)!r}.{suggestion(file.name, neighbours)}"
    except Exception as error:
        reason = getattr(error, "strerror", None) or error
        message = f"Cannot read {str(path)!r}: {reason}. Check the path and the file."
    raise DataError(message)


def _kind(content: bytes, name: str) -> str:
    """By content, since a name can mislead."""
    for signatures, what in _UNSUPPORTED.items():
        if content.startswith(signatures):
            raise DataError(f"{name} is {what}.")
    signed = [kind for kind, known in _FORMATS.items() if content.startswith(known.signatures)]
    named = [kind for kind, known in _FORMATS.items() if Path(name).suffix.lower() == known.suffix]
    return [*signed, *named, "text"][0]
