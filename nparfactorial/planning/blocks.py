"""Blocks that are written as a term, as in 'y ~ treatment + block'. A larger study has more.

While a study is drawn they are its strata, which are taken whole. It is analysed with the term.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..design.build import build_design
from ..design.cells import BLOCK_NAME
from ..design.structure import Design, Term, Variables
from ..errors import Log
from ..numerics.arrays import Ints, cross


class BlockTerm(NamedTuple):
    place: int  # among the factors
    model_terms: tuple[Term, ...]

    @classmethod
    def of(cls, design: Design, tested: Term) -> "BlockTerm | None":
        """The one factor that can be the blocks, if the cells are too thin to draw from."""
        terms = design.model_terms
        visited = design.cell if design.subject is None else _cells_of_subjects(design)
        if design.strata or np.bincount(visited).min() > 1:
            return None
        additive = [
            index
            for index in design.all_factors
            if [term for term in terms if index in term] == [(index,)]
            and index not in (*tested, *design.within)
        ]
        named = [index for index in additive if BLOCK_NAME.search(design.factors[index].name)]
        candidates = named or additive
        return cls(candidates[0], terms) if len(candidates) == 1 < len(terms) else None

    def as_strata(self, design: Design) -> Design:
        factors = list(design.factors)
        blocks = factors.pop(self.place)
        terms = (term for term in self.model_terms if term != (self.place,))
        variables = replace(
            design.take(slice(None)),
            factors=tuple(factors),
            model_terms=tuple(tuple(i - (i > self.place) for i in term) for term in terms),
            strata=blocks,
            within=tuple(i - (i > self.place) for i in design.within) if design.ids else None,
        )
        return build_design(variables, "available", Log())

    def as_term(self, study: Variables) -> Variables:
        assert study.strata is not None
        factors = list(study.factors)
        factors.insert(self.place, replace(study.strata, is_categorical=True))
        within = study.within and tuple(i + (i >= self.place) for i in study.within)
        return replace(
            study, factors=tuple(factors), model_terms=self.model_terms, strata=None, within=within
        )


def _cells_of_subjects(design: Design) -> Ints:
    assert design.subject is not None
    return cross([design.cell, design.subject])[1][:, 0]
