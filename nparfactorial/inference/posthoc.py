"""Simultaneous intervals and tests for a family of contrasts of the effects."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..design import contrasts
from ..design.factors import find_level
from ..design.structure import Factor, Term
from ..errors import DesignError
from ..findings import CovTypeUnused
from ..limits import MAX_COMPARISONS
from ..options import Contrast, Factors, Family, Label, Side, check_alpha, check_choice
from .families import ORDERED, WITH_CONTROL, compact_letters, family_matrix, family_size
from .hypotheses import Projector
from .level_order import default_control, in_order
from .outcomes import Comparisons, Rows
from .records import Call
from .simultaneous import simultaneous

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
    project = Projector(call, "general")
    factors = contrasts.find_factors(design, options.term)
    parts = contrasts.slices_by(design, options.by, factors)
    blocks = _blocks(call, factors, parts)
    labels = [(*block.prefix, name) for block in blocks for name in block.names]
    columns = np.vstack([block.matrix for block in blocks]).T
    if fit.options.cov_type != "unstructured":
        call.findings.append(CovTypeUnused())
    table, df, critical = simultaneous(call, reference, project(columns, "each"), labels)
    outer = ["endpoint"] * (len(fit.codes) > 1) + [design.factors[i].name for i in parts[0].held]
    letters = None
    if options.name == "tukey" and options.sign == 0:
        inner = [design.factors[index].name for index in factors]
        letters = _letters(blocks, table["pvalue"] <= options.alpha, outer + inner)
    rows = Rows([*outer, "contrast"], labels, table)
    return Comparisons(call, reference, rows, design.term_name(factors), letters, df, critical)


def _blocks(call: Call[Comparing], factors: Term, parts: list[contrasts.Slice]) -> list[_Block]:
    design, options = call.fit.design, call.options
    family, control = options.name, options.control
    if family is not None:
        check_choice("contrasts", family, Family)
    if control is not None and family not in WITH_CONTROL:
        raise DesignError("control= applies only to contrasts='dunnett' and 'williams'.")
    what, p = repr(design.term_name(factors)), len(design.endpoints)
    of_levels = f"levels of {what}"
    sliced = [(part, *contrasts.level_means(design, factors, part)) for part in parts]
    sliced = [entry for entry in sliced if len(entry[1]) > 1]  # a parent may have one nested level
    if not sliced:
        raise DesignError(f"{what} has one level in each slice, so there is nothing to compare.")
    if family:
        _check_size(p * sum(family_size(family, len(levels)) for _, levels, _ in sliced))
    blocks, named = [], [design.factors[index] for index in factors]
    for j, endpoint in enumerate(design.endpoints.names):
        for part, levels, means in sliced:
            if family:
                order, at = _arranged(call, named, levels, what)
                text = [":".join(map(str, levels[place])) for place in order]
                sizes = (means[order] > 0) @ call.fit.estimator.sizes[j]
                names, matrix = family_matrix(family, text, sizes, order.index(at))
                matrix = matrix[:, np.argsort(order)]
            else:
                names, matrix = contrasts.contrast_matrix(options.family, levels, of_levels)
                _check_size(p * len(sliced) * len(matrix))
            prefix = (endpoint,) * (p > 1) + part.label
            blocks.append(_Block(prefix, levels, names, np.kron(np.eye(p)[j], matrix @ means)))
    return blocks


def _arranged(
    call: Call[Comparing], factors: list[Factor], levels: list[Label], what: str
) -> tuple[list[int], int]:
    """The places of the levels in the family's order, and that of its control."""
    family, control = call.options.name, None
    if call.options.control is not None:
        shown = [level[0] if len(level) == 1 else level for level in levels]
        control = find_level(shown, call.options.control, what)
    elif family in WITH_CONTROL:
        control = default_control(factors, levels, call.findings)
    if family not in ORDERED:
        return list(range(len(levels))), control or 0
    return in_order(factors, levels, control, call.findings).tolist(), control or 0


def _check_size(count: int) -> None:
    if count > MAX_COMPARISONS:
        raise DesignError(
            f"That is {count:,} comparisons, and the limit is {MAX_COMPARISONS:,}. Use a smaller "
            "family, such as contrasts='dunnett', or fewer levels."
        )


def _letters(blocks: list[_Block], differs: Bools, names: list[str]) -> Rows:
    letters: list[str] = []
    for block in blocks:
        own, differs = np.split(differs, [len(block.names)])
        letters += compact_letters(own, len(block.levels))
    labels = [(*block.prefix, *level) for block in blocks for level in block.levels]
    return Rows(names, labels, {"letters": np.array(letters, object)})
