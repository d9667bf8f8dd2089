"""What a reader has to say about columns: once for all that it concerns, or when one is used."""

from collections import defaultdict
from typing import Any

from ...errors import Log, listing


class Remarks:
    def __init__(self) -> None:
        self.log = Log()  # of the file as a whole
        self.refusals: dict[str, str] = {}
        self.value_labels: dict[str, dict[Any, str]] = {}
        self._shape: dict[str, Any] = {}
        self._by_role: dict[str, dict[str, str]] = defaultdict(dict)
        self._columns: dict[tuple[str, bool], list[str]] = defaultdict(list)

    def note(self, column: str, clause: str) -> None:
        self._columns[clause, False].append(column)

    def caution(self, column: str, clause: str) -> None:
        self._columns[clause, True].append(column)

    def caution_as(self, role: str, column: str, message: str) -> None:
        """For a model in which the column is the "subject" or an "endpoint"."""
        self._by_role[role][column] = message

    def advise_on_shape(self, columns: list[str], advice: str) -> None:
        """Also for a formula that names none of these columns."""
        if advice:
            self.log.note(advice)
            self._shape = {"columns": columns, "advice": advice}

    def refuse_use(self, column: str, message: str) -> None:
        """For any model that uses the column while it is still text."""
        self.refusals[column] = message
        self.caution(
            column,
            "a mark may stand for decimals or for thousands, so the cells stay text. To use "
            "them, pass decimal=',' or decimal='.'.",
        )

    def as_attrs(self) -> dict[str, Any]:
        """Raises the cautions. `data.table` reads all but the notes."""
        for (clause, warns), columns in self._columns.items():
            message = f"In {listing(dict.fromkeys(columns), 5)}, {clause}"
            (self.log.caution if warns else self.log.note)(message)
        self.log.warn()
        attrs = {
            "ambiguous": self.refusals,
            "value_labels": self.value_labels,
            "shape": self._shape,
            "cautions": dict(self._by_role),
        }
        notes = [note for note in self.log.notes if note not in self.log.cautions]
        return {"notes": notes} | {key: value for key, value in attrs.items() if value}
