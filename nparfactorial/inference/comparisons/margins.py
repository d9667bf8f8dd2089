"""Tests against a margin: of non-inferiority on one side, and of equivalence on two.

Equivalence takes two one-sided tests, and the larger of their p-values (Schuirmann 1987). Its
interval has both their limits, and so the confidence 1 - 2 alpha.
"""

from itertools import compress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ...errors import DesignError
from ...findings import Finding, MarginsTooNarrow
from ...numerics.arrays import Floats
from ...numerics.tails import t_isf, t_sf
from ...options import Label
from ..multiplicity.adjustment import adjusted, level_of_each
from ..wald_step import evidence

# A true value may lie at either margin, which turns the sign of its correlation with the others.
# So the maximum of correlated statistics has no one distribution, and this stands in for it.
EQUIVALENCE_ADJUSTMENT = "bonferroni"


class OneTest(NamedTuple):
    """That the value lies above (1) or below (-1) `null`, or with 0 on either side."""

    sign: int
    null: float


def margins_of(null: Any) -> tuple[float, ...]:
    """None, one or two, from what the user gave."""
    if null is None:
        return ()
    margins = tuple(null) if isinstance(null, tuple | list | np.ndarray) else (null,)
    are_numbers = all(isinstance(m, Real) and not isinstance(m, bool) for m in margins)
    if not (are_numbers and len(margins) in (1, 2) and np.isfinite(margins).all()):
        raise DesignError(
            "null= is the number to test against, or a pair (lower, upper) for a test of "
            f"equivalence, not {null!r}."
        )
    if len(margins) == 2 and margins[0] >= margins[1]:
        raise DesignError(f"In null={null!r} the lower margin must come first, and be the lesser.")
    return tuple(map(float, margins))


def sides_of(margins: tuple[float, ...], sign: int, ends: tuple[float, float]) -> list[OneTest]:
    """`ends` are those of the estimate's scale."""
    if not ends[0] < min(margins) <= max(margins) < ends[1]:
        span = f"between {ends[0]:g} and {ends[1]:g}"
        if np.isinf(ends[1]):
            span = f"above {ends[0]:g}, with 1 for no difference"
        raise DesignError(f"null= is on the scale of the estimate, which lies {span}.")
    if len(margins) == 1:
        return [OneTest(sign, margins[0])]
    return [OneTest(1, margins[0]), OneTest(-1, margins[1])]


def evidence_against(sides: list[OneTest], scores: list[Floats]) -> Floats:
    """The weaker of the tests. Each has scores that are positive above its null value."""
    return np.min(
        [evidence(score, side.sign) for side, score in zip(sides, scores, strict=True)], 0
    )


def of_equivalence(evidence: Floats, alpha: float) -> tuple[Floats, float]:
    """The adjusted p-values of normal scores, and the critical value of both limits."""
    pvalues = adjusted(t_sf(evidence, np.inf), EQUIVALENCE_ADJUSTMENT, alpha)
    level = level_of_each(EQUIVALENCE_ADJUSTMENT, alpha, len(evidence)) or alpha
    return pvalues, float(t_isf(level, np.inf))


def too_narrow(sides: list[OneTest], bounds: Floats, labels: list[Label]) -> list[Finding]:
    """Where an interval of this width would fit between the margins nowhere."""
    if len(sides) == 1:
        return []
    is_wider = bounds[1] - bounds[0] > sides[1].null - sides[0].null
    return [MarginsTooNarrow(list(compress(labels, is_wider)))] if is_wider.any() else []
