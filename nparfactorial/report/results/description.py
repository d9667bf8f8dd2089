"""The tables that describe a fit: its effects, and its values as the data wrote them."""

from collections.abc import Hashable
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from ...design.attendance import attendance
from ...design.nouns import nouns_of
from ...design.structure import Design, Notation, Term
from ...errors import Log, listing
from ...estimation.descriptive.events import event_values
from ...estimation.descriptive.quartiles import SHARES, Quartiles, has_censoring, quartiles
from ...estimation.fit import Fit
from ...findings import ApproximationReplaced
from ...inference.outcomes import Described
from ...numerics.arrays import Floats, Ints, divide, sums_by
from ...options import EffectInterval
from ..prose.notes import word
from ..prose.of_estimates import as_attrs
from ..prose.procedure import Description, Effects
from ..tables import frame, label_index


def _annotated(
    table: pd.DataFrame, fit: Fit, task: Effects | Description, log: Log, alpha: float = 0.05
) -> pd.DataFrame:
    table.attrs["notes"] = log.notes
    table.attrs["procedure"] = as_attrs(fit, task, alpha, log.cautions)
    return table


def are_widened(effects: Described) -> bool:
    """Whether the intervals have their small-sample form."""
    _, findings = effects
    return any(isinstance(finding, ApproximationReplaced) for finding in findings)


def effects_frame(
    fit: Fit, effects: Described, alpha: float, ci: EffectInterval, of_slopes: bool = False
) -> tuple[pd.DataFrame, Log]:
    rows, findings = effects
    log = word(findings, nouns_of(fit.design))
    task = Effects(ci, are_widened(effects), fit.choice.is_linear, of_slopes)
    return _annotated(frame(rows), fit, task, log, alpha), log


def quartiles_of(fit: Fit, term: Term, endpoints: Ints | None = None) -> Quartiles:
    level = fit.design.level_codes(term)[0]
    values = fit.design.endpoints
    codes = fit.codes
    if endpoints is not None:
        values = values.only(endpoints)
        codes = codes[endpoints]
    return quartiles(values, codes, level[fit.design.cell], int(level.max()) + 1)


def raw_table(fit: Fit, term: Term | None = None, endpoints: Ints | None = None) -> pd.DataFrame:
    """Of the cells or a term's levels, with its notes in `attrs`."""
    design = fit.design
    term = term or design.all_factors
    described = quartiles_of(fit, term, endpoints)
    planned = attendance(design).of_levels(design, term)
    if endpoints is not None:
        design = replace(design, endpoints=design.endpoints.only(endpoints))
    values: Any = described.numbers
    if notations := design.endpoints.notations:
        values = values.astype(object)
        for j, name in enumerate(design.endpoints.names):
            if name in notations:
                values[:, j] = _as_written(described, j, values[:, j], notations[name])
    columns: dict[str, Any] = {"n": described.sizes, "missing": planned - described.sizes}
    columns |= dict(zip(SHARES, values, strict=True))
    codes = fit.codes if endpoints is None else fit.codes[endpoints]
    events = event_values(design.endpoints, codes)
    has_events = ~np.isnan(events)
    if has_events.any():
        level = design.level_codes(term)[0][design.cell]
        counts = sums_by(design.endpoints.values == events[:, None], level, len(planned))
        counts[~has_events] = np.nan
        columns["events"] = counts.astype(np.intp) if has_events.all() else counts
        columns["percent"] = divide(100 * counts, described.sizes)
    flat = {name: column.ravel() for name, column in columns.items()}
    table = pd.DataFrame(flat, label_index(*design.effect_labels(term))).infer_objects()
    is_censored = bool(has_censoring(design.endpoints).any())
    task = Description(not has_events.all(), bool(has_events.any()), is_censored)
    return _annotated(table, fit, task, Log(_notes(fit, design) + _on_events(design, events)))


def _on_events(design: Design, events: Floats) -> list[str]:
    endpoints = design.endpoints
    binary = np.flatnonzero(~np.isnan(events))
    shown = []
    for name, value in zip(endpoints.named(binary), events[binary].tolist(), strict=True):
        shown.append(f"{name} = {written(int(value), endpoints.notations.get(name, Notation()))}")
    return [f"An event is {listing(shown, quote=False)}."] if shown else []


def with_events_as_text(table: pd.DataFrame) -> pd.DataFrame:
    """As a journal prints them, "12 (24.0%)". Quartiles say nothing of a binary endpoint."""
    pairs = zip(table["events"], table["percent"], strict=True)
    events = ["" if np.isnan(share) else f"{count:.0f} ({share:.1f}%)" for count, share in pairs]
    is_binary = table["events"].notna()
    shown = table.drop(columns="percent").assign(events=events)
    if is_binary.all():
        return shown.drop(columns=list(SHARES))
    return shown.assign(**{name: shown[name].astype(object).mask(is_binary, "") for name in SHARES})


def written(value: float, notation: Notation) -> Hashable:
    if notation.places is None or np.isnan(value):
        return notation.limits.get(value, value)
    return notation.places[int(value)]


def _as_written(described: Quartiles, j: int, numbers: Any, notation: Notation) -> Any:
    def one(number: float, below: float, above: float, step: float, observed: float) -> object:
        if notation.places is None:
            return written(number, notation)
        low = written(below, notation)
        high = written(above, notation)
        if isinstance(low, datetime | timedelta) and isinstance(high, datetime | timedelta):
            return pd.Series([low, high]).quantile(step)
        return written(observed, notation)

    return np.frompyfunc(one, 5, 1)(numbers, *(part[:, j] for part in described[1:]))


def _notes(fit: Fit, design: Design) -> list[str]:
    notes = []
    if fit.completed:
        notes.append("These are the observed values, without the imputed ones.")
    if design.strata:
        strata = nouns_of(design).stratum.many
        notes.append(
            f"These pool the {strata}, so they can differ from what the tests find inside."
        )
    if len(censored := np.flatnonzero(has_censoring(design.endpoints))):
        notes.append(
            f"The quartiles of {listing(design.endpoints.named(censored))} are Kaplan and Meier's, "
            "and NaN where too few have had the event. Its extremes count censored times too."
        )
    return notes
