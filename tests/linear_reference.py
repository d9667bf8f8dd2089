"""The linear model for relative effects from its definition, with N x N matrices and loops."""

from itertools import product

import numpy as np
import pandas as pd
from scipy import linalg, stats


def shares(y, stratum=None):
    """H(Y), inside the strata."""
    groups = pd.Series(np.asarray(y, float)).groupby(
        np.zeros(len(y)) if stratum is None else np.asarray(stratum)
    )
    return ((groups.rank() - 0.5) / groups.transform("size")).to_numpy()


def power_of(matrix, exponent):
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-9
    return vectors[:, kept] * values[kept] ** exponent @ vectors[:, kept].T


class Definition:
    """Of the contrasts K (rows) of the columns of X, for one or more endpoints [endpoints, N]."""

    def __init__(self, X, K, y, unit=None, stratum=None):
        X = np.asarray(X, float)
        self.y = np.atleast_2d(np.asarray(y, float))
        n = len(X)
        self.stratum = np.zeros(n) if stratum is None else np.asarray(stratum)
        self.B = np.atleast_2d(K) @ np.linalg.pinv(X, 1e-10)
        self.R = np.eye(n) - X @ np.linalg.pinv(X, 1e-10)
        unit = np.arange(n) if unit is None else np.asarray(unit)
        self.units = [np.flatnonzero(unit == label) for label in np.unique(unit)]
        self.A = [power_of(self.R[np.ix_(rows, rows)], -0.5) for rows in self.units]
        self.r = np.array([shares(values, stratum) for values in self.y])

    def whitened(self):
        self.B = linalg.orth(self.B.T, 1e-9).T
        return self

    @property
    def estimate(self):
        return (self.r @ self.B.T).ravel()

    def covariance(self, general=False):
        together = self.stratum[:, None] == self.stratum
        terms = []
        for rows, A in zip(self.units, self.A, strict=True):
            of_unit = []
            for y, r in zip(self.y, self.r, strict=True):
                psi = self.B[:, rows] @ A @ (self.R @ r)[rows]
                if general:
                    counts = (np.sign(y[:, None] - y) + 1) / 2 * together / together.sum(axis=1)
                    psi = psi + (self.B @ counts @ self.R)[:, rows] @ A.sum(axis=1)
                of_unit.append(psi)
            terms.append(np.concatenate(of_unit))
        return np.transpose(terms) @ terms

    def degrees_of_freedom(self):
        """f0 of one endpoint, and eta of all."""
        B = linalg.orth(self.B.T, 1e-9).T
        parts = [B[:, rows] @ A @ self.R[rows] for rows, A in zip(self.units, self.A, strict=True)]
        cross = np.array([first @ second.T for first, second in product(parts, parts)])
        q, p = len(B), len(self.y)
        products, traces = np.einsum("pab,pba->", cross, cross), np.einsum("paa->p", cross)
        eta = p * q * (p * q + 1) / (p * products + p**2 * np.sum(traces**2))
        return q**2 / np.sum(cross**2), eta

    def ats(self, general=False):
        b, V = self.whitened().estimate, self.covariance(general)
        f0, eta = self.degrees_of_freedom()
        f1 = np.trace(V) ** 2 / np.sum(V**2)
        f = np.clip(((eta + 1) * f1 - 2) / (eta - f1), 1, len(b)) if eta > f1 else len(b)
        statistic, df_denom = b @ b / np.trace(V), f * f0 / len(self.B)
        return [statistic, f, df_denom, stats.f.sf(statistic, f, df_denom)]

    def wald(self, general=False):
        b, q = self.whitened().estimate, len(self.B) * len(self.y)
        eta = self.degrees_of_freedom()[1]
        statistic = b @ np.linalg.solve(self.covariance(general), b)
        pvalue = stats.f.sf(statistic * (eta - q + 1) / (eta * q), q, eta - q + 1)
        return [statistic, q, eta - q + 1, pvalue]
