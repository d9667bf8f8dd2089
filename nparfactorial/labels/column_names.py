"""Find a column by its name, and stand in for names that Python cannot parse, such as `IL-6`."""

import keyword
import re
import unicodedata
from collections.abc import Collection

ID_NAME = re.compile(r"(?i)(^|[\W_])id$|^(subj|patient|animal|participant)")
NAME_SEPARATORS = ("_", "__", ".", " ", "-", "/")  # between the parts of a name such as wt_1
_STRING = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
# Before an operand, a keyword is no column: `lambda x: -x`, `site in ["a", "b"]`.
_OPERAND = re.compile(r"""\s+(?:[-~]\w|[\w(\[{"'`@])""")
_OPERATORS = ("and", "or", "not", "in", "is", "if", "else", "for", "lambda")
_KEYWORDS = {word.lower() for word in keyword.kwlist}
_STAND_IN = re.compile(r"_npf\d+_")


def is_plain(name: str) -> bool:
    # Python normalises non-ASCII identifiers, which would change the name.
    return name.isascii() and name.isidentifier() and not keyword.iskeyword(name)


class Expression(str):
    """The label of a variable that is more than a column, and how a formula spells it."""

    typed: str


class AliasedLevel(str):
    """A level's label, for which an option may also give `alias`."""

    alias: str


def spellings(level: object) -> list[str]:
    return [str(level), level.alias] if isinstance(level, AliasedLevel) else [str(level)]


def as_typed(name: str) -> str:
    if isinstance(name, Expression):
        return name.typed
    return name if is_plain(name) else f"`{name}`"


def listed_names(value: object) -> list[str]:
    """Of an option that takes one name, several or none."""
    if value is None:
        return []
    return [str(name) for name in value] if isinstance(value, list | tuple) else [str(value)]


def folded(name: str) -> str:
    """Without its letter case, Unicode form and outer spaces."""
    if name.isascii():
        return name.lower().strip()
    return unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold()).strip()


def names_like(name: str, known: Collection[str]) -> list[str]:
    """The name itself if it is known, or else all that are the same when folded."""
    key = folded(name)
    return [name] if name in known else [other for other in known if folded(other) == key]


def match_name(name: str, known: Collection[str]) -> str | None:
    matches = names_like(name, known)
    return matches[0] if len(matches) == 1 else None


def _can_be_typed_bare(name: str, columns: Collection[str]) -> bool:
    words = re.findall(r"[^\W\d]\w*", name)
    if not words or name != name.strip() or re.fullmatch(r"[\d.]+[eE]\d+|True|False|None", name):
        return False
    # A stray column called "a:b" must not capture the interaction of a and b.
    reads_as_formula = re.fullmatch(r"[\w\s]+([-+*/:|~][\w\s]+)+", name)
    return not (reads_as_formula and all(names_like(word, columns) for word in words))


def _bare_pattern(name: str) -> str:
    forms = dict.fromkeys([name, *(unicodedata.normalize(f, name) for f in ("NFC", "NFD"))])
    return f"(?i:{'|'.join(map(re.escape, forms))})"


class Names:
    """Swaps awkward names for identifiers, and back."""

    def __init__(self, columns: Collection[str]) -> None:
        self._columns = columns
        self._stand_ins: dict[str, str] = {}
        self.originals: dict[str, str] = {}

    def stand_in(self, name: str) -> str:
        key = self._stand_ins.setdefault(name, f"_npf{len(self._stand_ins)}_")
        self.originals[key] = name
        return key

    def mask(self, formula: str) -> str:
        searched = folded(formula)
        awkward = [
            name
            for name in self._columns
            if not (name.isidentifier() and name.isascii() and name.lower() not in _KEYWORDS)
            and folded(name) in searched
            and _can_be_typed_bare(name, self._columns)
        ]
        bare = "|".join(map(_bare_pattern, sorted(awkward, key=len, reverse=True))) or "(?!)"
        pattern = rf"`([^`]+)`|(?<![\w.@])({bare})(?![\w.(])|{_STRING}"

        def swap(match: re.Match[str]) -> str:
            name = match[1] or match[2]
            is_keyword = match[0] in _OPERATORS and _OPERAND.match(formula, match.end())
            return self.stand_in(name) if name and not is_keyword else match[0]

        return re.sub(pattern, swap, formula)

    def restore(self, text: str) -> str:
        return _STAND_IN.sub(lambda match: self.originals.get(match[0], match[0]), text)

    def typed(self, text: str) -> str:
        """As `restore`, but fit to be pasted into a formula."""
        return _STAND_IN.sub(lambda match: as_typed(self.restore(match[0])), text)


def blank_strings(text: str) -> str:
    """Hide string literals, keeping every position, so that operators can be searched for."""
    return re.sub(_STRING, lambda match: "_" * len(match[0]), text)
