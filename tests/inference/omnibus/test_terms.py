"""Which hypothesis a term, a slice or a contrast tests, and with what degrees of freedom."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import Definition, anova_type, projection, study
from scipy import linalg

import nparfactorial as npf


def test_slices_contrasts_and_endpoints_restrict_the_hypothesis():
    data = study(3, sizes=(8, 9, 7), visits=3, missing=0.1)
    res, slow = (
        npf.rank_model("y ~ g * trend(t)", data, subject="id").fit(),
        Definition(data, ["y"], ["g"], ["t"]),
    )
    sliced = res.ats("t", by="g", df_denom="finite").table
    for g in range(3):
        t = np.kron(np.diag(np.arange(3) == g), projection(3))
        assert_allclose(sliced.loc[(g, "t")], anova_type(slow.effects, slow.null, slow.sizes, t))
    q = np.kron([0, 1, 0], [-1, 0, 1])
    expected = anova_type(slow.effects, slow.null, slow.sizes, np.outer(q, q) / 2)
    for contrast in (q, {(1, 0): -1, (1, 2): 1}, pd.Series(q, res.params.index).iloc[::-1]):
        assert_allclose(res.ats(contrast=contrast, df_denom="finite").table.iloc[0], expected)
        assert_allclose(res.t_test(contrast).pvalue, expected[3])
    assert_allclose(
        res.ats("t", contrast=[-1, 0, 1], by="g", df_denom="finite").table.iloc[1], expected
    )
    assert_allclose(res.trend_test(at={"g": 1}, alternative="two-sided").pvalue, expected[3])
    both = npf.rank_model("y + z ~ g * t", data, subject="id").fit()
    assert_allclose(both.ats(by_endpoint=True).table.loc["y"], res.ats().table)
    assert_allclose(both.wald(contrast=np.r_[q, 0 * q]).table["statistic"], expected[0])


def test_denominator_is_finite_only_between_subjects():
    res = npf.rank_model("y ~ g * t", study(visits=2), subject="id").fit()
    assert np.isfinite(res.ats().table["df_denom"]).tolist() == [True, False, False]
    assert np.isfinite(res.ats("g", by="t").table["df_denom"]).all()
    assert np.isfinite(res.ats("g", contrast=[1, -1, 0]).table["df_denom"]).all()
    assert np.isinf(res.ats("t", contrast=[1, -1]).table["df_denom"]).all()


@pytest.mark.parametrize("shared_labels", [True, False])
@pytest.mark.filterwarnings("ignore:The levels of .b. are taken as fixed")
def test_nested_levels_may_differ_between_parents(shared_labels):
    data = study(4, sizes=(5, 6), visits=3).query("g == 0 or t < 2")
    data = data.assign(id=range(len(data)), b=data["t"] + (0 if shared_labels else 10 * data["g"]))
    slow, table = (
        Definition(data, ["y"], ["g", "b"]),
        npf.rank_model("y ~ g / b", data).fit().ats().table,
    )
    q = np.array([1 / 3] * 3 + [-1 / 2] * 2)
    for term, t in (
        ("g", np.outer(q, q) / (q @ q)),
        ("g:b", linalg.block_diag(projection(3), projection(2))),
    ):
        assert_allclose(table.loc[term], anova_type(slow.effects, slow.null, slow.sizes, t))


def test_repeated_factor_nested_in_groups():
    data = study(4, sizes=(8, 9), visits=3).query("g == 0 or t < 2")
    slow = Definition(data, ["y"], ["g"], ["t"])
    table = npf.rank_model("y ~ g / t", data, subject="id").fit().ats(df_denom="finite").table
    t = linalg.block_diag(projection(3), projection(2))
    assert_allclose(table.loc["g:t"], anova_type(slow.effects, slow.null, slow.sizes, t))


def test_terms_say_what_is_tested_and_not_how():
    data = study(5, visits=2, strata=2)
    full = npf.rank_model("y ~ g * t * s", data).fit().ats().table
    for formula in ("y ~ g + t + s", "y ~ (g + t + s) ** 2", "y ~ g * t * s - g:t:s"):
        table = npf.rank_model(formula, data).fit().ats().table
        assert_allclose(table, full.loc[table.index])
    cells = npf.rank_model("y ~ cell", data.assign(cell=data["g"] * 2 + data["t"])).fit()
    assert_allclose(npf.rank_model("y ~ g:t", data).fit().ats().table, cells.ats().table)


def test_indefinite_covariance_is_clipped_with_a_note():
    for seed in range(200):
        data = study(seed, sizes=(4,), visits=4, missing=0.25)
        if data.groupby("t")["y"].count().min() > 1:
            slow, t = Definition(data, ["y"], [], ["t"]), projection(4)
            values = np.linalg.eigvalsh(t @ slow.null[0] @ t)
            if values[0] < -1e-6:
                break
    test = npf.rank_model("y ~ t", data, subject="id").fit().ats()
    assert "negative variance" in test.notes[0]
    assert_allclose(test.table["statistic"], slow.effects @ t @ slow.effects / values.clip(0).sum())
