"""Undo single precision, in which Stata stores 7.4 as 7.400000095."""

import numpy as np

from .arrays import Floats

_DIGITS = (7, 6)  # that single precision keeps: mostly, and always
_EXACT_POWER = 22  # of ten, in a double


def without_single_precision(values: Floats) -> Floats:
    """[endpoints, rows]. An endpoint changes only if all its values are such short decimals."""
    with np.errstate(all="ignore"):  # of zeros, gaps, and values beyond single precision
        singles = values.astype(np.float32)
        is_single = ((singles == values) | np.isnan(values)).all(axis=1)
        if not is_single.any():
            return values
        exponent = np.floor(np.log10(abs(values)))
        decimals = np.where(np.isfinite(exponent), np.nan, values)
        for digits in _DIGITS:
            power = 10.0 ** (digits - 1 - exponent).clip(0, _EXACT_POWER)
            rounded = np.round(values * power) / power
            decimals = np.where(rounded.astype(np.float32) == singles, rounded, decimals)
    is_short = (np.isnan(decimals) == np.isnan(values)).all(axis=1)
    return np.where((is_single & is_short)[:, None], decimals, values)
