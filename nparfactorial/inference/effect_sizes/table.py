"""The customary effect size of each term.

one factor between subjects     epsilon^2 = H / (N - 1), with Kruskal and Wallis's H
one factor in complete blocks   Kendall's W
any other term                  the partial eta^2 of the ranks, of which epsilon^2 is a case
"""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from ...design.structure import Term
from ...errors import DesignError
from ...estimation.choice import Choice
from ...estimation.estimator import FitOptions
from ...estimation.fit import Fit
from ...estimation.linear.coefficients import Coefficients
from ...findings import Finding, NoEffectSize, merged
from ...numerics.arrays import Bools, Ints
from ...numerics.tails import f_sf
from ...options import check_alpha
from ..outcomes import EffectSizes, Rows
from ..records import Call
from .concordance import concordance, has_complete_blocks
from .partial_eta import over_imputations, partial_eta_squared
from .shares import Share

EPSILON = "epsilon squared"
KENDALL = "Kendall's W"
PARTIAL_ETA = "partial eta squared"


def effect_sizes(call: Call[float]) -> EffectSizes:
    check_alpha(alpha := call.options)
    null = call.requested_null()
    design = call.fit.design
    call.note_ordinary_ranks()
    terms = call.fit.parameters.terms
    plain = Fit(design, FitOptions(), call.fit.completed, call.fit.codes, choice=Choice("linear"))
    measures = np.full((len(design.endpoints), len(terms)), PARTIAL_ETA, object)
    figures = np.full((len(Share._fields), *measures.shape), np.nan)
    findings: list[Finding] = []
    refusals = []
    groups = list(_with_same_rows(plain))
    for endpoints, used in groups:
        measures[endpoints] = measure = _measure(plain, used)
        if measure == KENDALL:
            shares = [concordance(design, plain.codes[endpoints], used, alpha)]
        else:
            try:
                shares = list(_of_terms(plain, terms, endpoints, used, alpha, findings))
            except DesignError as refusal:
                refusals.append(refusal)
                continue
        for place, share in enumerate(shares):
            figures[:, endpoints, place] = np.broadcast_arrays(*share, endpoints)[:-1]
    if len(refusals) == len(groups):
        raise refusals[0]

    whole = Share(*figures.reshape(len(figures), -1))
    lower, upper = whole.limits(alpha)
    names, labels = design.inside_endpoints(["term"], [(design.term_name(t),) for t in terms])
    call.findings.extend(merged(findings) if len(groups) > 1 else findings)
    if lacking := list(compress(labels, np.isnan(lower))):
        call.findings.append(NoEffectSize(lacking))
    table = {
        "measure": measures.ravel(),
        "estimate": np.asarray(whole.estimate),
        "lower": lower,
        "upper": upper,
    }
    pvalues = f_sf(whole.statistic, whole.df_num, whole.df_denom)
    return EffectSizes(call, null, Rows(names, labels, table), pvalues)


def _with_same_rows(fit: Fit) -> Iterator[tuple[Ints, Bools]]:
    """Some endpoints, and the rows that they have. Imputed tables take the batch for themselves."""
    observed = (fit.completed or fit).design.endpoints.observed
    alike: dict[object, list[int]] = {}
    for endpoint, used in enumerate(observed):
        alike.setdefault(endpoint if fit.completed else used.tobytes(), []).append(endpoint)
    for endpoints in alike.values():
        if observed[endpoints[0]].any():
            yield np.array(endpoints), observed[endpoints[0]]


def _measure(fit: Fit, used: Bools) -> str:
    design = fit.design
    if len(design.factors) != 1 or design.covariates or fit.completed or design.has_replicates:
        return PARTIAL_ETA
    if not design.within and design.n_strata == 1:
        return EPSILON
    return KENDALL if has_complete_blocks(design, used) else PARTIAL_ETA


def _of_terms(
    fit: Fit,
    terms: tuple[Term, ...],
    endpoints: Ints,
    used: Bools,
    alpha: float,
    findings: list[Finding],
) -> Iterator[Share]:
    regression = fit.regression_of(used)
    codes = fit.completed.codes[:, endpoints[0]] if fit.completed else fit.codes[endpoints]
    model = fit.linear_model_of(regression, codes)
    model.check_usable()
    bases = Coefficients(fit.design, regression, False, terms).term_bases()
    for term in terms:
        basis, of_basis = bases[term]
        findings += of_basis
        if not basis.size:
            yield Share(*[np.nan] * len(Share._fields))
            continue
        estimate = model.estimate(basis, "test", "joint")
        share = partial_eta_squared(estimate, regression, alpha)
        yield over_imputations(estimate, share) if fit.completed else share
