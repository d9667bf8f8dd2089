"""The effects, and the pairwise effects, of several completed tables as one."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...errors import DesignError
from ...numerics.arrays import Floats, Ints, add_up, divide, squared_norms
from ...numerics.satterthwaite import matched_df
from ...options import UNSAMPLED
from ...resampling.engine import Resampler, Scheme
from ..cells.cell_pooling import CellPooling
from ..covariance import Covariance
from ..diagnostics import Diagnostics
from ..effects import NO_TENDENCY
from ..estimate import CovarianceTraits, Estimate
from ..estimator import Estimator, Purpose, Redrawn, Scope
from ..linear.sandwich import Sandwich
from ..pairs.pair_effects import PairEffects
from ..pooling import DesignDf, Pooling
from .rubins_rules import RubinsRules


class PooledCovariance(Covariance):
    """By Rubin's rules, for a batch of one. The first table gives the complete data's df."""

    def __init__(self, parts: Sequence[Covariance], estimates: Floats) -> None:
        self.first = parts[0]
        self._rules = RubinsRules(estimates)
        within = add_up(part.total for part in parts) / len(parts)
        super().__init__(self._rules.covariance(within))

    def imputation_df(self, basis: Floats) -> float:
        squares = squared_norms(basis.T @ self.first.total @ basis)
        complete_df = divide(squares, self.first.trace_spread(basis), np.inf).clip(1)
        return self.df_together(basis, complete_df)

    def df_together(self, basis: Floats, complete_df: Floats | float) -> float:
        """For the columns together, variances become traces."""
        added = self._rules.of_columns(basis).added_variances.sum()
        return self._rules.df(added, _variances(self, basis).sum(), complete_df).item()

    def df_of_each(self, contrasts: Floats, complete_df: Floats) -> Floats:
        """[batch, k]"""
        added = self._rules.of_columns(contrasts).added_variances
        return self._rules.df(added, _variances(self, contrasts), complete_df)

    def trace_spread(self, basis: Floats) -> Floats:
        return squared_norms(basis.T @ self.total @ basis) / self.imputation_df(basis)

    def contrast_spread(self, contrasts: Floats) -> Floats:
        spread = self.first.contrast_spread(contrasts)
        complete_df = matched_df(_variances(self.first, contrasts), spread).clip(1)
        return _variances(self, contrasts) ** 2 / self.df_of_each(contrasts, complete_df)


class _ImputedSandwich(Pooling):
    """The linear model's degrees of freedom, less what imputing costs."""

    def __init__(self, covariance: PooledCovariance, columns: Floats) -> None:
        assert isinstance(covariance.first, Sandwich)
        self._first = covariance.first
        self._covariance = covariance
        self._columns = columns

    @property
    def unit_variances(self) -> Floats:
        return self._first.unit_variances(self._columns)[None]

    def design_df(self, n_columns: int | None = None) -> DesignDf:
        basis = self._columns[:, :n_columns]
        complete = self._first.design_df(basis)
        return DesignDf._make(self._covariance.df_together(basis, df) for df in complete)

    @cached_property
    def single_df(self) -> Floats:
        return self._covariance.df_of_each(self._columns, self._first.single_df(self._columns))


def _variances(covariance: Covariance, columns: Floats) -> Floats:
    """[batch, k]"""
    return (covariance.total @ columns * columns).sum(axis=1)


class PooledModel:
    """The mean of the completed tables' effects. It takes joint endpoints only."""

    limits = {"with missing='impute'": UNSAMPLED}
    has_endpointwise_errors = True

    def __init__(self, models: Sequence[Estimator], observed: Floats) -> None:
        """`observed` is the share of each cell's values that were not imputed."""
        self._models = models
        self._first = models[0]
        self._observed = observed
        self.findings = self._first.findings
        has_design_df = self._first.traits.has_design_df
        self.traits = CovarianceTraits("imputed", needs_df=True, has_design_df=has_design_df)
        self._covariances: dict[Purpose, Covariance] = {}

    def _mean(self, values: Iterable[Floats]) -> Floats:
        return add_up(values) / len(self._models)

    @property
    def df(self) -> float:
        return self._first.df

    @cached_property
    def effects(self) -> Floats:
        return self._mean(model.effects for model in self._models)

    @property
    def slopes(self) -> Floats:
        return self._mean(model.slopes for model in self._models)

    @property
    def sizes(self) -> Ints:
        return (self._first.sizes * self._observed).round().astype(int)

    @cached_property
    def rank_means(self) -> Floats:
        return self._mean(model.rank_means for model in self._models)

    @property
    def cell_shares(self) -> Floats | None:
        return self._first.cell_shares

    @property
    def ranks(self) -> Floats:
        raise DesignError(
            "With missing='impute' each completed table has its own ranks. For those of the "
            "observed values, pass missing='available'."
        )

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """Imputed values add no subjects."""
        first = self._first.diagnostics
        variance = self._mean(model.diagnostics.variance for model in self._models)
        df = np.maximum((first.df + 1) * self._observed - 1, 1)
        return first._replace(sizes=first.sizes * self._observed, df=df, variance=variance)

    def kinds(self) -> Floats:
        return self._first.kinds()

    def check_usable(self) -> None:
        self._first.check_usable()

    def check_covariance(self, purpose: Purpose) -> None:
        self._first.check_covariance(purpose)

    def covariance(self, purpose: Purpose) -> Covariance:
        if purpose not in self._covariances:
            parts = [model.covariance(purpose) for model in self._models]
            estimates = np.array([model.effects.ravel() for model in self._models])
            self._covariances[purpose] = PooledCovariance(parts, estimates)
        return self._covariances[purpose]

    def estimate(self, columns: Floats, purpose: Purpose, scope: Scope) -> Estimate:
        values = self.effects.reshape(1, -1) @ columns
        return Estimate.of(self, columns, values, self.covariance(purpose))

    def pooling(self, columns: Floats, parts: Covariance) -> Pooling:
        assert isinstance(parts, PooledCovariance)
        if self.traits.has_design_df:
            return _ImputedSandwich(parts, columns)
        first = self._first.pooling(columns, parts.first)
        assert isinstance(first, CellPooling)
        return replace(
            first, diagnostics=self.diagnostics, under_null=lambda: self.covariance("null")
        )

    def resampler(
        self, basis: Floats, scheme: Scheme, scope: Scope = "joint"
    ) -> Resampler[Redrawn]:
        raise NotImplementedError


def pooled_pairs(batches: Iterable[PairEffects], n_tables: int) -> PairEffects:
    """Each batch holds some tables as further endpoints, and the sum of their covariances."""
    covariance = np.zeros(())
    other_fields = []
    for effects in batches:  # one covariance at a time, since they can be large
        covariance = covariance + effects.covariance
        other_fields.append(effects[:-1])
    joined = (np.concatenate(field, axis=-1) for field in zip(*other_fields, strict=True))
    fields = (
        np.moveaxis(field.reshape(*field.shape[:-1], n_tables, -1), -2, 0) for field in joined
    )
    by_table = PairEffects._make([*fields, np.empty((n_tables, 0))])

    # A table in which every pair is tied shows no tendency.
    is_tied = np.isnan(by_table.estimate) & ~np.isnan(by_table.estimate).all(axis=0)
    by_table.estimate[is_tied] = NO_TENDENCY
    by_table.least_count[is_tied] = 0
    mean = PairEffects._make(field.mean(axis=0) for field in by_table)
    rules = RubinsRules(by_table.estimate)
    of_effects = RubinsRules((by_table.shares[:, 0] - by_table.shares[:, 1]) / 2)
    variance = rules.variances(mean.variance)
    complete_df = np.minimum(mean.df, mean.design_df)
    return mean._replace(
        variance=variance,
        effect_variance=of_effects.variances(mean.effect_variance),
        imputation_df=rules.df(rules.added_variances, variance, complete_df),
        covariance=rules.covariance(covariance / n_tables) if covariance.size else covariance,
    )
