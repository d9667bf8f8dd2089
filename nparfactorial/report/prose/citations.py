"""The works that a text cites, gathered as it is written."""

from functools import cache
from importlib import resources


@cache
def bibliography() -> dict[str, str]:
    """Each work in full, by its citation in a text."""
    lines = (resources.files(__package__) / "bibliography.txt").read_text("utf-8").splitlines()
    return dict(line.split(" | ") for line in lines)


class Citations:
    def __init__(self) -> None:
        self._cited: set[str] = set()

    def __call__(self, *sources: str) -> str:
        """Such as " (Holm, 1979)", or nothing without a source."""
        self._cited.update(sources)
        return f" ({'; '.join(sources)})" if sources else ""

    @property
    def references(self) -> list[str]:
        return [full for source, full in bibliography().items() if source in self._cited]
