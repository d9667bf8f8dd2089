"""What else an analyst could do with the ranks, written here and not taken from the package.

The classical analysis has one error variance, and takes subjects as blocks for their visits. It
counts as a competitor only on the designs where it holds its level.
"""

from functools import cache

import numpy as np
from scipy import linalg, stats

FACTORS = ("a", "b", "t")


def scores(data, column):
    """Mid-ranks inside the sites, between 0 and 1."""
    by_site = data.groupby("site")[column]
    return ((by_site.rank() - 0.5) / by_site.transform("count")).to_numpy()


class RankAnova:
    """Least squares of the first endpoint's ranks, for contrasts of the factors in `term`."""

    def __init__(self, data, term, has_covariate):
        data = data.dropna(subset="y0")
        self.shape = [data[name].max() + 1 for name in FACTORS]
        cell = np.ravel_multi_index([data[name] for name in FACTORS], self.shape)
        y, subject = scores(data, "y0"), np.unique(data["id"], return_inverse=True)[1]
        of_subject = np.eye(subject.max() + 1)[subject] if len(y) > subject.max() + 1 else None
        columns = [np.eye(np.prod(self.shape))[cell], np.eye(data["site"].max() + 1)[data["site"]]]
        x = np.column_stack(columns + [scores(data, "x")] * has_covariate)
        lost = 0
        if of_subject is not None:
            means = (of_subject / of_subject.sum(axis=0)).T
            if "t" in term:
                x, y, lost = x - (means @ x)[subject], y - (means @ y)[subject], len(means)
            else:
                x, y = means @ x, means @ y
        inverse, rank = linalg.pinvh(x.T @ x, atol=1e-8, return_rank=True)
        beta = inverse @ x.T @ y
        self.df = len(y) - rank - lost
        variance = np.sum((y - x @ beta) ** 2) / max(self.df, 1) + 1e-20
        cells = slice(np.prod(self.shape))
        self.means, self.covariance = beta[cells], variance * inverse[cells, cells]

    def rows(self, by=None, **of_factors):
        """Over the cells: the other factors are averaged, and `by` is at its first level."""
        matrix = np.ones((1, 1))
        for name, size in zip(FACTORS, self.shape, strict=True):
            other = np.eye(size)[:1] if name == by else np.full((1, size), 1 / size)
            matrix = np.kron(matrix, of_factors.get(name, other))
        return matrix

    def rejects_term(self, term, by):
        sizes = dict(zip(FACTORS, self.shape, strict=True))
        rows = self.rows(by, **{name: np.diff(np.eye(sizes[name]), axis=0) for name in term})
        values = rows @ self.means
        statistic = values @ np.linalg.pinv(rows @ self.covariance @ rows.T) @ values / len(rows)
        return self.df > 0 and stats.f.sf(statistic, len(rows), self.df) <= 0.05

    def rejected(self, factor, contrasts, is_two_sided=True):
        """By row, at the family-wise level, as Tukey's and Dunnett's tests have it."""
        rows = self.rows(**{factor: contrasts})
        return rejected(rows @ self.means, rows @ self.covariance @ rows.T, self.df, is_two_sided)


def rejected(values, covariance, df, is_two_sided):
    se = np.sqrt(covariance.diagonal()) + 1e-20
    correlation = tuple(map(tuple, (covariance / np.outer(se, se)).round(1)))
    t = values / se
    return (abs(t) if is_two_sided else t) > critical(correlation, df, is_two_sided)


@cache
def critical(correlation, df, is_two_sided):
    """Of the largest t, by simulation."""
    if df < 1:
        return np.inf
    if len(correlation) == 1:
        return stats.t.isf(0.025 if is_two_sided else 0.05, df)
    rng = np.random.default_rng(0)
    values, vectors = np.linalg.eigh(correlation)
    root = vectors * np.sqrt(values.clip(0))
    t = rng.normal(size=(10_000, len(root))) @ root.T / np.linalg.norm(root, axis=1)
    largest = (abs(t) if is_two_sided else t).max(axis=1)
    return np.quantile(largest / np.sqrt(rng.chisquare(df, len(t)) / df), 0.95)


def family_rows(name, k):
    """The first row sets the second level against the first, except in Williams'."""
    levels = np.eye(k)
    if name == "williams":
        return np.array([levels[j:].mean(axis=0) - levels[0] for j in range(1, k)])
    pairs = [(i, j) for i in range(k if name == "tukey" else 1) for j in range(i + 1, k)]
    rows = np.array([levels[j] - levels[i] for i, j in pairs])
    return rows if name in ("tukey", "dunnett") else rows[:1]
