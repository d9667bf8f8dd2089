"""A horizontal axis of ratios or p-values."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ....numerics.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def logarithmic_axis(ax: Axes, ends: Floats) -> None:
    """`ends` are logarithms. Ticks are plain numbers, however narrow or wide the axis is."""
    from matplotlib import ticker

    ax.set_xscale("log")
    locator: ticker.Locator = ticker.MaxNLocator(5, steps=[1, 2, 5, 10])
    if np.ptp(ends) > 1.8:
        most = 6 if abs(ends).max() < 8 else 4  # labels such as 1e-07 are wide
        locator = ticker.LogLocator(subs=(1, 2, 5) if np.ptp(ends) < 4.7 else (1,), numticks=most)
    ax.xaxis.set(major_locator=locator, major_formatter="{x:g}", minor_locator=ticker.NullLocator())
