"""Effects, summaries and plots of many endpoints."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import screen
from scipy import stats

import nparfactorial as npf
from nparfactorial.__main__ import main

pytestmark = pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")

DESIGNS = [
    ("trend(g)", {}, {}),
    ("g * t", {"visits": 3}, {"subject": "id"}),
    ("g * t | s", {"sizes": (1, 2), "visits": 2, "strata": 9}, {"subject": "id"}),
    ("g + covariate(x)", {}, {}),
    ("umbrella(g) | s", {"strata": 2}, {}),
]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.slow
@pytest.mark.parametrize(("count", "missing"), [(1100, 0), (60, 0.1)])
@pytest.mark.parametrize("inference", ["asymptotic", "auto"])
@pytest.mark.parametrize(("right", "design", "model"), DESIGNS)
def test_effects_are_those_of_each_endpoint(right, design, model, inference, count, missing):
    data = screen(count, missing=missing, **design)
    res = npf.rank_model(f"columns('e*') ~ {right}", data, **model).fit(inference=inference)
    tables, ranks, compared = {term: res.effects(term) for term in (None, "g")}, res.ranks, 0
    assert_allclose(res.params, tables[None]["effect"])
    assert_allclose(res.bse, tables[None]["se"])
    for name in res.model.endog_names[:12] + res.model.endog_names[-2:]:
        try:
            alone = npf.rank_model(f"{name} ~ {right}", data, **model)
            single = alone.fit(inference=inference, estimator="cells")
            assert_allclose(ranks[name], single.ranks)
        except npf.DesignError:
            assert tables[None].loc[name, "effect"].isna().all()
            continue
        compared += 1
        for term, table in tables.items():
            assert_allclose(table.loc[name], single.effects(term), atol=1e-9, err_msg=name)
    assert compared > 2


@pytest.mark.slow
@pytest.mark.parametrize("missing", [0, 0.05])
@pytest.mark.parametrize(("right", "design", "model"), DESIGNS)
def test_the_summary_and_plot_show_the_strongest(right, design, model, missing):
    data = screen(300 if "umbrella" in right else 2000, missing=missing, **design)
    res = npf.rank_model(f"columns('e*') ~ {right}", data, **model).fit()
    summary, table = res.summary(), res.ats(by_endpoint=True, adjust="fdr_bh").table
    text = summary.as_text()
    assert "Not computed" not in text and len(text.splitlines()) < 170
    assert len(summary.as_html()) < 80_000 and len(summary.as_latex()) < 20_000
    first = table.xs("g", level="term")
    assert f"{(first['pvalue_adj'] <= 0.05).sum():,} of {first['pvalue'].count():,}" in text
    assert f"\n{first['pvalue'].idxmin()} " in text
    volcano, heat = res.plot("g")
    own = res.ats("g", by_endpoint=True, adjust="fdr_bh").table
    assert len(volcano.lines[1].get_xdata()) == (own["pvalue_adj"] <= 0.05).sum()
    assert heat.get_yticklabels()[0].get_text() == own["pvalue"].idxmin()[0]


def test_a_screen_states_its_interaction_first():
    data = screen(50, visits=3)
    res = npf.rank_model("columns('e*') ~ g * t", data, subject="id").fit()
    text = " ".join(res.summary().as_text().split())
    assert text.index("an effect of g:t") < text.index("an effect of g and")


def test_a_visit_that_lost_its_values_is_not_called_a_block():
    data = screen(50, visits=3)
    in_cell = data.index[(data["g"] == 0) & (data["t"] == 2)]
    data.loc[in_cell[1:], "e0"] = np.nan
    res = npf.rank_model("columns('e*') ~ g * t", data, subject="id").fit()
    (note,) = [note for note in res.ats(by_endpoint=True).notes if "to test 'e0'" in note]
    assert "two subjects in each cell" in note and "blocks" not in note


def test_the_plot_of_pvalues_has_a_line_for_each_term():
    res = npf.rank_model("columns('e*') ~ g * t", screen(100, visits=2)).fit()
    test = pickle.loads(pickle.dumps(res.wald(by_endpoint=True)))
    heights = test.plot().lines[1].get_ydata()
    assert_allclose(heights, -np.log10(test.pvalue.xs("t", level=1).dropna().sort_values()))
    with pytest.raises(npf.DesignError, match="by_endpoint=True"):
        npf.rank_model("e0 ~ g", screen(1)).fit().ats().plot()


def test_an_endpoint_that_lacks_a_level_or_every_value_keeps_its_rows():
    data = screen(40).assign(e1=np.nan)
    data["e0"] = data["e0"].mask(data["g"] == 1)
    with pytest.warns(npf.RankWarning, match="'e1'"):
        table = npf.rank_model("columns('e*') ~ g", data).fit().effects()
    assert table.loc["e0", "n"].tolist() == [5, 0, 6] and table.loc["e1", "effect"].isna().all()
    single = npf.rank_model("e0 ~ g", data).fit().effects()
    pd.testing.assert_frame_equal(table.loc["e0"].loc[[0, 2]], single)


@pytest.mark.parametrize(
    ("call", "options"), [("pairwise", {}), ("posthoc", {"method": "dunn"})], ids=str
)
def test_pairs_of_thousands_of_endpoints_need_no_joint_distribution(call, options):
    data = screen(1200, missing=0.05).assign(e7=np.nan)

    def compared(left):
        res = npf.rank_model(f"{left} ~ g", data).fit()
        return getattr(res, call)("g", adjust="fdr_bh", **options)

    many, columns = compared("columns('e*')"), ["estimate", "statistic", "pvalue_raw"]
    for name in ("e0", "e1", "e1198"):
        assert_allclose(many.table.loc[name, columns], compared(name).table[columns])
    tested = many.table.dropna(subset="pvalue")
    assert_allclose(tested["pvalue"], stats.false_discovery_control(tested["pvalue_raw"]))
    assert many.table.loc["e7", "pvalue"].isna().all()
    assert (
        f"adjusted p ≤ 0.05 in {(tested.xs('1 - 0', level=1)['pvalue'] <= 0.05).sum()} of"
        in many.report()
    )
    assert "unadjusted" not in many.report()
    assert len(str(many).splitlines()) < 80 and len(many.report()) < 400
    assert call == "posthoc" or len(many.plot().get_yticks()) == 36
    with pytest.raises(npf.DesignError, match="adjust='fdr_bh'"):
        npf.rank_model("columns('e*') ~ g", data).fit().pairwise("g")


def test_an_endpoint_that_lacks_a_level_is_named():
    data = screen(40)
    data.loc[data["g"] == 0, "e3"] = np.nan
    res = npf.rank_model("columns('e*') ~ trend(g)", data).fit()
    with pytest.warns(npf.RankWarning, match="no value of 'e3', so only the others"):
        res.trend_test(by_endpoint=True)


def test_the_command_tests_many_endpoints_one_by_one(tmp_path, capsys):
    screen(40).to_csv(file := tmp_path / "genes.csv", index=False)
    flags = [
        "--method",
        "jonckheere",
        "--inference",
        "permutation",
        "--n-resamples",
        "99",
        "--rng",
        "1",
    ]
    assert main(["columns('e*') ~ trend(g)", str(file), *flags]) == 0
    output = capsys.readouterr().out
    assert "Not computed" not in output and output.count("Benjamini-Hochberg") == 6
