"""Every pair of options is either right or refused with the reason, and none is ignored."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import study

import nparfactorial as npf

FEATURES = {
    "endpoints": {},
    "factor": {},
    "repeated": {},
    "replicates": {},
    "strata": {},
    "missing": {},
    "covariate": {},
    "unweighted": {"effect": "unweighted"},
    "H0p": {"hypothesis": "H0p"},
    "pooled": {"cov_type": "pooled"},
    "cs": {"cov_type": "cs"},
    "align": {"align": True},
}


def is_refused(chosen):
    if "align" in chosen:
        return "strata" not in chosen or bool(chosen - {"align", "strata", "endpoints", "missing"})
    if "cs" in chosen:
        return "repeated" not in chosen or bool(
            chosen & {"replicates", "missing", "covariate", "H0p"}
        )
    incomplete = {"missing", "endpoints"} <= chosen
    return "pooled" in chosen and (
        incomplete or bool(chosen & {"repeated", "replicates", "covariate", "H0p"})
    )


def fitted(chosen, seed, shift=0.0):
    data = study(
        seed,
        sizes=(30, 40),
        visits=2 if chosen & {"factor", "repeated"} else 1,
        strata=1 + ("strata" in chosen),
        missing=0.1 * ("missing" in chosen),
        replicates=1 + ("replicates" in chosen),
    )
    dependent = chosen & {"repeated", "replicates"}
    rng, unit = np.random.default_rng(seed), data["id"] if dependent else np.arange(len(data))
    data["x"] = rng.normal(size=999)[unit]
    for endpoint in "yz":  # no effect of g but the shift, and the same missing values
        data[endpoint] = (
            0 * data[endpoint]
            + data["x"]
            + data["s"]
            + rng.normal(size=len(data))
            + shift * data["g"]
        )
    formula = (
        "y"
        + " + z" * ("endpoints" in chosen)
        + " ~ trend(g)"
        + " * t" * bool(chosen & {"factor", "repeated"})
    )
    formula += " + covariate(x)" * ("covariate" in chosen) + " | s" * ("strata" in chosen)
    options = {key: value for feature in chosen for key, value in FEATURES[feature].items()}
    return npf.rank_model(formula, data, subject="id" if dependent else None).fit(**options)


PAIRS = [set(pair) for pair in combinations(FEATURES, 2) if set(pair) != {"pooled", "cs"}]
# Two options are refused with nearly everything unless their own design is there too.
PAIRS += [pair | {"repeated"} for pair in PAIRS if "cs" in pair and "repeated" not in pair]
PAIRS += [pair | {"strata"} for pair in PAIRS if "align" in pair and not pair & {"strata", "cs"}]


@pytest.mark.slow
@pytest.mark.parametrize("chosen", PAIRS, ids=lambda chosen: "+".join(sorted(chosen)))
@pytest.mark.filterwarnings("ignore:Subjects with more rows")  # by chance, in 1 % of the runs
@pytest.mark.filterwarnings("ignore:The levels of 'g' differ in the covariate")  # and in 5 %
def test_each_pair_is_calibrated_or_refused(chosen):
    if is_refused(chosen):
        with pytest.raises(npf.DesignError, match="align=True needs|cov_type=.* Use the default"):
            fitted(chosen, 0)
        return
    res = fitted(chosen, 0, shift=3)
    assert "Not computed" not in str(res.summary())
    assert (
        max(
            res.ats("g").table["pvalue"].item(),
            res.trend_test().pvalue,
            res.posthoc("g").table["pvalue"].max(),
        )
        < 1e-3
    )
    # Without an effect, both variance estimates must match the spread of the estimate.
    term, fits = "t" if "cs" in chosen else "g", [fitted(chosen, seed) for seed in range(1, 61)]
    tests = [fit.t_test([-1, 1], term) for fit in fits]
    assert 0.7 < np.sqrt(np.mean([test.tvalue[0] ** 2 for test in tests])) < 1.35
    general = [fit.posthoc(term).table["se"].iloc[0] for fit in fits[:5]]
    assert_allclose(np.mean(general), np.mean([test.sd[0] for test in tests[:5]]), rtol=0.12)


DATA = study(visits=2, strata=2)


@pytest.mark.parametrize(
    ("formula", "fit", "test", "options", "message"),
    [
        ("y ~ g", {}, "trend_test", {}, r"trend\(g\)"),
        ("y ~ trend(g) * trend(t)", {}, "trend_test", {}, "term="),
        ("y ~ trend(g)", {}, "trend_test", {"method": "jonkheere"}, "Did you mean 'jonckheere'"),
        ("y ~ trend(g)", {}, "trend_test", {"rank_scores": "normal"}, "linear-rank"),
        ("y ~ trend(g)", {}, "trend_test", {"partial": "ks"}, "npc"),
        ("y ~ trend(g)", {}, "trend_test", {"rng": 1}, "draws nothing"),
        ("y ~ trend(g)", {}, "trend_test", {"inference": "wild"}, "permutation"),
        (
            "y ~ trend(g)",
            {},
            "trend_test",
            {"method": "npc", "inference": "asymptotic"},
            "permutation",
        ),
        (
            "y ~ trend(g)",
            {},
            "trend_test",
            {"combine": "quadratic", "alternative": "decreasing"},
            "no direction",
        ),
        ("y ~ trend(g)", {"effect": "unweighted"}, "trend_test", {"method": "bathke"}, "pattern"),
        ("y ~ trend(g) * t", {}, "trend_test", {"method": "jonckheere"}, "one factor"),
        ("y ~ trend(g) * t", {}, "trend_test", {"inference": "permutation"}, "wild"),
        ("y ~ trend(g) * t", {}, "trend_test", {"at": {"t": 5}}, "not a level"),
        ("y ~ trend(g) | s", {}, "trend_test", {"method": "bathke"}, "linear-rank"),
        ("y ~ umbrella(g) | s", {}, "trend_test", {"strata_order": [0, 1]}, "align=True"),
        ("y ~ umbrella(g) | s", {}, "trend_test", {"conditional": False}, "align=True"),
        (
            "y ~ umbrella(g) | s",
            {"align": True},
            "trend_test",
            {"strata_order": [0]},
            "each stratum once",
        ),
        ("y + z ~ umbrella(g)", {}, "trend_test", {"combine": "chibar"}, "permutation"),
        ("y ~ umbrella(g)", {}, "closed_test", {"over": "levels"}, "monotone"),
        ("y + z ~ g", {}, "closed_test", {"combine": "sum"}, "no direction"),
        ("y + z ~ g * t", {}, "closed_test", {}, "term="),
        ("y ~ g * t", {}, "ats", {"inference": "permutation"}, "wild"),
        ("y ~ g + t", {}, "ats", {"term": "g:t"}, "not a term"),
        ("y ~ g * t", {}, "ats", {"term": "g", "by": "g"}, "another factor"),
        ("y ~ g", {}, "ats", {"contrast": [1, 1, 0]}, "sum to zero"),
        ("y ~ g", {}, "ats", {"contrast": [1, -1]}, "each of the 3 cells"),
        ("y ~ g | s", {}, "ats", {"df_denom": "finite"}, "exact"),
        ("y ~ g | s", {}, "wald", {"inference": "wild"}, "permutation"),
        ("y ~ g", {}, "wald", {"use_f": True}, "pooled"),
        ("y ~ g", {}, "posthoc", {"term": "g", "control": 1}, "dunnett"),
        ("y ~ g", {}, "effects", {"alpha": 5}, "between 0 and 1"),
        ("y ~ g", {}, "bias", {}, "repeated measures"),
        ("y ~ g", {}, "shift", {}, "two levels"),
        ("y ~ g", {}, "misalignment", {}, "strata"),
        ("y ~ g | s", {}, "mv_test", {}, "without strata"),
        ("y ~ g * t", {}, "homogeneity_test", {}, "one factor"),
    ],
)
def test_an_option_that_does_not_apply_is_an_error(formula, fit, test, options, message):
    res = npf.rank_model(formula, DATA).fit(**fit)
    with pytest.raises(npf.DesignError, match=message):
        getattr(res, test)(**options)


def test_repeated_measures_are_not_permuted():
    with pytest.raises(npf.DesignError, match="inference='wild'"):
        npf.rank_model("y ~ g * t", DATA, subject="id").fit().wald(inference="permutation")


def test_the_cells_adjust_only_for_a_baseline():
    with pytest.raises(npf.DesignError, match="changes within subjects"):
        npf.rank_model("y ~ g * t + covariate(z)", DATA, subject="id").fit(estimator="cells")
