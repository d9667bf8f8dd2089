"""What must not change a result, and that any input meets a result or one of our errors."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import study

import nparfactorial as npf
from nparfactorial.inference.methods import directional_methods

OUR_ERRORS = (npf.FormulaError, npf.DataError, npf.DesignError)
MODELS = st.sampled_from(
    [
        ("y + decreasing(z) ~ trend(g)", None),
        ("y + z ~ trend(g) | s + t", None),
        ("y ~ umbrella(g) | s", None),
        ("y + z ~ g * trend(t)", "id"),
        ("y ~ trend(g) * t + covariate(x) | s", "id"),
    ]
)
FITS = st.sampled_from([{}, {"effect": "unweighted"}, {"hypothesis": "H0p"}])


def numbers(model, data, options):
    res = npf.rank_model(model[0], data, subject=model[1]).fit(**options)
    tables = (
        res.effects(),
        res.ats().table,
        res.wald().table,
        res.closed_test().table,
        res.posthoc("g").table,
    )
    return np.concatenate([table.to_numpy(float).ravel() for table in tables])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
@given(st.integers(0, 999), MODELS, FITS)
def test_row_order_renamed_levels_and_monotone_transformations_change_nothing(seed, model, options):
    data = study(seed, sizes=(8, 10, 9), visits=2, strata=2, missing=0.05)
    changed = data.sample(frac=1, random_state=seed + 1).assign(
        g=lambda d: d["g"].map({0: "2 mg", 1: "10 mg", 2: "100 mg"}),
        s=lambda d: d["s"].map({0: "west", 1: "east"}),
        id=lambda d: "p" + (1000 - d["id"]).astype(str),
        y=lambda d: np.exp(d["y"]),
        z=lambda d: d["z"] ** 3,
        x=lambda d: -np.arctan(d["x"]),
    )
    assert_allclose(numbers(model, changed, options), numbers(model, data, options), 1e-6, 1e-9)


def everything(res, draw):
    """Calls of each public method, with options that may or may not apply."""

    def some(**choices):
        return {
            k: draw(st.sampled_from(v)) for k, v in choices.items() if draw(st.integers(0, 3)) == 0
        }

    def resampling():
        inference = draw(st.sampled_from([None, None, "auto", "permutation", "exact", "wild"]))
        return (
            {}
            if inference is None
            else {"inference": inference}
            | ({} if inference == "exact" else {"n_resamples": 19, "rng": 0})
        )

    def directional():
        options = some(
            combine=["max", "quadratic", "chibar", "tippett"],
            alternative=["decreasing", "two-sided"],
        )
        if draw(st.integers(0, 3)) == 0:
            options |= some(
                strata_order=[[0, 1], [1, 0, 2]],
                conditional=[False],
                partial=["ks", "mean"],
                rank_scores=["median", "normal"],
                at=[{"t": 0}],
            )
        return (
            {"method": draw(st.sampled_from([None, *directional_methods()]))}
            | options
            | resampling()
        )

    selection = {
        "term": ["g", "t", "g:t"],
        "by": ["t"],
        "by_endpoint": [True],
        "contrast": [[1, -1], [1, 0, -1]],
    }
    return [
        res.summary,
        res.bias,
        res.cov_params,
        lambda: res.ranks,
        lambda: res.effects(**some(term=["g"], ci=["bounded", "normal"])),
        lambda: res.t_test([1, -1], "g").summary(),
        lambda: res.wald(**some(**selection, use_f=[True]), **resampling()),
        lambda: res.ats(**some(**selection, df_denom=["finite"]), **resampling()),
        lambda: res.homogeneity_test(**some(rank_scores=["savage", "median"]), **resampling()),
        lambda: res.mv_test(**resampling()),
        *[lambda: res.trend_test(**directional())] * 3,
        lambda: res.closed_test(**directional(), **some(over=["levels"])),
        lambda: res.closed_test("ats", term="g", **resampling()),
        lambda: res.posthoc(
            "g", **some(contrasts=["williams", "grandmean"], by=["t"], alternative=["less"])
        ),
        lambda: res.pairwise("g", **some(by=["t"], alternative=["less"], measure=["win-ratio"])),
        lambda: res.shift(
            draw(st.sampled_from(["van-elteren", "rashid", "aligned"])), n_resamples=19
        ),
        lambda: res.misalignment(n_resamples=19),
    ]


def exercise(formula, data, model, fit, draw):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", npf.RankWarning)
        try:
            res = npf.rank_model(formula, data, **model).fit(**fit)
        except OUR_ERRORS:
            return
        for call in everything(res, draw):
            try:
                result = call()
            except OUR_ERRORS:
                continue
            assert str(result)
            if hasattr(result, "report"):
                assert result.report().endswith(".")
                pvalues = result.table.filter(regex="^pvalue(_adj)?$").to_numpy(float)
                assert not ((pvalues < 0) | (pvalues > 1)).any()
                if fit.get("inference") == "auto":  # a dozen rows cannot be more convincing
                    assert "small samples" not in result.report() or not (pvalues < 1e-7).any()


@st.composite
def small_studies(draw):
    sizes = draw(st.lists(st.integers(1, 3), min_size=2, max_size=3))
    options = {
        "visits": [1, 2],
        "strata": [1, 2],
        "missing": [0, 0, 0.2],
        "replicates": [1, 1, 1, 2],
        "digits": [1, 0, -1],
    }
    data = study(
        draw(st.integers(0, 999)),
        sizes=sizes,
        **{k: draw(st.sampled_from(v)) for k, v in options.items()},
    )
    data["z"] = draw(st.sampled_from([data["z"], data["z"], -data["y"], data["g"], 0]))
    data = data.iloc[draw(st.integers(0, 2)) :]
    # An exact test of more rows would take long.
    return data.iloc[:12]


@pytest.mark.slow
@settings(max_examples=3 * settings().max_examples)
@given(st.data(), small_studies())
def test_small_and_degenerate_studies_give_a_result_or_our_error(data, table):
    def one_of(*choices):
        return data.draw(st.sampled_from(choices))

    factor = one_of("trend(g)", "trend(g)", "umbrella(g)", "umbrella(g, peak=1)", "g")
    right = one_of(
        "{}",
        "{}",
        "{} | s",
        "{} | s",
        "{} * t",
        "t / {}",
        "{} + covariate(x)",
        "{} | id",
        "trend(t)",
    )
    formula = f"{one_of('y', 'y + z', 'decreasing(z) + y + x')} ~ {right.format(factor)}"
    model = one_of({}, {}, {}, {"subject": "id"}, {"subject": "id", "missing": "drop"})
    fit = one_of(
        {},
        {},
        {},
        {"align": True},
        {"effect": "unweighted"},
        {"hypothesis": "H0p"},
        {"cov_type": "pooled"},
        {"cov_type": "cs"},
    )
    exercise(formula, table, model, fit | one_of({}, {"inference": "auto"}), data.draw)


CELLS = st.sampled_from(
    [
        0,
        1,
        2,
        2.5,
        -1e308,
        1e308,
        2**70,
        np.inf,
        np.nan,
        None,
        pd.NA,
        pd.NaT,
        True,
        "",
        ".",
        "1",
        "1,5",
        "a",
        "A ",
        "w 2",
        "w 10",
        b"x",
        1j,
        (1, 2),
        [1],
        pd.Timestamp(0),
        pd.Timedelta(1),
    ]
)
COLUMNS = st.lists(CELLS, min_size=1, max_size=3).flatmap(
    lambda cells: st.lists(st.sampled_from(cells), min_size=8, max_size=8)
)


@pytest.mark.slow
@settings(max_examples=3 * settings().max_examples)
@given(st.data(), st.sampled_from("ygsx"), COLUMNS, st.sampled_from([None, object, "category"]))
def test_any_column_gives_a_result_or_our_error(data, name, column, dtype):
    table = {
        "y": [1, 5, 2, 7, 3, 3, 8, 6],
        "g": [0, 1] * 4,
        "s": [0] * 4 + [1] * 4,
        "x": [1, 2, 3, 3, 5, 4, 1, 9],
    }
    try:
        table[name] = column if dtype is None else pd.Series(column, dtype=object).astype(dtype)
    except TypeError:  # pandas itself has no such column
        table[name] = column
    formula = data.draw(
        st.sampled_from(
            ["y ~ trend(g) | s", "y ~ g * s", "y ~ trend(g, scores='values') + covariate(x)"]
        )
    )
    exercise(formula, table, data.draw(st.sampled_from([{}, {"subject": "x"}])), {}, data.draw)


TOKENS = (
    "y z g t s nope + + - * : / ** | ~ ( ) , = 0 1 2 . ` ' \\ [ ] trend( umbrella( "
    "covariate( decreasing( C( Q( I( cbind( levels= scores= peak= None 'g' np.log( é \n"
)


@settings(max_examples=10 * settings().max_examples)
@given(
    st.lists(st.sampled_from(TOKENS.split(" ")), max_size=7),
    st.sampled_from(["{}", "y ~ {}", "{} ~ g", "y ~ g | {}", "y ~ trend(g, {})"]),
)
@example(["g", "**", "g"], "y ~ {}")
def test_any_formula_gives_a_model_or_our_error(tokens, frame):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", npf.RankWarning)
        try:
            outcome = npf.rank_model(frame.format(" ".join(tokens)), FORMULA_DATA)
        except OUR_ERRORS as error:
            outcome = error
    assert "_npf" not in str(outcome)


FORMULA_DATA = study(visits=2, strata=2).assign(é=1)
