"""How a sentence writes its statistics: plainly, or as the APA's manual (7th edition) asks."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...inference.effect_sizes.table import EPSILON, PARTIAL_ETA
from ...options import ReportStyle, check_choice
from ..tables import apart_from, format_df, format_number, pvalue_phrase

_LEAST_P = 0.001


@dataclass(frozen=True)
class Style:
    alpha: float = 0.05
    has_effect_sizes: ClassVar[bool] = False  # beside each test

    def symbol(self, name: str) -> str:
        return name

    def pvalue(self, value: float, name: str = "p") -> str:
        return pvalue_phrase(value, name)

    def level(self) -> str:
        return f"{self.alpha:g}"

    def number(self, value: float, is_bounded: bool = False) -> str:
        """`is_bounded` says that its size cannot exceed 1."""
        return format_number(value, 3)

    def test(self, symbol: str, dfs: list[float], value: float) -> str:
        """Such as "F(2.73, inf) = 21.390"."""
        degrees = f"({', '.join(map(format_df, dfs))})" if dfs else ""
        return f"{symbol}{degrees} = {self.number(value)}"

    def interval(self, name: str, lower: str, upper: str) -> str:
        return f"{name} CI {lower} to {upper}"


class _Apa(Style):
    _SYMBOLS = {"chi2": "χ²", "chibar2": "χ̄²", "T2": "T²"}
    _SYMBOLS |= {EPSILON: "ε²", PARTIAL_ETA: "partial η²"}
    has_effect_sizes = True

    def symbol(self, name: str) -> str:
        return self._SYMBOLS.get(name, name)

    def pvalue(self, value: float, name: str = "p") -> str:
        if np.isnan(value):
            return f"{name} not available"
        relation = " = " if _LEAST_P <= value <= 1 - _LEAST_P else " "
        return name + relation + apa_pvalue(value, self.alpha)

    def level(self) -> str:
        return super().level().removeprefix("0")

    def number(self, value: float, is_bounded: bool = False) -> str:
        if not np.isfinite(value):
            return "NaN" if np.isnan(value) else "∞" if value > 0 else "-∞"
        # A limit of 0.003 must not read as 0, nor one of 0.497 or 1.003 as no difference.
        text = apart_from((0, 0.5, 1), value, 2)
        return text.replace("0.", ".", 1) if is_bounded and abs(value) < 1 else text

    def test(self, symbol: str, dfs: list[float], value: float) -> str:
        degrees = f"({', '.join(map(format_df, dfs))})".replace("inf", "∞") if dfs else ""
        shown = f"{value:z.2f}" if np.isfinite(value) else self.number(value)
        return f"{self.symbol(symbol)}{degrees} = {shown}"

    def interval(self, name: str, lower: str, upper: str) -> str:
        return f"{name} CI [{lower}, {upper}]".replace("inf", "∞")


def apa_pvalue(value: float, alpha: float = 0.05) -> str:
    """As in a table: ".032", or "< .001"."""
    if not _LEAST_P <= value <= 1 - _LEAST_P:
        return "< .001" if value < _LEAST_P else "> .999"
    # Rounding must not put a p-value on the level that it is compared with.
    return apart_from((alpha,), value, 3).removeprefix("0")


def style_named(name: ReportStyle, alpha: float = 0.05) -> Style:
    styles = {"plain": Style, "apa": _Apa}
    key = name.lower() if isinstance(name, str) else name
    check_choice("style", key, ReportStyle)
    return styles[key](alpha)
