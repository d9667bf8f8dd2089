"""Contrasts written as statsmodels takes them: "high - low = 0", "arm[B]:visit[8] = B:0"."""

import re
from collections import defaultdict
from itertools import pairwise

import numpy as np
import patsy

from ..errors import DesignError, listing
from ..labels.column_names import spellings
from ..labels.text import decoded
from ..numerics.arrays import Bools, Floats
from ..options import Label

_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"


def is_written(text: str) -> bool:
    """As opposed to the name of a family, which may have a hyphen."""
    return bool(re.search(r"=|\s-|-\s|\[", text))


def written_label(names: list[str], label: Label) -> str:
    """A spelling that is never ambiguous."""
    return ":".join(f"{name}[{level}]" for name, level in zip(names, label, strict=True))


class Vocabulary:
    """Each name of a level, with the entries of `labels` that have that level."""

    def __init__(self, names: list[str], labels: list[Label]) -> None:
        self._names = names
        self._labels = labels
        self._meanings: dict[str, list[tuple[int, object]]] = defaultdict(list)
        for part, name in enumerate(names):
            for level in dict.fromkeys(label[part] for label in labels):
                for text in spellings(level):
                    self._meanings[f"{name}[{text}]"].append((part, level))
                    self._meanings[text].append((part, level))
        words = sorted(filter(str.strip, self._meanings), key=len, reverse=True)
        self._word = _one_of(words)
        # By itself, a number is a coefficient, and a label such as "+" an operator.
        alone = _one_of([w for w in words if not re.fullmatch(rf"{_NUMBER}|[-+*/=,()\s].*", w)])
        self._mention = re.compile(rf"{self._word}(?::{self._word})+|{alone}")

    def _split(self, mention: str) -> list[str]:
        return [mention] if mention in self._meanings else re.findall(self._word, mention)

    def parts_in(self, text: str) -> set[int]:
        """The parts of the labels that the text names."""
        words = [
            w for mention in self._mention.findall(str(decoded(text))) for w in self._split(mention)
        ]
        return {part for word in words for part, _ in self._meanings[word]}

    def _entries(self, mention: str) -> Bools:
        chosen = np.ones(len(self._labels), bool)
        for word in self._split(mention):
            meanings = self._meanings[word]
            (part, level), *others = meanings
            if others:
                spelt = listing(dict.fromkeys(f"{self._names[p]}[{v}]" for p, v in meanings))
                raise DesignError(
                    f"In a contrast, {word!r} can mean several levels: {spelt}. Write it in full, "
                    "or pass the coefficients as an array."
                )
            chosen &= [label[part] == level for label in self._labels]
        if not chosen.any():
            raise DesignError(
                f"No cell has the levels {mention!r}. Join levels that occur together."
            )
        return chosen

    def equations(self, text: str) -> list[str]:
        """They stand between those commas that are no part of a label."""
        text = str(decoded(text))
        cuts = [m.start() for m in re.finditer(rf"{self._mention.pattern}|,", text) if m[0] == ","]
        return [text[start + 1 : stop].strip() for start, stop in pairwise([-1, *cuts, len(text)])]

    def rows(self, text: str) -> Floats:
        """One for "a = b", and two for "a = b = c". A level is the plain mean of its entries."""
        means: list[Floats] = []

        def placeholder(mention: str) -> str:
            chosen = self._entries(mention)
            means.append(chosen / chosen.sum())
            return f" \0{len(means) - 1}\0 "

        # Two numbers that are levels can only be those, as in the rows of posthoc().
        pair = re.fullmatch(
            rf"\s*({self._word})\s*(?:-|=(?!.*=))\s*({self._word})(\s*=\s*0)?\s*", text
        )
        if pair and all(re.fullmatch(_NUMBER, side) for side in pair.groups()[:2]):
            equations = f"{placeholder(pair[1])} - {placeholder(pair[2])}"
        else:
            equations = self._mention.sub(lambda match: placeholder(match[0]), text)
        try:
            variables = patsy.DesignInfo([f"\0{i}\0" for i in range(len(means) or 1)])
            with np.errstate(all="raise"):
                constraint = variables.linear_constraint(equations)
        except (patsy.PatsyError, ValueError, IndexError, ArithmeticError):
            first, last = (written_label(self._names, self._labels[at]) for at in (0, -1))
            levels = [word for word in self._meanings if word.endswith("]")]
            raise DesignError(
                f"The contrast {text!r} is no sum of levels times numbers. Write it as in "
                f"'{last} - {first} = 0'. The levels are {listing(levels, 12, False)}."
            ) from None
        if constraint.constants.any() and self._names == ["coefficient"]:
            raise DesignError(
                f"The contrast {text!r} has a constant, and only 0 can be tested. For another "
                "value, see whether the interval of the same contrast without it holds it."
            )
        if constraint.constants.any():
            raise DesignError(
                f"The contrast {text!r} has a constant, and only differences of 0 can be tested. "
                "For another value, see whether the interval of posthoc() or effects() holds it. "
                f"Write a level that is a number as {self._names[-1]}[{self._labels[0][-1]}]."
            )
        return constraint.coefs @ np.array(means)


def _one_of(words: list[str]) -> str:
    """None of them inside a longer word or number."""
    return rf"(?<![\w.])(?:{'|'.join(map(re.escape, words)) or '(?!)'})(?![\w.\[])"
