"""The order and the control that labels make evident, wherever either has a meaning."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import nparfactorial as npf
from nparfactorial.labels.order import evident_order

EVIDENT = [
    ["1e-9 M", "1e-8 M", "1E-07 M"],
    ["10^-9 M", "10**-8 M", "10^(-7) M"],
    ["10⁻⁹ M", "3×10⁻⁹ M", "10⁻⁸ M", "1 µM"],
    ["10-9 M", "10-8 M", "10-7 M"],
    ["1x10^5 CFU", "5x10^5 CFU", "1e6 CFU"],
    ["1:1,000", "1:100", "1:10"],
    ["1:40", "1:20", "1:10"],
    ["8:00", "9:30", "12:00"],
    ["1/8 MIC", "1/4 MIC", "1/2 MIC", "1 MIC"],
    ["¼", "½", "1"],
    ["5/10 mg", "5/20 mg", "5/40 mg"],
    ["0", "500 mcg", "2 MG", "0.01 g"],
    ["300 ug/kg", "1 mg/kg", "1 mg/g"],
    ["Placebo", "5 mg", "20 mg"],
    ["vehicle control", "-9", "-8"],
    ["Screening", "Baseline", "Day 10", "Week 4", "Month 3", "Year 1"],
    ["Day -7", "Baseline", "Day 0", "Day 7"],
    ["BL", "W2", "W12", "M6"],
    ["pre-dose", "30 min", "1 h", "2 hours", "1 day"],
    ["2020-12-30", "2021-01-05", "2021-02-01"],
    ["15.02.2021", "01.03.2021", "02.04.2021"],
    ["12/30/2020", "1/5/2021", "2/1/2021"],
    ["\N{EN DASH}80 C", "\N{EN DASH}20 C", "4 C"],
]
UNKNOWN = [
    ["control", "low", "high"],
    ["Placebo", "Control", "5 mg"],
    ["Placebo", "Positive control", "5 mg"],
    ["Week 26", "Week 52", "Year 1"],
    ["1 nM", "1 mg", "5 mg"],
    ["3 m", "6 m", "1 y"],
    ["Drug A 10 mg", "Drug B 20 mg", "Drug C 30 mg"],
    ["2019/20", "2020/21", "2021/22"],
]


def doses(labels, n=30):
    place = np.repeat(np.arange(len(labels)), n)
    y = 0.2 * place + np.random.default_rng(0).normal(size=len(place))
    data = pd.DataFrame({"dose": np.array(labels, object)[place], "place": place, "y": y})
    return data.assign(id=np.arange(len(place)) % n).sample(frac=1, random_state=0)


def fit(right, data, **options):
    return npf.rank_model(f"y ~ {right}", data, **options).fit(inference="auto")


@pytest.mark.slow
@pytest.mark.parametrize("labels", EVIDENT, ids=" < ".join)
def test_trends_families_and_plots_read_the_same_order(labels):
    data = doses(labels)
    trend, plain = fit("trend(dose)", data), fit("dose", data)
    assert list(trend.params.index) == labels
    assert "is read from its labels" in " ".join(str(trend.summary()).split())
    if not {"Screening", "Day -7"} & set(labels):  # there the baseline is the control
        families = ("sequen", "changepoint", "williams")
    else:
        families = ("sequen", "changepoint")
    for family in families:
        expected = fit("place", data).posthoc("place", family).table["estimate"]
        assert_allclose(plain.posthoc("dose", family).table["estimate"], expected)
    axes = fit("dose", data, subject="id").plot()
    assert [tick.get_text() for tick in axes.get_xticklabels()] == labels
    assert_allclose(axes.lines[-1].get_ydata(), trend.params)
    plt.close("all")


@pytest.mark.parametrize("labels", UNKNOWN, ids=", ".join)
def test_an_order_that_is_not_evident_is_asked_for(labels):
    data = doses(labels)
    with pytest.raises(npf.DataError, match="levels="):
        fit("trend(dose)", data)
    with pytest.warns(npf.RankWarning, match=r"C\(dose, levels="):
        fit("dose", data).posthoc("dose", "sequen")
    with pytest.warns(npf.RankWarning, match=r"C\(dose, levels="):
        fit("dose", data, subject="id").plot()
    plt.close("all")
    declared = fit(f"C(dose, levels={labels})", data).posthoc("dose", "sequen")
    assert declared.table.index[0] == f"{labels[1]} - {labels[0]}"


@pytest.mark.parametrize(
    "labels",
    [
        ["250 mg", "500 mg", "1.000 mg"],
        ["1/8", "1/15", "1/22"],
        ["1:15", "1:30", "1:45"],
        ["10-9", "10-8"],
    ],
)
def test_labels_with_two_readings_warn(labels):
    with pytest.warns(npf.RankWarning, match="which is wrong if.*levels="):
        fit("trend(dose)", doses(labels))


@pytest.mark.parametrize(
    ("labels", "control"),
    [
        (["Drug", "Other", "Placebo"], "Placebo"),
        (["1 g", "2 g", "500 mg"], "500 mg"),
        ([9, 2, 30], 2),
    ],
)
def test_dunnett_takes_the_evident_control(labels, control):
    table = fit("dose", doses(labels)).posthoc("dose", "dunnett").table
    assert all(name.endswith(f" - {control}") for name in table.index)


@pytest.mark.parametrize("right", ["dose", "C(dose, levels=['A', 'B', 'placebo'])"])
def test_a_control_that_is_only_first_is_asked_for(right):
    res = fit(right, doses(["A", "B", "placebo" if "C(" in right else "C"]))
    with pytest.warns(npf.RankWarning, match="control='A'"):
        res.posthoc("dose", "dunnett")
    assert not any("control" in note for note in res.posthoc("dose", "dunnett", control="A").notes)


def test_a_named_control_need_not_fit_the_order_of_the_doses():
    test = fit("dose", doses(["X", "500 mg", "1 g"])).posthoc("dose", "williams", control="X")
    assert list(test.table.index) == ["1 g - X", "mean(500 mg, 1 g) - X"]


@pytest.mark.parametrize(
    ("labels", "values"),
    [
        (["Placebo", "500 µg", "2 mg"], [0, 1, 4]),
        (["Baseline", "Day 3", "Week 2"], [0, 3, 14]),
        (list(pd.to_datetime(["2021-01-01", "2021-02-01", "2021-06-01"])), [0, 31, 151]),
    ],
)
def test_values_as_scores_share_one_unit(labels, values):
    read, given = (
        fit(f"trend(dose, scores={scores!r})", doses(labels)).trend_test("linear-rank").statistic
        for scores in ("values", values)
    )
    assert_allclose(read, given)


@given(st.lists(st.integers(-40, 10), min_size=2, max_size=6, unique=True), st.data())
def test_any_notation_and_unit_keep_the_order_of_the_amounts(quarters, data):
    units, labels = {"g": 1, "mg": 1e-3, "µg": 1e-6, "ng": 1e-9}, []
    for quarter in quarters:
        unit, notation = (data.draw(st.sampled_from(c)) for c in (list(units), ["e", "g", ".14f"]))
        labels.append(f"{10 ** (quarter / 4) / units[unit]:{notation}} {unit}")
    assert evident_order(labels).places.tolist() == np.argsort(quarters).tolist()


@given(st.lists(st.text("019.,:/e^-x mgM", max_size=7), min_size=2, max_size=4, unique=True))
def test_any_text_gives_an_order_or_none(labels):
    order = evident_order(labels)
    assert order is None or sorted(order.places) == list(range(len(labels)))
