"""Locate every field of strictly regular text at array speed, to see how it is spelt."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from ....numerics.arrays import Bools, Ints
from .splitting import unquoted

_NEWLINE, _RETURN, _QUOTE, _SPACE, _ZERO = b'\n\r" 0'
_BLOCK = 2**20  # bytes that one thread looks at in one go
_MAX_THREADS = 6  # as many as pandas parses with
_MAX_PLACES = 4
_PEEKED_ROWS = 50
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class _Block(NamedTuple):
    """Some whole lines."""

    offset: int
    data: np.ndarray
    ends: Ints  # [rows, columns]: the separator or line break after each field
    longest: Ints  # by column, with any quotes
    has_leading_zero: Bools
    may_be_padded: Bools  # some field ends like 1.50
    extra: int  # the most that quotes and a carriage return add to a field

    def spans(self, columns: Ints | list[int]) -> tuple[Ints, Ints]:
        """Where the fields start and end, inside any quotes: [columns, rows]."""
        after_line = np.append(-1, self.ends[:-1, -1])
        columns = np.asarray(columns)
        starts = np.where(columns[:, None] > 0, self.ends.T[columns - 1], after_line) + 1
        ends = self.ends.T[columns]
        ends = ends - (self.data.take(ends - 1) == _RETURN)
        is_quoted = self.data.take(starts) == _QUOTE
        return starts + is_quoted, ends - is_quoted

    def decimals(self, columns: Ints, mark: str) -> Ints:
        """By column: the fewest decimals, the most that end in 0, and 1 if a mark cannot stand
        for thousands."""
        starts, ends = self.spans(columns)
        places = np.zeros(starts.shape, np.int8)
        for count in range(1, _MAX_PLACES + 1):
            at = ends - (count + 1)
            places += np.int8(count) * (
                (self.data.take(at, mode="clip") == ord(mark)) & (at >= starts)
            )
        is_decimal = (places > 0) & ((places != 3) | (self.data.take(starts) == _ZERO))
        fewest = np.where(places > 0, places, np.int8(_MAX_PLACES + 1)).min(axis=1)
        padded = (places * (self.data.take(ends - 1) == _ZERO)).max(axis=1)
        return np.array([fewest, padded, is_decimal.any(axis=1)])

    def have_whole_numbers(self, columns: Ints) -> Bools:
        """By column of numbers: whether a field ends in two digits, with no point close before."""
        lengths = np.diff(self.ends.ravel(), prepend=-1).reshape(self.ends.shape)[:, columns] - 1
        row, column = np.nonzero((lengths > 1) & (lengths < len("1.250") + self.extra))
        ends = self.ends[row, columns[column]]
        starts = ends - lengths[row, column]
        ends = ends - (self.data[ends - 1] == _RETURN)
        ends = ends - (self.data[ends - 1] == _QUOTE)
        is_whole = (self.data[ends - 2] - np.uint8(_ZERO) < 10) & (ends - 2 >= starts)
        for back in range(1, _MAX_PLACES + 1):
            is_whole &= self.data[np.maximum(ends - back, starts)] != ord(".")
        return np.bincount(column[is_whole], minlength=len(columns)) > 0


class Fields:
    def __init__(self, content: bytes, blocks: list[_Block]) -> None:
        self.content = content
        self._blocks = blocks
        self.n_rows = sum(len(block.ends) for block in blocks)
        self.longest = np.max([block.longest for block in blocks], axis=0)
        self.has_leading_zero = np.any([block.has_leading_zero for block in blocks], axis=0)
        self.may_be_padded = np.any([block.may_be_padded for block in blocks], axis=0)

    def text(self, column: int, wanted: Bools | None = None) -> list[str]:
        """Of all rows, or of those wanted."""
        cells: list[str] = []
        for starts, ends in self._spans(column, wanted):
            cells += self._decoded(starts, ends)
        return cells

    def common_text(self, column: int, wanted: Bools) -> str | None:
        """The text of the wanted rows, if all have the same bytes."""
        starts, ends = np.hstack(list(self._spans(column, wanted)))
        data = np.frombuffer(self.content, np.uint8)
        length = ends[0] - starts[0]
        # From one byte past the end, where a closing quote would stand.
        is_same = (ends - starts == length).all() and all(
            np.ptp(data[ends - back]) == 0 for back in range(length + 1)
        )
        if not is_same:
            return None
        return self._decoded(starts[:1], ends[:1])[0]

    def _decoded(self, starts: Ints, ends: Ints) -> list[str]:
        content = self.content
        return [
            (unquoted if content[end] == _QUOTE else str.strip)(content[start:end].decode())
            for start, end in zip(starts.tolist(), ends.tolist(), strict=True)
        ]

    def _spans(self, column: int, wanted: Bools | None) -> Iterator[Ints]:
        first = 0
        for block in self._blocks:
            rows = slice(None) if wanted is None else wanted[first : first + len(block.ends)]
            yield np.array([part[0, rows] for part in block.spans([column])], int) + block.offset
            first += len(block.ends)

    def have_whole_numbers(self, columns: Ints) -> Bools:
        """Such as 980, in columns whose first rows do not rule out that points mark thousands."""
        first = self._blocks[0]
        peek = first._replace(ends=first.ends[:_PEEKED_ROWS])
        is_open = peek.decimals(columns, ".")[2] == 0
        if is_open.any():
            by_block = _in_threads(lambda b: b.have_whole_numbers(columns[is_open]), self._blocks)
            is_open[is_open] = np.any(by_block, axis=0)
        return is_open

    def ambiguities(self, columns: Ints, mark: str) -> tuple[Bools, Bools]:
        """Whether there may be 1.10 beside 1.1, and whether every mark may be for thousands."""
        by_block = np.array(_in_threads(lambda block: block.decimals(columns, mark), self._blocks))
        fewest = by_block[:, 0].min(axis=0)
        padded, is_decimal = by_block[:, 1:].max(axis=0)
        return fewest < padded, (fewest == 3) & (is_decimal == 0)


def _in_threads(job: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    if len(items) == 1:
        return [job(items[0])]
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MAX_THREADS)) as pool:
        return list(pool.map(job, items))


def locate(content: bytes, span: range, sep: str, width: int, mark: str) -> Fields | None:
    """None unless each line has `width` fields, with no space around a field and no quote but
    around one. The span ends with a line break."""
    cuts = [span.start]
    while cuts[-1] < span.stop:
        cuts.append(content.find(b"\n", cuts[-1] + _BLOCK, span.stop) + 1 or span.stop)
    data = np.frombuffer(content, np.uint8)
    has_quotes = content.find(b'"', span.start) >= 0

    def scan(cut: tuple[int, int]) -> _Block | None:
        return _scanned(cut[0], data[slice(*cut)], ord(sep), width, ord(mark), has_quotes)

    blocks = _in_threads(scan, list(pairwise(cuts)))
    return Fields(content, list(filter(None, blocks))) if blocks and all(blocks) else None


def _scanned(
    offset: int, data: np.ndarray, sep: int, width: int, mark: int, has_quotes: bool
) -> _Block | None:
    is_newline = data == _NEWLINE
    is_return = data == _RETURN
    is_end = is_newline | (data == sep)
    is_edge = is_end | is_return  # of a field's content
    if has_quotes:
        is_edge |= data == _QUOTE
    ends = _ends_outside_quotes(data, is_edge) if has_quotes else np.flatnonzero(is_end)
    if ends is None or (is_return[:-1] > is_newline[1:]).any():
        return None
    n_lines = np.count_nonzero(is_newline)
    if len(ends) != n_lines * width or not is_newline[ends[width - 1 :: width]].all():
        return None
    is_space = (data <= _SPACE) > is_edge
    if has_quotes and sep <= _SPACE:
        is_space |= data == sep
        is_space[ends] = False
    if _has_outer_spaces(data, np.flatnonzero(is_space), is_edge, ends):
        return None

    def columns_at(places: Ints) -> Bools:
        return np.bincount(np.searchsorted(ends, places) % width, minlength=width) > 0

    is_zero = data == _ZERO
    is_digit = data - np.uint8(_ZERO) < 10
    leading = is_zero[:-1] & is_digit[1:]
    leading[1:] &= is_edge[:-2]
    trailing = np.flatnonzero(is_digit[:-2] & is_zero[1:-1] & is_edge[2:])
    is_padded = np.zeros(len(trailing), bool)
    is_inside = np.ones(len(trailing), bool)
    for back in range(1, _MAX_PLACES):
        is_padded |= is_inside & (data.take(trailing - back, mode="wrap") == mark)
        is_inside &= is_digit.take(trailing - back, mode="wrap")
    offsets: Ints = ends.astype(np.int32 if len(data) < 2**31 else np.int64)
    lengths = np.diff(offsets, prepend=offsets.dtype.type(-1)).reshape(-1, width)
    return _Block(
        offset,
        data,
        offsets.reshape(-1, width),
        np.ascontiguousarray(lengths.T).max(axis=1) - 1,
        columns_at(np.flatnonzero(leading)),
        columns_at(trailing[is_padded]),
        2 * has_quotes + int(is_return.any()),
    )


def _ends_outside_quotes(data: np.ndarray, is_edge: Bools) -> Ints | None:
    edges = np.flatnonzero(is_edge)
    kinds = data.take(edges)
    is_quote = kinds == _QUOTE
    quotes = edges.compress(is_quote)
    # Before the first byte comes, by wrapping round, the last line break.
    if len(quotes) % 2 or not (is_edge[quotes[::2] - 1].all() and is_edge[quotes[1::2] + 1].all()):
        return None
    return edges.compress(~(np.logical_xor.accumulate(is_quote) | is_quote | (kinds == _RETURN)))


def _has_outer_spaces(data: np.ndarray, spaces: Ints, is_edge: Bools, ends: Ints) -> bool:
    spaces = spaces[is_edge[spaces - 1] | is_edge[spaces + 1]]
    if not len(spaces):
        return False
    # That in a quoted "Lyon, France" stands beside a comma, but at no end of the field.
    field = np.searchsorted(ends, spaces)
    before = np.append(-1, ends)[field]
    after = ends[field] - (data[ends[field] - 1] == _RETURN)
    return bool((np.minimum(spaces - before, after - spaces) <= 2).any())
