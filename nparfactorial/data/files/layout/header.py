"""Find the header, which may have several rows, and name the columns."""

from collections import Counter

from ....errors import DataError, Log, count_of, listing
from ....labels.column_names import NAME_SEPARATORS
from ....labels.text import is_number
from ..grid import Header, Row, as_names
from ..remarks import Remarks
from ..settings import ReadOptions
from .descriptions import count_descriptions
from .lines import Lines
from .tiers import MAX_TIERS, MergeEnds, Path, Tiers
from .wide_calls import wide_calls

_ROW_TITLES = "row"  # Prism leaves their column without a name


def read_header(
    sample: list[Row], options: ReadOptions, remarks: Remarks, ends: MergeEnds | None = None
) -> Header:
    count = options.header_rows
    if len(sample) <= (count or 1):
        raise DataError("there are no rows of data below a header. Check the file.")
    lines = Lines(sample, options.na_values or ())
    is_placed = options.skiprows is not None
    main = 0 if is_placed else lines.below_titles()
    tiers = _evident_tiers(lines, main, ends or {}, Log() if count else remarks.log)
    if count and (tiers or count > 1):
        tiers = _counted_tiers(lines, tiers or Tiers(lines, main, main, ends or {}), count)
    start = tiers.top if tiers else main
    if start:
        skipped = count_of(start, "line")
        remarks.log.note(f"Skipped {skipped} above the header in line {sample[start][0]}.")
    if tiers:
        main = min(max(main, tiers.top), tiers.bottom)
        names = _joined_names(tiers, lines, main, bool(count), remarks)
        header = Header(start, tiers.bottom, sample[main][1], names)
    else:
        short = lines.lacks_first_name(main, is_placed)
        if not is_placed:
            lines.check_names(main)
        cells = sample[main][1]
        header = Header(main, main, cells, [""] * short + as_names(cells), short)
    if not count and not header.short:
        header.position += count_descriptions(lines, header, remarks.log)
    return header


def _evident_tiers(lines: Lines, main: int, ends: MergeEnds, log: Log) -> Tiers | None:
    """`main` is the first row that is too full for a title."""
    cells = lines.rows[main]
    is_plain = len(set(cells)) == len(cells) and all(cells[1:])
    for top in range(max(main - MAX_TIERS + 1, 0), main + (not is_plain)):
        tiers, doubts = _with_lower_rows(Tiers(lines, top, top, ends), lines)
        if _is_header(tiers, lines, main):
            for position in doubts:
                log.caution(_doubt(lines, tiers, position))
            return tiers
    return None


def _doubt(lines: Lines, tiers: Tiers, position: int) -> str:
    count = position - tiers.top
    taken = "part of the header"
    other = "holds data"
    if position > tiers.bottom:
        count += 1
        taken = "data"
        other = "is part of the header"
    return (
        f"Line {lines.numbers[position]} is read as {taken}: {listing(lines.rows[position], 7)}. "
        f"If it {other}, pass skiprows={lines.numbers[tiers.top] - 1}, header_rows={count}."
    )


def _with_lower_rows(tiers: Tiers, lines: Lines) -> tuple[Tiers, list[int]]:
    """Also the rows that might be either names or data."""
    doubts = []
    while tiers.size <= MAX_TIERS and tiers.bottom + 2 < len(lines.rows):
        deeper = tiers.of_rows(tiers.top, tiers.bottom + 1)
        verdict = deeper.of_last_row()
        if not verdict.is_evident:
            doubts.append(deeper.bottom)
        if not verdict.holds_names:
            break
        tiers = deeper
    return tiers, doubts


def _is_header(tiers: Tiers, lines: Lines, main: int) -> bool:
    if tiers.top == main:
        labels = list(filter(None, lines.rows[main]))
        repeats = len(set(labels)) < len(labels)
        if tiers.bottom > main:
            return bool(tiers.blocks) or repeats
        # A single name before a nameless column may be followed by anything.
        has_replicates = len(tiers.blocks) > 1 or (repeats and bool(tiers.blocks))
        return has_replicates and lines.has_names(main)
    if tiers.may_be_title(main) or tiers.bottom < main - 1:
        return False
    if tiers.bottom >= main or not lines.has_names(main):
        return True
    # The first row of data may start with a word, such as "baseline" above the days.
    cells = [lines.cell(main, column) for column in tiers.grouped]
    return len(tiers.blocks) > 1 and any(is_number(cell) and not cell.isdigit() for cell in cells)


def _counted_tiers(lines: Lines, detected: Tiers, count: int) -> Tiers:
    """With `header_rows`. A row below a title that is followed by numbers ends the header."""
    top = detected.top
    is_followed_by_data = detected.size == 1 and lines.has_amounts(detected.bottom + 1)
    if is_followed_by_data or (top and detected.size > count):
        top = max(detected.bottom - count + 1, 0)
    if top + count >= len(lines.rows):
        raise DataError(f"header_rows={count} leaves no rows of data. Pass a lower number.")
    return detected.of_rows(top, top + count - 1)


def _joined_names(
    tiers: Tiers, lines: Lines, main: int, is_asked: bool, remarks: Remarks
) -> list[str]:
    """The lowest names stay as they are if they tell the columns apart, unless `is_asked`."""
    single = {column: tiers.name_of_single(column, main) for column in tiers.single}
    counts = Counter(single.values())
    for column, name in single.items():
        if counts[name] > 1:
            single[column] = "_".join(tiers.paths[column])
    parts = tiers.parts()
    lowest = {column: lines.cell(tiers.bottom, column) for column in parts}
    are_names = tiers.bottom == main or not any(map(is_number, lowest.values()))
    are_distinct = len(set(lowest.values()) - {"", *single.values()}) == len(lowest)
    keeps_lowest = bool(parts) and tiers.size > 1 and are_names and are_distinct and not is_asked
    if parts and not keeps_lowest and single.get(0) == "":
        single[0] = _ROW_TITLES
    joined = _joined(parts)
    names = single | (lowest if keeps_lowest else joined)
    columns = {joined[column]: path for column, path in parts.items()}
    beside = list(filter(None, single.values()))
    if keeps_lowest:
        _tell_of_lowest(tiers, lowest, columns, beside, remarks)
    elif parts:
        _tell_of_joined(tiers, columns, beside, remarks)
    return as_names(names.get(column, "") for column in range(max(tiers.paths) + 1))


def _joined(parts: dict[int, Path]) -> dict[int, str]:
    """By a separator at which stacked() and repeated() can split the names again."""
    is_taken = any("_" in part for path in parts.values() for part in path)
    separator = NAME_SEPARATORS[1 if is_taken else 0]
    return {column: separator.join(path) for column, path in parts.items()}


def _tell_of_joined(
    tiers: Tiers, columns: dict[str, Path], beside: list[str], remarks: Remarks
) -> None:
    what = "Columns under one name are numbered"
    if tiers.size > 1:
        what = f"The {tiers.size} rows of the header are joined into names"
    remarks.log.note(f"{what}: {listing(columns)}.")
    remarks.advise_on_shape(list(columns), wide_calls(columns, beside))


def _tell_of_lowest(
    tiers: Tiers,
    lowest: dict[int, str],
    columns: dict[str, Path],
    beside: list[str],
    remarks: Remarks,
) -> None:
    blocks = "; ".join(
        f"{tiers.paths[block[0]][0]!r} stands over {listing(map(lowest.get, block), 4)}"
        for block in tiers.blocks[:4]
    )
    remarks.log.note(f"Of the header's {tiers.size} rows, the last names the columns: {blocks}.")
    advice = wide_calls(columns, beside)
    if len(tiers.blocks) > 1:
        advice = f"To use the upper names, read the file with header_rows={tiers.size}. {advice}"
    remarks.advise_on_shape(list(lowest.values()), advice.strip())
