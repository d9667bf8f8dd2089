"""One level against another: the shares of pairs won and lost, and each unit's influence on them.

Strata have van Elteren's weights. A subject is a unit, except in a stratum that is too thin for a
variance of its own: there the unit is the site, which is the stratum without its repeated factors.
"""

from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from ... import thresholds
from ...errors import DesignError
from ...numerics.arrays import Bools, Floats, Ints, add_up, divide, for_rows, sums_by
from ...numerics.satterthwaite import effective_count, satterthwaite_df
from ..effects import slope_inflation
from .placements import Placements
from .sides import Side

SITES = -1  # the pool of the thin strata
NET = np.array([0.5, -0.5])  # turns shares won and lost into the effect, less 1/2
Influence: TypeAlias = dict[int, Floats]  # by pool: [..., endpoints, units]


class Shares(NamedTuple):
    """The first axis is for the pairs won and lost by the later level."""

    total: Floats  # [2, endpoints]
    influence: Influence


class Pair:
    """The shares (W, L) = sum_h w_h P_h of the pairs that the later level wins and loses.

    With n and m subjects in stratum h, w_h is in proportion to n m / (n + m + 1) (van Elteren
    1960). A value's placement P is the two shares among its own pairs, and P_h is their mean. The
    Mann-Whitney effect is 1/2 + (W - L) / 2.

    Arrays by stratum are [endpoints, strata], after any axis for the two levels.
    """

    def __init__(self, earlier: Side, later: Side, site: Ints, by_site: bool) -> None:
        """`site` is by stratum. `by_site` makes the sites the units where they are enough, and a
        subject has values on both sides or in several strata."""
        self.sides = (earlier, later)
        self._site = site
        self._is_by_site = by_site
        self.subjects = np.array([earlier.subjects, later.subjects]).reshape(2, -1, len(site))
        n, m = self.subjects
        self.pairs = n * m
        self._least = np.minimum(n, m)
        weights = self.pairs / (n + m + 1)
        self.weights = divide(weights, weights.sum(axis=1, keepdims=True), 0.0)
        self._is_thin = self._least == 1
        self._leverage = self.weights
        self._has_visits = site[-1] + 1 < len(site)
        if by_site and (self.has_own_pairs or self._has_visits):
            n_sites = effective_count(self._by_site(self.weights), otherwise=0.0)[:, None]
            self._is_thin |= (n_sites >= thresholds.FEWEST_STRATA_AS_UNITS) & (self._least > 0)
            self._leverage = self._by_site(self.weights * self._is_thin)[:, site]
        self._is_full = (self._least > 0) & ~self._is_thin

    @property
    def has_own_pairs(self) -> bool:
        return self.sides[0].pool == self.sides[1].pool

    @property
    def is_biased(self) -> Bools:
        """By endpoint. In one stratum the bias of own pairs fades as it grows; in many it stays."""
        return self.has_own_pairs & (np.count_nonzero(self.weights, axis=1) > 1)

    @property
    def thin_weight(self) -> Floats:
        """By endpoint, that of the thin strata."""
        return (self.weights * self._is_thin).sum(axis=1)

    def _by_site(self, values: Floats) -> Floats:
        rows = values.reshape(-1, len(self._site))
        sums = sums_by(rows, self._site, int(self._site.max()) + 1)
        return sums.reshape(*values.shape[:-1], -1)

    def means(self, placements: Placements) -> Floats:
        """The shares won and lost in each stratum."""
        return divide(placements.by_part.sum(axis=1).reshape(self.subjects.shape), self.pairs, 0.0)

    def shares(
        self, sides: tuple[Side, Side], placements: Placements, own_pairs: Floats | None = None
    ) -> Shares:
        """With influences whose squares sum to the variance, as in Brunner and Munzel (2000).

        A value adds w_h (P - P_h) / sqrt(n (n - 1)) to its subject's, where n counts its own level.
        A thin stratum adds w_h (P_h - (W, L)) / sqrt(1 - leverage) to its site's.

        `own_pairs` leaves out a subject's pairs with itself: those won, those lost, and all.
        """
        means = self.means(placements)
        without_own = means
        weights: Floats = self.weights * self._is_full
        if own_pairs is not None:
            has_others = own_pairs[2] < self.pairs  # a subject that is alone has no other pairs
            own_pairs = own_pairs * has_others
            without_own = divide(means * self.pairs - own_pairs[:2], self.pairs - own_pairs[2], 0.0)
            weights = weights * divide(self.pairs, self.pairs - own_pairs[2], 0.0)
        total = (self.weights * without_own).sum(axis=2)
        influence = Influence()
        for side, counts, size, others in zip(
            sides, placements, self.subjects, self.subjects[::-1], strict=False
        ):
            scale = divide(weights, others * np.sqrt(size * (size - 1).clip(0)), 0.0).ravel()
            terms = counts - for_rows((means * others).reshape(2, -1), side.block)
            terms *= for_rows(scale, side.block)
            by_subject = np.array([side.by_subject(row) for row in side.shared(terms)])
            influence[side.pool] = influence.get(side.pool, 0) + by_subject
        if self._is_thin.any():
            scale = divide(self.weights * self._is_thin, np.sqrt((1 - self._leverage).clip(0)), 0.0)
            influence[SITES] = self._by_site(scale * (without_own - total[..., None]))
            if self._is_by_site and self._has_visits:
                scale = np.sqrt(self._split_inflation)[:, None]
                influence = {pool: terms * scale for pool, terms in influence.items()}
        return Shares(total, influence)

    @cached_property
    def _split_inflation(self) -> Floats:
        """By endpoint, for subjects that count in their own unit and in their site's.

        With the weights f and t in these, the squares f^2 + t^2 leave out their covariance. If a
        subject's visits were alike, the variance would have (f + t)^2.
        """
        weights = []
        for side, size in zip(self.sides, self.subjects, strict=True):
            each = divide(self.weights, size, 0.0) * np.array([self._is_full, self._is_thin])
            weights.append([side.by_subject(side.shared(w.ravel()[side.block])) for w in each])
        full, thin = np.concatenate(weights, axis=2)
        return divide(((full + thin) ** 2).sum(axis=1), (full**2 + thin**2).sum(axis=1), 1.0)

    def adjusted(self, outcome: Shares, covariates: list[Shares]) -> tuple[Shares, Ints]:
        """Koch's adjustment for the covariates' imbalance, and how many of them vary.

        Regress the outcome's influences on the covariates'. Subtract the slopes times the
        covariates' effects less 1/2, and keep the residuals as influences (Kawaguchi, Koch and Wang
        2011).
        """
        imbalance = np.array([NET @ covariate.total for covariate in covariates])
        regressors: Influence = {}
        for pool in outcome.influence:
            influences = [covariate.influence[pool] for covariate in covariates]
            net = np.tensordot(influences, NET, (1, 0))
            regressors[pool] = np.where(abs(net) < 1e-14, 0, net)

        def products(other: Influence) -> Floats:
            return add_up(
                np.einsum("aju,bju->jab", regressors[pool], other[pool]) for pool in other
            )

        gram = products(regressors)
        inverse = np.linalg.pinv(gram, 1e-11, hermitian=True)
        rank = np.einsum("jab,jba->j", inverse, gram).round().astype(int)
        slopes = inverse @ products(outcome.influence)
        nu = self._residual_df()
        if ((left := nu - rank)[rank > 0] < 2).any():
            raise DesignError(
                f"Too few subjects for {len(covariates)} covariate(s): a pair of levels needs four "
                "more subjects than covariates, and more in strata. Use fewer covariates."
            )
        inflation = np.where(rank > 0, np.sqrt(slope_inflation(nu, left)), 1)
        influence = {
            pool: (terms - np.einsum("aju,jab->bju", regressors[pool], slopes)) * inflation[:, None]
            for pool, terms in outcome.influence.items()
        }
        return Shares(outcome.total - np.einsum("aj,jab->bj", imbalance, slopes), influence), rank

    def _residual_df(self) -> Ints:
        seen = Influence()
        for side in self.sides:
            in_full = side.by_subject(self._is_full.ravel()[side.block])
            seen[side.pool] = seen.get(side.pool, 0) + in_full
        full, thin = np.count_nonzero(self._by_site(np.array([self._is_full, self._is_thin])), 2)
        return (
            add_up(np.count_nonzero(counts, axis=1) for counts in seen.values()) - 2 * full + thin
        )

    @property
    def least_count(self) -> Floats:
        """As many independent pairs would have the largest variance that these can have."""
        count = divide(1.0, (self.weights**2 / np.maximum(self._least, 1)).sum(axis=1))
        return np.minimum(count, np.minimum(*(side.n_subjects for side in self.sides)))

    @cached_property
    def _site_subjects(self) -> Floats:
        subjects = self._by_site(self.weights * self.subjects)
        return divide(subjects, self._by_site(self.weights), np.inf)

    @property
    def sizes(self) -> Floats:
        """[2, endpoints]: as many subjects in one stratum would give each level its precision."""
        return divide(1.0, (self._by_site(self.weights) ** 2 / self._site_subjects).sum(axis=2))

    def pools(self) -> dict[int, tuple[Floats, Floats]]:
        """Each one's variance if all values spread alike, and its degrees of freedom."""
        full, thin = self._by_site(self.weights * np.array([self._is_full, self._is_thin]))
        subjects = self._site_subjects
        parts = full**2 / subjects  # [2, endpoints, sites]
        variances = parts.sum(axis=2)
        df = satterthwaite_df(parts, np.where(subjects > 1, subjects - 1, np.inf))
        if self.has_own_pairs:
            variances = variances.sum(axis=0, keepdims=True)
            df = df.min(axis=0, keepdims=True)
        by_level = zip(self.sides, variances, df, strict=False)
        pools = {side.pool: (variance, pool_df) for side, variance, pool_df in by_level}
        thin_parts = (thin**2 / subjects).sum(axis=0)
        thin_df = np.maximum(effective_count(thin_parts) - thin.sum(axis=1), 1)
        return pools | {SITES: (thin_parts.sum(axis=1), thin_df)}

    def spread(self, placements: Placements) -> Floats:
        """[3, levels, endpoints]: the variance of each level's placements, on the scale of the
        effect, and how far they reach above and below their stratum's mean.

        Both levels count the pairs that the later one wins, so neither needs to be mirrored.
        """
        means = np.tensordot(NET, self.means(placements), 1)
        by_level = []
        between = (means - (self.weights * means).sum(axis=1, keepdims=True)) ** 2
        for side, counts, size, others in zip(
            self.sides, placements, self.subjects, self.subjects[::-1], strict=False
        ):
            gaps = counts[0] - counts[1]
            gaps -= for_rows((2 * means * others).ravel(), side.block)
            high, low = (side.reduced(how, gaps) for how in (np.maximum, np.minimum))
            squares, high, low = np.reshape([side.sums(gaps**2), high, low], (3, *size.shape))
            scale = divide(0.5, others, 0.0)
            variance = divide(squares * scale**2, size, 0.0) + between
            by_level.append(
                (np.array([variance, high * scale, -low * scale]) * self.weights).sum(2)
            )
        return np.swapaxes(by_level, 0, 1)
