"""Sections as a Word document. Tables have a journal's three rules, a caption and notes."""

import io
import re
from collections.abc import Hashable
from typing import Any

import pandas as pd

from ...extras import require
from ..prose.styles import apa_pvalue
from ..tables import PVALUES
from .office import column_heads, fact_lines, xml_safe
from .render import Section, formatted, notes_of

_FONT = "Times New Roman"
_TEXT_SIZE = 11
_TABLE_SIZE = 10
# In points: an average character of a table, a cell's margins, and the page's.
_CHARACTER = 5.2
_PADDING = 13
_MARGIN = 72
_LONGEST_LABEL = 32  # beyond which it wraps
_UNBROKEN_ROWS = 30
_MAX_STRETCH = 1.8
_ITALIC = r"(\b(?:n|p|SE)\b|\bdf)"


def as_docx(sections: list[Section]) -> bytes:
    require("docx", "A Word file")
    document = _blank_document()
    cells = {at: _cells(s, s.shown) for at, s in enumerate(sections) if s.shown is not None}
    room = _set_page(document, max((sum(_widths(rows)) for rows in cells.values()), default=0))
    for place, section in enumerate(sections):
        if section.shown is None:
            _add_prose(document, section)
            continue
        caption = document.add_paragraph(style="Caption")
        caption.add_run(f"Table {list(cells).index(place) + 1}. ").bold = True
        caption.add_run(xml_safe(section.title))
        notes = [f"{fact}." for fact in fact_lines(section.facts)] + notes_of(section)
        _add_table(document, cells[place], section.shown.index.nlevels, room, bool(notes))
        if notes:
            note = document.add_paragraph(style="Table Note")
            note.add_run("Note. ").italic = True
            note.add_run(xml_safe(" ".join(notes)))
    out = io.BytesIO()
    document.save(out)
    return out.getvalue()


def _blank_document() -> Any:
    """Formats are in styles, so that a journal's template can change them at once."""
    import docx
    from docx.enum.style import WD_STYLE_TYPE
    from docx.shared import Pt, RGBColor

    document: Any = docx.Document()
    document.core_properties.author = document.core_properties.comments = ""
    for name in ("Table Text", "Table Note"):
        added = document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        added.base_style = document.styles["Normal"]
    for name, size, before, after in (
        ("Normal", _TEXT_SIZE, 0, 4),
        ("Heading 2", _TEXT_SIZE + 1, 14, 4),
        ("Caption", _TEXT_SIZE, 16, 4),
        ("Table Text", _TABLE_SIZE, 1.5, 1.5),
        ("Table Note", _TABLE_SIZE - 1, 4, 4),
    ):
        style = document.styles[name]
        style.element.get_or_add_rPr()._remove_rFonts()  # a theme's font would outrank ours
        style.font.name = _FONT
        style.font.size = Pt(size)
        style.font.bold = name == "Heading 2"
        style.font.color.rgb = RGBColor(0, 0, 0)
        spacing = style.paragraph_format
        spacing.space_before = Pt(before)
        spacing.space_after = Pt(after)
        spacing.line_spacing = 1
    document.styles["Caption"].paragraph_format.keep_with_next = True
    return document


def _set_page(document: Any, widest: float) -> float:
    """Turn the page if a table needs that, and return the width of its text."""
    from docx.enum.section import WD_ORIENT
    from docx.shared import Pt

    page = document.sections[0]
    page.left_margin = page.right_margin = Pt(_MARGIN)
    if widest > page.page_width.pt - 2 * _MARGIN:
        page.orientation = WD_ORIENT.LANDSCAPE
        page.page_width, page.page_height = page.page_height, page.page_width
    return page.page_width.pt - 2 * _MARGIN


def _add_prose(document: Any, section: Section) -> None:
    document.add_heading(xml_safe(section.title), 2)
    for text in section.text:
        document.add_paragraph(xml_safe(text))
    for name, fact in section.facts.items():
        paragraph = document.add_paragraph()
        paragraph.add_run(f"{name}: ").italic = True
        paragraph.add_run(xml_safe(fact))
    for note in section.marked_notes:
        document.add_paragraph(xml_safe(note), "List Bullet")


def _cells(section: Section, table: pd.DataFrame) -> list[list[str]]:
    head, *rows = formatted(table)
    stubs = table.index.nlevels
    for row, values in zip(rows, table.itertuples(index=False), strict=False):
        row[stubs:] = map(_typeset, table.columns, values, row[stubs:])
    return [[*head[:stubs], *column_heads(section, head[stubs:])], *rows]


def _typeset(column: Hashable, value: object, text: str) -> str:
    if not isinstance(value, float) or column == "peak":
        return text
    if text == "NaN":
        return "\N{EM DASH}"
    if column in PVALUES:
        return apa_pvalue(value)
    return text.replace("inf", "∞").replace("-", "\N{MINUS SIGN}")


def _widths(rows: list[list[str]]) -> list[float]:
    """A head may wrap between its words."""
    lengths = (max(*map(len, [*head.split(), *body]), 4) for head, *body in zip(*rows, strict=True))
    return [_PADDING + _CHARACTER * min(length, _LONGEST_LABEL) for length in lengths]


def _add_table(
    document: Any, rows: list[list[str]], stubs: int, room: float, has_note: bool
) -> None:
    from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.shared import Pt

    table = document.add_table(len(rows), len(rows[0]))
    widths = _widths(rows)
    table.autofit = False
    style = document.styles["Table Text"].style_id
    widths = [Pt(width * min(room / sum(widths), _MAX_STRETCH)) for width in widths]
    for column, width in zip(table.columns, widths, strict=True):
        column.width = width
    for line, (row, texts) in enumerate(zip(table.rows, rows, strict=True)):
        flags = ["cantSplit", "tblHeader"] if line == 0 else ["cantSplit"]
        row._tr.get_or_add_trPr().extend(map(_element, flags))
        is_last = line == len(rows) - 1
        rules = ["top"] if line == 0 else []
        if line == 0 or is_last:
            rules.append("bottom")
        stays = has_note if is_last else line == 0 or len(rows) <= _UNBROKEN_ROWS
        for place, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            cell.width = widths[place]
            paragraph = cell.paragraphs[0]
            paragraph._p.style = style  # by its id, since a search by name is slow
            paragraph.paragraph_format.keep_with_next = stays
            if place >= stubs:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
            is_head = line == 0 and place >= stubs
            for part, piece in enumerate(re.split(_ITALIC, text) if is_head else [text]):
                paragraph.add_run(xml_safe(piece)).italic = part % 2 == 1 or None
            if rules:
                borders = _element("tcBorders")
                borders.extend(_element(side, val="single", sz="6") for side in rules)
                cell._tc.get_or_add_tcPr().append(borders)
            if line == 0:
                cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM


def _element(name: str, **attributes: str) -> Any:
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    return OxmlElement(f"w:{name}", {qn(f"w:{key}"): value for key, value in attributes.items()})
