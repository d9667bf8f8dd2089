"""A binary endpoint is told in events, risk differences and odds ratios."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.contingency_tables import Table2x2

import nparfactorial as npf

DIED = np.repeat([1, 0, 1, 0], [24, 76, 11, 109])
TRIAL = pd.DataFrame({"arm": np.repeat(["control", "drug"], [100, 120]), "died": DIED})
CODINGS = {
    "0 and 1": DIED,
    "1 and 2": DIED + 1,
    "booleans": DIED == 1,
    "grades": pd.Categorical.from_codes(DIED, ["no", "yes"], ordered=True),
}


def fit(formula="died ~ arm", data=TRIAL):
    return npf.rank_model(formula, data).fit()


@pytest.mark.parametrize("coding", CODINGS)
def test_events_and_per_cent(coding):
    res = fit(data=TRIAL.assign(died=CODINGS[coding]))
    assert res.describe()["events"].tolist() == [24, 11]
    assert res.describe()["percent"].tolist() == pytest.approx([24, 110 / 12])
    text = " ".join(str(res.summary()).split())
    assert "24 (24.0%)" in text
    assert "events in 24 of 100" in text
    assert "median" not in text


def test_gaps_are_not_counted_as_rows_without_an_event():
    data = TRIAL.assign(died=TRIAL["died"].mask(TRIAL.index.isin(range(50, 100))))
    assert fit(data=data).describe()["percent"].iloc[0] == 48


def test_only_the_binary_one_of_two_endpoints_has_events():
    table = fit("died + age ~ arm", TRIAL.assign(age=np.arange(220) % 37)).describe()
    assert table.loc["died", "events"].tolist() == [24, 11]
    assert table.loc["age", "events"].isna().all()


def test_comparisons_name_the_risk_difference_and_the_odds_ratio():
    res = fit()
    difference, ratio = (res.pairwise("arm", measure=m) for m in ("net-benefit", "win-ratio"))
    assert difference.table["estimate"].item() == pytest.approx(11 / 120 - 24 / 100)
    expected = Table2x2([[11, 109], [24, 76]]).oddsratio
    assert ratio.table["estimate"].item() == pytest.approx(expected)
    assert "risk difference" in difference.report()
    assert "odds ratio" in ratio.report()
    assert "risk difference" in " ".join(res.posthoc("arm").notes)


def test_three_grades_have_neither():
    res = fit(data=TRIAL.assign(died=DIED + np.arange(220) % 2))
    assert "events" not in res.describe()
    assert "odds ratio" not in str(res.pairwise("arm", measure="win-ratio"))
