"""Units of sampling: advice gives the right model when pasted, and slips are named as such."""

import re
import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import nparfactorial as npf


def table(**levels):
    data = pd.DataFrame(product(*levels.values()), columns=list(levels))
    return data.assign(y=np.random.default_rng(0).normal(size=len(data)))


FIELD = table(block=range(6), gen="ABC", nitro=range(4))
FIELD["plot"] = FIELD["block"].astype(str) + FIELD["gen"]
TRIAL = table(site=range(3), arm="AB", member=range(4), visit=range(3))
TRIAL["id"] = np.arange(len(TRIAL)) // 3
RATINGS = table(id=range(12), item=range(10)).assign(g=lambda d: d["id"] % 2)
PLOTS = table(trt="AB", plot=range(4), plant=range(8))


def told(action):
    """All warnings and any refusal, as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            action()
        except ValueError as error:
            warnings.warn(str(error), stacklevel=1)
    return " ".join(str(entry.message) for entry in caught)


def pasted(advice, data):
    call = re.search(r"rank_model\(.*?(?<!\[)\)(?=\.( |$))", advice)[0]
    return eval(call, {"rank_model": npf.rank_model, "data": data})


def ats(model):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", npf.RankWarning)
        return model.fit().ats().table


SPLIT = {"subject": "block", "within": ["gen", "nitro"]}


@pytest.mark.parametrize(
    ("written", "data", "formula", "options"),
    [
        ("y ~ gen * nitro + Error(block/gen)", FIELD, "y ~ gen * nitro", SPLIT),
        ("y ~ gen * nitro + Error(block/plot)", FIELD, "y ~ gen * nitro", SPLIT),
        ("y ~ gen * nitro + (1 | block) + (1 | block:gen)", FIELD, "y ~ gen * nitro", SPLIT),
        ("y ~ arm * visit + Error(id/visit)", TRIAL, "y ~ arm * visit", {"subject": "id"}),
        ("y ~ arm * visit + (visit | id)", TRIAL, "y ~ arm * visit", {"subject": "id"}),
        ("y ~ arm * visit + (1 | site/id)", TRIAL, "y ~ arm * visit | site", {"subject": "id"}),
        ("y ~ arm * visit + (1|id) + (1|site)", TRIAL, "y ~ arm * visit | site", {"subject": "id"}),
    ],
)
def test_the_call_for_a_random_effect_fits_the_same_units(written, data, formula, options):
    advised = pasted(told(lambda: npf.rank_model(written, data)), data)
    assert_allclose(ats(advised), ats(npf.rank_model(formula, data, **options)))


def test_crossed_random_effects_get_no_single_call():
    advice = told(lambda: npf.rank_model("y ~ g + (1 | id) + (1 | item)", RATINGS))
    assert "two crossed samples" in advice
    assert "rank_model(" not in advice


@pytest.mark.parametrize("formula", ["y ~ trt / plot", "y ~ trt + trt:plot"])
@pytest.mark.parametrize("has_own_labels", [False, True])
def test_nested_plots_are_warned_of_and_the_call_makes_them_subjects(formula, has_own_labels):
    data = PLOTS.assign(plot=PLOTS["plot"] + 10 * has_own_labels * (PLOTS["trt"] == "B"))
    advice = told(npf.rank_model(formula, data).fit().ats)
    assert "taken as fixed" in advice
    assert pasted(advice, data).fit().n_subjects == 8


@pytest.mark.parametrize("name", ["block", "Rep", "subject"])
@pytest.mark.parametrize("lost", [[], [5]])
@pytest.mark.parametrize(
    "written", ["y ~ {0} + gen * nitro + {0}:gen", "y ~ gen * nitro + {0} / gen"]
)
def test_a_split_plots_error_term_is_warned_of_and_the_call_has_its_units(written, lost, name):
    data = FIELD.drop(lost).rename(columns={"block": name})
    advice = told(npf.rank_model(written.format(name), data).fit().ats)
    assert "not as an error term, so 'gen' is tested" in advice
    expected = ats(npf.rank_model(f"y ~ {name} + gen * nitro", data, subject="plot"))
    assert_allclose(ats(pasted(advice, data)).loc[expected.index], expected)


@pytest.mark.parametrize("amount", ["numeric(nitro)", "cr(nitro, df=3)"])
def test_an_amount_splits_a_plot_as_a_factor_does(amount):
    advice = told(npf.rank_model(f"y ~ block * gen + gen * {amount}", FIELD).fit().ats)
    expected = ats(npf.rank_model(f"y ~ block + gen * {amount}", FIELD, subject="plot"))
    assert_allclose(ats(pasted(advice, FIELD)).loc[expected.index], expected)


def test_the_error_terms_of_strips_make_the_blocks_the_subjects():
    advice = told(npf.rank_model("y ~ (block + gen + nitro) ** 2", FIELD).fit().ats)
    expected = npf.rank_model("y ~ gen * nitro", FIELD, **SPLIT)
    assert_allclose(ats(pasted(advice, FIELD)), ats(expected))


def test_a_split_split_plot_keeps_its_covariate_and_its_largest_plots():
    data = table(block=range(4), a="AB", b="uv", c="pq").assign(x=np.arange(32) % 7)
    written = "y ~ block * a * b - block:b + a * b * c + covariate(x)"
    res = pasted(told(npf.rank_model(written, data).fit().ats), data).fit()
    assert res.n_subjects == 8
    assert {"block", "a:b:c", "x"} <= set(res.ats(inference="auto").table.index)


def test_whole_plots_of_blocks_inside_places_keep_their_place():
    data = table(loc="uv", rep=range(3), gen="ABC", nitro=range(2))
    written = "y ~ loc / rep + loc * gen * nitro + loc:rep:gen"
    advice = told(npf.rank_model(written, data).fit().ats)
    assert "so 'gen' is tested" in advice
    assert pasted(advice, data).fit().n_subjects == 18


@pytest.mark.parametrize(
    ("formula", "data"),
    [
        ("y ~ block + gen * nitro", FIELD),
        ("y ~ block * gen", FIELD),
        ("y ~ block * gen * numeric(nitro)", FIELD),
        ("y ~ block * gen + covariate(nitro)", FIELD),
        ("y ~ site * arm + visit", TRIAL),
        ("y ~ gen + rep / row", table(rep=range(3), row=range(2), gen="ABCD")),
        ("y ~ place / rep + place * gen", table(place="uv", rep=range(3), gen="ABCD")),
    ],
)
def test_other_terms_of_blocks_are_no_error_terms(formula, data):
    res = npf.rank_model(formula, data).fit()
    assert "error term" not in told(res.ats)


@pytest.mark.parametrize("name", ["dose", "week"])
def test_nested_doses_and_times_are_no_sample(name):
    data = PLOTS.rename(columns={"plot": name})
    assert "taken as fixed" not in told(npf.rank_model(f"y ~ trt / {name}", data).fit().ats)


def test_crossed_subject_columns_are_warned_of_but_ids_inside_sites_are_not():
    crossed = {"subject": ["id", "item"]}
    assert "crossed" in told(lambda: npf.rank_model("y ~ g", RATINGS, **crossed).fit().ats())
    model = npf.rank_model("y ~ arm * visit", TRIAL, subject=["site", "arm", "member"])
    assert "crossed" not in told(model.fit().ats)


@pytest.mark.parametrize(("slope", "words"), [(-0.2, "lower"), (0.2, "higher"), (0, None)])
def test_litter_size_that_goes_with_the_values(slope, words):
    rng = np.random.default_rng(0)
    sizes = rng.integers(2, 17, 60)
    litter = np.repeat(range(60), sizes)
    y = slope * sizes[litter] + rng.normal(0, 0.5, len(litter))
    model = npf.rank_model("y ~ g", {"y": y, "g": litter % 2, "litter": litter}, subject="litter")
    found = re.search(r"more rows have (\w+) values.*by about (\S+)\.", told(model.fit().effects))
    assert (found and found[1]) == words
    if found:
        with pytest.warns(npf.RankWarning):
            offset = model.fit().effects()["effect"].mean() - 0.5
        assert float(found[2]) == pytest.approx(offset, abs=0.01)
        assert model.fit(effect="unweighted").effects()["effect"].mean() == pytest.approx(0.5)


@pytest.mark.parametrize("slip", ["CONTROL", "control ", "contrl"])
@pytest.mark.parametrize("subject", ["id", None])
def test_a_refusal_names_a_mistyped_label(slip, subject):
    data = table(id=range(8), visit=(1, 2))
    data["group"] = [slip] + ["control"] * 7 + ["treated"] * 8
    assert repr(slip) in told(
        lambda: npf.rank_model("y ~ group * visit", data, subject=subject).fit().ats()
    )


def test_the_line_that_fills_in_an_arm_recorded_at_baseline():
    data = TRIAL.assign(arm=TRIAL["arm"].where(TRIAL["visit"] == 0))
    advice = told(lambda: npf.rank_model("y ~ arm * visit", data, subject="id"))
    exec(re.search(r"data\['arm'\] = .*?'first'\)", advice)[0], {"data": data})
    assert data["arm"].tolist() == TRIAL["arm"].tolist()


@pytest.mark.parametrize("blank", [None, ""])
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ arm", {"subset": "redcap_event_name == 1"}),
        ("y ~ arm * redcap_event_name", {"subject": "record", "subset": "redcap_event_name > 0"}),
        ("y ~ I(arm.str.lower()) * redcap_event_name", {"subject": "record"}),
    ],
)
def test_the_line_that_fills_in_redcaps_export(formula, options, blank):
    data = TRIAL.rename(columns={"id": "record", "visit": "redcap_event_name"})
    data = data[["record", "redcap_event_name", "y"]].assign(arm="arm " + TRIAL["arm"].astype(str))
    data["redcap_event_name"] = pd.factorize(data["redcap_event_name"])[0]
    whole = data["arm"].tolist()
    data["arm"] = data["arm"].where(data["redcap_event_name"] == 0, blank)
    advice = told(lambda: npf.rank_model(formula, data, **options))
    exec(re.search(r"data\['arm'\] = .*?'first'\)", advice)[0], {"data": data})
    assert data["arm"].tolist() == whole


def test_reading_redcaps_export_names_what_it_records_once(tmp_path):
    rows = "1,start,a,\n1,end,,3\n2,start,b,4\n2,end,,5\n"
    (tmp_path / "a.csv").write_text(f"record,redcap_event_name,arm,y\n{rows}")
    data = npf.read_data(tmp_path / "a.csv")
    (note,) = data.attrs["notes"]
    exec(re.search(r"data\[.*\)", note)[0], {"data": data})
    assert data["arm"].tolist() == list("aabb") and "'y'" not in note


def test_the_formula_for_one_sample_gives_the_signed_rank_test():
    data = {"change": np.random.default_rng(0).normal(0.4, size=14)}
    formula = re.search("fit '(.*?)'", told(lambda: npf.rank_model("change ~ 1", data)))[1]
    shift = npf.rank_model(formula, data).fit(inference="auto").shift()
    assert shift.estimate > 0
    assert shift.pvalue == pytest.approx(stats.wilcoxon(data["change"]).pvalue, abs=0.005)
