"""A checksum of all that a result can depend on, so that it need not hold the data."""

import zlib

import numpy as np
from numpy.typing import NDArray


def checksum(*parts: object) -> int:
    """Arrays count by their bytes, and anything else by its text."""
    total = 0
    for part in parts:
        content = _narrowed(part).data if isinstance(part, np.ndarray) else repr(part).encode()
        total = zlib.crc32(content, total)
    return total


def _narrowed(array: NDArray) -> NDArray:
    """Codes have few values, and fewer bytes are quicker."""
    if array.dtype.kind == "i" and array.size:
        array = array.astype(np.min_scalar_type(-int(array.max()) - 1))
    return np.ascontiguousarray(array).reshape(-1)
