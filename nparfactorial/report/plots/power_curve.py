"""The plot of power against size."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ...planning.answers import Answer
from ...thresholds import PILOT_COVERAGE
from .canvas import BLUE, GREY, LITERAL, RED, legend, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def power_curve(
    answer: Answer, title: str, is_even: bool, is_own_formula: bool, given: "Axes | None"
) -> "Axes":
    (ax,) = panels(1, given, (7.2, 4.0))
    n, power, *band = answer.curve
    shown: dict[str, Any] = {}
    looks: dict[str, Any] = {"color": GREY, "linestyle": "--"} if answer.runs else {"color": BLUE}
    name = "formula" if is_own_formula else "formula of a\nsimilar test"
    if not np.isnan(power).all():
        (shown[name],) = ax.plot(n, power, **looks)
    if band:
        name = f"{PILOT_COVERAGE:.0%} interval, from\nthe pilot's bootstrap"
        shown[name] = ax.fill_between(n, *band, color="#DDE6F0", linewidth=0, zorder=0)
    if answer.runs:
        sizes, simulated = np.transpose(list(answer.trials.items()))
        ax.vlines(sizes, *answer.wilson(simulated), color=BLUE, linewidth=1.2)
        (shown["simulated (95% CI)"],) = ax.plot(sizes, simulated, "o", color=BLUE, markersize=4)
    else:
        ax.plot(answer.n, answer.power, "o", color=BLUE)
    if answer.target is not None:
        name = f"{100 * answer.target:g}% at n = {answer.n[0]:,}"
        shown[name] = ax.axhline(answer.target, color=RED, linestyle=":", linewidth=1.2)
        ax.axvline(answer.n[0], color=RED, linestyle=":", linewidth=1.2)
    ax.set(ylim=(0, 1.01), ylabel="Power")
    ax.set_xlabel("Subjects in each group" if is_even else "Subjects in the smallest group")
    ax.locator_params("x", integer=True)
    ax.set_title(title, fontsize=11, **LITERAL)
    legend(ax, list(shown.values()), list(shown), "")
    return ax
