"""When a default warns: docs/reference/p-values.md."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sides import either_side, groups, warning_of

import nparfactorial as npf
from nparfactorial.analysis.running import run
from nparfactorial.estimation.assumptions import dropout
from nparfactorial.estimation.assumptions.cluster_size import informative_size
from nparfactorial.findings import OpposedEndpoints, Unreliable
from nparfactorial.inference import methods, second_opinion
from nparfactorial.inference.comparisons import pair_family, pairwise
from nparfactorial.inference.comparisons.pair_pivots import PairPivot
from nparfactorial.inference.endpoints import screening
from nparfactorial.inference.options import InferenceOptions
from nparfactorial.inference.outcomes import Rows
from nparfactorial.inference.small_sample.interval_support import too_short
from nparfactorial.inference.small_sample.violations import Violations
from nparfactorial.inference.trend import opposition
from nparfactorial.inference.trend.interface import TrendOptions

ROOF = npf.datasets.load("roof")


def fitted(formula, data, **model):
    return npf.rank_model(formula, data, **model).fit()


def reviewed(first, second, n_values=20, n_steps=1):
    """A test in doubt that gives these p-values: its warning, and the draws of each repetition."""
    fit = fitted("y ~ g", groups(5, n_values - 5))._fit
    outcome = run(methods.HOMOGENEITY, fit, "wilcoxon", InferenceOptions())
    draws = []

    def test(_, options):
        if options.is_auto:
            draws.append(options.sampling.n_resamples)
        pvalue = np.array([second if options.is_auto else first])
        rows = replace(outcome.rows, columns=outcome.rows.columns | {"pvalue": pvalue})
        return replace(outcome, rows=rows, of_parts=[outcome.null] * n_steps)

    findings = second_opinion.checked(test, fit, InferenceOptions()).call.findings
    return any(isinstance(finding, Unreliable) for finding in findings), draws


@pytest.mark.parametrize(
    ("first", "second", "warns"),
    [
        (0.04, 0.065, True),  # the level, and a factor of 1.6
        (0.04, 0.063, False),
        (0.003, 0.031, True),  # a factor of 10
        (0.003, 0.029, False),
        (0.0001, 0.0101, True),  # a fifth of the level
        (0.0001, 0.0099, False),
        (0.199, 0.01, True),  # too large to be tested again
        (0.201, 0.01, False),
    ],
)
def test_two_pvalues_disagree(first, second, warns):
    assert reviewed(first, second)[0] == warns


def test_more_than_six_steps_get_only_399_draws():
    assert reviewed(0.01, 0.5, n_steps=6)[1] == [399, 9999]
    assert reviewed(0.01, 0.5, n_steps=7)[1] == [399]


def test_beyond_20000_values_any_pvalue_up_to_twice_the_level_warns():
    assert reviewed(0.099, 0.099, n_values=20_000) == (False, [399])
    assert reviewed(0.099, 0.099, n_values=20_001) == (True, [])
    assert reviewed(0.101, 0.101, n_values=20_001) == (False, [])


@either_side("n", 996, 995)
def test_single_endpoints_are_permuted_up_to_2000_values(n, crosses):
    res = fitted("y + z ~ g", groups(5, n, shift=0.4).eval("z = 2 * y"))
    warning = warning_of(lambda: res.homogeneity_test(by_endpoint=True))
    assert ("may be far off" in warning) == crosses


def test_a_screen_draws_for_25_hits_at_its_least_discovery_within_20_million():
    pvalues = np.append(0.01, np.ones(99))  # so that its level is 0.05 / 100
    assert screening._draws_to_resolve(pvalues, 1, 0.05) == 50_000
    assert screening._draws_to_resolve(pvalues, 500, 0.05) == 40_000


@either_side("further", 0.51, 0.49)
def test_an_interval_is_overreached_by_half_its_length(further, crosses):
    few = Violations.of(("subjects", [True], [5]))
    findings = too_short(np.array([0.0, 1]), np.array([0, 1 + further]), few, [("a",)])
    assert bool(findings) == crosses


@either_side("factor", 1.11, 1.09)
def test_a_pairs_standard_error_is_a_tenth_larger(factor, crosses, monkeypatch):
    def widened(call, wanted, pairs, rows, sign):
        return PairPivot(pairs._replace(variance=factor**2 * pairs.variance), "logit")

    monkeypatch.setattr(pair_family, "small_sample_form", widened)
    res = fitted("y ~ g", groups(12, 12, shift=0.1))
    assert ("too short" in warning_of(lambda: res.pairwise("g"))) == crosses


@either_side("bias", 0.51, 0.49)
def test_a_pairs_bias_is_half_a_standard_error(bias, crosses):
    published = SimpleNamespace(pairs=SimpleNamespace(estimate=np.array([0.6])), se=np.array([0.1]))
    unbiased = SimpleNamespace(estimate=np.array([0.6 + 0.1 * bias]))
    assert bool(pairwise._own_pairs(published, unbiased, [("b - a",)])) == crosses


@either_side("n", 4, 5)
def test_the_bootstrap_needs_five_values_in_a_cell(n, crosses):
    shift = fitted("y ~ g", groups(n, n, shift=0.1)).shift(n_resamples=199, rng=0)
    assert ("bootstrap's interval is too short" in warning_of(shift.conf_int)) == crosses


@either_side("pvalue", 0.024, 0.026)
def test_the_level_of_dropout(pvalue, crosses, monkeypatch):
    monkeypatch.setattr(dropout, "_compare", lambda *_: (np.array([0.7]), np.array([pvalue])))
    gaps = ROOF[(ROOF["year"] < 1995) | (ROOF["tree"] % 5 > 0)]
    res = fitted("vitality ~ year", gaps, subject="tree")
    assert ("miss a visit" in warning_of(res.ats)) == crosses


@either_side("pvalue", 0.049, 0.051)
def test_the_level_of_serial_correlation(pvalue, crosses, monkeypatch):
    monkeypatch.setattr(second_opinion, "serial_likeness", lambda _: (0.5, pvalue))
    res = fitted("vitality ~ year", ROOF, subject="tree")
    assert ("neighbouring visits" in warning_of(res.homogeneity_test)) == crosses


@either_side("z", -2.27, -2.21)
def test_the_level_of_opposed_endpoints(z, crosses):
    # The normal quantile of 5 %, shared by two sides and two endpoints, is -2.24.
    fit = fitted("y + z ~ trend(g)", groups(30, 30).eval("z = -y"))._fit
    options = TrendOptions(combine="sum")
    call = SimpleNamespace(fit=fit, options=options, factor=fit.design.factors[0], findings=[])
    columns = {"statistic": np.array([4, z]), "pvalue": np.array([0.0, 0.99])}
    opposition.note_opposition(call, Rows(["endpoint"], [("y",), ("z",)], columns), 0.5)
    assert any(isinstance(finding, OpposedEndpoints) for finding in call.findings) == crosses


def warnings_on_litters(n_litters, slopes):
    """Of the same litters, with their values more and more bound to their size."""
    rng = np.random.default_rng(0)
    sizes = rng.integers(1, 6, n_litters)
    litter = np.repeat(np.arange(n_litters), sizes)
    data = pd.DataFrame({"id": litter, "g": litter % 2, "y": rng.normal(size=len(litter))})
    design = fitted("y ~ g", data, subject="id")._design
    codes = ((data["y"] + slope * sizes[litter]).rank().to_numpy(int)[None] for slope in slopes)
    findings = [informative_size(design, ranks, False) for ranks in codes]
    assert not findings[0]
    return next(filter(None, findings))[0]


def test_cluster_size_warns_from_1_percent_and_an_offset_of_002():
    assert 0.009 < warnings_on_litters(40, np.linspace(0, 0.6, 400)).pvalue <= 0.01
    assert 0.02 <= abs(warnings_on_litters(1500, np.linspace(0, 0.2, 100)).offset) < 0.0205
