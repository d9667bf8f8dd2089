"""The papers' own tables, on the bundled data, to the printed digits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nparfactorial as npf


def fit(formula, name, **options):
    return npf.rank_model(formula, npf.datasets.load(name), **options).fit()


def printed(actual, expected, digits):
    assert_allclose(np.ravel(actual), np.ravel(expected), rtol=0, atol=0.51 * 10.0**-digits)


def test_brunner_puri_tables_1_2_and_1_3():
    res = fit("corpora_lutea ~ treatment * year", "fertility")
    printed(res.effects()["rank_mean"], [27.6, 28.1, 30.1, 17.0, 38.8, 36.7], 1)
    printed(res.params, [0.46, 0.47, 0.50, 0.28, 0.65, 0.61], 2)
    printed(res.effects("treatment")["rank_mean"], [27.8, 23.5, 37.7], 1)
    printed(res.effects("treatment")["effect"], [0.46, 0.39, 0.63], 2)
    printed(res.wald().table["statistic"], [6.91, 1.28, 1.78], 2)
    printed(res.wald().table["pvalue"], [0.032, 0.257, 0.412], 3)
    printed(res.ats().table["statistic"], [3.80, 1.28, 0.92], 2)
    printed(res.ats().table["pvalue"], [0.031, 0.264, 0.403], 3)


@pytest.mark.filterwarnings("ignore:Since")
def test_brunner_puri_tables_2_2_to_2_4():
    res = fit("vitality ~ area * year", "roof", subject="tree")
    printed(
        res.effects()["rank_mean"].iloc[:8], [135.2, 103.7, 110.1, 122, 198, 168.2, 150.4, 132.2], 1
    )
    printed(res.wald().table["statistic"], [4.51, 58.06, 14.82], 2)
    printed(res.wald().table["pvalue"], [0.1049, 0, 0.0217], 4)
    table = res.ats(df_denom="inf").table
    printed(table[["statistic", "df_num"]], [2.35, 1.97, 21.39, 2.73, 3.11, 5.35], 2)
    printed(table["pvalue"], [0.0960, 0, 0.0068], 4)
    sas = res.ats(df_denom="finite").table
    printed(sas["df_denom"], [64.4, 179, 179], 0)
    printed(sas["pvalue"], [0.1041, 0, 0.0086], 4)


def test_melese_examples():
    rats = fit("SDH + SGOT + decreasing(SGPT) ~ trend(dose)", "rat_enzymes")
    printed(rats.closed_test().table["pvalue"], [0.01524419, 0.08683297, 0.001183542], 8)
    printed(fit("CGI + PGI ~ trend(treatment)", "panic").trend_test().statistic, 4.009744, 6)
    baboons = fit("neuro_score + hemorrhage ~ trend(dose)", "baboons").trend_test()
    printed(baboons.statistic, 3.703333, 6)
    printed(baboons.pvalue, 0.0001063925, 10)


def test_finos_salmaso_solari_section_5():
    res = fit("SDH + SGOT ~ trend(dose)", "rat_enzymes")
    printed(res.trend_test("jonckheere").table["statistic"], [2.45, 1.44], 2)
    printed(res.trend_test("jonckheere").statistic, 2.72, 2)
    printed(res.trend_test("sim-johnson").statistic, 2.886, 3)
    printed(res.trend_test("sim-johnson", combine="chibar").statistic, 9.4225, 4)
