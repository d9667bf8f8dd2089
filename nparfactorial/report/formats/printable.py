"""The output formats that every result and the summary share."""

import math
from numbers import Real

import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from ...errors import DesignError
from ..prose.procedure import Procedure
from . import files, latex, render
from .excel_file import add_to_writer, as_xlsx
from .render import Section
from .word_file import as_docx


class Printable:
    def _sections(self) -> list[Section]:
        raise NotImplementedError

    def as_text(self) -> str:
        """Plain text, as ``print`` shows it."""
        return render.as_text(self._sections())

    def as_html(self) -> str:
        """An HTML fragment, as a notebook shows it."""
        return render.as_html(self._sections())

    def as_latex(self, width: float = latex.ARTICLE_WIDTH) -> str:
        """A LaTeX fragment; it needs the ``booktabs`` package.

        Its tables fit a text of ``width`` points, by default that of the class ``article``.
        """
        if isinstance(width, bool) or not isinstance(width, Real) or not 100 <= width < math.inf:
            raise DesignError(
                f"width= is the text's width in points, from 100 up, such as 229, not {width!r}."
            )
        return latex.as_latex(self._sections(), float(width))

    def as_csv(self) -> str:
        """CSV with unrounded numbers, safe to open in a spreadsheet."""
        return render.as_csv(self._sections())

    def to_docx(self, path: files.Target) -> None:
        """Write a Word file, with tables in a journal's style. It needs the extra ``word``."""
        files.save(as_docx(self._sections()), path, ".docx")

    def to_excel(self, path: files.Target | pd.ExcelWriter) -> None:
        """Write an Excel file of unrounded numbers, a sheet for each table. Extra: ``excel``.

        With a ``pandas.ExcelWriter``, the sheets are added to its workbook.
        """
        if isinstance(path, pd.ExcelWriter):
            add_to_writer(path, self._sections())
        else:
            files.save(as_xlsx(self._sections()), path, ".xlsx")

    __str__ = __repr__ = as_text
    _repr_html_ = as_html
    _repr_latex_ = as_latex


class _Table(SimpleTable):
    """statsmodels' table, but for the formats in which it would not escape labels."""

    def __init__(self, section: Section) -> None:
        if section.shown is None:
            header = None
            rows = [list(fact) for fact in section.facts.items()]
        else:
            header, *rows = render.formatted(section.shown, blank_repeats=False)
        super().__init__(rows, headers=header, title=section.title)
        self._section = section

    def as_html(self, **_: object) -> str:
        return render.as_html([self._section])

    def as_latex_tabular(self, *_: object, **__: object) -> str:
        return latex.as_latex([self._section])

    def as_csv(self, **_: object) -> str:
        return render.as_csv([self._section])

    def _sections(self) -> list[Section]:
        return [self._section]

    to_docx = Printable.to_docx
    to_excel = Printable.to_excel


def _section_of(table: SimpleTable) -> Section:
    """Of a table that the user added, such as that of add_table_params()."""
    rows = [[str(cell.data).strip() for cell in row] for row in table]
    head = rows.pop(0) if table[0][-1].datatype == "header" else [""] * len(rows[0])
    body = pd.DataFrame(rows, dtype=object).set_index(0).rename_axis(head[0])
    title = table.title or "Further table"
    return Section(title, table=body.set_axis(head[1:], axis=1), has_users_columns=True)


class RankSummary(Printable, Summary):
    """As in statsmodels, it prints what `tables` and `extra_txt` hold by then."""

    def __init__(self, sections: list[Section], procedures: list[Procedure]) -> None:
        Summary.__init__(self)
        self._own = sections
        self._procedures = procedures
        in_released_order = sorted(sections, key=lambda section: section.key is not None)
        self.tables = [_Table(s) for s in in_released_order if s.table is not None or s.facts]
        self._listed = [table._section for table in self.tables]

    def _sections(self) -> list[Section]:
        present = [t._section if isinstance(t, _Table) else _section_of(t) for t in self.tables]
        listed = set(map(id, self._listed))
        removed = listed - set(map(id, present))
        sections = [section for section in self._own if id(section) not in removed]
        sections += [section for section in present if id(section) not in listed]
        if self.extra_txt:
            sections.append(Section("Further notes", notes=self.extra_txt.split("\n")))
        return sections


class Reported(Printable):
    @property
    def _procedures(self) -> list[Procedure]:
        raise NotImplementedError

    def summary(self) -> Summary:
        """The printed form, as a statsmodels ``Summary``."""
        return RankSummary(self._sections(), self._procedures)
