"""Sections as text, HTML, CSV or JSON. Labels stay text in every one of them."""

import csv
import html
import io
import json
import math
import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from numbers import Real

import numpy as np
import pandas as pd

from ...options import Label
from ..tables import format_cell, row_labels

WIDTH = 78
_MAX_SHOWN_ROWS = 300


@dataclass(frozen=True)
class Section:
    title: str
    facts: dict[str, str] = field(default_factory=dict)
    table: pd.DataFrame | None = None
    notes: list[str] = field(default_factory=list)
    numbers: dict[str, object] = field(default_factory=dict)  # what the facts round, for JSON
    excerpt: pd.DataFrame | None = None  # what stands for it in print, such as its strongest rows
    text: list[str] = field(default_factory=list)  # paragraphs, before the facts
    # Programs pick the released sections by their place, so JSON lists later ones under this key.
    key: str | None = None
    has_users_columns: bool = False  # whose names must stay as they are
    cautions: Sequence[str] = ()  # those of the notes that are warnings

    @property
    def shown(self) -> pd.DataFrame | None:
        return self.table if self.excerpt is None else self.excerpt

    @property
    def marked_notes(self) -> list[str]:
        """For a reader, who must tell a warning from a remark."""
        cautions = set(self.cautions)
        return [f"Warning: {note}" if note in cautions else note for note in self.notes]


def records(table: pd.DataFrame) -> Iterator[tuple[Label, tuple[object, ...]]]:
    """Each row's label and values."""
    return zip(row_labels(table.index), table.itertuples(index=False), strict=True)


def formatted(table: pd.DataFrame, blank_repeats: bool = True) -> list[list[str]]:
    """The header and rows of a table for reading, labels first."""
    shown = table.head(_MAX_SHOWN_ROWS)
    previous = None
    rows = [[*map(str, table.index.names), *table.columns]]
    for label, values in records(shown):
        stubs = list(map(str, label))
        for i in range(len(label) - 1):
            if blank_repeats and previous and label[: i + 1] == previous[: i + 1]:
                stubs[i] = ""
        cells = map(format_cell, table.columns, values)
        rows.append([" ".join(text.splitlines()) for text in (*stubs, *cells)])
        previous = label
    return rows


def notes_of(section: Section) -> list[str]:
    table = section.table
    count = 0 if section.shown is None else min(len(section.shown), _MAX_SHOWN_ROWS)
    if table is None or count == len(table):
        return section.marked_notes
    which = "first" if section.excerpt is None else "strongest"
    shown = f"The {which} {count} of {len(table):,} rows are shown"
    return [f"{shown}; the result's table has all.", *section.marked_notes]


def _wrapped(text: str, first: str) -> list[str]:
    wrapper = textwrap.TextWrapper(WIDTH, initial_indent=first, subsequent_indent=" " * len(first))
    wrapper.break_long_words = wrapper.break_on_hyphens = False
    return wrapper.wrap(text)


def _columns_wide(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(
        (unicodedata.east_asian_width(c) in "WF") + (not unicodedata.combining(c)) for c in text
    )


def _text_table(table: pd.DataFrame) -> list[str]:
    rows = formatted(table)
    stubs = table.index.nlevels
    widths = [max(map(_columns_wide, column)) for column in zip(*rows, strict=True)]
    gap = " " * (3 if sum(widths) + 3 * len(widths) <= WIDTH else 2)
    lines = []
    for row in rows:
        cells = []
        for index, (text, width) in enumerate(zip(row, widths, strict=True)):
            pad = " " * (width - _columns_wide(text))
            cells.append(text + pad if index < stubs else pad + text)
        lines.append(gap.join(cells).rstrip())
    return [lines[0], "-" * (sum(widths) + len(gap) * (len(widths) - 1)), *lines[1:]]


def as_text(sections: list[Section]) -> str:
    blocks = []
    for section in sections:
        indent = max(map(len, section.facts), default=0) + 2
        wrapped = (_wrapped(v, f"{k}:".ljust(indent)) for k, v in section.facts.items())
        facts = [line for lines in wrapped for line in lines]
        table = [] if section.shown is None else _text_table(section.shown)
        notes = [line for note in notes_of(section) for line in _wrapped(note, "* ")]
        text = (_wrapped(paragraph, "") for paragraph in section.text)
        body = "\n\n".join("\n".join(part) for part in (*text, facts, table, notes) if part)
        blocks.append(f"{section.title}\n{'=' * WIDTH}\n{body}")
    return "\n\n".join(blocks)


def _html_text(text: str) -> str:
    # MathJax pairs dollar signs only inside one element.
    return html.escape(text).replace("$", "<span>$</span>")


def _html_row(row: list[str], stubs: int, tag: str) -> str:
    cells = (
        f'<th style="text-align:left;padding:2px 10px">{_html_text(text)}</th>'
        if index < stubs
        else f'<{tag} style="text-align:right;padding:2px 10px">{_html_text(text)}</{tag}>'
        for index, text in enumerate(row)
    )
    return f"<tr>{''.join(cells)}</tr>"


def as_html(sections: list[Section]) -> str:
    parts = ['<div class="nparfactorial tex2jax_ignore mathjax_ignore" style="max-width:56em">']
    for section in sections:
        parts.append(f'<h4 style="margin:1.2em 0 0.3em">{_html_text(section.title)}</h4>')
        parts += [f'<p style="margin:0.3em 0">{_html_text(text)}</p>' for text in section.text]
        for name, fact in section.facts.items():
            parts.append(f"<div><b>{_html_text(name)}:</b> {_html_text(fact)}</div>")
        if (table := section.shown) is not None:
            header, *rows = formatted(table)
            stubs = table.index.nlevels
            parts += [
                '<table style="border-collapse:collapse;margin:0.5em 0;border-top:1px solid;'
                'border-bottom:1px solid;font-variant-numeric:tabular-nums">',
                f'<thead style="border-bottom:1px solid">{_html_row(header, stubs, "th")}</thead>',
                "<tbody>",
                *(_html_row(row, stubs, "td") for row in rows),
                "</tbody></table>",
            ]
        if notes := notes_of(section):
            items = "".join(f"<li>{_html_text(note)}</li>" for note in notes)
            parts.append(f'<ul style="margin:0.3em 0;font-size:90%">{items}</ul>')
    return "\n".join([*parts, "</div>"])


def _csv_cell(value: object) -> object:
    """Spreadsheets run text that starts like a formula; an apostrophe keeps it text."""
    runs = isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value)
    return f"'{value}" if runs else value


def as_csv(sections: list[Section]) -> str:
    rows: list[Sequence[object]] = []
    for section in sections:
        rows += [[section.title], *([text] for text in section.text), *section.facts.items()]
        if (table := section.table) is not None:
            rows.append([*table.index.names, *table.columns])
            rows += [[*label, *values] for label, values in records(table)]
        rows += [*([note] for note in section.notes), []]
    return "".join(map(_csv_line, rows[:-1]))


def _csv_line(row: Sequence[object]) -> str:
    """The writer quotes only the characters of its own line end, so that has both."""
    out = io.StringIO()
    csv.writer(out, lineterminator="\r\n").writerow(map(_csv_cell, row))
    return out.getvalue()[:-2] + "\n"


def _json_value(value: object) -> object:
    """JSON has neither NaN nor infinity: they become null and "inf"."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, Real) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value if value is None or isinstance(value, str | Real) else str(value)


def _distinct(names: list[str]) -> list[str]:
    """A factor keeps its name, and a label of ours that has the same gets an underscore."""
    distinct = list(names)
    for place in (0, -1):  # ours are "endpoint", and the last, such as "term" or "contrast"
        is_ours = place == -1 or names[0] == "endpoint"
        while is_ours and distinct.count(distinct[place]) > 1:
            distinct[place] += "_"
    return distinct


def _json_section(section: Section) -> dict[str, object]:
    entry: dict[str, object] = {"title": section.title, "facts": section.facts}
    entry |= {"text": section.text} if section.text else {}
    entry |= {name: _json_value(value) for name, value in section.numbers.items()}
    if (table := section.table) is not None:
        names = _distinct(list(table.index.names))
        entry["table"] = [
            {"labels": dict(zip(names, map(_json_value, label), strict=True))}
            | dict(zip(table.columns, map(_json_value, values), strict=True))
            for label, values in records(table)
        ]
    return entry | {"notes": section.notes}


def as_json(sections: list[Section]) -> str:
    out: dict[str, object] = {"sections": [_json_section(s) for s in sections if not s.key]}
    out |= {section.key: _json_section(section) for section in sections if section.key}
    return json.dumps(out, indent=2, allow_nan=False)
