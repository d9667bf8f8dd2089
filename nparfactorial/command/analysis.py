"""The command's analysis of a study: the summary, and the further tests that flags ask for."""

import argparse
import math
from functools import partial
from typing import Any, TypeAlias, cast, get_args

from .. import RankModel, RankResults
from ..errors import DesignError
from ..inference.endpoints.screening import DISCOVERIES
from ..inference.methods import ATS, HOMOGENEITY, WALD
from ..inference.null_distribution import resamples
from ..options import FitInference
from ..report.formats.printable import Printable
from ..report.formats.render import Section
from ..report.results.comparisons import NamedTests
from ..report.results.summary import Refusal, attempt, sections_of
from .flags import COMPARING, COMPARISONS, FIT, MODEL, PLOT, RESAMPLING, TREND, given
from .output import save_plot

_Part: TypeAlias = Printable | Section  # a result, or the reason why there is none


def _further_parts(results: RankResults, arguments: argparse.Namespace) -> list[_Part]:
    trend = given(arguments, TREND)
    resampling = given(arguments, RESAMPLING)
    is_screen = results._design.endpoints.are_many and "combine" not in trend
    each = resampling | given(arguments, ["alpha"]) | (DISCOVERIES._asdict() if is_screen else {})
    directional: dict[str, Any] = {"Trend test": partial(results.trend_test, **trend, **each)}
    if len(results.model.endog_names) > 1 and not is_screen:
        closed = partial(results.closed_test, alpha=arguments.alpha)
        directional["Closed test"] = partial(closed, **trend, **resampling)
    is_ordered = bool(results._design.ordered_factors)
    compares = given(arguments, COMPARISONS)
    only_for_posthoc = compares and not is_ordered and list(trend) == ["alternative"]
    parts = [test() for test in directional.values()] if trend and not only_for_posthoc else []
    if arguments.by and not compares:
        if not is_ordered:
            raise DesignError(
                "--by needs --posthoc, --pairwise or --differences, or trend() in the formula."
            )
        in_slices = trend | each | given(arguments, ["by", "adjust"])
        parts.append(results.trend_test(**in_slices))
    if resamples(arguments.inference):
        tests: dict[str, Any] = {
            ATS.title: partial(results.ats, **each),
            WALD.title: partial(results.wald, **each),
        }
        # With an exact covariance, Wald's test is the homogeneity test.
        if len(results._design.factors) == 1 and math.isfinite(results._fit.estimator.df):
            tests[HOMOGENEITY.title] = partial(results.homogeneity_test, **each)
        tests |= directional if is_ordered and not trend else {}
        parts = [attempt(f"{title}, resampled", test) for title, test in tests.items()] + parts
        if not arguments.posthoc_method and all(isinstance(part, Refusal) for part in parts):
            raise parts[0].error
    if arguments.effect_sizes:
        parts.append(results.effect_sizes(alpha=arguments.alpha))
    return parts + _comparisons(results, arguments)


def _comparisons(results: RankResults, arguments: argparse.Namespace) -> list[_Part]:
    options = given(arguments, (*COMPARING, "alternative", "alpha"))
    parts = list[_Part]()
    if arguments.posthoc:
        of_posthoc = options | given(arguments, ["adjust", "zeros"])
        of_posthoc |= given(arguments, RESAMPLING) if arguments.posthoc_method else {}
        parts.append(
            results.posthoc(arguments.posthoc, method=arguments.posthoc_method, **of_posthoc)
        )
    if arguments.pairwise and arguments.differences and arguments.null is not None:
        raise DesignError(
            "--null is on the scale of one estimate. Give --pairwise or --differences."
        )
    if arguments.differences:
        of_differences = options | given(arguments, ["ratio", "null"])
        parts.append(results.differences(arguments.differences, **of_differences))
    if arguments.pairwise:
        of_pairwise = options | given(arguments, ["measure", "adjust", "null"])
        parts.append(results.pairwise(arguments.pairwise, **of_pairwise))
    return parts


def analysed(data: Any, arguments: argparse.Namespace) -> list[Section]:
    model = _model(arguments.formula, data, **given(arguments, MODEL))
    of_fit = ["inference"] if arguments.inference in get_args(FitInference) else []
    results = model.fit(**given(arguments, [*FIT, *of_fit]))
    parts = [results.summary(arguments.alpha), *_further_parts(results, arguments)]
    if arguments.plot:
        options = given(arguments, PLOT if arguments.kind == "grades" else (*PLOT, "alpha"))
        if arguments.letters and given(arguments, COMPARISONS):
            options["letters"] = parts[-1]
        if arguments.brackets or arguments.stars:
            options["brackets"] = parts[-1]
        save_plot(partial(results.plot, **options), arguments.plot)
    if arguments.forest:
        save_plot(cast(Any, parts[-1]).plot, arguments.forest)
    if arguments.diagram:
        named = next(part for part in parts if isinstance(part, NamedTests))
        save_plot(named.plot, arguments.diagram)
    if arguments.methods:
        parts.append(results.methods(*(part for part in parts if not isinstance(part, Section))))
    return [section for part in parts for section in sections_of(part)]


def _model(_formula: str, _data: Any, **_options: Any) -> RankModel:
    """A formula sees its caller's names, so these must not look like a column's."""
    return RankModel.from_formula(_formula, _data, **_options)
