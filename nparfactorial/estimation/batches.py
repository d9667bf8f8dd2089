"""Sort many endpoints into batches, each of which one pass can serve in bounded memory."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Ints, Numbers, order_by
from .fit import Fit

_BATCH_ENTRIES = 2**18  # so that the working arrays stay in the processor's cache
_FEW_PATTERNS = 8


class BatchRule(NamedTuple):
    """What the endpoints of a batch may differ in, and how many it may hold."""

    gaps: bool = True  # they need not be missing in the same rows
    one_way: bool = False  # the test uses `Fit.one_way`, whatever estimates the effects
    most: int | None = None


SAME_ROWS = BatchRule(gaps=False)
ALONE = BatchRule(gaps=False, most=1)


def _classes(traits: Numbers) -> Ints:
    """A number for each distinct row of flags."""
    packed = np.ascontiguousarray(np.packbits(traits.astype(bool), axis=1))
    return np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)[1]


def batches(fit: Fit, batch_rule: BatchRule, endpoints: Ints | None = None) -> list[Ints]:
    """Of some endpoints or all. Those with the most values come first."""
    design = fit.design
    endpoints = np.arange(len(fit.codes)) if endpoints is None else endpoints
    most = max(_BATCH_ENTRIES // (design.nobs + fit.parameters.size**2 // 4), 1)
    most = min(most, batch_rule.most or most)
    if fit.completed or most == 1:
        return list(endpoints[:, None])
    groups = [endpoints]
    if not design.complete_rows.all():
        observed = design.endpoints.observed[endpoints]
        kind = _classes(observed)
        may_differ = batch_rule.one_way or not fit.choice.is_linear
        if batch_rule.gaps and may_differ and not fit.options.align and kind.max() >= _FEW_PATTERNS:
            whole = fit.joined("separate")
            kind = _classes(
                (whole.one_way if batch_rule.one_way else whole.estimator).kinds()[endpoints]
            )
        sizes = np.bincount(kind)
        groups = np.split(endpoints[order_by(kind)], np.cumsum(sizes)[:-1])
        values = np.bincount(kind, observed.sum(axis=1))
        groups = [groups[index] for index in np.argsort(-values, kind="stable")]
    return [group[at : at + most] for group in groups for at in range(0, len(group), most)]
