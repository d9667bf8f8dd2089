"""The sentence for each finding, and whether it is a note or a caution that also warns.

A sentence says what was seen, what that means for the result, and what to do if anything is to be
done. It uses the words of an ANOVA, and the study's own for its units.
"""

from collections.abc import Iterable

from .... import findings
from ....design.nouns import Nouns
from ....errors import Log
from .amounts import of_amounts
from .comparisons import of_comparisons
from .data import of_data
from .directions import of_directions
from .model import of_model
from .plans import of_plans
from .reliability import of_reliability
from .variance import of_variance

_CAUTIONS = (
    findings.NoStandardErrors,
    findings.NoVariance,
    findings.UndefinedCriteria,
    findings.FlatEndpoints,
    findings.MirroredEndpoints,
    findings.FlatComparisons,
    findings.IntervalWithoutWidth,
    findings.EstimateBeyondLimits,
    findings.IntervalAgainstTest,
    findings.SlowBootstrap,
    findings.NoInterval,
    findings.Unreliable,
    findings.ShortIntervals,
    findings.TooFewForWald,
    findings.ThinBootstrap,
    findings.InformativeDropout,
    findings.QuestionableUnits,
    findings.InformativeSize,
    findings.TrendTheOtherWay,
    findings.SerialCorrelation,
    findings.StrainedImputation,
    findings.UntestedPairs,
    findings.OwnPairs,
    findings.UntestedEndpoints,
    findings.FewerCells,
    findings.LevelsWithoutValues,
    findings.FewResamples,
    findings.FewPlanned,
    findings.FewPlannedEvents,
    findings.LiberalPlan,
    findings.UnclearPilot,
    findings.NotEstimable,
    findings.CurvedCovariate,
    findings.WithoutLimit,
    findings.PinnedByTies,
    findings.UnfittedSlice,
    findings.MarginsTooNarrow,
    findings.NoEffectSize,
)
_TOPICS = (
    of_reliability,
    of_data,
    of_model,
    of_variance,
    of_comparisons,
    of_directions,
    of_amounts,
    of_plans,
)


def word(noted: Iterable[findings.Finding], nouns: Nouns) -> Log:
    log = Log()
    for finding in _with_weak_walds_joined(list(noted)):
        tell = log.caution if _is_caution(finding) else log.note
        tell(next(filter(None, (topic(finding, nouns) for topic in _TOPICS))))
    return log


def _with_weak_walds_joined(noted: list[findings.Finding]) -> list[findings.Finding]:
    """A small factorial study would have the same note for most of its terms."""
    weak = [finding for finding in noted if isinstance(finding, findings.WeakWald)]
    others = [finding for finding in noted if not isinstance(finding, findings.WeakWald)]
    return others + findings.merged(weak)


def _is_caution(finding: findings.Finding) -> bool:
    if isinstance(finding, findings.OrderOfLevels | findings.TakenAsControl):
        return not finding.is_evident
    return isinstance(finding, _CAUTIONS) or getattr(finding, "matters", False)
