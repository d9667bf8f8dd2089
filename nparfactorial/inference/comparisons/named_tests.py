"""Run a named post-hoc test: each pair's p-value under its reference, and then the adjustment."""

from itertools import compress

import numpy as np

from ...design.layout import Layout
from ...errors import DesignError
from ...estimation.conditional.permutation_moments import linear_moments
from ...estimation.ranking import tie_codes
from ...findings import AssumesEqualSpread, Finding, IncompleteBlocks
from ...numerics.arrays import Floats, divide
from ...numerics.tails import t_isf, t_on_other_df, t_tail
from ...resampling.cell_sums import linear_resampler
from ...resampling.permutations import Shuffler
from ...resampling.progress import with_progress
from ..multiplicity.adjustment import adjusted, adjustment_named
from ..null_distribution import NullDistribution, Statistic
from ..outcomes import NamedOutcome, Rows
from ..records import Call
from ..small_sample import conditions
from ..small_sample.violations import Violations
from .comparing import Compared, ComparisonOptions, untested
from .level_samples import LevelSample, level_sample
from .named_methods import Named
from .named_statistics import Scored, Scores

_CONVOLVED_VALUES = 150  # up to which that takes less time than random draws


def named_tests(call: Call[ComparisonOptions]) -> NamedOutcome:
    method = call.method
    options = call.options
    compared = Compared(call, False)
    assert isinstance(method, Named)
    adjust = adjustment_named("holm" if options.adjust is None else options.adjust)
    samples = [level_sample(call.fit, compared.factors, own.levels) for own in compared.pairs]
    pairs = zip(samples, compared.pairs, strict=True)
    scored = [found for sample, own in pairs for found in method.statistics(sample, own.places)]
    in_blocks = samples[0].in_blocks
    labels = compared.labels()
    if in_blocks:
        call.findings.extend(_incomplete(call, method, samples, compared))
    else:
        call.findings.append(AssumesEqualSpread(compared.term))
    table = _raw_tests(call, method, scored)
    raw = table["pvalue_raw"]
    df = table.pop("df")
    if method.adjustment is None:
        table["pvalue"] = adjusted(raw.ravel(), adjust, options.alpha)
    else:
        normal = t_isf(raw.clip(1e-300, 1 - 1e-16) / (1 if options.sign else 2), np.inf)
        sizes = np.stack([found.scores.sizes for found in scored], axis=-1)
        ends = np.cumsum([len(own.names) for own in compared.pairs])[:-1]
        parts = zip(np.split(normal, ends, -1), np.split(sizes, ends, -1), samples, strict=True)
        each = [method.adjustment(z, n, len(own.rows), options.sign) for z, n, own in parts]
        table["pvalue"] = np.hstack(each)
    table = {name: column.ravel() for name, column in table.items()}
    is_unconnected = np.isnan(table["estimate"])
    is_lost = np.isnan(table["pvalue"])
    differs = np.nan_to_num([found.scores.difference for found in scored]).T.ravel() != 0
    tied = is_lost & ~is_unconnected & ~differs
    agreeing = is_lost & differs
    call.findings.extend(untested(labels, unconnected=is_unconnected, tied=tied, agreeing=agreeing))
    return NamedOutcome(
        call,
        call.references[0],
        Rows(compared.names, labels, table),
        compared.term,
        compared.letters(table["pvalue"]),
        df.ravel(),
        adjust,
        in_blocks,
        len(samples) * len(raw) > 1,
    )


def _incomplete(
    call: Call, method: Named, samples: list[LevelSample], compared: Compared
) -> list[Finding]:
    """The most blocks that one comparison leaves out."""
    are_subjects = bool(set(compared.factors) & set(call.fit.design.within))
    count = 0
    total = 0
    others = "pairwise" if are_subjects else "posthoc"
    for sample, own in zip(samples, compared.pairs, strict=True):
        seen = np.array([sample.codes(level) >= 0 for level in range(len(sample.rows))])
        used = (seen[own.places].all(axis=1) if method.ranks_anew else seen.all(axis=0)).sum(-1)
        if not method.ranks_anew and not used.all():
            raise DesignError(
                f"{method.called} needs blocks or subjects that have every level, and there are "
                f"none. Use method='signed-rank' or {others}({compared.term!r})."
            )
        count, total = max((count, total), (int(seen.shape[2] - used.min()), seen.shape[2]))
    matters = 2 * count > total and not method.ranks_anew
    return [IncompleteBlocks(count, total, are_subjects, matters)] * bool(count)


def _permuting(
    call: Call, common: NullDistribution, found: Violations, shape: tuple[int, ...]
) -> dict[tuple[int, ...], NullDistribution]:
    """By (endpoint, pair). Under "auto" each in doubt gets its own reference, exact or drawn."""
    if common.resamples:
        return dict.fromkeys(np.ndindex(shape), common)
    references = {}
    for at, violation in compress(zip(np.ndindex(shape), found, strict=True), found.holds):
        reference = call.choose()
        reference.consider(violation, exchangeable=True)
        if not reference.resamples:  # one violation is enough for a second opinion
            break
        references[at] = reference
    return references


def _raw_tests(
    call: Call[ComparisonOptions], method: Named, scored: list[Scored]
) -> dict[str, Floats]:
    """Columns [endpoints, pairs]."""
    options = call.options
    common = call.choose()
    scores = [found.scores for found in scored]
    fields = np.stack([found[1:] for found in scored], axis=-1)
    traits = np.stack([(s.difference, s.own_variance, s.df) for s in scores], axis=-1)
    estimate, variance, df, subjects, tied = fields
    difference, own_variance, own_df = traits
    statistic = divide(difference, np.sqrt(variance))
    df = np.maximum(df, 1)
    found = conditions.of_two_levels(subjects.ravel(), tied.ravel(), method.ranks_anew)
    permuted = _permuting(call, common, found, df.shape)
    raw = np.full(df.shape, np.nan)
    errors = np.zeros(df.shape)
    if len(permuted) < df.size:
        ratios = divide(own_variance, variance)
        if not method.ranks_anew and common.consider(conditions.of_shared_variance(ratios)):
            own = divide(abs(difference), np.sqrt(own_variance), np.inf)
            own = t_on_other_df(own, np.maximum(own_df, 1), df)
            statistic = np.sign(statistic) * np.minimum(abs(statistic), own)
        evidence = options.evidence(statistic).ravel()
        test = Statistic(evidence, lambda observed: t_tail(observed, df.ravel(), options.sign))
        raw = common.pvalues(test).reshape(df.shape)
    elif not common.resamples:
        del call.references[0]  # which no pair has used
    for (j, pair), reference in with_progress(list(permuted.items()), "Comparing levels"):
        if not np.isnan(estimate[j, pair]):
            raw[j, pair] = _permuted(reference, options, scores[pair], j)
            errors[j, pair] = reference.errors(raw[j, pair]).get("pvalue_se", 0)
    table = {"estimate": estimate, "statistic": statistic, "pvalue_raw": raw, "df": df}
    return table | ({"pvalue_raw_se": errors} if errors.any() else {})


def _permuted(
    reference: NullDistribution, options: ComparisonOptions, scores: Scores, endpoint: int
) -> float:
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
        return float(reference.without_variance(np.inf))
    block = np.tile(np.arange(len(later)), 2) if scores.in_blocks else np.zeros(len(values), int)
    layout = Layout.of(block, np.repeat([0, 1], [len(earlier), len(later)]), 2)
    is_later = layout.indicators()[:, 1:]
    shuffler = Shuffler(layout, tie_codes(values.T)[0])
    drawn = linear_resampler(shuffler, is_later, values)
    test = Statistic(
        options.evidence(linear_moments(layout, is_later, values)[0].ravel()),
        np.asarray,
        lambda _: drawn.then(lambda sums: options.evidence(sums[:, 0])),
        is_quick=len(values) <= _CONVOLVED_VALUES,
    )
    return reference.pvalues(test).item()
