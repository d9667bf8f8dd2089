"""Jaeckel's estimate, against a linear programme on all pairs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from nparfactorial.estimation.differences import near_pairs
from nparfactorial.estimation.differences.jaeckel import least_dispersion
from nparfactorial.estimation.linear.least_squares import LeastSquares


def fitted(matrix, y, stratum):
    with_intercept = np.column_stack([np.ones(len(y)), matrix])
    basis = LeastSquares(with_intercept, stratum, stratum.max() + 1).basis
    return basis @ least_dispersion(basis, y, stratum)


def pairs(stratum):
    i, j = np.nonzero(np.triu(stratum[:, None] == stratum, 1))
    return i, j, 1 / np.bincount(stratum)[stratum[i]]


def dispersion(residuals, stratum):
    i, j, weights = pairs(stratum)
    return weights @ abs(residuals[i] - residuals[j])


def least(matrix, y, stratum):
    i, j, weights = pairs(stratum)
    constraints = {"A_eq": (matrix[i] - matrix[j]).T, "b_eq": np.zeros(matrix.shape[1])}
    return -optimize.linprog(y[j] - y[i], **constraints, bounds=np.outer(weights, [-1, 1])).fun


@st.composite
def studies(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n, k = draw(st.sampled_from([8, 13, 24, 48])), draw(st.integers(2, 4))
    row = np.arange(n)
    matrix = np.eye(k)[row % k][:, 1:]
    stratum = np.zeros(n, np.intp)
    kind = draw(st.sampled_from(["groups", "covariate", "blocks", "strata"]))
    if kind == "covariate":
        matrix = np.column_stack([matrix, rng.normal(size=n)])
    elif kind == "blocks":
        matrix = np.column_stack([matrix, np.eye(n)[row // 4][:, 1 : n // 4]])
    elif kind == "strata":
        stratum = (row >= 5) * 1
    y = row % k + rng.normal(size=n)
    y = y.round() if draw(st.booleans()) else y
    y[0] += draw(st.sampled_from([0, 0, 1e4]))
    return matrix, y, stratum, rng


@given(studies())
def test_it_reaches_the_least_dispersion(study):
    matrix, y, stratum, _ = study
    reached = dispersion(y - fitted(matrix, y, stratum), stratum)
    assert reached == pytest.approx(least(matrix, y, stratum), rel=0, abs=1e-6)


@given(studies())
def test_a_flat_minimum_has_one_middle_for_any_coding_order_and_units(study):
    matrix, y, stratum, rng = study
    order = rng.permutation(len(y))
    recoded = matrix @ rng.normal(size=(matrix.shape[1],) * 2)
    other = fitted(recoded[order], 5 - 300 * y[order], stratum[order]) / -300
    assert other == pytest.approx(fitted(matrix, y, stratum)[order], abs=1e-7)


@pytest.mark.parametrize(("n", "m"), [(1, 2), (4, 4), (5, 7), (3, 60), (900, 1000)])
def test_two_groups_give_the_median_difference(n, m):
    y = np.random.default_rng(n).standard_cauchy(n + m)
    fit = fitted(np.arange(n + m) >= n, y, np.zeros(n + m, np.intp))
    assert fit[-1] - fit[0] == pytest.approx(np.median(y[n:, None] - y[:n]), abs=1e-10)


def test_the_descent_alone_finds_a_sharp_minimum(monkeypatch):
    rng = np.random.default_rng(0)
    matrix = np.column_stack([np.arange(200) % 2, rng.normal(size=200)])
    y = matrix[:, 0] + rng.normal(size=200).round()
    stratum = np.zeros(200, np.intp)
    exact = fitted(matrix, y, stratum)
    monkeypatch.setattr(near_pairs, "_MOST_PAIRS", 0)
    assert fitted(matrix, y, stratum) == pytest.approx(exact, abs=1e-10)
