"""The result of assume(), as users hold it."""

import pandas as pd

from ...planning.assumptions import Assumptions
from ..formats.printable import Printable
from ..formats.render import Section
from ..prose.populations import dependence
from ..tables import label_index


class AssumedPopulation(Assumptions, Printable):
    """The result of :func:`assume`. It prints its distributions."""

    def _sections(self) -> list[Section]:
        texts = [
            {name: m.text for name, m in of_cell.items()} for of_cell in self._margins.values()
        ]
        table = pd.DataFrame(texts, label_index(self._factors, list(self._margins)))
        facts = {"Repeated": ", ".join(self._within), "Dependence": dependence(self)}
        facts = {title: fact for title, fact in facts.items() if fact}
        return [Section("Assumed population", facts, table, has_users_columns=True)]
