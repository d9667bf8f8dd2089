"""Rows to predict for, in the codes and units of a design."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Bools, Floats, Ints
from .structure import Design


class NewRows(NamedTuple):
    codes: Ints  # [rows, factors and covariates]: of the categorical ones; -1 is unknown
    covariates: Floats  # [covariates, rows]: the values of the others
    stratum: Ints

    @classmethod
    def of(cls, design: Design) -> "NewRows":
        codes = np.zeros((design.nobs, len(design.names)), np.intp)
        for index, factor in design.categorical.items():
            codes[:, index] = factor.codes
        return cls(codes, design.covariates.values, design.stratum)

    def known(self) -> tuple[Bools, "NewRows"]:
        """Which rows lack nothing, and those."""
        is_known = (self.codes >= 0).all(axis=1) & (self.stratum >= 0)
        is_known &= ~np.isnan(self.covariates).any(axis=0)
        kept = NewRows(self.codes[is_known], self.covariates[:, is_known], self.stratum[is_known])
        return is_known, kept

    def in_codes_of(self, part: Design, whole: Design) -> tuple[Bools, "NewRows"]:
        """Those whose levels a part of the design has too."""
        codes = self.codes.copy()
        for index, factor in part.categorical.items():
            codes[:, index] = factor.places_of(whole.categorical[index].levels)[codes[:, index]]
        stratum = self.stratum
        if part.strata and whole.strata:
            stratum = part.strata.places_of(whole.strata.levels)[stratum]
        return NewRows(codes, self.covariates, stratum).known()
