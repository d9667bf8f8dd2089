"""The covariance that a permuted statistic also has to stand up to, if ties are heavy."""

from ... import thresholds
from ...estimation.estimate import Estimate
from ...numerics.arrays import Floats
from ...numerics.matrices import weighted_gram


def covariance_for_heavy_ties(estimate: Estimate) -> Floats | None:
    """K' diag((1 - ties) / (12 n_c)) K.

    Otherwise the many permutations that leave a small cell constant would outdo any real effect.
    It is zero for the tests of the batch whose ties are light, and None if all are.
    """
    if estimate.traits.is_exact:
        return None
    diagnostics = estimate.diagnostics
    coarsest = diagnostics.column(diagnostics.coarseness).max(axis=1, keepdims=True)
    is_heavy = coarsest >= thresholds.HEAVY_TIES
    if not is_heavy.any():
        return None
    variances = diagnostics.column((1 - diagnostics.ties) / 12 / diagnostics.sizes)
    return weighted_gram(estimate.columns, variances * is_heavy)
