"""The ANOVA-type test of one term for many sets of endpoints at once, since its traces add up."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import Bools, Floats, chunks, divide
from ..errors import DesignError, listing
from ..estimation.estimator import Redrawn
from .distributions import f_sf
from .endpoint_sets import SetTests, Tested
from .hypotheses import Hypothesis, term_hypotheses
from .projection import Projection, Projector
from .records import Call
from .references import Reference, Test
from .terms import Selection, anova_row, no_variance


class AnovaSets(SetTests):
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
