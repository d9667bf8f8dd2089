"""The result of effect_sizes(), as users hold it."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import pandas as pd

from ...errors import DesignError
from ...inference.outcomes import EffectSizes
from ...options import ReportStyle
from ..formats.printable import Reported
from ..formats.render import Section
from ..prose import of_estimates, sizes
from ..prose.notes import word
from ..prose.procedure import Procedure
from ..prose.styles import Style, style_named
from ..tables import confidence, frame, one_or_all
from .lazy import Lazy


class EffectSizeTable(Reported):
    """The result of ``effect_sizes``: ``measure, estimate, lower, upper`` for each term.

    Attributes
    ----------
    table : DataFrame
    pvalue : float or Series
        Of the F test that each interval comes from. A 95% interval leaves out 0 only where this
        is below 0.025. The test to report is that of ``ats`` or ``homogeneity_test``.
    alpha : float
    notes : list of str
    """

    def __init__(self, outcome: EffectSizes) -> None:
        self.table = frame(outcome.rows)
        self.pvalue = one_or_all(pd.Series(outcome.pvalues, self.table.index, name="pvalue"))
        self._procedure = of_estimates.of_sizes(outcome)
        self.alpha = self._procedure.alpha
        self._log = word(outcome.call.findings, self._procedure.nouns)
        self.notes = self._log.notes

    @property
    def _procedures(self) -> list[Procedure]:
        return [self._procedure]

    def _sections(self) -> list[Section]:
        facts = {
            "Estimate": "the share of the ranks' variation that a term accounts for, from 0 to 1",
            "Intervals": f"{confidence(self.alpha)}, from {sizes.source()}",
        }
        title = self._procedure.name.title
        return [Section(title, facts, self.table, self.notes, cautions=self._log.cautions)]

    def report(self, style: ReportStyle = "plain") -> str:
        """One sentence for the results section of a paper."""
        return sizes.sentence(self.table, style_named(style, self.alpha))


class LazySizes(Lazy[pd.DataFrame | None]):
    """For a test's sentence. They take a fit of their own."""

    def __init__(self, find: Callable[[], EffectSizes] | None = None) -> None:
        super().__init__(partial(_table_of, find))

    def table_for(self, style: Style) -> pd.DataFrame | None:
        return self.get() if style.has_effect_sizes else None


def _table_of(find: Callable[[], EffectSizes] | None) -> pd.DataFrame | None:
    with suppress(DesignError):  # the test stands without them
        return frame(find().rows) if find else None
    return None
