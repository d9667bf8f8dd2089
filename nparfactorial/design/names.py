"""Stand-ins for column names that Python cannot parse, such as `Sepal.Length` or `yield`."""

import keyword
import re
from collections.abc import Collection

_STRING = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_STAND_IN = re.compile(r"_npf\d+_")


def is_plain(name: str) -> bool:
    # Python normalises non-ASCII identifiers, which would change the name.
    return name.isascii() and name.isidentifier() and not keyword.iskeyword(name)


def as_typed(name: str) -> str:
    return name if is_plain(name) else f"`{name}`"


def _can_be_typed_bare(name: str, columns: Collection[str]) -> bool:
    words = re.findall(r"[^\W\d]\w*", name)
    if not words or name != name.strip() or re.fullmatch(r"[\d.]+[eE]\d+|True|False|None", name):
        return False
    # A stray column called "a:b" must not capture the interaction of a and b.
    reads_as_formula = re.fullmatch(r"[\w\s]+([-+*/:|~][\w\s]+)+", name)
    return not (reads_as_formula and all(word in columns for word in words))


class Names:
    """Swaps awkward names for identifiers, and back."""

    def __init__(self, columns: Collection[str]) -> None:
        self._columns = columns
        self.originals: dict[str, str] = {}

    def stand_in(self, name: str) -> str:
        key = f"_npf{len(self.originals)}_"
        known = next((k for k, original in self.originals.items() if original == name), key)
        self.originals[known] = name
        return known

    def mask(self, formula: str) -> str:
        awkward = [
            name
            for name in self._columns
            if name in formula and not is_plain(name) and _can_be_typed_bare(name, self._columns)
        ]
        bare = "|".join(map(re.escape, sorted(awkward, key=len, reverse=True))) or "(?!)"
        pattern = rf"`([^`]+)`|(?<![\w.])({bare})(?![\w.(])|{_STRING}"

        def swap(match: re.Match[str]) -> str:
            name = match[1] or match[2]
            return self.stand_in(name) if name else match[0]

        return re.sub(pattern, swap, formula)

    def restore(self, text: str) -> str:
        return _STAND_IN.sub(lambda match: self.originals.get(match[0], match[0]), text)


def blank_strings(text: str) -> str:
    """Hide string literals, keeping every position, so that operators can be searched for."""
    return re.sub(_STRING, lambda match: "_" * len(match[0]), text)
