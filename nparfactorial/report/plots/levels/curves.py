"""The plot of the linear model's fitted lines, with their bands."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ....design.contrasts import find_variables
from ....design.structure import Term
from ....errors import DesignError
from ....estimation.fit import Fit
from ....inference.intervals.curves import Curves
from ....options import Factors
from ...tables import confidence, parts_text
from ..drawing.canvas import Canvas, Panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def curve_to_plot(fit: Fit, term: Factors) -> Term | None:
    """The term, if it has a number. By default a slope or curve that differs between levels."""
    design = fit.design
    first = len(design.factors)

    def numbers_in(term: Term) -> list[int]:
        return [index - first for index in term if index not in design.categorical]

    def is_drawable(term: Term) -> bool:
        numbers = numbers_in(term)
        return len(numbers) == 1 and design.codings[numbers[0]].kind != "ranks"

    if term is None:
        drawable = list(filter(is_drawable, design.model_terms))
        with_factors = [term for term in drawable if min(term) < first]
        return next(iter(with_factors[::-1] if design.factors else drawable), None)
    wanted = find_variables(design, term)
    if numbers_in(wanted) and not is_drawable(wanted):
        raise DesignError(
            "plot() draws the levels of factors, or lines over one numeric() variable or spline. "
            "For a covariate, plot predict() against it."
        )
    return wanted if numbers_in(wanted) else None


def curve_plot(
    fit: Fit, term: Term, curves: list[Curves], alpha: float, ax: Panels | None
) -> Panels:
    """`curves` has those of each endpoint."""
    design = fit.design
    factors = tuple(index for index in term if index in design.categorical)
    (number,) = set(term) - set(factors)
    canvas = Canvas(len(curves), ax, (4.2, 2.9) if len(curves) == 1 else (2.6, 2.5), share_y=True)
    axes = canvas.axes
    labels = list(dict.fromkeys(label for of_endpoint in curves for label in of_endpoint.labels))
    handles = {}
    shade = min(0.15, 0.5 / len(labels))  # many bands would hide their lines
    titles = design.endpoints.titles("Outcome")
    for name, panel, of_endpoint in zip(titles, axes, curves, strict=True):
        panel.axhline(0.5, color=canvas.palette.grey, linewidth=0.8, linestyle=":")
        for place, label in enumerate(of_endpoint.labels):
            style = canvas.palette.style(labels.index(label))
            handles[label] = _line(
                panel, of_endpoint.x[place], of_endpoint.values[:, place], style, shade
            )
        canvas.title(panel, name)
        canvas.x_label(panel, design.variable_name(number))
    _limit_view(axes[0], curves)
    canvas.y_label(axes[0], f"Relative effect ({confidence(alpha)} CI)")
    if factors:
        names = [parts_text(label) for label in labels]
        title = ", ".join(design.factor_names(factors))
        canvas.shared_legend([handles[label] for label in labels], names, title)
    canvas.finish()
    return axes.item() if axes.size == 1 else axes


def _limit_view(panel: Axes, curves: list[Curves]) -> None:
    """Where the data thin out, a band can leave 0 to 1 so far that the lines would look flat."""
    effects = np.concatenate([of_endpoint.values[0].ravel() for of_endpoint in curves])
    low, high = panel.get_ylim()
    margin = 0.05
    panel.set_ylim(
        max(low, np.fmin.reduce(effects, initial=0) - margin),
        min(high, np.fmax.reduce(effects, initial=1) + margin),
    )


def _line(
    panel: Axes, x: np.ndarray, values: np.ndarray, style: dict[str, Any], shade: float
) -> Any:
    effect, lower, upper = values
    panel.fill_between(x, lower, upper, color=style["color"], alpha=shade, linewidth=0)
    return panel.plot(x, effect, markersize=4.5, markevery=len(x) - 1, **style)[0]
