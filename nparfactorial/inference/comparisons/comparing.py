"""Which levels posthoc() and pairwise() compare, in each slice, and the letters of all pairs."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import NamedTuple, cast

import numpy as np

from ...design import contrasts
from ...design.lookup import find_level
from ...design.structure import bare
from ...design.written_contrasts import is_written
from ...errors import DesignError
from ...estimation.descriptive.events import is_binary
from ...findings import (
    BinaryEndpoint,
    Finding,
    LackingCells,
    PolynomialScores,
    Untested,
    UntestedPairs,
)
from ...limits import FEWER_COMPARISONS, MAX_COMPARISONS
from ...numerics.arrays import Bools, Floats, Ints
from ...options import (
    Contrast,
    Factors,
    Family,
    Label,
    Margins,
    Measure,
    PairInterval,
    Side,
    Zeros,
    check_alpha,
    check_choice,
    check_flag,
)
from ..outcomes import Rows
from ..records import Call
from ..wald_step import evidence
from .families import (
    ORDERED,
    PAIRED,
    WITH_CONTROL,
    family_matrix,
    family_size,
    interactions,
    letters_of_tested,
    polynomials,
)
from .level_order import default_control, in_order
from .margins import OneTest, margins_of, sides_of

_SIGNS = {"two-sided": 0, "greater": 1, "increasing": 1, "less": -1, "decreasing": -1}


@dataclass(frozen=True)
class ComparisonOptions:
    term: Factors
    family: Family | Contrast = "tukey"
    control: Hashable = None
    by: Factors = None
    alternative: Side = "two-sided"
    alpha: float = 0.05
    adjust: str | None = None
    measure: Measure = "effect"
    ci: PairInterval = "logit"
    null: Margins = None
    ratio: bool = False
    zeros: Zeros | None = None

    def __post_init__(self) -> None:
        check_alpha(self.alpha)
        check_choice("alternative", self.alternative, Side)
        check_choice("measure", self.measure, Measure)
        check_choice("ci", self.ci, PairInterval)
        check_flag("ratio", self.ratio)
        if self.zeros is not None:
            check_choice("zeros", self.zeros, Zeros)
        if self.is_equivalence and self.sign:
            raise DesignError(
                "A pair in null= tests equivalence, which has both sides. Leave out alternative=, "
                "or give one margin for a test of non-inferiority."
            )
        if self.is_equivalence and self.alpha >= 0.5:
            raise DesignError("A test of equivalence needs an alpha below 0.5, such as 0.05.")
        if self.name is not None:
            check_choice("contrasts", self.name, Family)
        if self.control is not None and self.name not in WITH_CONTROL:
            raise DesignError("control= applies only to contrasts='dunnett' and 'williams'.")

    @property
    def name(self) -> str | None:
        """Of the family, unless it is a matrix or is written out."""
        is_name = isinstance(self.family, str) and not is_written(self.family)
        return str(self.family) if is_name else None

    @property
    def sign(self) -> int:
        return _SIGNS[self.alternative]

    @property
    def tail(self) -> int:
        """0 if a p-value takes both tails. Those of equivalence are one-sided."""
        return self.sign or int(self.is_equivalence)

    @property
    def margins(self) -> tuple[float, ...]:
        return margins_of(self.null)

    @property
    def is_equivalence(self) -> bool:
        return len(self.margins) == 2

    def sides(
        self, no_difference: float, ends: tuple[float, float] = (-np.inf, np.inf)
    ) -> list[OneTest]:
        """The tests of each comparison, on the scale of its estimate."""
        return sides_of(self.margins or (no_difference,), self.sign, ends)

    def evidence(self, statistic: Floats) -> Floats:
        """Large against the hypothesis."""
        return evidence(statistic, self.sign)


class ContrastFamily(NamedTuple):
    labels: list[Label]
    columns: Floats  # [effects, k]
    reach: Floats  # [k]: how far each can lie from 0
    part: Ints  # [k]: a number for each endpoint and slice

    def only(self, kept: Bools) -> "ContrastFamily":
        labels = list(compress(self.labels, kept))
        return ContrastFamily(labels, self.columns[:, kept], self.reach[kept], self.part[kept])


class Levels(NamedTuple):
    """Of the term, in one slice."""

    part: contrasts.Slice
    labels: list[Label]
    means: Floats  # [levels, cells]

    @property
    def prefix(self) -> Label:
        return self.part.label


class Pairs(NamedTuple):
    levels: Levels
    names: list[str]
    places: Ints  # [pairs, 2]: of the earlier level and the later


class Compared:
    """Rows of results run over the endpoints, then the slices, then the comparisons."""

    def __init__(self, call: Call[ComparisonOptions], is_joint: bool) -> None:
        """Unless the family needs its joint distribution, the limit is one on each endpoint's."""
        self._is_joint = is_joint
        self._call = call
        self._design = call.fit.design
        self._options = call.options
        design = self._design
        self.factors = contrasts.find_factors(design, call.options.term)
        parts = contrasts.slices_by(design, call.options.by, self.factors)
        self.held = parts[0].held
        self.term = design.term_name(self.factors)
        slices = (
            Levels(part, *contrasts.level_means(design, self.factors, part)) for part in parts
        )
        # A parent may have one nested level.
        self.slices = [levels for levels in slices if len(levels.labels) > 1]
        if not self.slices:
            raise DesignError(
                f"{self.term!r} has one level in each slice, so there is nothing to compare."
            )
        outcomes = design.endpoints.outcomes
        self._endpoints: list[Label] = [()]
        self._outer = design.factor_names(self.held)
        if len(outcomes) > 1:
            self._endpoints = [(name,) for name in outcomes]
            self._outer = ["endpoint", *self._outer]
        if is_binary(call.fit):
            call.findings.append(BinaryEndpoint(self.term))
        if family := call.options.name:
            self._check_factors(family)
            self._check_size(sum(self._size_of(family, levels) for levels in self.slices))

    def _check_factors(self, family: str) -> None:
        if family == "poly" and len(self.factors) > 1:
            raise DesignError(
                f"contrasts='poly' is for the levels of one factor, and {self.term!r} has several. "
                "Name one, and the others with by=."
            )
        if family != "interaction":
            return
        if len(self.factors) == 1:
            raise DesignError(
                "contrasts='interaction' gives differences of differences, and so needs a term of "
                f"two factors, such as '{self.term}:visit'."
            )
        is_fitted = any(set(self.factors) <= set(term) for term in self._design.terms)
        if not is_fitted and self._call.fit.choice.is_linear:
            raise DesignError(
                f"The model has no term {self.term!r}, and so makes these differences of "
                "differences 0. Add it to the formula."
            )

    def _of_each_factor(self, levels: Levels) -> list[list[Hashable]]:
        factors = (self._design.factors[index] for index in self.factors)
        present = map(set, zip(*levels.labels, strict=True))
        return [
            [level for level in factor.levels if level in labels]
            for factor, labels in zip(factors, present, strict=True)
        ]

    def _size_of(self, family: str, levels: Levels) -> int:
        if family == "interaction":
            return math.prod(math.comb(len(each), 2) for each in self._of_each_factor(levels))
        return family_size(family, len(levels.labels))

    def _check_size(self, of_endpoint: int) -> None:
        count = of_endpoint * (len(self._endpoints) if self._is_joint else 1)
        if count > MAX_COMPARISONS:
            way_out = FEWER_COMPARISONS
            if of_endpoint <= MAX_COMPARISONS:
                way_out = f"For many endpoints, use pairwise({self.term!r}, adjust='fdr_bh')."
            raise DesignError(
                f"That is {count:,} comparisons, and the limit is {MAX_COMPARISONS:,}. {way_out}"
            )

    def matrix(self, levels: Levels, sizes: Ints) -> tuple[list[str], Floats]:
        """The comparisons' names, and their rows over the levels, which `sizes` may pool."""
        if (family := self._options.name) is None:
            parts = self._design.factor_names(self.factors)
            what = f"levels of {self.term!r}"
            given = self._options.family
            names, matrix = contrasts.contrast_matrix(given, parts, levels.labels, what)
            self._check_size(len(self.slices) * len(matrix))
            return names, matrix
        if family == "interaction":
            return self._interactions(levels)
        order, control = self._arranged(levels.labels)
        if family == "poly":
            names, matrix = self._polynomials([levels.labels[place][0] for place in order])
            return names, matrix[:, np.argsort(order)]
        text = [":".join(map(str, levels.labels[place])) for place in order]
        names, matrix = family_matrix(family, text, sizes[order], order.index(control))
        return names, matrix[:, np.argsort(order)]

    def _note(self, finding: Finding) -> None:
        if finding not in self._call.findings:
            self._call.findings.append(finding)

    def _interactions(self, levels: Levels) -> tuple[list[str], Floats]:
        names, matrix = interactions(self._of_each_factor(levels), levels.labels)
        if not names:
            raise DesignError(
                f"A difference of differences needs two levels of each factor of {self.term!r} in "
                "all their combinations, and the data have none. Compare its cells, without "
                "contrasts='interaction'."
            )
        if lacking := self._size_of("interaction", levels) - len(names):
            self._note(LackingCells(lacking))
        return names, matrix

    def _polynomials(self, ordered: list[Hashable]) -> tuple[list[str], Floats]:
        factor = self._design.factors[self.factors[0]]
        scores = np.arange(1.0, len(ordered) + 1)
        if factor.shape:
            scores = factor.pattern[factor.places_of(ordered)[:-1]]
        if not np.ptp(scores):
            raise DesignError(
                f"The levels of {self.term!r} that are compared all have the same score, so they "
                "have no polynomial. Give trend() other scores."
            )
        self._note(PolynomialScores(factor.name, ordered, scores.tolist(), factor.scores is None))
        return polynomials(scores)

    def _arranged(self, levels: list[Label]) -> tuple[list[int], int]:
        """The places of the levels in the family's order, and that of its control."""
        family = self._options.name
        control = None
        findings = self._call.findings
        factors = [self._design.factors[index] for index in self.factors]
        if self._options.control is not None:
            control = find_level(list(map(bare, levels)), self._options.control, repr(self.term))
        elif family in WITH_CONTROL:
            control = default_control(factors, levels, findings)
        if family not in ORDERED:
            return list(range(len(levels))), control or 0
        return in_order(factors, levels, control, findings).tolist(), control or 0

    @cached_property
    def pairs(self) -> list[Pairs]:
        """By slice, for the methods that compare one level with another."""
        by_slice = []
        for levels in self.slices:
            names, matrix = self.matrix(levels, np.ones(len(levels.labels), int))
            is_pair = np.count_nonzero(matrix, axis=1) == 2
            if not is_pair.all() or self._options.name not in (None, *PAIRED):
                raise DesignError(
                    f"{self._call.method.called} compares one level with another, so contrasts= "
                    "is 'tukey', 'dunnett', 'sequen', or rows with a -1 and a 1. posthoc() "
                    "without a method takes any contrast."
                )
            places = np.transpose([matrix.argmin(axis=1), matrix.argmax(axis=1)])
            by_slice.append(Pairs(levels, names, places))
        return by_slice

    @property
    def sides(self) -> tuple[tuple[int, int], ...]:
        """The pairs of all slices, as numbers of the combinations of `held` and `factors`."""
        side = self._design.level_codes(self.held + self.factors)[0]
        by_slice = [side[pairs.levels.means.argmax(axis=1)][pairs.places] for pairs in self.pairs]
        return tuple(map(tuple, np.vstack(by_slice).tolist()))

    def labels(self, names: list[list[str]] | None = None) -> list[Label]:
        """From each slice's names, by default those of the pairs."""
        by_slice = zip(self.slices, names or [pairs.names for pairs in self.pairs], strict=True)
        inner = [(*levels.prefix, name) for levels, of_slice in by_slice for name in of_slice]
        return [(*endpoint, *label) for endpoint in self._endpoints for label in inner]

    @property
    def names(self) -> list[str]:
        """Of the labels' parts."""
        return [*self._outer, "contrast"]

    def letters(self, pvalues: Floats) -> Rows | None:
        if self._options.name != "tukey" or self._options.sign or self._options.margins:
            return None
        verdicts = np.array([pvalues <= self._options.alpha, np.isnan(pvalues)])
        letters = list[str | None]()
        labels = list[Label]()
        known = dict[bytes, list[str | None]]()
        for endpoint in self._endpoints:
            for levels in self.slices:
                k = len(levels.labels)
                of_slice, verdicts = np.split(verdicts, [family_size("tukey", k)], axis=1)
                if (key := of_slice.tobytes()) not in known:
                    known[key] = letters_of_tested(of_slice[0], of_slice[1], k)
                letters += known[key]
                labels += [(*endpoint, *levels.prefix, *level) for level in levels.labels]
        inner = self._design.factor_names(self.factors)
        return Rows(self._outer + inner, labels, {"letters": np.array(letters, object)})


def untested(labels: list[Label], **causes: Bools) -> list[Finding]:
    """For the rows that each cause leaves without a p-value."""
    lost = {cause: list(compress(labels, rows)) for cause, rows in causes.items()}
    return [UntestedPairs(rows, cast(Untested, cause)) for cause, rows in lost.items() if rows]
