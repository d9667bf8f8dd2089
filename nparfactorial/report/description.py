"""The tables that describe a fit: its effects, and its values as the data wrote them."""

from collections.abc import Hashable
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..design.attendance import attendance
from ..design.structure import Design, Notation, Term
from ..errors import Log, listing
from ..estimation.fit import Fit
from ..estimation.quartiles import SHARES, Quartiles, has_censoring, quartiles
from ..inference.outcomes import Described
from . import procedures
from .tables import frame, label_index
from .wording import word


def _annotated(table: pd.DataFrame, fit: Fit, passage: str, log: Log) -> pd.DataFrame:
    """In plain lists, which every format that pandas writes can hold."""
    table.attrs["notes"] = log.notes
    table.attrs["procedure"] = [procedures.fit_key(fit), [passage], log.cautions]
    return table


def effects_frame(fit: Fit, effects: Described, alpha: float, ci: str) -> tuple[pd.DataFrame, Log]:
    (rows, findings), log = effects, word(effects[1])
    return _annotated(frame(rows), fit, procedures.of_intervals(alpha, ci, findings), log), log


def quartiles_of(fit: Fit, term: Term, endpoints: Ints | None = None) -> Quartiles:
    level, values, codes = fit.design.level_codes(term)[0], fit.design.endpoints, fit.codes
    if endpoints is not None:
        values, codes = values.only(endpoints), codes[endpoints]
    return quartiles(values, codes, level[fit.design.cell], int(level.max()) + 1)


def raw_table(fit: Fit, term: Term | None = None, endpoints: Ints | None = None) -> pd.DataFrame:
    """Of the cells or a term's levels, with its notes in `attrs`."""
    design, term = fit.design, term or fit.design.all_factors
    found = quartiles_of(fit, term, endpoints)
    planned = np.bincount(design.level_codes(term)[0], attendance(design).planned).astype(np.intp)
    if endpoints is not None:
        design = replace(design, endpoints=design.endpoints.only(endpoints))
    values: Any = found.numbers
    if notations := design.endpoints.notations:
        values = values.astype(object)
        for j, name in enumerate(design.endpoints.names):
            if name in notations:
                values[:, j] = _as_written(found, j, values[:, j], notations[name])
    columns = {"n": found.sizes, "missing": planned - found.sizes}
    columns |= dict(zip(SHARES, values, strict=True))
    flat = {name: column.ravel() for name, column in columns.items()}
    table = pd.DataFrame(flat, label_index(*design.effect_labels(term))).infer_objects()
    return _annotated(table, fit, procedures.DESCRIBED, Log(_notes(fit, design)))


def written(value: float, notation: Notation) -> Hashable:
    if notation.places is None or np.isnan(value):
        return notation.limits.get(value, value)
    return notation.places[int(value)]


def _as_written(found: Quartiles, j: int, numbers: Any, notation: Notation) -> Any:
    def one(number: float, below: float, above: float, step: float, observed: float) -> object:
        if notation.places is None:
            return written(number, notation)
        low, high = written(below, notation), written(above, notation)
        if isinstance(low, datetime | timedelta) and isinstance(high, datetime | timedelta):
            return pd.Series([low, high]).quantile(step)
        return written(observed, notation)

    return np.frompyfunc(one, 5, 1)(numbers, *(part[:, j] for part in found[1:]))


def _notes(fit: Fit, design: Design) -> list[str]:
    notes = ["These are the observed values, without the imputed ones."] * bool(fit.completed)
    if design.strata:
        notes.append("These pool the strata, so they can differ from what the tests find inside.")
    if len(censored := np.flatnonzero(has_censoring(design.endpoints))):
        notes.append(
            f"The quartiles of {listing(design.endpoints.named(censored))} are Kaplan and Meier's, "
            "and NaN where too few have had the event. Its extremes count censored times too."
        )
    return notes
