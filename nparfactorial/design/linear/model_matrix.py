"""The columns of the formula's terms, named and coded as statsmodels' `ols` has them.

patsy says which factors of a term leave out their first level. The columns are then products of
looked-up rows, since patsy would visit each observation in Python.
"""

import math
from collections.abc import Mapping
from functools import cached_property, lru_cache
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np
import patsy

from ...errors import DesignError
from ...limits import MAX_COLUMNS, MAX_MODEL_ENTRIES
from ...numerics.arrays import Floats, Ints, combinations_of
from ..structure import Design, Term

INTERCEPT: Term = ()
# By place in terms: a categorical variable's codes [rows], or a number's columns [rows, width].
Values: TypeAlias = Mapping[int, Ints | Floats]


class _Part(NamedTuple):
    """One variable of a product. Indicators start at the level `first`."""

    variable: int
    first: int


_Product: TypeAlias = tuple[_Part, ...]


@lru_cache(maxsize=64)  # loops repeat one formula
def _products(terms: tuple[Term, ...], categorical: frozenset[int]) -> dict[Term, list[_Product]]:
    """The terms in patsy's order, each with the products that make up its columns."""
    indexes = {index for term in terms for index in term}
    factors = {i: patsy.LookupFactor(str(i), force_categorical=i in categorical) for i in indexes}
    written = {patsy.Term([factors[index] for index in term]): term for term in (INTERCEPT, *terms)}
    data = {str(index): [0, 1] for index in indexes}
    codings = patsy.dmatrix(patsy.ModelDesc([], list(written)), data).design_info.term_codings

    def part(factor: patsy.LookupFactor, contrasts: Mapping) -> _Part:
        is_reduced = factor in contrasts and contrasts[factor].matrix.shape[1] == 1
        return _Part(int(factor.name()), int(is_reduced))

    return {
        written[term]: [tuple(part(f, s.contrast_matrices) for f in s.factors) for s in subterms]
        for term, subterms in codings.items()
    }


class ModelMatrix:
    """`suffixes` names the columns of each variable that is a number, by its place in terms."""

    def __init__(self, design: Design, suffixes: Mapping[int, list[str]]) -> None:
        self.design = design
        self.categorical = design.categorical
        self.widths = {index: len(names) for index, names in suffixes.items()}
        self._suffixes = suffixes
        self._products = _products(design.model_terms, frozenset(self.categorical))
        self.places: dict[Term, slice] = {}
        self.n_columns = 0
        for term, products in self._products.items():
            width = sum(math.prod(map(self._width, parts)) for parts in products)
            self.places[term] = slice(self.n_columns, self.n_columns + width)
            self.n_columns += width

    def _width(self, part: _Part) -> int:
        if part.variable in self.categorical:
            return self.categorical[part.variable].size - part.first
        return self.widths[part.variable]

    def width_of(self, term: Term) -> int:
        return self.places[term].stop - self.places[term].start

    def check_size(self) -> None:
        design = self.design
        entries = self.n_columns * design.nobs
        if self.n_columns <= MAX_COLUMNS and entries <= MAX_MODEL_ENTRIES:
            return
        widest = max(design.model_terms, key=self.width_of)
        size = f"{self.n_columns:,} columns, and the limit is {MAX_COLUMNS:,}"
        if self.n_columns <= MAX_COLUMNS:
            size = f"{entries:,} entries (rows x columns), and the limit is {MAX_MODEL_ENTRIES:,}"
        raise DesignError(
            f"The linear model would have {size}. {design.term_name(widest)!r} takes "
            f"{self.width_of(widest):,} columns. Leave it out; if it marks subjects, name it with "
            "subject=, and if it marks blocks, write it after '|'."
        )

    @cached_property
    def names(self) -> list[str]:
        names = []
        for products in self._products.values():
            for parts in products:
                # As in patsy, the first variable changes fastest.
                each = product(*map(self._names_of, reversed(parts)))
                names += [":".join(reversed(name)) or "Intercept" for name in each]
        return names

    def _names_of(self, part: _Part) -> list[str]:
        name = self.design.names[part.variable]
        if part.variable not in self.categorical:
            return [f"{name}{suffix}" for suffix in self._suffixes[part.variable]]
        prefix = "T." if part.first else ""
        levels = self.categorical[part.variable].levels[part.first :]
        return [f"{name}[{prefix}{level}]" for level in levels]

    @cached_property
    def combinations(self) -> Ints:
        """[observed combinations, variables]: the categorical ones' codes, and 0 for numbers."""
        codes = np.zeros((self.design.nobs, len(self.categorical)), np.intp)
        for column, factor in zip(codes.T, self.categorical.values(), strict=True):
            column[:] = factor.codes
        table = combinations_of(codes)[1]
        padded = np.zeros((len(table), len(self.design.names)), np.intp)
        padded[:, list(self.categorical)] = table
        return padded

    def of_term(self, term: Term, values: Values, n_rows: int) -> Floats:
        """[rows, the term's columns]"""
        blocks = [np.empty((n_rows, 0))]
        for parts in self._products[term]:
            block = np.ones((n_rows, 1))
            for variable, first in parts:
                columns: Floats | Ints = values[variable]
                if variable in self.categorical:
                    levels = np.arange(first, self.categorical[variable].size)
                    columns = (columns[:, None] == levels).astype(float)
                block = (columns[:, :, None] * block[:, None, :]).reshape(n_rows, -1)
            blocks.append(block)
        return blocks[1] if len(blocks) == 2 else np.hstack(blocks)

    def of_rows(self, values: Values, n_rows: int) -> Floats:
        """[rows, columns]"""
        matrix = np.empty((n_rows, self.n_columns))
        for term, place in self.places.items():
            matrix[:, place] = self.of_term(term, values, n_rows)
        return matrix
