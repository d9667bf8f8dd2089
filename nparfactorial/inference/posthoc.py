"""Simultaneous intervals and tests for a family of contrasts of the effects."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, divide
from ..design import contrasts
from ..design.structure import Term
from ..errors import DesignError, Log, check_alpha, check_choice, listing
from ..estimation.fit import Fit
from ..limits import MAX_COMPARISONS
from .families import FAMILIES, compact_letters, family_matrix, family_size
from .hypotheses import project
from .maximum import Maximum
from .outcomes import Outcome, Rows
from .quadratic import correlation_of

_SIGNS = {"two-sided": 0, "greater": 1, "increasing": 1, "less": -1, "decreasing": -1}
_TITLES = {"sequen": "successive", "grandmean": "grand-mean", "changepoint": "change-point"}


@dataclass(frozen=True)
class _Block:
    """The comparisons of one endpoint in one slice."""

    prefix: tuple[Any, ...]
    levels: list[tuple[Any, ...]]
    names: list[str]
    matrix: Array  # rows over (endpoint, cell) pairs


@dataclass(frozen=True)
class Comparisons:
    outcome: Outcome
    letters: Rows | None
    df: float
    critical_value: float


def posthoc_tests(
    fit: Fit,
    term: Any,
    family: Any,
    control: Any,
    by: Any,
    alternative: str,
    alpha: float,
    log: Log,
) -> Comparisons:
    check_alpha(alpha)
    check_choice("alternative", alternative, _SIGNS)
    design, sign = fit.design, _SIGNS[alternative]
    fit.check_covariance()
    factors = contrasts.find_factors(design, term)
    parts = contrasts.slices_by(design, by, factors)
    blocks = _blocks(fit, factors, parts, family, control)
    labels = [(*block.prefix, name) for block in blocks for name in block.names]
    columns = np.vstack([block.matrix for block in blocks]).T
    estimate, covariance, df = _estimates(fit, columns, labels, log)
    reach = np.maximum(columns.clip(0).sum(axis=0), 1)
    table, critical = _simultaneous(estimate, covariance, df, reach, sign, alpha)
    outer = ["endpoint"] * (len(fit.codes) > 1) + [design.factors[i].name for i in parts[0].held]
    letters = None
    if isinstance(family, str) and family == "tukey" and sign == 0:
        inner = [design.factors[index].name for index in factors]
        letters = _letters(blocks, table["pvalue"] <= alpha, outer + inner)
    kind = _TITLES.get(family, family.capitalize()) if isinstance(family, str) else "given"
    shape = "normal" if df == np.inf else f"t({df:.4g})"
    side = {0: "two-sided", 1: "one-sided (greater)", -1: "one-sided (less)"}[sign]
    null = "H0p: the difference of relative effects is 0"
    if fit.is_conditional:
        null = "H0F: the levels have the same distribution inside strata"
    outcome = Outcome(
        f"Post-hoc comparisons of {design.term_name(factors)}: {kind} contrasts",
        f"{null}; {side}",
        f"maximum of a multivariate {shape}, on Fisher's scale",
        Rows([*outer, "contrast"], labels, table),
        {"Intervals": f"{100 * (1 - alpha):g}% simultaneous; p-values are adjusted"},
    )
    return Comparisons(outcome, letters, df, critical)


def _blocks(
    fit: Fit, factors: Term, parts: list[contrasts.Slice], family: Any, control: Any
) -> list[_Block]:
    design, named = fit.design, isinstance(family, str)
    if named:
        check_choice("contrasts", family, FAMILIES)
    if control is not None and not (named and family in ("dunnett", "williams")):
        raise DesignError("control= applies only to contrasts='dunnett' and 'williams'.")
    what, p = repr(design.term_name(factors)), len(fit.codes)
    sliced = [(part, *contrasts.level_means(design, factors, part)) for part in parts]
    sliced = [entry for entry in sliced if len(entry[1]) > 1]  # a parent may have one nested level
    if not sliced:
        raise DesignError(f"{what} has one level in each slice, so there is nothing to compare.")
    if named:
        _check_size(p * sum(family_size(family, len(levels)) for _, levels, _ in sliced))
    blocks = []
    for j, endpoint in enumerate(design.endpoints.names):
        for part, levels, means in sliced:
            if named:
                shown = [level[0] if len(level) == 1 else level for level in levels]
                at = 0 if control is None else contrasts.position_of(shown, control, what)
                text = [":".join(map(str, level)) for level in levels]
                names, matrix = family_matrix(family, text, (means > 0) @ fit.cell_sizes[j], at)
            else:
                names, matrix = contrasts.contrast_matrix(family, levels, f"levels of {what}")
                _check_size(p * len(sliced) * len(matrix))
            prefix = (endpoint,) * (p > 1) + part.label
            blocks.append(_Block(prefix, levels, names, np.kron(np.eye(p)[j], matrix @ means)))
    return blocks


def _check_size(count: int) -> None:
    if count > MAX_COMPARISONS:
        raise DesignError(
            f"That is {count:,} comparisons, and the limit is {MAX_COMPARISONS:,}. Use a smaller "
            "family, such as contrasts='dunnett', or fewer levels."
        )


def _estimates(
    fit: Fit, columns: Array, labels: list[tuple[Any, ...]], log: Log
) -> tuple[Array, Array, float]:
    """The contrasts, their covariance and the smallest of their degrees of freedom."""
    if fit.is_conditional:
        fit.one_way.note_rows(log)
    if fit.options.cov_type != "unstructured":
        log.note("Post-hoc tests use the general covariance, whatever cov_type is.")
    estimate, covariance = project(fit, columns, fit.general_covariance, log)
    spread = fit.general_covariance.contrast_spread(columns)
    flat = np.flatnonzero(covariance.diagonal() == 0)
    if len(flat):
        covariance[np.ix_(flat, flat)] = project(fit, columns[:, flat], fit.null_covariance, log)[1]
        spread[flat] = fit.null_covariance.contrast_spread(columns[:, flat])
        for varies, message in (
            (True, "the groups do not overlap, so their variance under H0F stands in"),
            (False, "there is no variance, so they are NaN; use an exact homogeneity_test()"),
        ):
            named = [
                " ".join(map(str, labels[i])) for i in flat if (covariance[i, i] > 0) == varies
            ]
            if named:
                log.caution(f"For the comparisons {listing(named)} {message}.")
    variance = covariance.diagonal()
    return (
        estimate,
        covariance,
        float(divide(variance**2, spread, np.inf)[variance > 0].min(initial=np.inf)),
    )


def _simultaneous(
    estimate: Array, covariance: Array, df: float, reach: Array, sign: int, alpha: float
) -> tuple[dict[str, Array], float]:
    """Tests and intervals on Fisher's scale, which keeps them inside [-reach, reach]."""
    se = np.sqrt(covariance.diagonal())
    # Conditional and adjusted effects can leave the range; such a contrast keeps its own scale.
    inside = abs(estimate) < reach * (1 - 1e-9)
    share = np.where(inside, estimate / reach, 0)
    centre = np.where(inside, np.arctanh(share), estimate)
    spread = np.where(inside, se / reach / (1 - share**2), se)
    statistic = divide(centre, spread)
    evidence, tested = abs(statistic) if sign == 0 else sign * statistic, se > 0
    pvalue, critical = np.full(len(se), np.nan), np.nan
    if tested.any():
        reference = Maximum(correlation_of(covariance[np.ix_(tested, tested)]), df, sign == 0)
        pvalue[tested] = reference.sf(evidence[tested])
        # Integration error must not let an interval and its p-value disagree.
        below = evidence[pvalue > alpha].max(initial=-np.inf) + 1e-9
        above = evidence[pvalue <= alpha].min(initial=np.inf) - 1e-9
        critical = float(np.clip(reference.isf(alpha), below, above))
    bounds = []
    for side in (-1, 1):
        margin = np.where(tested, np.inf if side == sign else critical * spread, np.nan)
        bound = centre + side * margin
        bounds.append(np.where(inside, reach * np.tanh(bound), bound))
    table = {"estimate": estimate, "se": se, "statistic": statistic}
    return table | {"lower": bounds[0], "upper": bounds[1], "pvalue": pvalue}, critical


def _letters(blocks: list[_Block], differs: Array, names: list[str]) -> Rows:
    by_block = np.split(differs, np.cumsum([len(block.names) for block in blocks])[:-1])
    letters = [
        letter
        for block, own in zip(blocks, by_block, strict=True)
        for letter in compact_letters(own, len(block.levels))
    ]
    labels = [(*block.prefix, *level) for block in blocks for level in block.levels]
    return Rows(names, labels, {"letters": np.array(letters, object)})
