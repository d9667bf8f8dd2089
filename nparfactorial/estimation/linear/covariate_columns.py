"""The centred columns with which a number enters the linear model, in the data or in new rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import patsy

from ...design.structure import Coding, Design
from ...errors import DataError, DesignError
from ...labels.column_names import as_typed
from ...numerics.arrays import Floats, Ints, for_rows, starts_of
from ...numerics.matrices import triangular_factor
from ..ranking import order_inside


class CovariateColumns:
    """A covariate is ranked as the endpoint is, inside the strata, on the scale from 0 to 1."""

    def __init__(self, design: Design, index: int, codes: Ints) -> None:
        """`codes` are its tie codes, which only ranks need."""
        self._design = design
        self._name = design.covariates.names[index]
        self._coding = design.codings[index]
        self._values = design.covariates.values[index]
        self._scores = self._values
        if self._coding.kind == "ranks":
            self._scores = shares_below(codes[None], design.stratum, design.n_strata)[0]
        basis = self._basis(self._scores)
        self._means = basis.mean(axis=0)
        self._kept = _independent(basis - self._means)
        self.columns = (basis - self._means)[:, self._kept]
        is_curve = _spline_of(self._coding) is not None
        self.suffixes = [f"[{place}]" for place in self._kept] if is_curve else [""]

    def of(self, values: Floats, stratum: Ints) -> Floats:
        """[new rows, columns]"""
        if self._coding.kind == "ranks":
            values = share_among(self._values, self._design.stratum, values, stratum)
        return (self._basis(values) - self._means)[:, self._kept]

    def _basis(self, scores: Floats) -> Floats:
        """patsy's knots come from the data, and cannot be pickled, so they are found anew."""
        if (spline := _spline_of(self._coding)) is None:
            return scores[:, None]
        name, options = spline
        formula = f"0 + {name}(x, **options)"
        try:
            basis = patsy.dmatrix(formula, {"x": self._scores, "options": options}, eval_env=_PATSY)
        except (patsy.PatsyError, ValueError, TypeError) as error:
            raise DesignError(
                f"The curve of {self._name!r} cannot be built: {_cause(error)} Check its "
                "arguments, and that df= is below the number of distinct values."
            ) from None
        if scores is self._scores:
            return np.asarray(basis)
        try:
            new = {"x": scores, "options": options}
            return np.asarray(patsy.build_design_matrices([basis.design_info], new)[0])
        except patsy.PatsyError:
            variable = as_typed(self._coding.variable)
            raise DataError(
                f"{self._name} has no value outside the range of the data. Leave out those rows, "
                f"or fit cr({variable}, df=4), which goes on as a straight line."
            ) from None


_PATSY = patsy.EvalEnvironment([{}])  # with its own functions only


def _cause(error: Exception) -> str:
    return f"{error.__cause__ or getattr(error, 'message', error)}".rstrip(".") + "."


def _spline_of(coding: Coding) -> tuple[str, Mapping[str, Any]] | None:
    if coding.kind == "curve":
        return coding.spline, coding.options
    return ("cr", {"df": coding.df, "constraints": "center"}) if coding.df > 1 else None


def _independent(columns: Floats) -> list[int]:
    """Those that add to the ones before them. A spline's can sum to 1, as the intercept does."""
    if columns.shape[1] == 1:
        return [0]
    factor = triangular_factor(columns)
    kept: list[int] = []
    for place in range(columns.shape[1]):
        if np.linalg.matrix_rank(factor[:, [*kept, place]], 1e-9 * abs(factor).max()) > len(kept):
            kept.append(place)
    return kept


def shares_below(codes: Ints, stratum: Ints, n_strata: int) -> Floats:
    """[variables, rows]: H(X) = (R - 1/2) / N, with the mid-rank R among a stratum's N values."""
    ordering = order_inside(codes, stratum, n_strata)
    return ordering.weight_below() / for_rows(ordering.stratum_sizes, stratum)


def share_among(known: Floats, known_stratum: Ints, values: Floats, stratum: Ints) -> Floats:
    """H at new values: the share of their stratum's known ones below them, ties counting half."""
    distinct = np.unique(known)

    def keys(numbers: Floats, strata: Ints) -> Ints:
        place = distinct.searchsorted(numbers, "left") + distinct.searchsorted(numbers, "right")
        return strata * (2 * len(distinct) + 1) + place

    ascending = np.sort(keys(known, known_stratum))
    new = keys(values, stratum)
    sizes = np.bincount(known_stratum)
    below = (ascending.searchsorted(new, "left") + ascending.searchsorted(new, "right")) / 2
    return (below - starts_of(sizes)[stratum]) / sizes[stratum]
