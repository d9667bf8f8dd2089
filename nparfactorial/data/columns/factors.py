"""Turn a column into level codes, in the order that the user means."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ...design.lookup import find_level
from ...design.structure import Factor, Shape
from ...errors import DataError, DesignError, FormulaError, Log, listing, suggestion
from ...labels.column_names import as_typed
from ...labels.order import evident_order
from ...labels.text import decoded, is_missing_number, natural_key, read_with_decimal
from ...numerics.arrays import Floats, Ints, cross, value_per_group

# Nobody reads this many labels in order, and a natural sort costs a Python call for each.
_MAX_NATURALLY_SORTED = 10_000


def factorize(column: pd.Series, name: str) -> tuple[Ints, pd.Index]:
    """Codes, -1 where missing, and the distinct values: a Categorical's in its own order."""
    if isinstance(column.dtype, pd.ArrowDtype) and hasattr(column.dtype.pyarrow_dtype, "ordered"):
        column = column.array.__arrow_array__().to_pandas()
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy(np.intp)
        categories = column.cat.categories
        used = np.bincount(codes + 1, minlength=len(categories) + 1)[1:] > 0
        return np.append(np.cumsum(used) - 1, -1)[codes], categories[used]
    if column.dtype.kind == "f":
        column = pd.Series(as_written(column))
    try:
        return pd.factorize(column)
    except (TypeError, NotImplementedError):
        raise DataError(f"{name!r} holds lists or the like; give one value in each row.") from None


def as_written(column: pd.Series) -> Floats:
    """Doubles, in which a single-precision 0.1 is still 0.1."""
    if column.dtype.itemsize != 4:
        return column.to_numpy(np.float64, na_value=np.nan)
    distinct, codes = np.unique(column.to_numpy(np.float32, na_value=np.nan), return_inverse=True)
    return distinct.astype(str).astype(float)[codes]


def cleaned(codes: Ints, distinct: pd.Index) -> tuple[Ints, pd.Index]:
    """Give each text one form, and make blanks missing, as well as SAS's "." among numbers."""
    kind = pd.api.types.infer_dtype(distinct)
    if kind == "floating":
        numbers = distinct.to_numpy(float)
        if np.all((abs(numbers) < 2**53) & (numbers == np.floor(numbers))):
            return codes, distinct.astype(np.int64)  # one NaN must not turn 1993 into 1993.0
    if kind not in ("string", "bytes", "mixed", "mixed-integer"):
        return codes, distinct
    if kind != "string" or not "".join(distinct.tolist()).isascii():
        distinct = pd.Index(list(map(decoded, distinct)), dtype=object, tupleize_cols=False)
    text = np.array([str(label).strip() for label in distinct.tolist()], object)
    blank = text == ""
    dots = text == "."
    if dots.any() and not np.isnan(read_with_decimal(text[~is_missing_number(text)], ".")).any():
        blank = blank | dots
    if not blank.any() and distinct.is_unique:
        return codes, distinct
    merged, distinct = pd.factorize(distinct.astype(object).where(~blank))
    return np.append(merged, -1)[codes], distinct


def _natural_order(distinct: pd.Index) -> Ints:
    labels = distinct.tolist()
    if not any(isinstance(label, str) for label in labels[:_MAX_NATURALLY_SORTED]):
        try:
            return distinct.argsort()
        except TypeError:
            pass  # mixed types are sorted as text
    if len(labels) > _MAX_NATURALLY_SORTED:
        return distinct.astype(str).argsort()
    return np.array(sorted(range(len(labels)), key=lambda i: natural_key(labels[i])), np.intp)


def _reordered(factor: Factor, order: Ints) -> Factor:
    if (order == np.arange(len(order))).all():
        return factor
    levels = tuple(map(factor.levels.__getitem__, order.tolist()))
    return replace(factor, levels=levels, codes=np.append(np.argsort(order), -1)[factor.codes])


def _declared(factor: Factor, levels: Any) -> Factor:
    if not pd.api.types.is_list_like(levels) or isinstance(levels, set | frozenset):
        raise FormulaError(f"levels= of {factor.name!r} must be a list, in order, not {levels!r}.")
    declared = tuple(decoded(v.item() if isinstance(v, np.number) else v) for v in levels)
    try:
        places = {level: place for place, level in enumerate(declared)}
    except TypeError:
        raise FormulaError(f"levels= of {factor.name!r} must be a flat list of labels.") from None
    if len(places) < len(declared):
        raise FormulaError(f"levels= of {factor.name!r} names a level twice: {listing(declared)}.")
    by_text = {str(level): place for level, place in places.items()}
    positions = [places.get(level, by_text.get(str(level))) for level in factor.levels]
    if unlisted := [
        level for level, at in zip(factor.levels, positions, strict=True) if at is None
    ]:
        raise DataError(
            f"{factor.name!r} has values that levels= does not list: {listing(unlisted)}."
            f"{suggestion(unlisted[0], declared)} List them, or remove their rows."
        )
    codes = np.array([*positions, -1])[factor.codes]
    return replace(factor, levels=declared, codes=codes, is_declared=True)


def _is_ordered(column: pd.Series) -> bool:
    return bool(getattr(getattr(column.dtype, "pyarrow_dtype", column.dtype), "ordered", False))


def code_factor(column: pd.Series, name: str, levels: object = None) -> Factor:
    codes, distinct = cleaned(*factorize(column, name))
    factor = Factor(name, tuple(distinct.tolist()), codes)
    if levels is not None:
        return _declared(factor, levels)
    if isinstance(column.dtype, pd.CategoricalDtype):
        # Categories that nobody put in order are sorted.
        is_chosen = _is_ordered(column) or not distinct.astype(str).is_monotonic_increasing
        return replace(factor, is_declared=is_chosen, is_ordinal=_is_ordered(column))
    return _reordered(factor, _natural_order(distinct))


def code_ordered(
    column: pd.Series, codes: pd.Series, name: str, shape: Shape, options: dict[str, Any], log: Log
) -> Factor:
    """A factor inside trend() or umbrella(), whose order must not be a guess.

    `codes` is the column, or the numbers behind its value labels.
    """
    factor = code_factor(column, name, options.get("levels"))
    if options.get("levels") is None and not _is_ordered(column) and factor.size > 1:
        evident = _reordered(factor, _evident_order(factor, shape, log))
        has_text = any(isinstance(level, str) for level in factor.levels)
        if has_text or not isinstance(column.dtype, pd.CategoricalDtype):
            factor = evident
        elif evident is not factor:
            log.caution(
                f"{name!r} follows the order of its categories, {listing(factor.levels)}, which is "
                "not that of their values. Confirm or change it with levels=."
            )
    scores = options.get("scores")
    peak = options.get("peak")
    if peak is not None:
        try:
            peak = factor.levels[find_level(factor.levels, peak, repr(name))]
        except DesignError as error:
            raise FormulaError(f"peak= names a level, not a position: {error}") from None
    factor = replace(factor, shape=shape, peak=peak, is_declared=True)
    if isinstance(scores, str) and scores == "values":
        scores = _own_values(factor, codes)
    return factor if scores is None else replace(factor, scores=_scores(factor, scores, column))


def _evident_order(factor: Factor, shape: Shape, log: Log) -> Ints:
    if not any(isinstance(level, str) for level in factor.levels):
        return _natural_order(pd.Index(factor.levels, tupleize_cols=False))
    way_out = (
        f"Write {shape}({as_typed(factor.name)}, levels=[lowest, ..., highest]), or make the "
        "column an ordered Categorical."
    )
    if (order := evident_order(factor.levels)) is None:
        raise DataError(
            f"The order of {factor.name!r} is unknown: its levels are the text "
            f"{listing(factor.levels)}, and sorting them could reverse the result. {way_out}"
        )
    levels = listing((factor.levels[place] for place in order.places), 12)
    read = f"The order of {factor.name!r} is read from its labels as {levels}"
    if order.other_reading:
        log.caution(f"{read}, which is wrong if {order.other_reading}. {way_out}")
    else:
        log.note(f"{read}.")
    return order.places


def _own_values(factor: Factor, codes: pd.Series) -> Floats | str:
    """The numbers in the labels, or else their codes."""
    if (order := evident_order(factor.levels)) and order.values is not None:
        return order.values
    if codes.dtype.kind != "f":
        return "values"
    by_level = value_per_group(codes.to_numpy(), factor.codes + 1, factor.size + 1)
    return by_level[1:]


def _scores(factor: Factor, scores: Any, column: pd.Series) -> Floats:
    wanted = (
        f"scores= of {factor.name!r} must be 'values', or a list or dict with a finite number "
        f"for each of the levels {listing(factor.levels)}"
    )
    if isinstance(scores, str):
        extra = "; the labels have no numbers of their own" if scores == "values" else ""
        raise FormulaError(f"{wanted}{extra}.")
    if isinstance(scores, Mapping | pd.Series):
        by_text = {str(decoded(key)): value for key, value in scores.items()}
        scores = [scores.get(level, by_text.get(str(level))) for level in factor.levels]
    scores = list(scores) if pd.api.types.is_list_like(scores) else []
    categories = list(map(decoded, getattr(column.dtype, "categories", ())))
    if len(scores) == len(categories) > factor.size and set(factor.levels) <= set(categories):
        scores = [scores[categories.index(level)] for level in factor.levels]
    numeric = all(isinstance(score, Real) and np.isfinite(float(score)) for score in scores)
    if len(scores) != factor.size or not numeric:
        raise FormulaError(f"{wanted}.")
    return np.array(scores, float)


def crossed(factors: list[Factor]) -> Factor | None:
    """Several stratum or id columns as one, with a level for each combination."""
    if len(factors) < 2:
        return factors[0] if factors else None
    labelled = np.logical_and.reduce([factor.codes >= 0 for factor in factors])
    codes = np.full(len(labelled), -1)
    levels: tuple[Hashable, ...] = ()
    if labelled.any():
        codes[labelled], table = cross([factor.codes[labelled] for factor in factors])
        pairs = zip(factors, table.T.tolist(), strict=True)
        columns = [map(factor.levels.__getitem__, column) for factor, column in pairs]
        levels = tuple(zip(*columns, strict=True))
    names = tuple(factor.name for factor in factors)
    return Factor(" x ".join(names), levels, codes, parts=names)
