"""Over random designs, every plot is refused with our error or is drawn without an objection."""

import os
import warnings

import matplotlib.pyplot as plt
import pytest
from figures import objections
from random_studies import REFUSALS, random_linear_study, random_study

import nparfactorial as npf

CALLS = [
    "res.plot(raw=True)",
    "res.plot(letters=True)",
    "res.plot(kind='grades')",
    "res.plot(raw=True, brackets=res.pairwise('g', by=other), letters=res.posthoc('g', by=other))",
    "res.plot(brackets=res.posthoc('g', 'dunnett', control=control), stars=True)",
    "res.pairwise('g', by=other, measure='win-ratio').plot()",
    "res.posthoc('g', 'grandmean', by=other, alternative='less').plot()",
    "res.differences('g', 'dunnett', control=control, by=other).plot()",
    "res.posthoc('g', method='nemenyi', by=other).plot()",
    "res.posthoc(other or 'g', method='signed-rank').plot()",
]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("STUDIES", 8))))
@pytest.mark.parametrize("draw", [random_study, random_linear_study])
def test_plots(draw, seed):
    study = draw(seed, "auto" if seed % 2 else "asymptotic")
    others = [name for name in ("t", "b") if name in study.formula.split()]
    names = {"control": study.control, "other": others[0] if others else None}
    found = {}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", npf.RankWarning)
        for call in CALLS:
            try:
                names["res"] = names.get("res") or study.fitted()
                found[call] = objections(eval(call, names))
            except REFUSALS:
                continue
            finally:
                plt.close("all")
    assert not {call: faults for call, faults in found.items() if faults}
