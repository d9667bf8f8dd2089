"""Errors, warnings and the small helpers that word them."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path


class FormulaError(ValueError):
    """The formula is malformed, or names something that is not in the data."""


class DataError(ValueError):
    """The values in the data or in a file cannot be used as they are."""


class DesignError(ValueError):
    """The design does not allow the analysis or the option that was asked for."""


class RankWarning(UserWarning):
    """A result was computed, but needs a second look."""


USER_ERRORS = (FormulaError, DataError, DesignError)
_PACKAGE = str(Path(__file__).parent)
_COMPARED = 200  # of the latest messages, to find one that is told twice


@dataclass
class Log:
    """What a result has to tell its reader. Cautions are also raised, as one warning."""

    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)  # by title, for the head of a summary
    suspects: list[str] = field(default_factory=list)  # likely causes of a refusal, if one comes

    def note(self, message: str) -> None:
        if message not in self.notes[-_COMPARED:]:
            self.notes.append(message)

    def caution(self, message: str) -> None:
        if message not in self.cautions[-_COMPARED:]:
            self.cautions.append(message)
        self.note(message)

    def suspect(self, message: str, warns: bool = True) -> None:
        """Of a slip in the data, for which a refusal would blame the design."""
        self.suspects.append(message)
        if warns:
            self.caution(message)

    @contextmanager
    def naming_suspects(self) -> Iterator[None]:
        try:
            yield
        except (DataError, DesignError) as error:
            if not self.suspects:
                raise
            raise type(error)(f"{' '.join(self.suspects)} As the data stand: {error}") from None

    def warn(self) -> None:
        """Raise the cautions at the first line outside this package."""
        if not self.cautions:
            return
        frame = inspect.currentframe()
        level = 1
        while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
            frame = frame.f_back
            level = level + 1
        warnings.warn(" ".join(self.cautions), RankWarning, stacklevel=level)


def listing(items: Iterable[object], limit: int = 8, quote: bool = True) -> str:
    """Join the first few items for a message."""
    shown = [repr(item) if quote else str(item) for item in islice(items, limit + 1)]
    return ", ".join([*shown[:limit], "..."] if len(shown) > limit else shown)


def counted_listing(items: Sequence[object], limit: int = 8, quote: bool = True) -> str:
    """The same, and their number if some are left out."""
    shown = listing(items, limit, quote)
    return f"{shown} ({len(items):,} in all)" if len(items) > limit else shown


def count_of(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def suggestion(name: object, known: Iterable[object]) -> str:
    """A sentence that names the nearest known name, or nothing."""
    folded = {str(item).strip().casefold(): item for item in known}
    nearest = difflib.get_close_matches(str(name).strip().casefold(), folded, n=1)
    return f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""


def in_prose(items: Iterable[object], limit: int = 8) -> str:
    """Such as "a, b and c", or past the limit "a, b and 7 more"."""
    shown = list(map(str, items))
    if len(shown) > limit:
        shown[limit - 1 :] = [f"{len(shown) - limit + 1:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
