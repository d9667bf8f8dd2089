"""Locate every field of strictly regular text at array speed, to see how it is spelt."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Ints
from .records import unquoted

_NEWLINE, _QUOTE, _SPACE, _ZERO = b'\n" 0'
_BLOCK = 2**18  # bytes that are looked at in one go, within the processor's cache
_MAX_PLACES = 4


@dataclass(frozen=True)
class Fields:
    content: bytes
    starts: Ints  # [rows, columns], inside any quotes
    lengths: Ints
    has_leading_zero: Bools  # by column

    def text(self, column: int, rows: Ints | slice = slice(None)) -> list[str]:
        content, starts = self.content, self.starts[rows, column]
        spans = zip(starts.tolist(), (starts + self.lengths[rows, column]).tolist(), strict=True)
        return [
            (unquoted if content[end] == _QUOTE else str.strip)(content[start:end].decode())
            for start, end in spans
        ]

    def decimals(self, columns: Ints, mark: str) -> tuple[Ints, Bools, Bools]:
        """The digits after the mark (0 if none or many), and whether 0 is the first or last."""
        data, starts = np.frombuffer(self.content, np.uint8), self.starts[:, columns]
        lengths = self.lengths[:, columns]
        last = starts + lengths - 1
        places = np.zeros(starts.shape, np.int8)
        for count in range(1, _MAX_PLACES + 1):
            places += np.int8(count) * (
                (data.take(last - count, mode="clip") == ord(mark)) & (lengths > count)
            )
        return places, data.take(starts) == _ZERO, data.take(last) == _ZERO


def locate(content: bytes, sep: str, width: int) -> Fields | None:
    """None unless each line has `width` fields and some content, with no space around a field
    and no quote but around one. The content ends in a line break."""
    data, blocks, start = np.frombuffer(content, np.uint8), [], 0
    kind = np.int32 if len(content) < 2**31 else np.int64
    has_quotes, has_leading_zero = b'"' in content, np.zeros(width, bool)
    while start < len(content):
        stop = content.find(b"\n", start + _BLOCK) + 1 or len(content)
        block = data[start:stop]
        ends = _ends_outside_quotes(block, ord(sep)) if has_quotes else _ends(block, ord(sep))
        if ends is None or not _is_rectangular(block, ends, width):
            return None
        starts = np.append(0, ends[:-1] + 1)
        if has_quotes:
            is_quoted = block.take(starts) == _QUOTE
            starts, ends = starts + is_quoted, ends - is_quoted
        first, lengths = block.take(starts), (ends - starts).astype(kind)
        is_filled = lengths > 0
        if ((np.minimum(first, block.take(ends - 1)) <= _SPACE) & is_filled).any():
            return None
        if not is_filled.all() and not is_filled.reshape(-1, width).any(axis=1).all():
            return None
        zeros = np.flatnonzero(first == _ZERO)
        has_leading_zero[zeros[block.take(starts[zeros] + 1) - np.uint8(_ZERO) < 10] % width] = True
        blocks.append(((starts + start).astype(kind), lengths))
        start = stop
    offsets, sizes = (np.concatenate(part).reshape(-1, width) for part in zip(*blocks, strict=True))
    return Fields(content, offsets, sizes, has_leading_zero)


def _ends(block: np.ndarray, sep: int) -> Ints:
    return np.flatnonzero((block == sep) | (block == _NEWLINE))


def _ends_outside_quotes(block: np.ndarray, sep: int) -> Ints | None:
    is_mark = (block == sep) | (block == _NEWLINE) | (block == _QUOTE)
    marks = np.flatnonzero(is_mark)
    is_quote = block.take(marks) == _QUOTE
    quotes = marks[is_quote]
    # Before the block's first byte comes, by wrapping round, its last line break.
    if len(quotes) % 2 or not (is_mark[quotes[::2] - 1].all() and is_mark[quotes[1::2] + 1].all()):
        return None
    return marks[~(np.logical_xor.accumulate(is_quote) | is_quote)]


def _is_rectangular(block: np.ndarray, ends: Ints, width: int) -> bool:
    n_lines = np.count_nonzero(block == _NEWLINE)
    return len(ends) == n_lines * width and bool(
        (block[ends[width - 1 :: width]] == _NEWLINE).all()
    )
