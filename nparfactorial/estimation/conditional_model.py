"""The estimator for one factor inside strata: the level differences that explain the score sums."""

from functools import cached_property
from itertools import compress

import numpy as np

from ..arrays import Floats, sums_by
from ..design.cells import continuous_hint
from ..errors import DesignError, listing
from ..findings import FewSubjects, Finding
from ..options import PERMUTED, NullHypothesis
from ..resampling.cell_sums import linear_resampler
from ..resampling.engine import Resampler, Scheme
from .covariance import Covariance
from .estimator import CovarianceName, Redrawn, check_effect_count
from .moments import linear_moments
from .one_way import OneWay

_VALUES_FOR_CHI_SQUARE = 10


class ConditionalModel:
    covariance_name: CovarianceName = "permutation"
    general_hypothesis: NullHypothesis = "H0F"
    limits = {"inside strata": PERMUTED}
    df = np.inf
    cell_shares = None

    def __init__(self, one_way: OneWay) -> None:
        self._one_way, self._layout, self.findings = one_way, one_way.layout, one_way.findings
        self.sizes = np.tile(self._layout.level_sizes.astype(int), (len(one_way.codes), 1))

    def check_usable(self) -> None:
        component, design = self._layout.connected_levels(), self._one_way.design
        if np.ptp(component):
            factor, with_first = design.factors[0], component == component[0]
            apart = [listing(compress(factor.levels, side)) for side in (with_first, ~with_first)]
            raise DesignError(
                f"No stratum, and no chain of strata, connects the levels {apart[0]} of "
                f"{factor.name!r} with {apart[1]}, so they cannot be compared. Merge strata, or "
                f"analyse the parts separately.{continuous_hint(design)}"
            )

    @cached_property
    def _to_effects(self) -> Floats:
        """The matrix that turns level sums of centred scores into effects less 1/2."""
        self.check_usable()
        layout, sizes = self._layout, self._layout.stratum_sizes
        weights = np.ones(len(sizes)) if self._one_way.aligned else sizes / (sizes + 1)
        information = np.tensordot(weights, layout.regressor_grams(layout.indicators()), 1)
        # The sums add up to zero, so a constant may fill the null space; the shift removes it.
        inverse = np.linalg.inv(information + information.diagonal().mean() / layout.n_levels)
        return inverse - layout.level_sizes @ inverse / sizes.sum()

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        return linear_moments(self._layout, self._layout.indicators(), self._one_way.scores())

    @cached_property
    def effects(self) -> Floats:
        return 0.5 + self._moments[0] @ self._to_effects.T

    @cached_property
    def rank_means(self) -> Floats:
        level = self._one_way.design.cell[self._one_way.rows]
        return sums_by(self._one_way.ordering.midranks(), level, self._layout.n_levels) / self.sizes

    @cached_property
    def ranks(self) -> Floats:
        ranks = np.full(self._one_way.design.endpoints.values.shape, np.nan)
        ranks[:, self._one_way.rows] = self._one_way.ordering.midranks()
        return ranks

    @cached_property
    def null_covariance(self) -> Covariance:
        check_effect_count(self._one_way.design)
        matrix = self._to_effects
        total = np.einsum("ca,jalb,eb->jcle", matrix, self._moments[1], matrix, optimize=True)
        return Covariance(total.reshape(self.sizes.size, -1))

    general_covariance = test_covariance = property(lambda self: self.null_covariance)

    def resampler(self, basis: Floats, scheme: Scheme) -> Resampler[Redrawn]:
        covariance = self.null_covariance.by_stratum(basis)
        # The last level's sum is minus the others'.
        to_effects = self._to_effects[:, :-1] - self._to_effects[:, -1:]
        regressors, scores = self._layout.indicators()[:, :-1], self._one_way.scores()
        return linear_resampler(self._one_way.shuffler, regressors, scores).then(
            lambda sums: ((sums @ to_effects.T).reshape(len(sums), -1) @ basis, covariance)
        )

    def weaknesses(self) -> list[Finding]:
        smallest, enough = int(self.sizes.min()), _VALUES_FOR_CHI_SQUARE * min(len(self.sizes), 2)
        return [FewSubjects(smallest, "chi-square", "permutation")] if smallest < enough else []
