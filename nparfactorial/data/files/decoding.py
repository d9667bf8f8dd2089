"""From bytes to text: a whole text file, or the labels inside another format."""

import codecs
import re
from typing import Any

import pandas as pd

from ...errors import DataError, Log, listing
from ...labels.text import decoded

BYTEWISE = "latin-1"  # gives each byte a character, so that text can be decoded again later
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def as_utf8(content: bytes, encoding: str | None, log: Log) -> bytes:
    """The same object if it is that already."""
    known = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    even = content[:400:2].count(0)
    odd = content[1:400:2].count(0)
    if known is None and max(even, odd) > len(content[:400]) / 4 > 10 * min(even, odd):
        known = "utf-16-le" if odd > even else "utf-16-be"
    try:
        if known and codecs.lookup(known).name not in ("utf-8", "utf-8-sig"):
            return _strictly(content, known).encode()
        if not content.isascii():
            _strictly(content, "utf-8") if known else content.decode()
        return content
    except UnicodeError:
        text = content.decode("cp1252", errors="replace")
    # Western languages have few accented letters in a row; other code pages have many.
    if "\0" not in text and (strange := re.search(r"[^\x00-\x7f]{4,}|\ufffd|[ÃÂ][\x80-¿]", text)):
        raise DataError(
            f"the text is neither UTF-8 nor Western European (it has {strange[0][:12]!r}). Pass "
            "encoding=, such as 'cp1250', 'cp1251' or 'shift_jis'."
        )
    _caution_on_guess(re.findall(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text), log)
    return text.encode()


def _strictly(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeError as error:
        raise DataError(
            f"the text is not valid {encoding} ({error}). Pass the right encoding=."
        ) from None


def _caution_on_guess(words: list[str], log: Log) -> None:
    log.caution(
        f"The file is not UTF-8, and is read as Windows-1252: {listing(dict.fromkeys(words), 3)}. "
        "If that is misspelt, pass encoding=."
    )


class LabelDecoder:
    """For names and labels that a library has read as `BYTEWISE`."""

    def __init__(self, given: str | None, declared: str | None = None) -> None:
        self._given = given
        self._declared = declared
        self._guessed: list[str] = []
        self._damaged: list[str] = []

    def text(self, label: Any) -> Any:
        if not isinstance(label, str) or label.isascii():
            return label
        content = label.encode(BYTEWISE)
        if self._given:
            return _strictly(content, self._given)
        if self._declared in ("latin1", "cp1252"):  # SAS's default, whatever bytes it was given
            return decoded(content)
        try:
            return content.decode(self._declared or "utf-8")
        except UnicodeError:
            if self._declared:  # SAS cuts long text, also inside a character
                self._damaged.append(text := content.decode(self._declared, "replace"))
            else:
                self._guessed.append(text := str(decoded(content)))
            return text

    def table(self, data: pd.DataFrame) -> pd.DataFrame:
        for position, dtype in enumerate(data.dtypes):
            if dtype.kind in "OU":
                data.isetitem(position, data.iloc[:, position].map(self.text))
        return data.rename(columns=self.text)

    def report(self, log: Log) -> None:
        if self._guessed:
            _caution_on_guess(self._guessed, log)
        if self._damaged:
            log.caution(
                f"The file declares {self._declared}, but some text is not valid in it: "
                f"{listing(dict.fromkeys(self._damaged), 3)}. If more than its end is misspelt, "
                "pass encoding=."
            )
