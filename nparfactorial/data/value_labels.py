"""The codes behind the value labels of SPSS and Stata, which `read_data` keeps in `attrs`."""

import re
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..errors import Log

ValueLabels: TypeAlias = Mapping[Any, str]  # by code

_NO_VALUE = (
    r"(system |user )?missing( values?| data)?|no (answer|data|value)|n/?a|"
    r"not (available|recorded|done|measured|assessed|answered|asked|collected|stated|reported)"
)
_OFF_SCALE = (
    r"unknown|(refus(ed?|al)|declined?)( to \w+)?|(i )?(don.?t|do not) (know|remember|recall)|dk|"
    r"not applicable|inapplicable|(does not|doesn.?t) apply|"
    r"(i( would|.d)? |would )?(prefer|rather) not( to)? \w+"
)
# These are the middle of some scales, and no point of one at its end.
_UNDECIDED = r"(?i)[\W\d]*(not sure|unsure|undecided|no opinion|(can.?t|cannot) \w+|other)\W*"
_SENTINEL = r"-?9+[0-8]?|-[1-8]|-?([678])\1+|[78]"


def _means_missing(label: str, is_off_scale_enough: bool) -> bool:
    """ "Unknown" may be a group of its own, but it is no point of a scale."""
    words = f"{_NO_VALUE}|{_OFF_SCALE}" if is_off_scale_enough else _NO_VALUE
    return bool(re.fullmatch(rf"[\W\d]*({words})((\W+| or )({words}))*\W*", label, re.I))


def is_missing_code(code: Any, label: str, is_measured: bool) -> bool:
    """Label and code must agree: 3 for a "missing" tooth is a finding."""
    is_odd = not isinstance(code, str) and re.fullmatch(_SENTINEL, f"{code:g}")
    return bool(is_odd) and _means_missing(label, is_measured)


def codes_of(column: pd.Series, name: str, tables: Mapping[str, ValueLabels]) -> pd.Series | None:
    """For a Categorical of labels in the order of their codes. It may have been renamed."""
    if not tables or not isinstance(column.dtype, pd.CategoricalDtype):
        return None
    matches = set()
    for labels in [tables[name]] if name in tables else tables.values():
        by_label = {label: code for code, label in labels.items() if not isinstance(code, str)}
        if all(label in by_label for label in column.cat.categories):
            matches.add(tuple(by_label[label] for label in column.cat.categories))
    if len(matches) != 1 or (np.diff(codes := np.array(matches.pop(), float)) <= 0).any():
        return None
    return pd.Series(np.append(codes, np.nan)[column.cat.codes], column.index)


def caution_on_codes(numbers: pd.Series, name: str, labels: ValueLabels, log: Log) -> None:
    """Of a labelled code such as 99 that stands apart, in whatever language."""
    if not labels or numbers.dtype.kind not in "iuf":
        return
    values = np.unique(numbers.dropna().to_numpy(float))
    odd = [v for v in values.tolist() if v in labels and re.fullmatch(_SENTINEL, f"{v:g}")]
    rest = values[~np.isin(values, odd)]
    scale = np.union1d(rest, [code for code in labels if not isinstance(code, str)])
    runs = np.split(scale, np.flatnonzero(np.diff(scale) > 1) + 1)
    detached = {
        v for run in (runs[0], runs[-1]) if not np.isin(run, rest).any() for v in run.tolist()
    }
    doubtful = [
        v
        for v in values.tolist()
        if v in labels
        and (
            _means_missing(labels[v], True)
            or (v in odd and v in detached and len(rest))
            or (v in (scale[0], scale[-1]) and re.fullmatch(_UNDECIDED, labels[v]))
        )
    ]
    if doubtful:
        shown = ", ".join(f"{code:g} ({labels[code]!r})" for code in doubtful)
        log.caution(
            f"In {name!r}, the code {shown} counts as a value. If it means missing, make it so, or "
            f"read the file with na_values={[labels[code] for code in doubtful]}."
        )
