"""The ANOVA-type test of one term for many sets of endpoints at once, since its traces add up."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ...errors import DesignError, listing
from ...estimation.estimator import Redrawn
from ...numerics.arrays import Bools, Floats, Ints, chunks, diagonals, divide
from ...numerics.quadratic_forms import anova_form
from ...numerics.tails import f_sf
from ...options import UNSAMPLED
from ..hypotheses import Hypothesis, Projection, Projector, term_hypotheses
from ..null_distribution import NullDistribution, Statistic
from ..omnibus.term_statistics import (
    ANOVA_FORM,
    TermOptions,
    pooled_variances,
    score_variance,
    term_row,
    units_df,
)
from ..omnibus.terms import no_variance
from ..records import Call
from ..small_sample.degrees_of_freedom import anova_df
from .endpoint_sets import SetTests, Tested
from .step_down import maximum_tests, strongest_first


class AnovaSets(SetTests):
    def __init__(self, call: Call[TermOptions], reference: NullDistribution) -> None:
        self._call = call
        self.reference = reference
        self.variance_df = call.fit.estimator.df
        hypothesis, self._projection = _project(call)
        self.term = str(hypothesis.label[-1])
        term_row(ANOVA_FORM, call, reference, hypothesis, self._projection)  # checks the conditions
        names = call.fit.design.endpoints.names
        varies = diagonals(self._projection.covariance).reshape(len(names), -1).any(axis=1)
        self.endpoints = np.flatnonzero(varies)
        if not varies.all():
            flat = [(names[j],) for j in np.flatnonzero(~varies)]
            call.findings.append(
                no_variance(call.fit, flat, "ats(by_endpoint=True, inference='auto')")
            )

    def _test(self, members: Bools | None) -> tuple[Tested, Tested]:
        assert members is not None
        fit = self._call.fit
        reference = self.reference
        at = self._projection
        kept = self.endpoints
        p = len(fit.codes)
        r = len(at.estimate) // len(fit.codes)
        covariance = at.covariance
        if reference.is_small_sample:  # one endpoint's loss cannot make up for another's gain
            covariance = score_variance(self._call, at).raised(
                at.estimate, covariance, offsets=False
            )
        pooled = pooled_variances(reference, at.columns)

        def by_set(values: Floats, sets: Floats | Bools) -> Floats:
            return values.reshape(-1, p, r).sum(axis=2)[:, kept] @ sets.T

        def sums(drawn: Redrawn, sets: Floats | Bools) -> tuple[Floats, Floats]:
            """Each set's numerator and trace."""
            traces = by_set(np.einsum("baa->ba", drawn[1]), sets)
            if pooled is not None:
                traces = np.maximum(traces, by_set(pooled.diagonal(), sets))
            return by_set(drawn[0] ** 2, sets), traces

        products = (covariance**2).reshape(p, r, p, r).sum(axis=(1, 3))[np.ix_(kept, kept)]
        statistic, df_num, df_denom = table = np.full((3, len(members)), np.inf)
        for chunk in chunks(len(members), 32):
            sets = members[chunk].astype(float)
            squares, traces = sums((at.estimate[None], covariance[None]), sets)
            statistic[chunk] = squares / traces
            df_num[chunk] = traces**2 / (sets @ products * sets).sum(axis=1)
        if self._call.options.df_denom == "finite":
            endpoint = np.arange(p * r) // r
            df_denom[:] = [at.trace_df(np.isin(endpoint, kept[row])) for row in members]
        if reference.is_small_sample or fit.estimator.covariance_name == "between strata":
            table[1:] = anova_df(df_num, df_denom, units_df(fit, at), r * members.sum(axis=1), True)
        alone = 2 ** np.arange(len(kept)) - 1
        if not reference.resamples:
            table[:, alone] = np.transpose([self._by_itself(j) for j in kept.tolist()])
        resampler = partial(fit.estimator.resampler, at.columns)
        test = Statistic(
            statistic,
            partial(f_sf, df_num=df_num, df_denom=df_denom),
            lambda scheme: resampler(scheme).then(lambda drawn: divide(*sums(drawn, members))),
            self.variance_df,
        )
        joint = Tested(statistic, np.zeros(len(members), int), reference.pvalues(test))
        return Tested(statistic[alone], joint.candidate[alone], joint.pvalue[alone]), joint

    def _by_itself(self, endpoint: int) -> list[float]:
        """One endpoint has its own rows and degrees of freedom, as in ats(by_endpoint=True)."""
        own = replace(self._call, fit=self._call.fit.of_endpoints(np.array([endpoint]), "joint"))
        reference = own.choose({"": UNSAMPLED})
        return list(map(float, term_row(ANOVA_FORM, own, reference, *_project(own)).values()))


class AnovaMaximum(AnovaSets):
    """The largest of the endpoints' own statistics, on a fit that takes them singly."""

    @cached_property
    def _observed(self) -> Floats:
        at = self._projection
        return self._statistics((at.estimate[None], at.covariance[None]))[0]

    @cached_property
    def _pooled(self) -> Floats | None:
        return pooled_variances(self.reference, self._projection.columns)

    def _statistics(self, drawn: Redrawn) -> Floats:
        own = anova_form(*drawn)
        if self._pooled is not None:
            own = np.fmin(own, anova_form(drawn[0], self._pooled))
        return own.T[self.endpoints].T

    def chain(self) -> Ints:
        return strongest_first(self._observed)

    def _test(self, members: Bools | None) -> tuple[Tested, Tested]:
        redraw = partial(self._call.fit.estimator.resampler, self._projection.columns)
        observed = Tested.blank(len(self.endpoints))._replace(statistic=self._observed)
        return maximum_tests(
            self.reference,
            observed,
            self._observed,
            lambda by: redraw(by).then(self._statistics),
            members,
        )


def _project(call: Call[TermOptions]) -> tuple[Hypothesis, Projection]:
    design = call.fit.design
    project = Projector(call)
    if call.options.term is None and len(design.terms) > 1:
        names = listing(map(design.term_name, design.terms))
        raise DesignError(f"Name the term to test with term=: {names}.")
    (hypothesis,) = term_hypotheses(call.fit, call.options.term, None, None)[1]
    return hypothesis, project(hypothesis.basis)
