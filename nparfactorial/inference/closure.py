"""Closed tests: over subsets of the endpoints, or down through the levels of a trend."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import Bools, Floats, chunks, divide
from ..errors import DesignError, listing
from ..estimation.estimator import Redrawn
from ..estimation.fit import Fit
from ..findings import EqualScores
from ..limits import MAX_CLOSED_INTEGRATED, MAX_CLOSED_LOOPED, MAX_CLOSED_SUM
from ..options import Denominator, Over, check_choice
from .directional.interface import Context, Request
from .directional.trend import directional_tests, joint_test, make_context
from .distributions import f_sf
from .endpoint_sets import SetTests, Tested
from .hypotheses import Hypothesis, Projection, Projector, term_hypotheses
from .methods import ATS, METHODS, directional_methods
from .outcomes import Closure, Intersections, Rows
from .records import Call
from .references import Plan, Reference, Test
from .terms import Selection, anova_limits, anova_row, no_variance

_STEP_DOWN = ("max", "tippett")


def closed_test(
    fit: Fit, request: Request, plan: Plan, over: Over = "endpoints", df_denom: Denominator = "auto"
) -> Closure:
    check_choice("over", over, Over)
    if request.method is None:
        is_directional = bool(fit.design.ordered_factors) or over == "levels"
    else:
        check_choice("method", request.method, [ATS.name, *directional_methods()])
        is_directional = METHODS[request.method] is not ATS
    if is_directional:
        if df_denom != "auto":
            raise DesignError(f"df_denom= applies only to method={ATS.name!r}. Leave it out.")
        context = make_context(fit, request, plan)
        return _over_levels(context) if over == "levels" else _of_direction(context)
    given = [name for name in request.given if name not in ("method", "term")]
    if unused := given + ["over"] * (over == "levels"):
        raise DesignError(
            f"{unused[0]}= does not apply to the ANOVA-type test, which has no direction. Leave it "
            "out, or use a directional method on a trend() or umbrella()."
        )
    return _of_term(Call(ATS, fit, Selection(request.term, df_denom=df_denom), plan))


def _of_term(call: Call[Selection]) -> Closure:
    reference = call.choose(anova_limits(call))
    looped = reference.resamples or call.options.df_denom == "finite"
    advice = "Adjust ats(by_endpoint=True) by Holm's method, or use a trend with combine='max'."
    _check_size(len(call.fit.codes), MAX_CLOSED_LOOPED if looped else MAX_CLOSED_SUM - 2, advice)
    tests = _AnovaSets(call, reference)
    return _over_endpoints(call, tests, tests.term, stepwise=False)


def _of_direction(context: Context) -> Closure:
    stepwise = context.options.combine in _STEP_DOWN
    if not stepwise:
        shortcut = next(name for name in _STEP_DOWN if name in context.method.combinations)
        advice = f"Use combine={shortcut!r}, whose step-down shortcut serves any number."
        _check_size(int((context.fit.codes.max(axis=1) > 0).sum()), _subset_limit(context), advice)
    return _over_endpoints(context, directional_tests(context), context.factor.name, stepwise)


def _subset_limit(context: Context) -> int:
    combine, approximated = context.options.combine, not context.reference.resamples
    if combine == "chibar" or (context.factor.searches_peak and approximated):
        return MAX_CLOSED_INTEGRATED
    vectorised = combine == "sum" and context.method.weighting != "inverse"
    return MAX_CLOSED_SUM if vectorised and approximated else MAX_CLOSED_LOOPED


def _check_size(count: int, limit: int, shortcut: str) -> None:
    if count > limit:
        raise DesignError(
            f"A closed test of {count} endpoints has 2^{count} - 1 subsets, and the limit with "
            f"these options is {limit} endpoints. {shortcut}"
        )


def _all_subsets(count: int) -> Bools:
    """Row s holds the bits of s + 1, so endpoint j alone is row 2**j - 1."""
    numbers = np.arange(1, 2**count, dtype="<u4").view(np.uint8).reshape(-1, 4)
    return np.unpackbits(numbers, axis=1, count=count, bitorder="little").view(bool)


def _worst(pvalue: Floats) -> Floats:
    """A hypothesis that cannot be tested cannot be rejected."""
    return np.nan_to_num(pvalue, nan=1.0)


def _over_endpoints(call: Call, tests: SetTests, term: str, stepwise: bool) -> Closure:
    names, kept = call.fit.design.endpoints.names, tests.endpoints
    members = None if stepwise and len(kept) else _all_subsets(len(kept))
    single, joint = tests.test(members)
    if members is None:
        members = np.argsort(tests.chain()) >= np.arange(len(kept))[:, None]
    else:
        joint.pvalue[2 ** np.arange(len(kept)) - 1] = single.pvalue[kept]
    known, adjusted = _worst(joint.pvalue), single.pvalue.copy()
    largest = [known.max(where=holds, initial=0) for holds in members.T]
    adjusted[kept] = np.maximum(adjusted[kept], largest)
    columns = {"statistic": single.statistic, "pvalue": single.pvalue, "pvalue_adj": adjusted}
    rows = Rows.flat("endpoint", names, **columns)
    family = Intersections([names[j] for j in kept], members, joint.statistic, joint.pvalue)
    return Closure(call, tests.reference, rows, term, len(kept), tests.df, family)


def _over_levels(context: Context) -> Closure:
    """Test the trend up to each level, ranking again each time."""
    factor = context.factor
    if factor.shape != "trend":
        raise DesignError(
            "over='levels' steps down a monotone trend. Write trend(), not umbrella()."
        )
    statistic, pvalue = np.full((2, factor.size - 1), np.nan)
    for top in range(1, factor.size):
        if (factor.pattern[: top + 1] == factor.pattern[0]).all():
            context.findings.append(EqualScores(factor.levels[top]))
            continue
        trend = joint_test(replace(context, fit=context.fit.restricted(factor.codes <= top)))
        statistic[top - 1], df, pvalue[top - 1] = trend.verdict
    adjusted = np.maximum.accumulate(_worst(pvalue[::-1]))[::-1]
    columns = {"statistic": statistic, "pvalue": pvalue, "pvalue_adj": adjusted}
    rows = Rows.flat(factor.name, factor.levels[1:], **columns)
    members = np.tri(factor.size, dtype=bool)[1:]
    family = Intersections(list(factor.levels), members, statistic, pvalue)
    # The last step has every level, and so describes the whole.
    return Closure(context, trend.reference, rows, factor.name, trend.n_joined, df, family, True)


class _AnovaSets(SetTests):
    """The ANOVA-type test of one term for many sets at once, since its traces add up."""

    def __init__(self, call: Call[Selection], reference: Reference) -> None:
        design = call.fit.design
        if call.options.term is None and len(design.terms) > 1:
            names = listing(map(design.term_name, design.terms))
            raise DesignError(f"Name the term to test with term=: {names}.")
        self._call, self.reference, self.variance_df = call, reference, call.fit.estimator.df
        hypothesis, self._projection = _project(call)
        self.term = str(hypothesis.label[-1])
        varies = self._projection.covariance.diagonal().reshape(len(design.endpoints), -1).any(1)
        self.endpoints = np.flatnonzero(varies)
        if not varies.all():
            flat = [(design.endpoints.names[j],) for j in np.flatnonzero(~varies)]
            call.findings.append(no_variance(call.fit, flat))

    def _test(self, members: Bools | None) -> tuple[Tested, Tested]:
        assert members is not None
        at, kept, p = self._projection, self.endpoints, len(self._call.fit.codes)
        r = len(at.estimate) // p

        def sums(drawn: Redrawn, sets: Floats | Bools) -> tuple[Floats, Floats]:
            """Each set's numerator and trace."""
            parts = (drawn[0] ** 2, np.einsum("baa->ba", drawn[1]))
            squares, traces = (part.reshape(-1, p, r).sum(2)[:, kept] @ sets.T for part in parts)
            return squares, traces

        products = (at.covariance**2).reshape(p, r, p, r).sum(axis=(1, 3))[np.ix_(kept, kept)]
        statistic, df_num, df_denom = table = np.full((3, len(members)), np.inf)
        for chunk in chunks(len(members), 32):
            sets = members[chunk].astype(float)
            squares, traces = sums((at.estimate[None], at.covariance[None]), sets)
            statistic[chunk] = squares / traces
            df_num[chunk] = traces**2 / (sets @ products * sets).sum(axis=1)
        if self._call.options.df_denom == "finite":
            endpoint = np.arange(p * r) // r
            df_denom[:] = [at.trace_df(np.isin(endpoint, kept[row])) for row in members]
        alone = 2 ** np.arange(len(kept)) - 1
        if not self.reference.resamples:
            table[:, alone] = np.transpose([self._by_itself(j) for j in kept.tolist()])
        resampler = partial(self._call.fit.estimator.resampler, at.columns)
        test = Test(
            statistic,
            partial(f_sf, df_num=df_num, df_denom=df_denom),
            lambda scheme: resampler(scheme).then(lambda drawn: divide(*sums(drawn, members))),
            self.variance_df,
        )
        joint = Tested(statistic, np.zeros(len(members), int), self.reference.pvalues(test))
        return Tested(statistic[alone], joint.candidate[alone], joint.pvalue[alone]), joint

    def _by_itself(self, endpoint: int) -> list[float]:
        """One endpoint has its own rows and degrees of freedom, as in ats(by_endpoint=True)."""
        own = replace(self._call, fit=self._call.fit.restricted(endpoint=endpoint))
        return list(anova_row(own, *_project(own)).values())


def _project(call: Call[Selection]) -> tuple[Hypothesis, Projection]:
    project = Projector(call)
    (hypothesis,) = term_hypotheses(call.fit.design, call.options.term, None, None)[1]
    return hypothesis, project(hypothesis.basis)
