"""The sentences on tests of trends and umbrellas."""

from .... import findings
from ....design.nouns import Nouns
from ....errors import counted_listing, listing
from ....labels.column_names import as_typed
from .phrases import in_endpoints

_EACH_DOSE = (
    " closed_test(over='levels', alternative='two-sided', by_endpoint=True) gives each endpoint "
    "its own minimum effective dose."
)


def of_directions(finding: findings.Finding, nouns: Nouns) -> str | None:
    match finding:
        case findings.OpposedEndpoints(endpoints, z, _, over_levels):
            steps = (
                f"remove decreasing() from {name!r}"
                if is_marked
                else f"write decreasing({as_typed(name)})"
                for name, is_marked in endpoints
            )
            return (
                f"{listing(name for name, _ in endpoints)} runs against the other endpoints "
                f"(z = {z:.2f}), which can hide their effect. If that direction was expected "
                f"before the study, {listing(steps, quote=False)} in the formula."
                + (_EACH_DOSE if over_levels else "")
            )
        case findings.MirroredEndpoints():
            return (
                "Some endpoints mirror each other, so their sum has no variance and its test is "
                "NaN. Mark one with decreasing(), or use combine='max'."
            )
        case findings.TrendTheOtherWay(endpoints):
            return (
                "The test is one-sided, and the data point the other way"
                f"{in_endpoints(endpoints)}, so it finds no effective dose. To allow either "
                "direction, pass alternative='two-sided'."
            )
        case findings.OtherMethod(endpoints, method):
            return (
                "Because of missing values, not all endpoints have the same test. The method "
                f"{method!r} is used for {counted_listing(endpoints)}."
            )
        case findings.EqualScores(up_to):
            return f"The scores of the levels up to {up_to!r} are equal, so these have no test."
        case findings.AveragedStrataOrder(n_resamples):
            return (
                f"The order of the {nouns.stratum.many} is estimated from the data, over "
                f"{n_resamples:,} bootstrap resamples, and then treated as known."
            )
        case findings.NoisyCombination():
            return (
                "This p-value varies more between seeds than its standard error says: by half, and "
                "threefold in the smallest samples. There, pass inference='exact'."
            )
    return None
