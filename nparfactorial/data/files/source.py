"""Get a file's bytes, within the size limit, and tell its format by them."""

import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ...errors import DataError, suggestion
from .settings import ReadOptions

_BLOCK = 2**20
_MAX_DEFLATION = 1032  # no gzip file unpacks to more than this many times its size

# Each signature has bytes that no header of a text file has: a column may be called PAR1 or RDX2.
_SIGNATURES = {
    "Excel": rb"PK\x03\x04",
    "old Excel": rb"\xd0\xcf\x11\xe0",
    "SAS": rb"\0{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "SPSS": rb"\$FL[23].{60}([\2\3]\0\0\0|\0\0\0[\2\3])",
    "Stata": rb"<stata_dta><header>|[\x66-\x73][\0-\x02]\x01",
}
_SUFFIXES = {
    ".xlsx": "Excel",
    ".xls": "old Excel",
    ".sas7bdat": "SAS",
    ".xpt": "SAS transport",
    ".sav": "SPSS",
    ".dta": "Stata",
}
_PRISM = (
    "a GraphPad Prism file. In Prism, go to the data table, choose File > Export, and save it as "
    "CSV with its column titles"
)
_UNSUPPORTED = {
    rb"PCFFGRA[4F]|(\xef\xbb\xbf)?(<\?xml[^>]*>)?\s*<GraphPadPrismFile": _PRISM,
    rb"PK\x03\x04.*data/sheets/[\w-]+/sheet\.json": _PRISM,  # the zip archive of Prism 10
    rb"(RDX[23]\n)?X\n\0\0\0|RDA[23]\nA\n": "an R data file. Export it with write.csv()",
    rb"PAR1\x15|ARROW1\0\0": "a Parquet or Arrow file. Read it with pandas, and pass the DataFrame",
    rb"\*\*COMPRESSED\*\* ": "a SAS CPORT file. Export it with the XPORT engine",
    rb"BZh[1-9]1AY&SY|\xfd7zXZ\0|7z\xbc\xaf|\x28\xb5\x2f\xfd": "compressed, but not with gzip. "
    "Unpack it first",
    rb"(?i)\s*<(\?xml|!doctype html|html[ >]|table[ >])": "a web page or XML. Open it in a "
    "spreadsheet, and save it as xlsx or CSV",
}


class Source(NamedTuple):
    content: bytes
    file: Path | None  # if reading it again gives the content


def load(path: str | os.PathLike[str], options: ReadOptions) -> Source:
    file = Path(path).expanduser()
    try:
        options.check_size(size := file.stat().st_size, f"{file.name} holds")
        with file.open("rb") as stream:
            content = b"".join(_blocks(stream, max(size, _BLOCK), f"{file.name} holds", options))
    except FileNotFoundError:
        neighbours = os.listdir(file.parent) if os.access(file.parent, os.R_OK) else []
        hint = suggestion(file.name, neighbours)
        raise DataError(f"There is no file {str(path)!r}.{hint}") from None
    except OSError as error:
        reason = error.strerror or error
        raise DataError(f"Cannot read {str(path)!r}: {reason}. Check the path.") from None
    if content.startswith(b"\x1f\x8b"):
        return Source(_unpacked(content, file.name, options), None)
    return Source(content, file.absolute() if file.is_file() else None)


def _blocks(
    stream: BinaryIO | gzip.GzipFile, size: int, what: str, options: ReadOptions
) -> Iterator[bytes]:
    """A pipe does not tell its size, and a gzip file tells it only modulo 4 GiB."""
    total = 0
    while block := stream.read(size):
        options.check_size(total := total + len(block), what)
        yield block


def _unpacked(content: bytes, name: str, options: ReadOptions) -> bytes:
    def blocks() -> Iterator[bytes]:
        stream = gzip.GzipFile(fileobj=io.BytesIO(content))
        return _blocks(stream, _BLOCK, f"{name} unpacks to", options)

    try:
        if len(content) * _MAX_DEFLATION > options.max_bytes:
            sum(map(len, blocks()))  # to meet the limit before any block is kept
        return b"".join(blocks())
    except (OSError, EOFError, zlib.error) as error:
        raise DataError(
            f"{name} is a damaged or incomplete gzip file ({error}). Copy or compress it again."
        ) from None


def format_of(content: bytes, name: str) -> str:
    """By content, since a name can mislead. The name only says what a damaged file was."""
    for signature, what in _UNSUPPORTED.items():
        if re.match(signature, content, re.S):
            raise DataError(f"{name} is {what}.")
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, content, re.S):
            return kind
    named = _SUFFIXES.get(Path(name).suffix.lower())
    start = content[:_BLOCK]
    if named and (re.search(rb"[\0-\x08]", start) or not re.search(rb"[\r\n]", start)):
        return named
    return "text"
