"""Run a named post-hoc test: each pair's p-value under its reference, and then the adjustment."""

from collections import defaultdict
from dataclasses import replace
from itertools import chain, compress
from typing import TypeAlias

import numpy as np

from ...errors import DesignError
from ...findings import AssumesEqualSpread, Finding, IncompleteBlocks
from ...numerics.arrays import Floats, divide
from ...numerics.tails import t_isf, t_on_other_df, t_tail
from ...resampling.progress import with_progress
from ..multiplicity.adjustment import adjusted, adjustment_named
from ..null_distribution import NullDistribution, choose
from ..outcomes import NamedOutcome, Rows
from ..records import Call
from ..small_sample import conditions
from ..small_sample.violations import Violations
from .comparing import Compared, ComparisonOptions, untested
from .level_samples import LevelSample, level_sample
from .named_methods import Named, OwnAdjustment
from .named_permutations import all_levels_permuted, needs_all_levels, two_levels_permuted
from .named_statistics import Scored

Place: TypeAlias = tuple[int, ...]  # endpoint and pair


def named_tests(call: Call[ComparisonOptions]) -> NamedOutcome:
    method = call.method
    assert isinstance(method, Named)
    options = call.options
    compared = Compared(call, is_joint=False)
    adjust = adjustment_named("holm" if options.adjust is None else options.adjust)
    samples = [level_sample(call.fit, compared.factors, pairs.levels) for pairs in compared.pairs]
    by_slice = zip(samples, compared.pairs, strict=True)
    statistics = method.statistics_with(options)
    scored = [pair for sample, pairs in by_slice for pair in statistics(sample, pairs.places)]
    in_blocks = samples[0].in_blocks
    if in_blocks:
        call.findings.extend(_incomplete(call, method, samples, compared))
    else:
        call.findings.append(AssumesEqualSpread(compared.term))

    table, nulls = _raw_tests(call, method, scored)
    raw = table["pvalue_raw"]
    df = table.pop("df")
    if method.adjustment is None:
        table["pvalue"] = adjusted(raw.ravel(), adjust, options.alpha)
    else:
        table["pvalue"] = _by_own_adjustment(method.adjustment, raw, scored, compared, options.sign)
    for name in scored[0].customary:
        table[name] = np.column_stack([pair.customary[name] for pair in scored])
    table = {name: column.ravel() for name, column in table.items()}

    labels = compared.labels()
    is_unconnected = np.isnan(table["estimate"])
    is_lost = np.isnan(table["pvalue"])
    differs = np.nan_to_num([pair.scores.difference for pair in scored]).T.ravel() != 0
    tied = is_lost & ~is_unconnected & ~differs
    agreeing = is_lost & differs
    call.findings.extend(untested(labels, unconnected=is_unconnected, tied=tied, agreeing=agreeing))
    return NamedOutcome(
        call,
        nulls[0],
        Rows(compared.names, labels, table),
        compared.term,
        compared.letters(table["pvalue"]),
        df.ravel(),
        adjust,
        in_blocks,
        len(samples) * len(raw) > 1,
        of_parts=nulls,
    )


def _by_own_adjustment(
    adjustment: OwnAdjustment, raw: Floats, scored: list[Scored], compared: Compared, sign: int
) -> Floats:
    """Slice by slice, from the normal statistics that have the raw p-values."""
    normal = t_isf(raw.clip(1e-300, 1 - 1e-16) / (1 if sign else 2), np.inf)
    sizes = np.stack([pair.scores.sizes for pair in scored], axis=-1)
    ends = np.cumsum([len(pairs.names) for pairs in compared.pairs])[:-1]
    n_levels = [len(pairs.levels.labels) for pairs in compared.pairs]
    slices = zip(np.split(normal, ends, -1), np.split(sizes, ends, -1), n_levels, strict=True)
    return np.hstack([adjustment(*of_slice, sign) for of_slice in slices])


def _incomplete(
    call: Call, method: Named, samples: list[LevelSample], compared: Compared
) -> list[Finding]:
    """The most blocks that one comparison leaves out."""
    are_subjects = bool(set(compared.factors) & set(call.fit.design.within))
    count = 0
    total = 0
    others = "pairwise" if are_subjects else "posthoc"
    for sample, pairs in zip(samples, compared.pairs, strict=True):
        seen = np.array([sample.codes(level) >= 0 for level in range(len(sample.rows))])
        used = (seen[pairs.places].all(axis=1) if method.ranks_anew else seen.all(axis=0)).sum(-1)
        if not method.ranks_anew and not used.all():
            raise DesignError(
                f"{method.called} needs blocks or subjects that have every level, and there are "
                f"none. Use method='signed-rank' or {others}({compared.term!r})."
            )
        count, total = max((count, total), (int(seen.shape[2] - used.min()), seen.shape[2]))
    matters = 2 * count > total and not method.ranks_anew
    return [IncompleteBlocks(count, total, are_subjects, matters)] if count else []


def _own_nulls(
    requested: NullDistribution, violations: Violations
) -> dict[Place, NullDistribution]:
    """For those that are permuted or in doubt."""
    places = np.ndindex(violations.cause.shape)
    if requested.resamples:
        return dict.fromkeys(places, requested)
    nulls = {}
    for index, place in compress(enumerate(places), violations.holds.flat):
        nulls[place] = choose(requested, violations.take(index), exchangeable=True)
        if not nulls[place].resamples:  # one violation is enough for a second opinion
            break
    return nulls


def _raw_tests(
    call: Call[ComparisonOptions], method: Named, scored: list[Scored]
) -> tuple[dict[str, Floats], list[NullDistribution]]:
    """Columns [endpoints, pairs], and the null distributions that gave their p-values."""
    options = call.options
    requested = call.requested_null()
    by_pair = [(pair.estimate, pair.variance, pair.df, pair.subjects, pair.tied) for pair in scored]
    estimate, variance, df, subjects, tied = np.stack(by_pair, axis=-1)
    difference = np.column_stack([pair.scores.difference for pair in scored])
    statistic = divide(difference, np.sqrt(variance))
    df = np.maximum(df, 1)
    nulls = _own_nulls(requested, conditions.of_two_levels(subjects, tied, method.ranks_anew))
    permuted = [place for place, null in nulls.items() if null.resamples]

    tested = [place for place in permuted if not np.isnan(estimate[place])]
    by_joint_ranks = _among_all_levels(requested, scored, tested)
    jointly = set(chain.from_iterable(by_joint_ranks))

    approximate = requested
    has_approximations = len(permuted) < df.size
    if not method.ranks_anew and (has_approximations or jointly):
        statistic, approximate = _for_unequal_spread(statistic, variance, df, scored, requested)
    raw = t_tail(options.evidence(statistic), df, options.sign)
    shared = [approximate] if has_approximations else []

    errors = np.zeros(df.shape)
    alone = [[place] for place in tested if place not in jointly]
    for places in with_progress(by_joint_ranks + alone, "Comparing levels"):
        endpoint = places[0][0]
        columns = [column for _, column in places]
        pairs = [scored[column] for column in columns]
        null = nulls[places[0]]
        if places[0] in jointly:
            null = replace(null, is_guarded=approximate.is_small_sample)
            observed = statistic[endpoint, columns]
            pvalues = all_levels_permuted(null, options, pairs, observed, endpoint)
        else:
            pvalues = two_levels_permuted(null, options, pairs[0].scores, endpoint)
        raw[endpoint, columns] = pvalues.values
        errors[endpoint, columns] = pvalues.columns.get("pvalue_se", 0.0)
        nulls |= dict.fromkeys(places, pvalues.null)
    table = {"estimate": estimate, "statistic": statistic, "pvalue_raw": raw, "df": df}
    if errors.any():
        table["pvalue_raw_se"] = errors
    return table, [*shared, *nulls.values()]


def _among_all_levels(
    requested: NullDistribution, scored: list[Scored], permuted: list[Place]
) -> list[list[Place]]:
    """Those for which "auto" mixes all levels, in sets that share their joint ranks."""
    sets: dict[tuple[int, int], list[Place]] = defaultdict(list)
    for endpoint, column in permuted:
        pair = scored[column]
        if requested.is_auto and pair.among and needs_all_levels(pair, endpoint):
            sets[endpoint, id(pair.among.ranks)].append((endpoint, column))
    return list(sets.values())


def _for_unequal_spread(
    statistic: Floats,
    variance: Floats,
    df: Floats,
    scored: list[Scored],
    requested: NullDistribution,
) -> tuple[Floats, NullDistribution]:
    """The small-sample form on joint ranks: the lesser of a statistic and its pair's own t."""
    traits = [(pair.scores.difference, pair.scores.own_variance, pair.scores.df) for pair in scored]
    difference, own_variance, own_df = np.stack(traits, axis=-1)
    null = choose(requested, conditions.of_shared_variance(divide(own_variance, variance)))
    if not null.is_small_sample:
        return statistic, null
    own_t = divide(abs(difference), np.sqrt(own_variance), np.inf)
    own_t = t_on_other_df(own_t, np.maximum(own_df, 1), df)
    return np.sign(statistic) * np.minimum(abs(statistic), own_t), null
