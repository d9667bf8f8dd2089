"""The effect sizes of a fit, and which tests they can stand beside."""

from collections.abc import Callable
from functools import partial

from ..estimation.choice import options_of_cells
from ..estimation.fit import Fit
from ..inference.methods import EFFECT_SIZES
from ..inference.omnibus.term_statistics import TermOptions
from ..inference.options import InferenceOptions
from ..inference.outcomes import EffectSizes, Outcome
from .running import run


def effect_sizes_of(fit: Fit, alpha: float) -> EffectSizes:
    sizes = run(EFFECT_SIZES, fit, alpha, InferenceOptions())
    sizes.call.findings.extend(fit.cautions)
    return sizes


def sizes_beside(tested: Outcome, alpha: float) -> Callable[[], EffectSizes] | None:
    """They are of a whole term in one endpoint, and of ordinary ranks."""
    fit = tested.call.fit
    options = tested.call.options
    is_of_terms = options == "wilcoxon"
    if isinstance(options, TermOptions):
        is_of_terms = options.contrast is None and options.by is None
    is_single = len(fit.codes) == 1 or fit.endpoint_mode == "separate"
    if not (is_of_terms and is_single) or fit.design.endpoints.are_many:
        return None
    return None if options_of_cells(fit.options) else partial(effect_sizes_of, fit, alpha)
