"""The table of methods agrees with the types, the hints and what the methods do."""

import re
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from reference import study

import nparfactorial as npf
from nparfactorial import options
from nparfactorial.inference.methods import (
    METHODS,
    DirectionalName,
    PosthocName,
    directional_methods,
    named_methods,
)

pytestmark = pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
ROWS, VISITS = study(sizes=(4, 5), strata=2), study(sizes=(4, 5), visits=2)
FITS = [
    npf.rank_model("y ~ trend(g)", ROWS).fit(),
    npf.rank_model("y ~ trend(g)", ROWS).fit(effect="unweighted"),
    npf.rank_model("y ~ trend(g)", ROWS).fit(cov_type="pooled"),
    npf.rank_model("y ~ trend(g) + covariate(x)", ROWS).fit(),
    npf.rank_model("y ~ trend(g) | s", ROWS).fit(align=True),
    npf.rank_model("y ~ umbrella(g) | s", ROWS).fit(),
    npf.rank_model("y ~ trend(t)", VISITS, subject="id").fit(),
    npf.rank_model("y ~ g * trend(t)", VISITS, subject="id").fit(),
]


def call(res, name, **given):
    if name in directional_methods():
        return res.trend_test(name, **given)
    factor = res.params.index.names[0]
    if name in named_methods():
        return res.posthoc(factor, method=name, **given)
    needed = dict.fromkeys(("posthoc", "pairwise", "differences"), (factor,))
    needed["t_test"] = ([-1, 1], factor)
    return getattr(res, name)(*needed.get(name, ()), **given)


def test_the_type_of_names_lists_the_table():
    listed = [name for part in get_args(DirectionalName) for name in get_args(part)]
    assert listed == list(directional_methods())
    assert list(get_args(PosthocName)) == list(named_methods())


def test_every_method_that_a_message_spells_out_exists():
    source = "".join(f.read_text("utf-8") for f in Path(npf.__file__).parent.rglob("*.py"))
    named = set(re.findall(r"method='([\w-]+)'", source))
    assert named
    assert named <= {*METHODS, *get_args(options.ShiftInterval), *get_args(options.PowerMethod)}


@pytest.mark.parametrize("name", [name for name, method in METHODS.items() if method.needs])
def test_a_refusal_names_only_methods_that_run(name):
    refused = [res for res in FITS if METHODS[name].obstacle(res._fit)]
    assert refused
    for res in refused:
        with pytest.raises(npf.DesignError, match=re.escape(METHODS[name].called)) as error:
            call(res, name)
        advice = str(error.value).split(". Use ")[1]
        others = [other for other, method in METHODS.items() if method.called.rstrip(")") in advice]
        assert others
        for other in others:
            call(res, other)


@pytest.mark.parametrize("inference", get_args(options.Inference))
@pytest.mark.parametrize("name", [name for name, method in METHODS.items() if method.references])
def test_a_method_takes_the_references_of_its_record(name, inference):
    formula = "y ~ trend(g)" + " | s" * (name == "misalignment")
    res = npf.rank_model(formula, study(sizes=(4, 5), strata=1 + ("|" in formula))).fit()
    if name in ("page", "signed-rank"):
        res = npf.rank_model("y ~ trend(t)", VISITS, subject="id").fit()
    if inference in METHODS[name].references:
        result = call(res, name, inference=inference)
        if hasattr(result, "estimate"):
            assert np.isfinite(result.estimate)
        else:
            pvalues = result.table["pvalue"] if hasattr(result, "table") else result.pvalue
            assert np.any((pvalues >= 0) & (pvalues <= 1))
    else:
        with pytest.raises(npf.DesignError, match="is not valid for"):
            call(res, name, inference=inference)
