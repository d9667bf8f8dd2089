"""The linear model against its slow definition, statsmodels and the model of the cells."""

import re

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from layouts import LAYOUTS, grid, subjects
from linear_reference import Definition, shares
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.anova import anova_lm

import nparfactorial as npf
from nparfactorial.estimation.linear import degrees_of_freedom

pytestmark = pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")


def with_values(rows, seed=0, digits=1):
    noise = np.random.default_rng(seed).normal(size=(2, len(rows)))
    return rows.assign(y=(noise[0] + 0.3 * rows["g"]).round(digits), z=noise.sum(axis=0))


def fit(formula, data, subject=None, **options):
    return npf.rank_model(formula, data, subject=subject).fit(**options)


def sum_coded(right, data, term):
    """The model matrix, and the rows that pick a term's columns: its hypothesis on a full grid."""
    X = patsy.dmatrix(re.sub(r"\b([gbs]|block|period)\b", r"C(\1, Sum)", right), data)
    name = re.sub(r"\b([gbs]|block|period)\b", r"C(\1, Sum)", term)
    return np.asarray(X), np.eye(X.shape[1])[X.design_info.slice(name)]


@st.composite
def clustered(draw):
    """Units from single rows to more rows than the model has columns, and unequal cells."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    units = subjects(*rng.integers(3, 7, 3))
    sizes = rng.integers(1, draw(st.sampled_from([2, 4, 14])), len(units)) + (units.index % 3 == 0)
    rows = units.loc[units.index.repeat(sizes)].reset_index(drop=True)
    rows["x"] = rng.normal(size=len(rows))
    rows["x"] -= rows["x"].mean()
    return with_values(rows, rng.integers(1000), draw(st.sampled_from([0, 3])))


@given(
    clustered(),
    st.sampled_from(["g", "x", "g:x"]),
    st.sampled_from(["H0F", "H0p"]),
    st.booleans(),
    st.booleans(),
)
def test_terms_follow_the_definition(data, term, hypothesis, in_units, jointly):
    res = fit(
        f"{'y + z' if jointly else 'y'} ~ g * numeric(x)",
        data,
        "id" if in_units else None,
        hypothesis=hypothesis,
    )
    y = data[["y", "z"] if jointly else ["y"]].T
    slow = Definition(*sum_coded("g * x", data, term), y, data["id"] if in_units else None)
    is_general = hypothesis == "H0p"
    assert_allclose(res.ats(term).table.iloc[0], slow.ats(is_general), rtol=1e-7)
    if slow.wald()[2] > 0.5:
        assert_allclose(res.wald(term).table.iloc[0], slow.wald(is_general), rtol=1e-6)


@given(clustered(), st.booleans())
def test_coefficients_follow_the_definition(data, in_units):
    res = fit("y ~ g * numeric(x)", data, "id" if in_units else None)
    X = patsy.dmatrix("C(g) * x", data)
    unit = data["id"] if in_units else None
    slow = Definition(X, np.eye(6), data["y"], unit)
    assert_allclose(res.params, slow.estimate, atol=1e-12)
    assert_allclose(res.cov_params(), slow.covariance(general=True), atol=1e-12)
    df = [Definition(X, row, data["y"], unit).degrees_of_freedom()[0] for row in np.eye(6)[1:]]
    margin = stats.t.isf(0.025, df) * res.bse[1:]
    assert_allclose(
        res.conf_int()[1:], np.transpose([res.params[1:] + s * margin for s in (-1, 1)])
    )
    assert_allclose(res.pvalues[1:], 2 * stats.t.sf(abs(res.params / res.bse)[1:], df))


@pytest.mark.parametrize("subject", [None, "id"])
@pytest.mark.parametrize("most_entries", [0, 2**24])
def test_both_ways_to_the_degrees_of_freedom_agree(monkeypatch, subject, most_entries):
    monkeypatch.setattr(degrees_of_freedom, "_MOST_ENTRIES", most_entries)
    data = with_values(
        grid(block=9, g=3, b=2).assign(id=lambda d: 3 * d["block"] + d["g"]).drop([0, 7])
    )
    slow = Definition(*sum_coded("g + b + block", data, "block"), data["y"], subject and data["id"])
    assert_allclose(
        fit("y ~ g + b + block", data, subject).wald("block").table.iloc[0], slow.wald()
    )


def test_the_bound_on_the_degrees_of_freedom_is_cautious_and_near(monkeypatch):
    data = with_values(grid(block=12, g=5).drop([0, 7]))
    exact = fit("y ~ g + block", data).wald("g").table["df_denom"].item()
    monkeypatch.setattr(degrees_of_freedom, "_MOST_WORK", 0)
    assert 0.7 * exact < fit("y ~ g + block", data).wald("g").table["df_denom"].item() < exact


def test_many_contrasts_of_few_rows_have_their_own_degrees_of_freedom():
    data = with_values(grid(block=3, g=20).drop([0, 25]))
    own = fit("y ~ g + block", data).t_test_pairwise("g")
    X = patsy.dmatrix("C(g) + C(block)", data)
    df = [Definition(X, row, data["y"]).degrees_of_freedom()[0] for row in own.contrasts[:6]]
    table = fit("y ~ g + block", data).posthoc("g").table
    slow = Definition(X, own.contrasts, data["y"])
    assert_allclose(table["se"] ** 2, slow.covariance(general=True).diagonal())
    assert_allclose(
        own.result_frame["P>|t|"][:6], 2 * stats.t.sf(abs(own.result_frame["t"][:6]), df)
    )
    parts = fit("y ~ g + block", data)._fit.estimate(own.contrasts.T)
    assert_allclose(parts.parts.single_df(parts.loadings)[:6], df)


@pytest.mark.parametrize(
    ("sizes", "are_units"), [([5] * 6, [1] * 6), ([24, 30], [0, 0]), ([5, 5, 30], [1, 1, 0])]
)
@pytest.mark.parametrize("hypothesis", ["H0F", "H0p"])
def test_strata_have_an_intercept_each_and_thin_ones_are_the_units(sizes, are_units, hypothesis):
    data = pd.DataFrame({"s": np.repeat(range(len(sizes)), sizes)})
    data = with_values(data.assign(g=data.index % 3, x=np.sin(data.index)))
    is_thin = np.take(are_units, data["s"]) == 1
    unit = np.where(is_thin, -1 - data["s"], data.index)
    slow = Definition(*sum_coded("g + x + s", data, "g"), data["y"], unit, data["s"])
    res = fit("y ~ g + numeric(x) | s", data, hypothesis=hypothesis)
    is_mixed = 0 < sum(are_units) < len(sizes) and hypothesis == "H0p"
    # The definition lets a thin stratum's ranks leak into the others through the residuals.
    assert_allclose(
        res.ats("g").table.iloc[0], slow.ats(hypothesis == "H0p"), rtol=0.1 if is_mixed else 1e-7
    )
    ols = smf.ols("h ~ C(g) + x + C(s)", data.assign(h=shares(data["y"], data["s"]))).fit()
    assert_allclose(res.predict(), ols.fittedvalues)


def test_a_balanced_design_has_the_usual_f_of_the_ranks():
    data = with_values(grid(row=5, col=5).assign(g=lambda d: (d["row"] + 2 * d["col"]) % 5))
    ols = smf.ols("h ~ C(g) + C(row) + C(col)", data.assign(h=data["y"].rank())).fit()
    assert_allclose(fit("y ~ g + row + col", data).ats().statistic, anova_lm(ols)["F"][:3])


@pytest.mark.parametrize(
    ("name", "formula", "subject"),
    [
        ("fertility", "corpora_lutea ~ treatment * year", None),
        ("roof", "vitality ~ area * year", "tree"),
    ],
)
@pytest.mark.parametrize("hypothesis", ["H0F", "H0p"])
def test_saturated_it_is_the_model_of_the_cells(name, formula, subject, hypothesis):
    data = npf.datasets.load(name)
    cells, linear = (
        fit(formula, data, subject, hypothesis=hypothesis, estimator=e) for e in ("cells", "linear")
    )
    columns = ["n", "rank_mean", "effect", "se"]
    assert_allclose(linear.effects()[columns], cells.effects()[columns])
    assert_allclose(linear.wald().statistic, cells.wald().statistic)
    assert_allclose(linear.wald(by="year").statistic, cells.wald(by="year").statistic)
    assert_allclose(linear.predict(), cells.predict())


@pytest.mark.parametrize(
    "right",
    ["g * b + x", "b + g:b", "g:x + b", "x * g * b", "g + bs(x, df=4)", "g / b + x:b"],
)
def test_coefficients_are_named_and_coded_as_in_statsmodels(right):
    data = with_values(grid(g=3, b=3, copy=4))
    data = data.assign(
        x=np.sin(data.index) - np.sin(data.index).to_numpy().mean(), h=shares(data["y"])
    )
    data = data.assign(g=data["g"].map("g{}".format), b=data["b"].map("b{}".format))
    res = fit("y ~ " + re.sub(r"(?<!\()\bx\b", "numeric(x)", right), data, estimator="linear")
    ols = smf.ols(f"h ~ {right}", data).fit()
    assert list(res.params.index) == list(ols.params.index) == res.model.exog_names
    assert_allclose(res.params[1:], ols.params[1:], atol=1e-12)
    new = data[:7].assign(x=data["x"] / 2)
    assert_allclose(res.predict(new), ols.predict(new))


def test_effects_average_the_other_factors_equally_and_hold_covariates_at_their_means():
    rows = grid(g=3, b=2, site=3, copy=3).sample(40, random_state=1).reset_index(drop=True)
    data = with_values(rows.assign(x=np.cos(rows.index) ** 3))
    res = fit("y ~ g * b + g * covariate(x) + covariate(C(site))", data)
    ols = smf.ols(
        "h ~ C(g) * C(b) + C(g) * u + C(site)",
        data.assign(h=shares(data["y"]), u=shares(data["x"])),
    ).fit()
    reference = grid(g=3, b=2, site=3).assign(u=0.5)
    for term in (["g"], ["b"], ["g", "b"]):
        expected = ols.predict(reference).groupby([reference[name] for name in term]).mean()
        assert_allclose(res.effects(term)["effect"], expected)


def test_blocks_inside_replicates_are_averaged_inside_them():
    rows = pd.concat([grid(block=5, plot=4), grid(block=1, plot=4) + [5, 0]], ignore_index=True)
    data = with_values(
        rows.assign(rep=1 * (rows["block"] > 1), g=(rows["block"] + rows["plot"]) % 5)
    )
    ols = smf.ols("h ~ C(g) + C(block)", data.assign(h=shares(data["y"]))).fit()
    reference = grid(g=5, block=6)
    weights = np.where(reference["block"] > 1, 1 / 8, 1 / 4)
    expected = (ols.predict(reference) * weights).groupby(reference["g"]).sum()
    for right in ("g + rep / block", "g + rep + block"):
        assert_allclose(fit(f"y ~ {right}", data).effects("g")["effect"], expected)


def test_a_factorial_with_a_control_has_the_factorials_own_main_effects():
    treated = grid(g=3, b=2, copy=4) + 1
    data = with_values(pd.concat([treated, grid(g=1, b=1, copy=7)], ignore_index=True))
    X = patsy.dmatrix("0 + C(10 * g + b)", data)
    contrasts = np.column_stack([[0, 0], np.kron([[1, -1, 0], [0, 1, -1]], [1, 1])])
    assert_allclose(
        fit("y ~ g * b", data).ats("g").table.iloc[0], Definition(X, contrasts, data["y"]).ats()
    )


def test_a_subject_alone_in_its_cell_has_the_pooled_variance():
    data = with_values(subjects(1, 6, 9), digits=5)
    h = shares(data["y"])
    by_group = pd.Series(h).groupby(data["g"])
    pooled = np.sum((h - by_group.transform("mean")) ** 2) / 13
    test = fit("y ~ g", data).t_test({0: -1, 1: 1})
    assert_allclose(test.sd**2, pooled + by_group.var()[1] / 6)
    assert 12 < test.df_denom <= 13
    assert any("has a single" in note for note in test.notes)


@pytest.mark.parametrize("kind", LAYOUTS)
def test_endpoints_in_bulk_equal_each_alone(kind):
    layout = LAYOUTS[kind](np.random.default_rng(1))
    data = with_values(layout.rows).assign(w=lambda d: (d["z"] > 0.5) * 1.0)
    data.loc[5, "z"] = np.nan
    for inference in ("asymptotic", "auto"):
        res = fit(
            f"y + z + w ~ {layout.right}",
            data,
            layout.subject,
            estimator="linear",
            inference=inference,
        )
        table = res.ats(by_endpoint=True).table
        for name in "yzw":
            alone = fit(
                f"{name} ~ {layout.right}",
                data,
                layout.subject,
                estimator="linear",
                inference=inference,
            )
            assert_allclose(table.loc[name], alone.ats().table, rtol=1e-7, atol=1e-12)
            assert_allclose(res.params[name], alone.params, atol=1e-12)
            assert_allclose(
                res.predict()[name].mask(data[name].isna()), alone.predict(), atol=1e-12
            )


def test_a_closed_test_has_the_joint_test_of_each_set():
    data = with_values(grid(block=5, g=4).drop(3)).assign(w=lambda d: np.sin(d.index))
    sets = fit("y + z + w ~ g + block", data).closed_test(term="g").intersections["pvalue"]
    expected = [
        fit(f"{left} ~ g + block", data).ats("g").pvalue
        for left in ("y", "y + z", "z + w", "y + z + w")
    ]
    assert all(np.isclose(sets, pvalue).any() for pvalue in expected)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_the_units_of_a_number_change_only_its_coefficients(unit):
    data = with_values(grid(g=3, x=8))
    usual, scaled = (
        fit("y ~ g * numeric(x)", data.assign(x=(data["x"] + 1000) * u)) for u in (1, unit)
    )
    assert_allclose(scaled.wald().table, usual.wald().table)
    assert_allclose(scaled.tvalues, usual.tvalues)
    assert_allclose(scaled.params["x"] * unit, usual.params["x"])
    assert_allclose(
        scaled.wald_test("x = 0, g[T.1] = 0").pvalue, usual.wald_test("x = 0, g[T.1] = 0").pvalue
    )
