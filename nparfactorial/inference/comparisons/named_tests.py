"""Run a named post-hoc test: each pair's p-value under its reference, and then the adjustment."""

from itertools import compress

import numpy as np

from ... import thresholds
from ...design.layout import Layout
from ...errors import DesignError
from ...estimation.batching import Batching
from ...estimation.conditional.permutation_moments import linear_moments
from ...estimation.ranking import tie_codes
from ...findings import AssumesEqualSpread, Finding, IncompleteBlocks
from ...numerics.arrays import Floats, divide
from ...numerics.tails import t_isf, t_on_other_df, t_tail
from ...resampling.cell_sums import linear_resampler
from ...resampling.permutations import Shuffler
from ...resampling.progress import with_progress
from ..multiplicity.adjustment import adjusted, adjustment_named
from ..null_distribution import NullDistribution, choose
from ..outcomes import NamedOutcome, Rows
from ..pvalues import PValues, Statistic, pvalue_without_variance, pvalues_of
from ..records import Call
from ..small_sample import conditions
from ..small_sample.violations import Violations
from .comparing import Compared, ComparisonOptions, untested
from .level_samples import LevelSample, level_sample
from .named_methods import Named, OwnAdjustment
from .named_statistics import Scored, Scores


def named_tests(call: Call[ComparisonOptions]) -> NamedOutcome:
    method = call.method
    assert isinstance(method, Named)
    options = call.options
    compared = Compared(call, is_joint=False)
    adjust = adjustment_named("holm" if options.adjust is None else options.adjust)
    samples = [level_sample(call.fit, compared.factors, pairs.levels) for pairs in compared.pairs]
    by_slice = zip(samples, compared.pairs, strict=True)
    scored = [
        pair for sample, pairs in by_slice for pair in method.statistics(sample, pairs.places)
    ]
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
) -> dict[tuple[int, ...], NullDistribution]:
    """By (endpoint, pair), for those that are permuted or in doubt."""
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
    estimate, variance, df, subjects, tied = np.stack([pair[1:] for pair in scored], axis=-1)
    difference = np.column_stack([pair.scores.difference for pair in scored])
    statistic = divide(difference, np.sqrt(variance))
    df = np.maximum(df, 1)
    nulls = _own_nulls(requested, conditions.of_two_levels(subjects, tied, method.ranks_anew))
    permuted = [place for place, null in nulls.items() if null.resamples]

    raw = np.full(df.shape, np.nan)
    shared = []
    if len(permuted) < df.size:
        null = requested
        if not method.ranks_anew:
            statistic, null = _for_unequal_spread(statistic, variance, df, scored, requested)
        raw = t_tail(options.evidence(statistic), df, options.sign)
        shared.append(null)

    errors = np.zeros(df.shape)
    for place in with_progress(permuted, "Comparing levels"):
        endpoint, pair = place
        if not np.isnan(estimate[place]):
            pvalues = _permuted(nulls[place], options, scored[pair].scores, endpoint)
            raw[place] = pvalues.values.item()
            errors[place] = np.ravel(pvalues.columns.get("pvalue_se", 0.0)).item()
            nulls[place] = pvalues.null
    table = {"estimate": estimate, "statistic": statistic, "pvalue_raw": raw, "df": df}
    if errors.any():
        table["pvalue_raw_se"] = errors
    return table, [*shared, *nulls.values()]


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


def _permuted(
    null: NullDistribution, options: ComparisonOptions, scores: Scores, endpoint: int
) -> PValues:
    """Only these two levels exchange their values, so no third one can move the p-value."""
    earlier = scores.earlier[endpoint]
    later = scores.later[endpoint]
    if scores.in_blocks:
        differs = np.nan_to_num(later - earlier) != 0
        earlier = earlier[differs]
        later = later[differs]
    earlier = earlier[~np.isnan(earlier)]
    later = later[~np.isnan(later)]
    values = np.concatenate([earlier, later])[:, None]
    if not len(values) or np.ptp(values) == 0:
        return PValues(pvalue_without_variance(null), null)
    block = np.tile(np.arange(len(later)), 2) if scores.in_blocks else np.zeros(len(values), int)
    layout = Layout.of(block, np.repeat([0, 1], [len(earlier), len(later)]), 2)
    is_later = layout.indicators()[:, 1:]
    shuffler = Shuffler(layout, tie_codes(values.T)[0])
    drawn = linear_resampler(shuffler, is_later, values)
    test = Statistic(
        options.evidence(linear_moments(layout, is_later, values, Batching(1, 1))[0].ravel()),
        np.asarray,
        lambda _: drawn.then(lambda sums: options.evidence(sums[:, 0])),
        is_quick=len(values) <= thresholds.CONVOLVED_VALUES,
    )
    return pvalues_of(test, null)
