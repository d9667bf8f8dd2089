"""Plots of thousands of endpoints."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from ...design.contrasts import WHOLE, term_bases
from ...design.nouns import nouns_of
from ...design.structure import Design, Term
from ...estimation.fit import Fit
from ...inference.intervals.effects import level_effects
from ...inference.outcomes import Outcome
from ...numerics.arrays import Floats
from ..prose.notes import word
from ..tables import by_other_labels, frame, label_text, parts_text, strongest
from .drawing.canvas import SMALL, Canvas, Panels
from .drawing.lettering import text_width

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HEATED = 20
_DOTS: dict[str, Any] = {"markersize": 3, "markeredgewidth": 0, "rasterized": True}


def _heights(pvalues: Floats) -> Floats:
    return -np.log10(pvalues.clip(1e-300))


def overview(fit: Fit, term: Term, tested: Outcome, alpha: float, ax: Panels | None) -> Panels:
    """A volcano plot of one term's tests, beside the effects of the strongest endpoints."""
    design = fit.design
    word(tested.call.findings, nouns_of(design)).warn()
    table = frame(tested.rows).droplevel("term")
    shown = term if fit.choice.is_linear else design.all_factors
    effects = level_effects(fit, shown)[0]
    canvas = Canvas(2, ax, (3.2, 3.6))
    axes = canvas.axes
    _volcano(canvas, *_size_of(design, term, shown, effects), table, alpha)
    canvas.title(axes[0], f"{tested.call.method.title} of {design.term_name(term)}")
    top = strongest(table, _HEATED).index
    _heat_map(canvas, design, shown, effects[table.index.get_indexer(top)], top)
    canvas.finish()
    return axes


def _size_of(design: Design, term: Term, shown: Term, effects: Floats) -> tuple[Floats, str]:
    """Each endpoint's effect in one number, with a sign where the levels have two ends.

    `effects` are those of the levels of `shown`.
    """
    factor = design.factors[term[0]]
    table = design.level_codes(shown)[1]
    if len(term) == 1 and (factor.size == 2 or factor.shape == "trend"):
        codes = table[:, shown.index(term[0])]
        lowest, highest = (effects[:, codes == end].mean(axis=1) for end in (0, factor.size - 1))
        low, *_, high = factor.levels
        return highest - lowest, f"Relative effect of {high} less that of {low}"
    grid = np.zeros((len(table), len(design.factors)), np.intp)
    grid[:, shown] = table
    terms = tuple(other for other in design.terms if set(other) <= set(shown))
    bases = term_bases(replace(design, grid=grid, model_terms=terms), WHOLE)
    basis = next(basis for factors, basis in bases.items() if set(factors) == set(term))
    name = design.term_name(term)
    return np.ptp(effects @ basis @ basis.T, axis=1), f"Range of the relative effects due to {name}"


def _volcano(canvas: Canvas, size: Floats, meaning: str, table: pd.DataFrame, alpha: float) -> None:
    ax = canvas.axes[0]
    palette = canvas.palette
    height = _heights(table["pvalue"].to_numpy())
    is_found = table["pvalue_adj"].to_numpy() <= alpha
    others = ax.plot(size[~is_found], height[~is_found], "o", color=palette.faint, **_DOTS)
    discoveries = ax.plot(size[is_found], height[is_found], "D", color=palette.main, **_DOTS)
    canvas.x_label(ax, meaning)
    ax.set_ylabel("\N{MINUS SIGN}log10 p")
    labels = [f"{is_found.sum():,} at a false discovery rate of {alpha:g}"]
    labels.append(f"{np.count_nonzero(~is_found & ~np.isnan(height + size)):,} others")
    ax.legend(
        discoveries + others, labels, frameon=False, markerscale=2, fontsize=SMALL, loc="best"
    )


def _heat_map(canvas: Canvas, design: Design, term: Term, effects: Floats, names: pd.Index) -> None:
    ax = canvas.axes[1]
    reach = float(np.nanmax(abs(effects - 0.5), initial=0.05))
    # In grey, the two ends of a diverging map would look alike.
    image = ax.imshow(effects, "cividis", aspect="auto", vmin=0.5 - reach, vmax=0.5 + reach)
    labels = [parts_text(label) for label in design.level_labels(term)]
    ticks = np.arange(0, len(labels), -(-len(labels) // 20))
    texts = [labels[tick] for tick in ticks]
    is_upright = (
        len(texts) * max(text_width(f"{text}  ", "xtick.labelsize") for text in texts)
        < canvas.width
    )
    canvas.ticks(ax.xaxis, ticks, texts, [{"rotation": 0 if is_upright else 90}] * len(texts))
    canvas.x_label(ax, ", ".join(design.factor_names(term)))
    canvas.rows_from_top(ax, list(map(label_text, names)))
    ax.grid(False)
    canvas.title(ax, f"The strongest {len(names)}")
    ax.figure.colorbar(image, ax=ax, label="Relative effect")
    canvas.spare_width = 1.0 * canvas.scale


def quantiles(table: pd.DataFrame, given: Axes | None) -> Axes:
    """Each term's p-values against those of as many tests without any effect."""
    canvas = Canvas(1, given, (3.8, 3.5))
    (ax,) = canvas.axes
    palette = canvas.palette
    handles = []
    labels = []
    n = 1
    for index, (label, pvalues) in enumerate(by_other_labels(table["pvalue"].dropna())):
        expected = np.arange(1, len(pvalues) + 1) / (len(pvalues) + 1)
        n = max(n, len(pvalues))
        style = _DOTS | palette.style(index) | {"markersize": 4, "linestyle": ""}
        handles += ax.plot(_heights(expected), _heights(np.sort(pvalues)), **style)
        labels.append("endpoints" if label is None else label_text(label))
    rank = np.unique(np.geomspace(1, n, 200).round())
    low, high = (_heights(special.betaincinv(rank, n + 1 - rank, q)) for q in (0.975, 0.025))
    x = _heights(rank / (n + 1))
    ax.plot(x, x, color=palette.grey, linewidth=0.8)
    handles.append(ax.fill_between(x, low, high, color=palette.wash, zorder=0))
    ax.set(xlabel="Expected \N{MINUS SIGN}log10 p", ylabel="Observed \N{MINUS SIGN}log10 p")
    canvas.legend(ax, handles, [*labels, "95% of independent\ntests without effect"])
    canvas.finish()
    return ax


def steps(table: pd.DataFrame, alpha: float, given: Axes | None) -> Axes:
    """A closed test's p-values, from the strongest endpoint to the weakest."""
    canvas = Canvas(1, given, (4.2, 3.0))
    (ax,) = canvas.axes
    palette = canvas.palette
    ordered = table[["pvalue_adj", "pvalue"]].dropna().sort_values(["pvalue_adj", "pvalue"])
    adjusted, raw = ordered.clip(1e-300).to_numpy().T
    place = np.arange(1, len(raw) + 1)
    handles = ax.plot(place, raw, "o", color=palette.faint, **_DOTS)
    handles += ax.plot(place, adjusted, color=palette.main, drawstyle="steps-mid")
    handles.append(ax.axhline(alpha, color=palette.accent, linestyle="--", linewidth=1))
    ax.set(xscale="log", yscale="log", xlabel="Endpoints, from the strongest", ylabel="p-value")
    canvas.title(ax, f"{(adjusted <= alpha).sum():,} of {len(raw):,} are rejected")
    canvas.legend(ax, handles, ["unadjusted", "adjusted", f"level {alpha:g}"])
    canvas.finish()
    return ax
