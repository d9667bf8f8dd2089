"""Cautions on labels that probably are not the levels that they seem to be."""

import difflib
import re

import numpy as np
import pandas as pd

from .. import thresholds
from ..errors import Log, count_of, listing
from ..labels.column_names import folded
from ..labels.scales import read_scale
from ..labels.text import MISSING_WORDS, is_number, read_with_decimal
from .structure import Factor

_MAX_COMPARED_LEVELS = 50


def _likeness(first: str, second: str) -> float:
    return difflib.SequenceMatcher(None, first, second).ratio()


def typo_hint(factor: Factor) -> str:
    """A sentence on a rare label that is nearly a common one. It only explains a refusal."""
    if factor.size > _MAX_COMPARED_LEVELS or factor.is_declared:
        return ""
    if (scale := read_scale(factor.levels)) and scale.is_whole:  # "agree" is no "disagree"
        return ""
    counts = np.bincount(factor.codes + 1, minlength=factor.size + 1)[1:].tolist()
    # Labels that differ in a number, or only in their case, are no slips of this kind.
    words = [re.sub(r"\d", "", folded(str(level))) for level in factor.levels]
    for level, word, count in zip(factor.levels, words, counts, strict=True):
        for other, other_word, other_count in zip(factor.levels, words, counts, strict=True):
            is_rare = count <= thresholds.RARE_LABEL * other_count and word != other_word
            if is_rare and _likeness(word, other_word) >= thresholds.SIMILAR_LABEL:
                return (
                    f"{factor.name!r} is {level!r} in {count_of(count, 'row')}. If that is a slip "
                    f"for {other!r}, correct it."
                )
    return ""


def caution_on_lookalikes(factor: Factor, log: Log) -> None:
    """Labels that differ only in a detail are usually one level."""
    labels = pd.Index(factor.levels, tupleize_cols=False)
    if labels.dtype.kind == "f":
        keys = pd.Index(np.char.mod("%.12g", labels.to_numpy()))
    elif labels.dtype.kind in "OUT" and len(labels):
        texts = map(folded, map(str, factor.levels))
        keys = pd.Index([" ".join(text.split()).rstrip(".") for text in texts], dtype=object)
    else:
        return
    _caution_on_equal_keys(
        factor, keys, "differ only by case, spaces, a last period or rounding", log
    )
    if not factor.is_declared and (gaps := sorted(MISSING_WORDS.intersection(factor.levels))):
        log.suspect(
            f"{factor.name!r} has the level {listing(gaps)}. If that means missing, make it so, "
            f"or read the file with na_values={['NA', *gaps]}."
        )


def caution_on_equal_numbers(factor: Factor, log: Log) -> None:
    """As ids, 1.1 and 1.10 differ. As doses they do not."""
    if all(isinstance(level, str) and is_number(level) for level in factor.levels):
        keys = pd.Index(read_with_decimal(list(map(str, factor.levels)), "."))
        if not keys.hasnans and not factor.is_declared:
            _caution_on_equal_keys(factor, keys, "spell one number in different ways", log)


def _caution_on_equal_keys(factor: Factor, keys: pd.Index, how: str, log: Log) -> None:
    if not keys.is_unique:
        alike = np.flatnonzero(keys.duplicated(keep=False))
        labels = (factor.levels[place] for place in alike[keys[alike].argsort()].tolist())
        log.suspect(
            f"{factor.name!r} has labels that {how}: {listing(labels, 12)}. They are kept apart; "
            "if they mean the same, make them equal."
        )
