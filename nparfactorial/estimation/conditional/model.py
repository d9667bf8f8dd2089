"""The estimator for one factor inside strata: the level differences that explain the score sums."""

from dataclasses import replace
from functools import cached_property, partial
from itertools import compress

import numpy as np

from ...design.cells import continuous_hint
from ...errors import DesignError, listing
from ...findings import ContrastsInsideStrata, Finding, IndirectComparisons
from ...numerics.arrays import Floats, divide, sums_by
from ...options import PERMUTED
from ...resampling.engine import Resampler, Scheme
from ..batching import Batching, EndpointMode
from ..covariance import Covariance
from ..diagnostics import Diagnostics, scale_of
from ..effects import NO_TENDENCY, ROUNDING
from ..estimate import CovarianceTraits, Estimate
from ..estimator import Purpose, Redrawn, Scope, check_effect_count
from ..one_way import OneWay
from .level_contrasts import LevelContrasts
from .strata_pooling import StrataPooling


class ConditionalModel:
    """The effects 1/2 + C^+ S, with S the levels' sums of centred scores R / (N_h + 1).

    `LevelContrasts` has C. Tests take the exact covariance of S under permutation inside strata,
    so that Wald's is Terpstra's (1982) multi-sided test: van Elteren's for two levels, and
    Friedman's in complete blocks. In one stratum these are the cells' usual effects.
    """

    traits = CovarianceTraits("permutation", is_exact=True)
    limits = {"inside strata": PERMUTED}
    df = np.inf
    cell_shares = None
    has_endpointwise_errors = False

    def __init__(self, one_way: OneWay, endpoint_mode: EndpointMode) -> None:
        self._one_way = one_way
        self._layout = one_way.layout
        self.findings = one_way.findings
        shape = (len(one_way.design.endpoints), self._layout.n_levels)
        self.sizes = np.broadcast_to(one_way.level_sizes, shape).astype(int)
        self._batching = Batching.of(shape[0], endpoint_mode)
        self._is_joint = endpoint_mode == "joint"
        self._covariances: dict[Purpose, Covariance] = {}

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
        return LevelContrasts(self._one_way, columns, np.zeros((k, k), bool), self._batching)

    @cached_property
    def effects(self) -> Floats:
        gaps = self._overall.estimate.reshape(self.sizes.shape)
        if self._one_way.observed is not None:  # each against the mean of its own rows
            gaps = gaps - np.average(gaps, 1, self.sizes, keepdims=True)
        return NO_TENDENCY + gaps

    @property
    def slopes(self) -> Floats:
        return np.empty((len(self.sizes), 0))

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
            self._batching,
        )

    def check_covariance(self, purpose: Purpose) -> None:
        check_effect_count(self._one_way.design, self._batching)

    def covariance(self, purpose: Purpose) -> Covariance:
        self.check_covariance(purpose)
        purpose = "null" if purpose == "test" else purpose
        if purpose not in self._covariances:
            identity = np.eye(self._batching.joined * self._layout.n_levels)
            self._covariances[purpose] = _covariance(self._overall, identity, purpose, "all")
        return self._covariances[purpose]

    def _fitted(self, columns: Floats, scope: Scope) -> tuple[LevelContrasts, Floats]:
        """The distinct contrasts of levels in the columns, and how to add them up again."""
        p = self._batching.joined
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
        fitted = LevelContrasts(self._one_way, *distinct, self._batching)
        return fitted, mix.reshape(-1, m)

    def estimate(self, columns: Floats, purpose: Purpose, scope: Scope) -> Estimate:
        fitted, mix = self._fitted(columns, scope)
        values = fitted.estimate @ mix
        if fitted is self._overall:
            return Estimate.of(self, columns, values, self.covariance(purpose))
        findings: list[Finding] = []
        if fitted.indirect.any():
            findings.append(IndirectComparisons(int(fitted.indirect.sum())))
        if abs(values - self._batching.vectors(self.effects) @ columns).max() > ROUNDING:
            findings.append(ContrastsInsideStrata())
        covariance = _covariance(fitted, mix, purpose, scope)
        estimate = Estimate.of(self, columns, values, covariance, np.eye(columns.shape[1]))
        sizes = self._sizes_behind(columns, fitted, mix) if self._is_joint else None
        pool = partial(self._pooling, fitted, mix)
        return replace(estimate, pool=pool, findings=findings, sizes=sizes)

    def pooling(self, columns: Floats, parts: Covariance) -> StrataPooling:
        return self._pooling(self._overall, columns)

    def _pooling(self, fitted: LevelContrasts, mix: Floats) -> StrataPooling:
        ties = self.diagnostics.tied_pairs.mean(axis=0)
        return StrataPooling(self._one_way, fitted, mix, self.effects, ties)

    def _sizes_behind(self, columns: Floats, fitted: LevelContrasts, mix: Floats) -> Floats:
        """[effects, k]: as many subjects in one stratum would give a level its precision."""
        by_endpoint = mix.reshape(len(self.sizes), -1, columns.shape[1])
        variances = (fitted.unit_variances().sum(axis=0) @ by_endpoint).reshape(columns.shape)
        sizes = divide(columns**2, variances * (columns != 0), np.inf)
        return np.minimum(sizes, self.diagnostics.sizes.reshape(-1, 1))

    def resampler(
        self, basis: Floats, scheme: Scheme, scope: Scope = "joint"
    ) -> Resampler[Redrawn]:
        fitted, mix = self._fitted(basis, scope)
        covariance = fitted.null_covariance(mix, scope).total[None]
        shape = (-1, self._batching.size, len(mix))
        return fitted.resampler().then(lambda sums: (sums.reshape(shape) @ mix, covariance))


def _covariance(fitted: LevelContrasts, mix: Floats, purpose: Purpose, scope: Scope) -> Covariance:
    if purpose in ("general", "residual"):
        return fitted.general_covariance(mix, is_residual=purpose == "residual")
    return fitted.null_covariance(mix, scope)
