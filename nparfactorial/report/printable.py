"""The output formats that every result and the summary share."""

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from . import office, render
from .excel_file import as_xlsx
from .procedures import Procedure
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

    def as_latex(self) -> str:
        """A LaTeX fragment; it needs the ``booktabs`` package."""
        return render.as_latex(self._sections())

    def as_csv(self) -> str:
        """CSV with unrounded numbers, safe to open in a spreadsheet."""
        return render.as_csv(self._sections())

    def to_docx(self, path: office.Target) -> None:
        """Write a Word file, with tables in a journal's style. It needs the extra ``word``."""
        office.save(as_docx(self._sections()), path, ".docx")

    def to_excel(self, path: office.Target) -> None:
        """Write an Excel file of unrounded numbers, a sheet for each table. Extra: ``excel``."""
        office.save(as_xlsx(self._sections()), path, ".xlsx")

    __str__ = __repr__ = as_text
    _repr_html_, _repr_latex_ = as_html, as_latex


class _Table(SimpleTable):
    """statsmodels' table, but for the formats in which it would not escape labels."""

    def __init__(self, section: Section) -> None:
        if section.shown is None:
            header, rows = None, [list(fact) for fact in section.facts.items()]
        else:
            header, *rows = render.formatted(section.shown, blank_repeats=False)
        super().__init__(rows, headers=header, title=section.title)
        self._section = section

    def as_html(self, **_: object) -> str:
        return render.as_html([self._section])

    def as_latex_tabular(self, *_: object, **__: object) -> str:
        return render.as_latex([self._section])

    def as_csv(self, **_: object) -> str:
        return render.as_csv([self._section])

    def _sections(self) -> list[Section]:
        return [self._section]

    to_docx, to_excel = Printable.to_docx, Printable.to_excel


class RankSummary(Printable, Summary):
    def __init__(self, sections: list[Section], procedure: Procedure) -> None:
        Summary.__init__(self)
        self._own, self._procedure = sections, procedure
        in_released_order = sorted(sections, key=lambda section: section.key is not None)
        self.tables = [_Table(s) for s in in_released_order if s.table is not None or s.facts]

    def _sections(self) -> list[Section]:
        if not self.extra_txt:
            return self._own
        return [*self._own, Section("Further notes", notes=self.extra_txt.split("\n"))]


class Reported(Printable):
    _procedure: Procedure

    def summary(self) -> Summary:
        """The printed form, as a statsmodels ``Summary``."""
        return RankSummary(self._sections(), self._procedure)
