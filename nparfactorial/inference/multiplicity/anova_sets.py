"""The ANOVA-type test of one term for many sets of endpoints at once, since its traces add up."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ...errors import DesignError, listing
from ...estimation.estimator import Redrawn
from ...estimation.pooling import DesignDf
from ...numerics.arrays import Bools, Floats, Ints, chunks, diagonals, divide
from ...numerics.quadratic_forms import anova_form
from ...numerics.satterthwaite import matched_df
from ...numerics.tails import f_sf
from ...options import UNSAMPLED
from ...resampling.engine import Resampler, Scheme
from ..hypotheses import term_hypotheses
from ..null_distribution import NullDistribution
from ..omnibus.anova_type import AnovaType
from ..omnibus.term_statistics import TermOptions
from ..omnibus.terms import anova_type_of, no_variance
from ..pvalues import Statistic, all_draws_agree, pvalues_of
from ..records import Call
from ..small_sample.degrees_of_freedom import anova_df, corrected_df
from .endpoint_sets import SetResults, SetTests, Tested
from .step_down import maximum_tests, strongest_first


def _anova_type(call: Call[TermOptions]) -> AnovaType:
    design = call.fit.design
    terms = call.fit.parameters.terms
    if call.options.term is None and len(terms) > 1:
        names = listing(map(design.term_name, terms))
        raise DesignError(f"Name the term to test with term=: {names}.")
    (hypothesis,) = term_hypotheses(call.fit, call.options.term, None, None)[1]
    if not hypothesis.basis.size:
        name = hypothesis.label[-1]
        raise DesignError(f"{name!r} cannot be estimated. ats({name!r}) says why.")
    call.findings.extend(f for f in hypothesis.findings if f not in call.findings)
    return anova_type_of(call.fit)(call, hypothesis, call.estimate(hypothesis.basis))


class _OfOneTerm(SetTests):
    """The conditions of the approximation are those of all endpoints together."""

    def __init__(self, call: Call[TermOptions], requested: NullDistribution) -> None:
        self._call = call
        self.fit = call.fit
        self._statistic = _anova_type(call)
        self._estimate = self._statistic.estimate
        self.term = str(self._statistic.hypothesis.label[-1])
        self.is_studentised = not self._estimate.traits.is_exact
        self.null = self._statistic.tested(requested)[1]
        self._pooled = self._statistic.pooled_covariance(self.null)
        names = call.fit.design.endpoints.names
        varies = self._estimate.variances.reshape(len(names), -1).any(axis=1)
        self.endpoints = np.flatnonzero(varies)
        if not varies.all():
            flat = [(names[j],) for j in np.flatnonzero(~varies)]
            remedy = "ats(by_endpoint=True, inference='auto')"
            call.findings.append(no_variance(call.fit, flat, remedy))

    def _redrawn(self, scheme: Scheme) -> Resampler[Redrawn]:
        return self.fit.estimator.resampler(self._estimate.columns, scheme)


class AnovaSets(_OfOneTerm):
    """For a set S of joint endpoints, with x_j = K'p_j and the covariances V_jl between those:

    F  = sum over S of x_j'x_j / sum over S of tr(V_jj)
    f1 = (sum over S of tr(V_jj))^2 / sum over pairs in S of tr(V_jl V_lj)
    """

    def _test(self, members: Bools | None) -> SetResults:
        assert members is not None
        table = self._approximations(members)
        alone = 2 ** np.arange(len(self.endpoints)) - 1
        of_parts = []
        if not self.null.resamples:
            for place, endpoint in zip(alone, self.endpoints, strict=True):
                table[:, place], null = self._by_itself(endpoint)
                of_parts.append(null)
        statistic, df_num, df_denom = table
        test = Statistic(
            statistic,
            partial(f_sf, df_num=df_num, df_denom=df_denom),
            lambda by: self._redrawn(by).then(lambda drawn: divide(*self._sums(drawn, members))),
            all_draws_agree(self.fit, self.is_studentised).item(),
        )
        pvalues, null = pvalues_of(test, self.null)
        joint = Tested(statistic, np.zeros(len(members), int), pvalues)
        single = Tested._make(column[alone] for column in joint)
        return SetResults(single, joint, null, [null, *of_parts])

    def _by_set(self, values: Floats, sets: Floats | Bools) -> Floats:
        """From [draws, 1, effects] to sums [draws, sets]."""
        by_endpoint = values.reshape(len(values), len(self.fit.codes), -1).sum(axis=2)
        return by_endpoint[:, self.endpoints] @ sets.T

    def _sums(self, drawn: Redrawn, sets: Floats | Bools) -> tuple[Floats, Floats]:
        """Each set's numerator and trace."""
        values, covariance = drawn
        traces = self._by_set(diagonals(covariance), sets)
        if self._pooled is not None:
            traces = np.maximum(traces, self._by_set(diagonals(self._pooled), sets))
        return self._by_set(values**2, sets), traces

    def _approximations(self, members: Bools) -> Floats:
        """[3, sets]: F, f1 and f0."""
        estimate = self._estimate
        kept = self.endpoints
        p = len(self.fit.codes)
        r = estimate.n_columns // p
        values = estimate.values
        covariance = estimate.covariance
        gain: Floats = np.ones(1)
        if self.null.is_small_sample:
            values, covariance, gain = self._statistic.moderated[:3]
        products = (covariance**2).reshape(p, r, p, r).sum(axis=(1, 3))[np.ix_(kept, kept)]
        table = np.full((3, len(members)), np.inf)
        statistic, df_num, df_denom = table
        for chunk in chunks(len(members), 32):
            sets = members[chunk].astype(float)
            squares, traces = self._sums((values[None], covariance[None]), sets)
            statistic[chunk] = squares / traces
            df_num[chunk] = matched_df(traces, (sets @ products * sets).sum(axis=1), np.nan)
        if self.null.is_small_sample or estimate.traits.has_design_df:
            sizes = members.sum(axis=1)
            # Those of a set depend only on the number of its endpoints.
            first = (estimate.pooling.design_df(r * size) for size in range(1, len(kept) + 1))
            by_size = gain * np.reshape([np.hstack(df) for df in first], (-1, 2))
            table[1:] = corrected_df(df_num, DesignDf(*by_size[sizes - 1].T), r * sizes)
            return table
        if self._call.options.df_denom == "finite":
            endpoint = np.arange(p * r) // r
            df_denom[:] = [
                estimate.trace_df(np.isin(endpoint, kept[row])).item() for row in members
            ]
        if estimate.traits.strata_are_units:
            rank = r * members.sum(axis=1)
            table[1:] = anova_df(
                df_num, df_denom, self._statistic.design_df(), rank, is_profile=True
            )
        return table

    def _by_itself(self, endpoint: int) -> tuple[Floats, NullDistribution]:
        """One endpoint has its own rows and degrees of freedom, as in ats(by_endpoint=True)."""
        call = replace(self._call, fit=self.fit.of_endpoints(np.array([endpoint]), "joint"))
        requested = call.requested_null({"": UNSAMPLED})
        row, null = _anova_type(call).tested(requested)
        return np.concatenate(list(row.columns.values())), null


class AnovaMaximum(_OfOneTerm):
    """The largest of the endpoints' own statistics, on a fit whose batch they are."""

    @cached_property
    def _observed(self) -> Floats:
        return self._statistics((self._estimate.values[None], self._estimate.covariance[None]))[0]

    def _statistics(self, drawn: Redrawn) -> Floats:
        """[draws, endpoints that vary]"""
        statistics = anova_form(*drawn)
        if self._pooled is not None:
            statistics = np.fmin(statistics, anova_form(drawn[0], self._pooled))
        return statistics.T[self.endpoints].T

    def chain(self) -> Ints:
        return strongest_first(self._observed)

    def _test(self, members: Bools | None) -> SetResults:
        observed = Tested.blank(len(self.endpoints))._replace(statistic=self._observed)

        def resampler(scheme: Scheme) -> Resampler[Floats]:
            return self._redrawn(scheme).then(self._statistics)

        return maximum_tests(self.null, observed, self._observed, resampler, members)
