"""Run a directional test with any method, and describe it."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import listing
from ..outcomes import Outcome, Rows, Verdict
from . import linear, studentised
from .combination import Combination, Tested
from .npc import NonparametricCombination
from .pair_signs import pairwise
from .patterns import candidate_peaks
from .request import TITLES
from .statistics import Context, Statistics

METHODS: dict[str, Callable[[Context], Statistics]] = {
    "bathke": studentised.bathke,
    "obrien": studentised.obrien,
    "pattern": studentised.pattern,
    "linear-rank": linear.linear_rank,
    "sim-johnson": linear.sim_johnson,
    **dict.fromkeys(("jonckheere", "kendall", "mack-wolfe", "tsai-koziol"), pairwise),
}
_SUM_SYMBOLS = {"bathke": "M_v", "sim-johnson": "L"}


class DirectionalTests:
    """One method on one fit, ready to test any sets of the endpoints that vary."""

    def __init__(self, context: Context) -> None:
        self.context, request = context, context.request
        self.engine: Combination | NonparametricCombination
        if request.method == "npc":
            self.engine = NonparametricCombination(context)
        else:
            statistics, signs = METHODS[request.method](context), context.flips * context.direction
            self.engine = Combination(statistics, signs, request.combine, request.two_sided)
        self.endpoints = self.engine.endpoints
        self._caution_on_constants()

    def _caution_on_constants(self) -> None:
        names, method = self.context.fit.design.endpoints.names, self.context.request.method
        flat = [name for j, name in enumerate(names) if j not in self.endpoints]
        if not flat:
            return
        fate = "so it is left out" if len(self.endpoints) else "so the statistic is NaN"
        why = "its values are tied wherever levels can be compared. Check the endpoint."
        if method in ("bathke", "obrien", "pattern"):
            why = (
                "it is constant, or the same for all subjects of each level. In the second case "
                "use method='linear-rank', on one factor with the default fit()."
            )
        self.context.log.caution(f"There is no variance to test {listing(flat)}, {fate}: {why}")

    def test(self, members: Array | None) -> tuple[Tested, Tested]:
        """Statistics come back positive for a rise, whatever the alternative."""
        context, request = self.context, self.context.request
        way_out = ""
        if request.method in ("bathke", "obrien") and len(self.endpoints) == 1:
            way_out = " The methods 'linear-rank' and 'jonckheere' are exact for larger samples."
        single, joint = self.engine.test(members, context.plan, way_out)
        if np.isnan(joint.statistic).any():
            context.log.caution(
                "Some endpoints mirror each other, so their sum has no variance and its test is "
                "NaN. Mark one with decreasing(), or use combine='max'."
            )
        if request.method != "npc":
            single.statistic[:] *= context.direction
            if request.combine in ("sum", "max"):
                joint.statistic[:] *= context.direction
        return single, joint

    def spread(self, values: Array) -> Array:
        """Values of the tested endpoints, with NaN for those left out."""
        full = np.full(len(self.context.fit.codes), np.nan)
        full[self.endpoints] = values
        return full

    @property
    def pvalue_if_constant(self) -> float:
        """Every permutation of tied values is the same."""
        context = self.context
        tied = context.request.method != "obrien" or context.fit.codes.max() == 0
        return 1.0 if tied and context.plan.inference in ("permutation", "exact") else np.nan

    def peak(self, candidate: int) -> Any:
        factor = self.context.factor
        return (
            None if factor.shape == "trend" else factor.levels[candidate_peaks(factor)[candidate]]
        )

    @property
    def searches_peak(self) -> bool:
        return self.context.factor.shape == "umbrella" and self.context.factor.peak is None

    @property
    def df(self) -> float | None:
        context, engine = self.context, self.engine
        if context.plan.inference != "asymptotic" or context.request.combine == "chibar":
            return None
        assert isinstance(engine, Combination)
        if not len(self.endpoints):
            return np.nan
        if context.request.combine == "quadratic":
            return engine.rank(np.arange(len(self.endpoints)))
        return float(engine.df.min())

    @property
    def symbol(self) -> str:
        request = self.context.request
        if request.method == "npc" or request.combine in ("quadratic", "chibar"):
            return {"quadratic": "chi2", "chibar": "chibar2"}.get(request.combine, "T")
        estimated = request.method in ("pattern", "obrien") and self.df != np.inf
        symbol, several = "t" if estimated else "z", len(self.endpoints) > 1
        if several and request.combine == "sum":
            symbol = _SUM_SYMBOLS.get(request.method, symbol)
        return f"max {symbol}" if self._is_maximum else symbol

    @property
    def _is_maximum(self) -> bool:
        by_endpoint = self.context.request.combine == "max" and len(self.endpoints) > 1
        return self.searches_peak or by_endpoint

    def describe(self, rows: Rows, closed: str = "") -> Outcome:
        context, request, df = self.context, self.context.request, self.df
        reference = "t" if df is not None and np.isfinite(df) else "standard normal"
        if self._is_maximum:
            reference = f"maximum of correlated {reference} statistics"
        reference = {"quadratic": "chi-square", "chibar": "chi-bar-square"}.get(
            request.combine, reference
        )
        kind = "a trend" if context.factor.shape == "trend" else "an umbrella"
        facts = {"Alternative": self._alternative()} | self._settings()
        hypothesis = context.fit.options.hypothesis + f": {context.factor.name} has no effect"
        if request.at is not None:
            hypothesis += " at " + ", ".join(f"{k}={v}" for k, v in request.at.items())
        title = f"{TITLES[request.method]} for {kind}"
        title = f"{closed}: {title}" if closed else title
        return Outcome(title, hypothesis, context.plan.describe(reference), rows, facts)

    def _alternative(self) -> str:
        factor, alternative = self.context.factor, self.context.request.alternative
        order = listing(factor.levels, quote=False)
        if factor.shape == "umbrella":
            turn = {"increasing": "a peak", "decreasing": "a valley"}.get(
                alternative, "a peak or valley"
            )
            text = f"{turn} at {'some level' if factor.peak is None else factor.peak} of {order}"
        elif factor.scores is None:
            text = f"{'a rise or fall' if alternative == 'two-sided' else alternative} over {order}"
        else:
            scores = listing((f"{score:g}" for score in factor.scores), quote=False)
            text = f"{alternative} with the scores {scores} of {order}"
        endpoints = self.context.fit.design.endpoints
        flipped = list(compress(endpoints.names, endpoints.decreasing))
        return text + (f"; reversed for {listing(flipped, quote=False)}" if flipped else "")

    def _settings(self) -> dict[str, str]:
        request = self.context.request
        settings = {"Endpoints joined by": request.combine if len(self.endpoints) > 1 else None}
        settings |= {"Partial tests": request.partial, "Cuts joined by": request.combine_splits}
        settings["Rank scores"] = request.rank_scores
        if (order := request.strata_order) is not None:
            settings["Strata order"] = order if request.is_adaptive else " < ".join(map(str, order))
        if not request.conditional:
            settings["Moments"] = "unconditional, as for one stratum"
        return {name: value for name, value in settings.items() if value}


@dataclass(frozen=True)
class Trend:
    method: str
    outcome: Outcome
    verdict: Verdict
    peak: Any
    searched: bool


def trend_test(context: Context) -> Trend:
    tests, plan = DirectionalTests(context), context.plan
    count, peak = len(tests.endpoints), context.factor.peak
    if count:
        single, joint = tests.test(np.ones((1, count), bool))
        statistic, pvalue = joint.statistic.item(), joint.pvalue.item()
        columns = {
            "statistic": tests.spread(single.statistic),
            "pvalue": tests.spread(single.pvalue),
        }
        peak = peak if np.isnan(statistic) else tests.peak(joint.candidate.item())
    else:
        statistic, pvalue, blank = np.nan, tests.pvalue_if_constant, tests.spread(np.empty(0))
        columns = {"statistic": blank, "pvalue": np.full(len(blank), pvalue)}
    columns |= plan.error_columns(columns["pvalue"])
    if count and tests.searches_peak and len(context.fit.codes) > 1:
        columns["peak"] = np.full(len(context.fit.codes), None, object)
        columns["peak"][tests.endpoints] = [tests.peak(found) for found in single.candidate]
    rows = Rows.flat("endpoint", context.fit.design.endpoints.names, **columns)
    error = plan.error_columns(np.array(pvalue)).get("pvalue_se")
    verdict = Verdict(
        tests.symbol, statistic, tests.df, pvalue, None if error is None else float(error)
    )
    return Trend(context.request.method, tests.describe(rows), verdict, peak, tests.searches_peak)
