"""A part of a result that takes work of its own, and so is found only when it is needed."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

_Value = TypeVar("_Value")


class Lazy(Generic[_Value]):
    def __init__(self, find: Callable[[], _Value]) -> None:
        self._find: Callable[[], _Value] | None = find
        self._value: _Value

    def get(self) -> _Value:
        if self._find:
            self._value = self._find()
            self._find = None
        return self._value

    def __getstate__(self) -> dict[str, Any]:
        """Without the data."""
        return {"_value": self.get(), "_find": None}
