"""Simultaneous intervals and tests for a family of contrasts of the effects."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Floats, divide
from ..design import contrasts
from ..design.factors import find_level
from ..design.structure import Term
from ..errors import DesignError
from ..estimation.fit import Fit
from ..findings import CovTypeUnused, FlatComparisons
from ..limits import MAX_COMPARISONS
from ..options import Contrast, Factors, Family, Label, Side, check_alpha, check_choice
from .families import compact_letters, family_matrix, family_size
from .hypotheses import Projection, Projector
from .maximum import Maximum
from .outcomes import Comparisons, Rows
from .quadratic import correlation_of
from .records import Call
from .references import Reference, Test

_SIGNS = {"two-sided": 0, "greater": 1, "increasing": 1, "less": -1, "decreasing": -1}


@dataclass(frozen=True)
class Comparing:
    term: Factors
    family: Family | Contrast
    control: Hashable
    by: Factors
    alternative: Side
    alpha: float

    @property
    def name(self) -> str | None:
        """Of the family, unless it is a matrix."""
        return self.family if isinstance(self.family, str) else None

    @property
    def sign(self) -> int:
        return _SIGNS[self.alternative]


@dataclass(frozen=True)
class _Block:
    """The comparisons of one endpoint in one slice."""

    prefix: Label
    levels: list[Label]
    names: list[str]
    matrix: Floats  # rows over (endpoint, cell) pairs


def posthoc_tests(call: Call[Comparing]) -> Comparisons:
    fit, design, options, reference = call.fit, call.fit.design, call.options, call.choose()
    check_alpha(options.alpha)
    check_choice("alternative", options.alternative, Side)
    project = Projector(call, fit.estimator.general_covariance)
    factors = contrasts.find_factors(design, options.term)
    parts = contrasts.slices_by(design, options.by, factors)
    blocks = _blocks(fit, factors, parts, options)
    labels = [(*block.prefix, name) for block in blocks for name in block.names]
    columns = np.vstack([block.matrix for block in blocks]).T
    at, df = _estimates(call, project(columns), labels)
    table, critical = _simultaneous(at, df, options, reference)
    outer = ["endpoint"] * (len(fit.codes) > 1) + [design.factors[i].name for i in parts[0].held]
    letters = None
    if options.name == "tukey" and options.sign == 0:
        inner = [design.factors[index].name for index in factors]
        letters = _letters(blocks, table["pvalue"] <= options.alpha, outer + inner)
    rows = Rows([*outer, "contrast"], labels, table)
    return Comparisons(call, reference, rows, design.term_name(factors), letters, df, critical)


def _blocks(
    fit: Fit, factors: Term, parts: list[contrasts.Slice], options: Comparing
) -> list[_Block]:
    design, family, control = fit.design, options.name, options.control
    if family is not None:
        check_choice("contrasts", family, Family)
    if control is not None and family not in ("dunnett", "williams"):
        raise DesignError("control= applies only to contrasts='dunnett' and 'williams'.")
    what, p = repr(design.term_name(factors)), len(fit.codes)
    of_levels = f"levels of {what}"
    sliced = [(part, *contrasts.level_means(design, factors, part)) for part in parts]
    sliced = [entry for entry in sliced if len(entry[1]) > 1]  # a parent may have one nested level
    if not sliced:
        raise DesignError(f"{what} has one level in each slice, so there is nothing to compare.")
    if family:
        _check_size(p * sum(family_size(family, len(levels)) for _, levels, _ in sliced))
    blocks = []
    for j, endpoint in enumerate(design.endpoints.names):
        for part, levels, means in sliced:
            if family:
                shown = [level[0] if len(level) == 1 else level for level in levels]
                at = 0 if control is None else find_level(shown, control, what)
                text = [":".join(map(str, level)) for level in levels]
                sizes = (means > 0) @ fit.estimator.sizes[j]
                names, matrix = family_matrix(family, text, sizes, at)
            else:
                names, matrix = contrasts.contrast_matrix(options.family, levels, of_levels)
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


def _estimates(call: Call, general: Projection, labels: list[Label]) -> tuple[Projection, float]:
    """The contrasts with a variance wherever one can be had, and their least degrees of freedom."""
    if call.fit.options.cov_type != "unstructured":
        call.findings.append(CovTypeUnused())
    covariance, df = general.covariance.copy(), general.column_df()
    if len(flat := np.flatnonzero(covariance.diagonal() == 0)):
        null = Projector(call, call.fit.estimator.null_covariance)(general.columns[:, flat])
        covariance[np.ix_(flat, flat)], df[flat] = null.covariance, null.column_df()
        for varies in (True, False):
            if named := [labels[i] for i in flat if (covariance[i, i] > 0) == varies]:
                call.findings.append(FlatComparisons(named, varies))
    return replace(general, covariance=covariance), float(df.min())


def _simultaneous(
    at: Projection, df: float, options: Comparing, reference: Reference
) -> tuple[dict[str, Floats], float]:
    """Tests and intervals on Fisher's scale, which keeps them inside [-reach, reach]."""
    estimate, covariance = at.estimate, at.covariance
    reach = np.maximum(at.columns.clip(0).sum(axis=0), 1)
    se, sign, alpha = np.sqrt(covariance.diagonal()), options.sign, options.alpha
    # Conditional and adjusted effects can leave the range; such a contrast keeps its own scale.
    inside = abs(estimate) < reach * (1 - 1e-9)
    share = np.where(inside, estimate / reach, 0)
    centre = np.where(inside, np.arctanh(share), estimate)
    spread = np.where(inside, se / reach / (1 - share**2), se)
    statistic = divide(centre, spread)
    evidence, tested = abs(statistic) if sign == 0 else sign * statistic, se > 0
    pvalue, critical = np.full(len(se), np.nan), np.nan
    if tested.any():
        maximum = Maximum(correlation_of(covariance[np.ix_(tested, tested)]), df, sign == 0)
        pvalue[tested] = reference.pvalues(Test(evidence[tested], maximum.sf))
        # Integration error must not let an interval and its p-value disagree.
        below = evidence[pvalue > alpha].max(initial=-np.inf) + 1e-9
        above = evidence[pvalue <= alpha].min(initial=np.inf) - 1e-9
        critical = float(np.clip(maximum.isf(alpha), below, above))
    bounds = []
    for side in (-1, 1):
        margin = np.where(tested, np.inf if side == sign else critical * spread, np.nan)
        bound = centre + side * margin
        bounds.append(np.where(inside, reach * np.tanh(bound), bound))
    table = {"estimate": estimate, "se": se, "statistic": statistic}
    return table | {"lower": bounds[0], "upper": bounds[1], "pvalue": pvalue}, critical


def _letters(blocks: list[_Block], differs: Bools, names: list[str]) -> Rows:
    letters: list[str] = []
    for block in blocks:
        own, differs = np.split(differs, [len(block.names)])
        letters += compact_letters(own, len(block.levels))
    labels = [(*block.prefix, *level) for block in blocks for level in block.levels]
    return Rows(names, labels, {"letters": np.array(letters, object)})
