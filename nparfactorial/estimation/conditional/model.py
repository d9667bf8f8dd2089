"""The estimator for one factor inside strata: the level differences that explain the score sums."""

from functools import cached_property
from itertools import compress

import numpy as np

from ...design.cells import continuous_hint
from ...errors import DesignError, listing
from ...findings import ContrastsInsideStrata, Finding, IndirectComparisons
from ...numerics.arrays import Floats, divide, sums_by
from ...options import PERMUTED
from ...resampling.engine import Resampler, Scheme
from ..covariance import Covariance
from ..diagnostics import Diagnostics, scale_of
from ..effects import ROUNDING
from ..estimator import Contrasts, CovarianceName, Purpose, Redrawn, Scope, check_effect_count
from ..one_way import OneWay
from .level_contrasts import LevelContrasts


class ConditionalModel:
    covariance_name: CovarianceName = "permutation"
    limits = {"inside strata": PERMUTED}
    df = np.inf
    cell_shares = None
    has_endpointwise_errors = False

    def __init__(self, one_way: OneWay, endpointwise: bool) -> None:
        self._one_way = one_way
        self._layout = one_way.layout
        self.findings = one_way.findings
        shape = (len(one_way.design.endpoints), self._layout.n_levels)
        self.sizes = np.broadcast_to(one_way.level_sizes, shape).astype(int)
        self._endpointwise = endpointwise
        self._joined = 1 if endpointwise else shape[0]
        self._covariances: dict[bool, Covariance] = {}

    def kinds(self) -> Floats:
        return self._one_way.kinds()

    def check_usable(self) -> None:
        component = self._layout.connected_levels()
        design = self._one_way.design
        if np.ptp(component):
            factor = design.factors[0]
            with_first = component == component[0]
            sides = [listing(compress(factor.levels, side)) for side in (with_first, ~with_first)]
            raise DesignError(
                f"No stratum, and no chain of strata, connects the levels {sides[0]} of "
                f"{factor.name!r} with {sides[1]}, so they cannot be compared. Merge strata, or "
                f"analyse the parts separately.{continuous_hint(design)}"
            )

    @cached_property
    def _overall(self) -> LevelContrasts:
        """Each level against the mean of all rows."""
        self.check_usable()
        k = self._layout.n_levels
        sizes = self._layout.level_sizes
        columns = np.eye(k) - sizes[:, None] / sizes.sum()
        return LevelContrasts(self._one_way, columns, np.zeros((k, k), bool), self._endpointwise)

    @cached_property
    def effects(self) -> Floats:
        gaps = self._overall.estimate.reshape(self.sizes.shape)
        if self._one_way.observed is not None:  # each against the mean of its own rows
            gaps = gaps - np.average(gaps, 1, self.sizes, keepdims=True)
        return 0.5 + gaps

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
    def diagnostics(self) -> Diagnostics:
        one_way = self._one_way
        layout = self._layout
        level = layout.cell_level[layout.cell]
        squares = (one_way.mean_distribution.T - self.effects[:, level]) ** 2
        sizes = np.broadcast_to(one_way.compared_sizes, self.sizes.shape)
        n = len(level)
        weights = one_way.ordering.stratum_sizes / n
        if (observed := one_way.observed) is not None:
            n = self.sizes.sum(axis=1, keepdims=True)
            squares = squares * observed
            weights = one_way.stratum_sizes / n
        return Diagnostics(
            sizes,
            np.maximum(sizes - 1, 1),
            sums_by(squares, level, layout.n_levels) / self.sizes,
            self.sizes / n,
            np.arange(layout.n_levels),
            *scale_of(one_way.ordering, weights, observed),
            self._endpointwise,
        )

    def check_covariance(self, purpose: Purpose) -> None:
        check_effect_count(self._one_way.design, self._endpointwise)

    def covariance(self, purpose: Purpose) -> Covariance:
        self.check_covariance(purpose)
        if (general := purpose == "general") not in self._covariances:
            self._covariances[general] = _covariance(
                self._overall, np.eye(self._joined * self._layout.n_levels), purpose, "all"
            )
        return self._covariances[general]

    def _fitted(self, columns: Floats, scope: Scope) -> tuple[LevelContrasts, Floats]:
        """The distinct contrasts of levels in the columns, and how to add them up again."""
        p = self._joined
        k = self._layout.n_levels
        m = columns.shape[1]
        pieces = columns.reshape(p, k, m).swapaxes(0, 1).reshape(k, -1)
        nonzero = abs(pieces) > 1e-9 * abs(columns).max()
        used = np.flatnonzero(nonzero.any(axis=0))
        involved = nonzero | (scope == "joint") & nonzero.any(axis=1, keepdims=True)
        is_pair = k == 2 and scope == "each"
        involved &= is_pair | ~involved.all(axis=0)
        if scope == "all" or not involved[:, used].any():
            return self._overall, columns
        _, first, which = np.unique(pieces[:, used], True, True, axis=1)
        mix = np.zeros((p, len(first), m))
        mix[used // m, which.ravel(), used % m] = 1
        distinct = (pieces[:, used[first]], involved[:, used[first]])
        fitted = LevelContrasts(self._one_way, *distinct, self._endpointwise)
        return fitted, mix.reshape(-1, m)

    def contrasts(self, columns: Floats, purpose: Purpose, scope: Scope) -> Contrasts:
        fitted, mix = self._fitted(columns, scope)
        estimate = fitted.estimate @ mix
        found = list[Finding]()
        if fitted is self._overall:
            return Contrasts(estimate, self.covariance(purpose), columns)
        if fitted.indirect.any():
            found.append(IndirectComparisons(int(fitted.indirect.sum())))
        overall = self.effects.reshape(*estimate.shape[:-1], -1) @ columns
        if abs(estimate - overall).max() > ROUNDING:
            found.append(ContrastsInsideStrata())
        covariance = _covariance(fitted, mix, purpose, scope)
        if self._endpointwise:
            return Contrasts(estimate, covariance, np.eye(columns.shape[1]), found)
        by_level = fitted.unit_variances().sum(axis=0) @ mix.reshape(
            len(self.sizes), -1, len(estimate)
        )
        sizes = divide(columns**2, by_level.reshape(columns.shape) * (columns != 0), np.inf)
        sizes = np.minimum(sizes, self.diagnostics.sizes.reshape(-1, 1))
        return Contrasts(estimate, covariance, np.eye(len(estimate)), found, sizes)

    def resampler(self, basis: Floats, scheme: Scheme) -> Resampler[Redrawn]:
        fitted, mix = self._fitted(basis, "joint")
        covariance = fitted.null_covariance(mix, "joint").total[None]
        shape = (-1, *covariance.shape[1:-2], len(mix))
        return fitted.resampler().then(lambda sums: (sums.reshape(shape) @ mix, covariance))


def _covariance(fitted: LevelContrasts, mix: Floats, purpose: Purpose, scope: Scope) -> Covariance:
    if purpose == "general":
        return fitted.general_covariance(mix)
    return fitted.null_covariance(mix, scope)
