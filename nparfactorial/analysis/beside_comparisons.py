"""What the plots of a comparison show beside its table: sizes, mean ranks, and all subgroups."""

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import stats

from ..design.contrasts import find_factors
from ..design.nouns import nouns_of
from ..design.structure import Design, Term
from ..errors import DataError, DesignError
from ..findings import Finding
from ..inference.comparisons.comparing import Compared, ComparisonOptions
from ..inference.comparisons.level_samples import level_sample
from ..inference.comparisons.named_statistics import ranks_among_all
from ..inference.endpoints.screening import Family
from ..inference.methods import ATS, DIFFERENCES
from ..inference.omnibus.term_statistics import TermOptions
from ..inference.outcomes import NamedOutcome, Outcome, Rows
from ..inference.records import Call
from ..numerics.arrays import Bools, Floats, Ints, divide, sums_by
from ..options import Label
from .running import run, run_checked, run_family

_Call = Call[ComparisonOptions]


class Sides(NamedTuple):
    """By comparison, for one endpoint after another."""

    # The later level and the earlier, each after the levels of by=. None unless all are pairs.
    pairs: list[tuple[Label, Label]] | None
    sizes: Ints  # [rows, 2]: the subjects of each; or [rows, 1], of all levels that take part


class Subgroups(NamedTuple):
    overall: Rows | None  # the same comparisons without by=
    sides: Sides | None  # of those
    interactions: dict[str, Floats]  # by term: each endpoint's p-value
    test: str
    findings: list[Finding]
    refusals: list[str]


class MeanRanks(NamedTuple):
    """Of one endpoint in one slice."""

    name: Label
    levels: list[Label]
    ranks: Floats
    places: Ints  # [pairs, 2]: of the levels that are compared
    n_blocks: int  # that have every level; 0 for independent groups
    unit: str  # what those are
    critical_difference: float  # NaN unless one distance decides all pairs


def _compared(call: _Call) -> Compared:
    return Compared(replace(call, findings=[]), is_joint=False)


def _n_subjects(design: Design, cells: Bools) -> Ints:
    """With a value in these cells, by outcome."""
    rows = np.flatnonzero(cells[design.cell])
    observed = design.endpoints.observed[:, rows]
    if design.endpoints.is_priority:
        observed = np.any(observed, axis=0, keepdims=True)
    if design.subject is not None:
        observed = sums_by(observed, design.subject[rows], design.n_subjects) > 0
    return observed.sum(axis=1)


def sides_of(call: _Call) -> Sides:
    design = call.fit.design
    compared = _compared(call)
    try:
        by_slice = compared.pairs
    except DesignError:  # some comparisons pool levels
        sizes = [
            _n_subjects(design, (row != 0) @ (levels.means > 0))
            for levels in compared.slices
            for row in compared.matrix(levels, np.ones(len(levels.labels), int))[1]
        ]
        return Sides(None, np.transpose(sizes).reshape(-1, 1))
    pairs = []
    counts = []
    for levels, _, places in by_slice:
        labels = [(*levels.prefix, *label) for label in levels.labels]
        pairs += [(labels[later], labels[earlier]) for earlier, later in places.tolist()]
        of_levels = np.transpose([_n_subjects(design, cells) for cells in levels.means > 0])
        counts.append(of_levels[:, places[:, ::-1]])
    return Sides(pairs, np.hstack(counts).reshape(-1, 2))


def subgroups_of(call: _Call) -> Subgroups | None:
    """For a comparison with by=, of few enough endpoints for a plot of subgroups."""
    design = call.fit.design
    if call.options.by is None or design.endpoints.are_many:
        return None
    findings: list[Finding] = []
    refusals = []
    overall = None
    try:
        overall = _again(call, replace(call.options, by=None))
        findings += overall.call.findings
    except (DataError, DesignError) as error:
        refusals.append(f"The plot has no overall row: {error}")
    term = find_factors(design, call.options.term)
    held = find_factors(design, call.options.by)
    interactions = {}
    for size in range(1, len(held) + 1):
        for others in combinations(held, size):
            name = design.term_name(tuple(sorted(term + others)))
            try:
                interactions[name] = _interaction(call, term + others, findings)
            except (DataError, DesignError) as error:
                refusals.append(f"The plot has no test of {name}: {error}")
    test = "differences of differences" if call.method is DIFFERENCES else ATS.title
    if overall is None:
        return Subgroups(None, None, interactions, test, findings, refusals)
    return Subgroups(overall.rows, sides_of(overall.call), interactions, test, findings, refusals)


def _again(call: _Call, options: ComparisonOptions) -> Outcome:
    if call.method is DIFFERENCES:
        return run(call.method, call.fit, options, call.inference_options)
    return run_checked(call.method, call.fit, options, call.inference_options, options.alpha)


def _interaction(call: _Call, term: Term, findings: list[Finding]) -> Floats:
    """Groups can differ alike in their ranks and not in their units, so each has its own test.

    In units that is the least simultaneous p-value among the differences of differences.
    """
    fit = call.fit
    names = fit.design.factor_names(tuple(sorted(term)))
    alpha = call.options.alpha
    if call.method is DIFFERENCES:
        options = ComparisonOptions(names, "interaction", alpha=alpha, ratio=call.options.ratio)
        tested = _again(call, options)
    else:
        each = Family(by_endpoint=True)
        tested = run_family(ATS, fit, TermOptions(names), each, call.inference_options, alpha)
    findings += tested.call.findings
    return np.fmin.reduce(tested.conclusions[1].reshape(len(fit.design.endpoints), -1), axis=1)


def mean_ranks_of(outcome: NamedOutcome) -> list[MeanRanks]:
    """Among all levels: inside the blocks that have every level, as Friedman ranks them."""
    call = outcome.call
    if call.fit.design.endpoints.are_many:
        return []
    endpoints = call.fit.design.endpoints.names
    compared = _compared(call)
    is_repeated = bool(set(compared.factors) & set(call.fit.design.within))
    unit = nouns_of(call.fit.design).of_blocks(is_repeated).many
    by_endpoint: list[list[MeanRanks]] = [[] for _ in endpoints]
    for levels, _, places in compared.pairs:
        sample = level_sample(call.fit, compared.factors, levels)
        ranks = ranks_among_all(sample)
        sizes = np.transpose([np.sum(~np.isnan(of_level), axis=1) for of_level in ranks])
        means = divide(np.transpose([np.nansum(of_level, axis=1) for of_level in ranks]), sizes)
        for j, name in enumerate(endpoints):
            label = (name, *levels.prefix)
            n_blocks = int(sizes[j, 0]) if sample.in_blocks else 0
            distance = _critical_difference(outcome, sizes[j])
            by_endpoint[j].append(
                MeanRanks(label, levels.labels, means[j], places, n_blocks, unit, distance)
            )
    return [of_slice for of_endpoint in by_endpoint for of_slice in of_endpoint]


def _critical_difference(outcome: NamedOutcome, sizes: Ints) -> float:
    """Of Nemenyi's test: q sqrt(m (m + 1) / (12 n)), for n values a level among m ranks.

    q is the upper quantile of the range of k normals. In blocks m = k (Demšar 2006).
    """
    is_published = all(null.kind == "asymptotic" for null in outcome.nulls)
    if outcome.call.method.name != "nemenyi" or not is_published or np.ptp(sizes) or not sizes[0]:
        return np.nan
    ranked = len(sizes) if outcome.in_blocks else sizes.sum()
    q = stats.studentized_range.isf(outcome.call.options.alpha, len(sizes), np.inf)
    return float(q * np.sqrt(ranked * (ranked + 1) / (12 * sizes[0])))
