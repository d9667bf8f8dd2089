"""A family of pairwise effects: each pair of levels by itself, and their joint covariance."""

from collections import defaultdict
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...design.cells import parents
from ...design.structure import Design, Term
from ...limits import check_entries
from ...numerics.arrays import (
    Floats,
    Ints,
    add_up,
    cross,
    divide,
    order_by,
    starts_of,
    sums_by,
    value_per_group,
)
from ...numerics.satterthwaite import satterthwaite_df
from ...resampling.progress import with_progress
from ..diagnostics import coarseness_of
from ..effects import NO_TENDENCY
from .pair import NET, Influence, Pair, Shares
from .placements import Hierarchy, Placements, ranked_placements
from .sides import Places, Side, sides_of

_NOISE = 1e-14  # rounding error of a share; one pair of a million by a million is 1e-12


class PairsWanted(NamedTuple):
    varying: Term  # the sides are the combinations of these factors
    pairs: tuple[tuple[int, int], ...]  # the earlier side and the later
    of_decided: bool  # the share of the decided pairs, in place of the effect
    joint: bool  # with their covariance
    without_own_pairs: bool = False  # and with the sites as units; both apply only in strata


class PairEffects(NamedTuple):
    """The last axis runs over (endpoint, pair). An axis of two before it is for the levels."""

    shares: Floats  # [won or lost, ...]
    estimate: Floats  # the effect, or else the share of the decided pairs that are won
    variance: Floats
    effect_variance: Floats
    least_count: Floats  # of the independent pairs that bound the variance
    df: Floats  # Satterthwaite's
    design_df: Floats  # the same, if all values spread alike
    sizes: Floats  # [2, ...]
    spread: Floats  # [variance or reach above or below, 2, ...]: of the levels' placements
    one_pair: Floats  # [2, ...]: the share of a subject's pairs that one pair is
    own: Floats  # about the share of the pairs that are a subject's with itself, in several strata
    alone: Floats  # [2, ...]: the strata in which those are the only pairs, and all strata
    thin_shared: Floats  # the weight of the thin strata, where a site or a block has several
    counts: Floats  # [won or lost, parts, ...]: pairs of subjects
    part_shares: Floats  # the same, weighted as in `shares`, before any adjustment
    pairs: Floats
    unshared: Floats  # subjects in strata that lack the other level
    imputation_df: Floats  # infinite without imputation
    covariance: Floats  # of the estimates, or empty if it is not needed

    @property
    def coarseness(self) -> Floats:
        return coarseness_of((1 - self.shares.sum(axis=0)).clip(0) ** 2)


def stratifying(design: Design, varying: Term) -> list[int]:
    """The other factors are strata, unless they are nested in one that varies."""
    others = [index for index in design.all_factors if index not in varying]
    return [index for index in others if not set(parents(design.terms, index)) & set(varying)]


def _blocks_are_units(design: Design) -> bool:
    """As for the effects: where a stratum has one subject in a cell, its plots may be linked."""
    if design.n_strata == 1:
        return False
    place = cross([design.stratum, design.cell])[0]
    if design.subject is not None:
        place = cross([place, design.subject])[1][:, 0]
    return bool(np.bincount(place).min() == 1)


def places_of(design: Design, varying: Term) -> tuple[Places, Ints, Ints]:
    """Also each stratum's site as published, and the unit that it truly belongs to."""

    def combined(factors: list[int], first: Ints) -> Ints:
        return cross([first, *(design.factors[i].codes for i in factors)])[0] if factors else first

    others = stratifying(design, varying)
    between_others = [index for index in others if index not in design.within]
    site = combined(between_others, design.stratum)
    block = design.stratum if between_others and _blocks_are_units(design) else site
    stratum = combined([index for index in others if index in design.within], site)
    side, levels = design.level_codes(varying)
    between = levels * [index not in design.within for index in varying]
    pool = cross(list(between.T))[0]
    side = side[design.cell]
    of_subject = pool[side]
    if design.subject is not None:
        of_subject = value_per_group(of_subject, design.subject, design.n_subjects)
    sizes = np.bincount(of_subject)
    unit = np.empty(design.n_subjects, np.intp)
    unit[order_by(of_subject)] = np.arange(len(unit)) - np.repeat(starts_of(sizes), sizes)
    unit = unit if design.subject is None else unit[design.subject]
    n_strata = stratum.max() + 1
    is_pooled = len(others) + len(varying) < len(design.factors)
    has_replicates = design.has_replicates or (is_pooled and design.subject is not None)
    places = Places(side, stratum, int(n_strata), unit, pool, sizes[pool], has_replicates)
    return (
        places,
        value_per_group(site, stratum, n_strata),
        value_per_group(block, stratum, n_strata),
    )


class PairEstimator:
    def __init__(self, design: Design, tables: Ints, covariates: Ints, wanted: PairsWanted) -> None:
        """`tables` are tie codes [imputations, endpoints, rows], taken as further endpoints."""
        self._design = design
        self._wanted = wanted
        self._n_tables = len(tables)
        self._places, site, block = places_of(design, wanted.varying)
        self._site = block if wanted.without_own_pairs else site
        self._shares_units = block.max() + 1 < len(block)
        self._place: Callable[[Side, Side], Placements] = ranked_placements
        codes = tables.reshape(-1, design.nobs)
        if design.endpoints.is_priority:
            self._place = Hierarchy(design.endpoints, codes).placements
            codes = np.zeros((1, design.nobs), np.intp)
        self._codes = [codes, *(np.where(codes < 0, -1, covariate) for covariate in covariates)]
        self._sides = [sides_of(variable, self._places) for variable in self._codes]

    def estimate(self) -> PairEffects:
        """The covariance is the sum of the tables'."""
        pairs = self._wanted.pairs
        joint = self._wanted.joint
        p = len(self._codes[0]) // self._n_tables
        by_pair = []
        by_pool = defaultdict[int, dict[int, Floats]](dict)
        if joint:
            entries = len(self._codes[0]) * self._places.pool_size[np.array(pairs)].sum()
            check_entries(entries, "Correlating these comparisons", "Pass adjust='holm'.")
        for index, pair in enumerate(with_progress(pairs, "Comparing levels")):
            effects, influence = self._one(*pair)
            by_pair.append(effects)
            if joint:
                for pool, terms in influence.items():
                    by_pool[pool][index] = terms
        size = p * len(pairs) if joint else 0
        covariance = np.zeros((size, size))
        for members in by_pool.values():
            at = np.add.outer(len(pairs) * np.arange(p), list(members)).ravel()
            terms = np.stack(list(members.values()), axis=1).reshape(self._n_tables, len(at), -1)
            terms = terms.swapaxes(0, 1).reshape(len(at), -1)
            covariance[np.ix_(at, at)] += terms @ terms.T
        fields = [np.stack(field, axis=-1) for field in zip(*by_pair, strict=True)][:-1]
        flat = (field.reshape(*field.shape[:-2], -1) for field in fields)
        return PairEffects._make([*flat, covariance])

    def _one(self, earlier: int, later: int) -> tuple[PairEffects, Influence]:
        sides, *covariates = ((variable[earlier], variable[later]) for variable in self._sides)
        pair = Pair(*sides, self._site, self._wanted.without_own_pairs)
        placements = self._place(*sides)
        own_pairs = None
        rank = np.zeros(len(pair.weights), int)
        if self._wanted.without_own_pairs and pair.is_biased.any():
            own_pairs = self._own_pairs(earlier, later) * pair.is_biased[:, None]
        shares = pair.shares(sides, placements, own_pairs)
        if covariates:
            imbalances = [pair.shares(other, ranked_placements(*other)) for other in covariates]
            shares, rank = pair.adjusted(shares, imbalances)
        effects, influence = _effects(pair, placements, shares, rank, self._wanted.of_decided)
        return effects._replace(thin_shared=effects.thin_shared * self._shares_units), influence

    @cached_property
    def _inside_subjects(self) -> tuple[list[Side], Ints]:
        """The sides, with each subject as a stratum, and the stratum that this lies in."""
        assert self._design.subject is not None
        stratum, table = cross([self._places.stratum, self._design.subject])
        places = self._places._replace(stratum=stratum, n_strata=len(table))
        return sides_of(self._codes[0], places), table[:, 0]

    def _own_pairs(self, earlier: int, later: int) -> Floats:
        """[won or lost or all, endpoints, strata]"""
        sides, stratum = self._inside_subjects
        decided = self._place(sides[earlier], sides[later]).by_part.sum(axis=1)
        counts = np.vstack([decided, sides[earlier].subjects * sides[later].subjects])
        sums = sums_by(counts.reshape(-1, len(stratum)), stratum, len(self._site))
        return sums.reshape(3, -1, len(self._site))


def _effects(
    pair: Pair, placements: Placements, shares: Shares, n_slopes: Ints, of_decided: bool
) -> tuple[PairEffects, Influence]:
    """Of one pair, with the influence on its estimate.

    That is the effect 1/2 + (W - L) / 2, or W / (W + L), whose odds are the win ratio of Pocock et
    al. (2012). The latter's influence follows by the delta method.
    """
    total = _without_noise(shares.total, _NOISE)
    wins, losses = total
    decided = np.where(wins + losses > _NOISE, wins + losses, np.nan)
    influence = {pool: (terms[0] - terms[1]) / 2 for pool, terms in shares.influence.items()}
    estimate = np.where(np.isnan(decided), np.nan, NO_TENDENCY + NET @ total)
    parts = _variances(influence)
    pools = pair.pools()
    effect_variance = add_up(parts.values())
    variance = effect_variance
    if of_decided:
        estimate = wins / decided
        slopes = np.nan_to_num([losses, -wins] / decided**2)
        influence = {
            pool: np.einsum("aj,aju->ju", slopes, terms) for pool, terms in shares.influence.items()
        }
        variance = add_up(_variances(influence).values())
    counts = placements.by_part.reshape(2, -1, *pair.pairs.shape)
    one_pair = divide(pair.weights, pair.subjects[::-1], 0.0).sum(axis=2)
    is_alone = (pair.pairs == 1) & pair.is_biased[:, None]
    spread = pair.spread(placements)
    effects = PairEffects(
        shares=total,
        estimate=np.where(estimate < _NOISE, 0, np.where(estimate > 1 - _NOISE, 1, estimate)),
        variance=variance,
        effect_variance=effect_variance,
        least_count=pair.least_count * (decided.clip(0, 1) if of_decided else 1),
        df=_df_of_sum([(part, pools[pool][1]) for pool, part in parts.items()]),
        design_df=np.maximum(_df_of_sum(list(pools.values())) - n_slopes, 1),
        sizes=pair.sizes,
        spread=np.concatenate([_without_noise(spread[:1], _NOISE**2), spread[1:]]),
        one_pair=one_pair,
        own=one_pair.min(axis=0) * pair.is_biased,
        thin_shared=pair.thin_weight,
        alone=np.count_nonzero([is_alone, pair.pairs], axis=2),
        counts=counts.sum(axis=3),
        part_shares=(counts * divide(pair.weights, pair.pairs, 0.0)).sum(axis=3),
        pairs=pair.pairs.sum(axis=1),
        unshared=(pair.subjects * (pair.pairs == 0)).sum(axis=(0, 2)),
        imputation_df=np.full(len(variance), np.inf),
        covariance=np.empty(0),
    )
    return effects, influence


def _variances(influence: Influence) -> dict[int, Floats]:
    sums = {pool: np.einsum("ju,ju->j", terms, terms) for pool, terms in influence.items()}
    return {pool: _without_noise(squares, _NOISE**2) for pool, squares in sums.items()}


def _without_noise(values: Floats, noise: float) -> Floats:
    """Levels that do not overlap must get exact zeros, whichever of them comes first."""
    return np.where(abs(values) < noise, 0.0, values)


def _df_of_sum(parts: list[tuple[Floats, Floats]]) -> Floats:
    """Each part is a variance and its degrees of freedom."""
    variances, df = np.swapaxes(parts, 0, 1)
    return satterthwaite_df(variances, df, axis=0)
