"""The plot of power against size."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ...planning.answers import Answer
from ...thresholds import PILOT_COVERAGE
from .drawing.canvas import Canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def power_curve(
    answer: Answer, title: str, is_even: bool, is_own_formula: bool, given: "Axes | None"
) -> "Axes":
    canvas = Canvas(1, given, (4.2, 3.0))
    (ax,) = canvas.axes
    palette = canvas.palette
    n, power, *band = answer.curve
    shown: dict[str, Any] = {}
    looks: dict[str, Any] = (
        {"color": palette.grey, "linestyle": "--"} if answer.runs else {"color": palette.main}
    )
    name = "formula" if is_own_formula else "formula of a\nsimilar test"
    if not np.isnan(power).all():
        (shown[name],) = ax.plot(n, power, **looks)
    if band:
        name = f"{PILOT_COVERAGE:.0%} interval, from\nthe pilot's bootstrap"
        shown[name] = ax.fill_between(n, *band, color=palette.wash, linewidth=0, zorder=0)
    if answer.runs:
        sizes, simulated = np.transpose(list(answer.trials.items()))
        ax.vlines(sizes, *answer.wilson(simulated), color=palette.main, linewidth=1.2)
        (shown["simulated (95% CI)"],) = ax.plot(
            sizes, simulated, "o", color=palette.main, markersize=4
        )
    else:
        ax.plot(answer.n, answer.power, "o", color=palette.main)
    if answer.target is not None:
        name = f"{100 * answer.target:g}% at n = {answer.n[0]:,}"
        shown[name] = ax.axhline(answer.target, color=palette.accent, linestyle=":", linewidth=1.2)
        ax.axvline(answer.n[0], color=palette.accent, linestyle=":", linewidth=1.2)
    ax.set(ylim=(0, 1.01), ylabel="Power")
    ax.set_xlabel("Subjects in each group" if is_even else "Subjects in the smallest group")
    ax.locator_params("x", integer=True)
    canvas.title(ax, title)
    canvas.legend(ax, list(shown.values()), list(shown))
    canvas.finish()
    return ax
