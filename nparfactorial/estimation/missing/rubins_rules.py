"""Rubin's rules: the estimates of several completed tables as one, with a wider covariance."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from ...errors import DesignError
from ...numerics.arrays import Floats, Ints, add_up, divide, squared_norms
from ...options import UNSAMPLED
from ...resampling.engine import Resampler, Scheme
from ..covariance import Covariance
from ..diagnostics import Diagnostics
from ..estimator import Contrasts, CovarianceName, Estimator, Purpose, Redrawn, Scope
from ..pairs.pair_effects import PairEffects


def _between(estimates: Floats) -> Floats:
    """Terms whose outer products sum to (1 + 1/m) B."""
    m = len(estimates)
    gaps = estimates - estimates[0]
    return (gaps - gaps.mean(axis=0)) * np.sqrt((1 + 1 / m) / (m - 1))


def _df(between: Floats, total: Floats, complete_df: Floats | float, m: int) -> Floats:
    """After Barnard and Rubin (1999)."""
    share = divide(between, total, 0.0).clip(0, 1 - 1e-9)
    return np.maximum(divide(1.0, share**2 / (m - 1) + 1 / (complete_df * (1 - share)), np.inf), 1)


class PooledCovariance(Covariance):
    def __init__(self, parts: Sequence[Covariance], estimates: Floats) -> None:
        self._first = parts[0]
        self._terms = _between(estimates)
        within = add_up(part.total for part in parts) / len(parts)
        super().__init__(within + self._terms.T @ self._terms)

    def imputation_df(self, basis: Floats) -> float:
        squares = ((basis.T @ self._first.total @ basis) ** 2).sum()
        complete_df = np.maximum(divide(squares, self._first.trace_spread(basis), np.inf), 1)
        between = ((self._terms @ basis) ** 2).sum()
        total = (self.total @ basis * basis).sum()
        return float(_df(between, total, complete_df, len(self._terms)))

    def trace_spread(self, basis: Floats) -> Floats:
        return squared_norms(basis.T @ self.total @ basis) / self.imputation_df(basis)

    def contrast_spread(self, contrasts: Floats) -> Floats:
        first, total = ((c.total @ contrasts * contrasts).sum(axis=0) for c in (self._first, self))
        complete_df = divide(first**2, self._first.contrast_spread(contrasts), np.inf).clip(1)
        between = ((self._terms @ contrasts) ** 2).sum(axis=0)
        return total**2 / _df(between, total, complete_df, len(self._terms))


class PooledModel:
    limits = {"with missing='impute'": UNSAMPLED}
    covariance_name: CovarianceName = "imputed"
    has_endpointwise_errors = True

    def __init__(self, models: Sequence[Estimator], observed: Floats) -> None:
        """`observed` is the share of each cell's values that were not imputed."""
        self._models = models
        self._first = models[0]
        self._observed = observed
        self.findings = self._first.findings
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

    def contrasts(self, columns: Floats, purpose: Purpose, scope: Scope) -> Contrasts:
        return Contrasts(columns.T @ self.effects.ravel(), self.covariance(purpose), columns)

    def resampler(self, basis: Floats, scheme: Scheme) -> Resampler[Redrawn]:
        raise NotImplementedError


def pooled_pairs(batches: Iterable[PairEffects], m: int) -> PairEffects:
    covariance = np.zeros(())
    found = []
    for effects in batches:  # one covariance at a time, since they can be large
        covariance = covariance + effects.covariance
        found.append(effects[:-1])
    joined = (np.concatenate(field, axis=-1) for field in zip(*found, strict=True))
    by_table = (np.moveaxis(field.reshape(*field.shape[:-1], m, -1), -2, 0) for field in joined)
    stack = PairEffects._make([*by_table, np.empty((m, 0))])
    # A table in which every pair is tied shows no tendency.
    is_tied = np.isnan(stack.estimate) & ~np.isnan(stack.estimate).all(axis=0)
    stack.estimate[is_tied] = 0.5
    stack.least_count[is_tied] = 0
    mean = PairEffects._make(field.mean(axis=0) for field in stack)
    terms = _between(stack.estimate)
    net = _between((stack.shares[:, 0] - stack.shares[:, 1]) / 2)
    between = (terms**2).sum(axis=0)
    variance = mean.variance + between
    complete_df = np.minimum(mean.df, mean.design_df)
    return mean._replace(
        variance=variance,
        effect_variance=mean.effect_variance + (net**2).sum(axis=0),
        imputation_df=_df(between, variance, complete_df, m),
        covariance=covariance / m + terms.T @ terms if covariance.size else covariance,
    )
