"""Draw one group's missing visits from Bayesian regressions on normal scores.

A tied value says only that its score lies in an interval, so that score is drawn too, as in a
probit model. Giving ties their middle score would impute the rarer grades too seldom.
"""

import numpy as np
from scipy import special

from ... import thresholds
from ...numerics.arrays import Floats, Ints


class Scale:
    """A variable's observed values as intervals of the normal distribution."""

    def __init__(self, codes: Ints) -> None:
        self.seen = np.flatnonzero(codes >= 0)
        self.gaps = np.flatnonzero(codes < 0)
        self.values, self.grade, counts = np.unique(codes[self.seen], False, True, True)
        shares = counts / len(self.seen)
        self.cuts = special.ndtri(np.concatenate([[0], np.cumsum(counts) / len(self.seen)]))
        self.middles = -np.diff(np.exp(-(self.cuts**2) / 2)) / np.sqrt(2 * np.pi) / shares
        self.ties = shares @ shares  # the chance that two values are equal
        self.is_tied = counts > 1
        self.scores = np.zeros(len(codes))
        self.scores[self.seen] = self.middles[self.grade]


class VisitRegressions:
    """Variables run over the visits in order, and inside each over the endpoints."""

    def __init__(
        self, codes: Ints, n_endpoints: int, baseline: Floats, count: int, rng: np.random.Generator
    ) -> None:
        """`codes` are [subjects, variables], and `baseline` holds further predictors."""
        self._rng = rng
        self._scales = [Scale(column) for column in codes.T]
        self._visit, self._endpoint = np.divmod(np.arange(codes.shape[1]), n_endpoints)
        scores = [scale.scores for scale in self._scales]
        self._scores = np.tile(np.column_stack([*scores, baseline]), (count, 1, 1))
        self._latent = [np.tile(scale.scores[scale.seen], (count, 1)) for scale in self._scales]
        self._codes = np.tile(codes, (count, 1, 1))
        self._is_monotone = not (np.diff((codes >= 0).astype(int)) > 0).any()

    def completed(self) -> Ints:
        """[imputations, subjects, variables]"""
        incomplete = [k for k, scale in enumerate(self._scales) if len(scale.gaps)]
        for k in incomplete:
            self._draw(k, np.arange(k), thresholds.STEPS_FOR_TIES)
        if self._is_monotone:
            return self._codes
        for k in incomplete * thresholds.IMPUTATION_SWEEPS:
            self._draw(k, np.delete(np.arange(len(self._scales)), k), 2)
        return self._codes

    def _predictors(self, k: int, others: Ints) -> Floats:
        """The nearest, as many as leave half of the degrees of freedom."""
        baseline = np.arange(len(self._scales), self._scores.shape[2])
        is_other = self._endpoint != self._endpoint[k]
        distance = (
            abs(self._visit - self._visit[k]) + thresholds.DISTANCE_OF_OTHER_ENDPOINTS * is_other
        )
        distance = np.append(
            distance[others], np.full(len(baseline), thresholds.DISTANCE_OF_BASELINE)
        )
        most = min((len(self._scales[k].seen) - 1) // 2, thresholds.MOST_PREDICTORS)
        chosen = np.append(others, baseline)[np.argsort(distance, kind="stable")[:most]]
        return np.insert(self._scores[:, :, chosen], 0, 1.0, axis=2)

    def _draw(self, k: int, others: Ints, steps: int) -> None:
        scale = self._scales[k]
        latent = self._latent[k]
        rng = self._rng
        predictors = self._predictors(k, others)
        known = predictors[:, scale.seen]
        count, _, width = predictors.shape
        # Few grades are often predicted perfectly by chance, and so need a firmer prior.
        ridge = thresholds.IMPUTATION_RIDGE + scale.ties
        inverse = np.linalg.inv(known.swapaxes(1, 2) @ known + ridge * np.eye(width))
        root = np.linalg.cholesky(inverse)
        tied = np.flatnonzero(scale.is_tied[scale.grade])
        low = scale.cuts[scale.grade[tied]]
        high = scale.cuts[scale.grade[tied] + 1]
        if not latent.any():  # a constant has no spread to start from
            latent[:] = rng.normal(size=latent.shape)
        for _ in range(steps if len(tied) else 1):
            fitted = inverse @ (known.swapaxes(1, 2) @ latent[..., None])
            squares = ((latent - (known @ fitted)[..., 0]) ** 2).sum(axis=1, keepdims=True)
            squares += ridge * (fitted**2).sum(axis=1)
            sigma = np.sqrt(squares / rng.chisquare(len(scale.seen) - width, (count, 1)))
            sigma = np.minimum(sigma, thresholds.GREATEST_IMPUTED_SIGMA)
            slopes = fitted + sigma[..., None] * (root @ rng.normal(size=fitted.shape))
            means = (predictors @ slopes)[..., 0]
            latent[:, tied] = _between(low, high, means[:, scale.seen[tied]], sigma, rng)
        drawn = means[:, scale.gaps] + sigma * rng.normal(size=(count, len(scale.gaps)))
        grade = scale.cuts[1:-1].searchsorted(drawn)
        self._codes[:, scale.gaps, k] = scale.values[grade]
        scores = np.where(scale.is_tied[grade], scale.middles[grade], drawn)
        self._scores[:, scale.gaps, k] = scores.clip(
            -thresholds.GREATEST_IMPUTED_SCORE, thresholds.GREATEST_IMPUTED_SCORE
        )


def _between(
    low: Floats, high: Floats, mean: Floats, sigma: Floats, rng: np.random.Generator
) -> Floats:
    """Truncated normal draws."""
    start = special.ndtr((low - mean) / sigma)
    stop = special.ndtr((high - mean) / sigma)
    share = (start + rng.random(mean.shape) * (stop - start)).clip(1e-12, 1 - 1e-12)
    return (mean + sigma * special.ndtri(share)).clip(low, high)
