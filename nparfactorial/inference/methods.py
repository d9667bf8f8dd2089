"""The table of methods. Defaults, refusals, hints and the manual's tables come from it."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Literal, TypeAlias, get_args

from ..errors import DesignError
from ..estimation.batches import ALONE, BatchRule
from ..estimation.differences.rank_regression import check_differences
from ..estimation.estimator import Purpose
from ..estimation.fit import Fit
from ..estimation.one_way import one_way_obstacle
from ..estimation.shift.estimates import lacks_differences
from ..options import UNSAMPLED, WILD, CombiningFunction, Inference
from .comparisons.named_methods import Named, against_control, by_range
from .comparisons.named_statistics import joint_ranks, mann_whitney, rank_sums, signed_ranks
from .comparisons.named_tests import named_tests
from .comparisons.pairwise import pairwise_effects
from .comparisons.posthoc import posthoc_tests
from .differences.family import differences
from .effect_sizes.table import effect_sizes
from .omnibus import terms
from .omnibus.homogeneity import check_levels, homogeneity_test
from .omnibus.multivariate import multivariate_tests
from .omnibus.t_tests import t_tests
from .records import Method, Requirement
from .shift import intervals as shift_intervals
from .trend import linear, studentised
from .trend.interface import Directional
from .trend.npc import NonparametricCombination
from .trend.pair_signs import pair_signs


def _need(label: str, is_met: Callable[[Fit], object], obstacle: str) -> Requirement:
    return Requirement(label, lambda fit: None if is_met(fit) else obstacle)


def _unhonoured(options: Iterable[str]) -> str | None:
    return next((f"takes the default fit(), and cannot honour {name}" for name in options), None)


ONE_FACTOR = Requirement("one factor", lambda fit: one_way_obstacle(fit.design))
DEFAULT_FIT = Requirement("default fit", lambda fit: _unhonoured(fit.options.changed))
ORDINARY_RANKS = Requirement(
    "ordinary ranks under H0F",
    lambda fit: _unhonoured(name for name in fit.options.changed if "cov_type" not in name),
)
NO_SUBJECTS = _need(
    "independent rows",
    lambda fit: fit.design.subject is None,
    "is for independent groups, and a subject's rows are dependent",
)
NO_STRATA = _need(
    "no strata",
    lambda fit: not fit.design.strata and len(fit.design.factors) == 1,
    "is for one factor without strata",
)
REPLICATED = _need(
    "two values a level",
    lambda fit: fit.design.cell_sizes.min() > 1,
    "needs two values of each endpoint at every level",
)
TREND = _need(
    "`trend`",
    lambda fit: any(factor.shape == "trend" for factor in fit.design.factors[:1]),
    "tests a monotone trend, not an umbrella",
)
UNALIGNED = _need(
    "no alignment",
    lambda fit: not fit.options.align,
    "uses the raw values, and align=True changes only ranks",
)
NO_COVARIATES = _need(
    "no covariates", lambda fit: not fit.design.covariates, "does not adjust for covariates"
)
UNPOOLED_STRATA = _need(
    "no alignment", lambda fit: not fit.options.align, "ranks inside strata, unlike align=True"
)
BLOCKS = _need(
    "blocks or subjects",
    lambda fit: fit.design.strata or fit.design.within,
    "ranks inside blocks or subjects, and there are none",
)
IN_UNITS = _need(
    "numbers",
    lambda fit: not lacks_differences(fit.design.endpoints).any(),
    "needs differences, which grades, times and values beyond a limit do not have",
)
ONE_WAY = (ONE_FACTOR, DEFAULT_FIT)
PLAIN_GROUPS = (NO_STRATA, *ONE_WAY, NO_SUBJECTS)  # first, or ONE_FACTOR would suggest strata


def _has_variance(fit: Fit, purpose: Purpose = "test") -> None:
    fit.estimator.check_covariance(purpose)


def _has_variance_in_cells(fit: Fit) -> None:
    if fit.choice.is_linear:
        raise DesignError("mv_test() needs two subjects at each level. Use ats().")
    _has_variance(fit)


_on_effects = partial(
    Method,
    references=get_args(Inference),
    check=_has_variance,
    on_effects=True,
    is_pooled=True,
    batch_rule=BatchRule(),
)
_estimate = partial(Method, references=UNSAMPLED, asks="how much")

ATS = _on_effects(
    "ats",
    "ANOVA-type test",
    terms.anova_tests,
    sources="Brunner et al., 1997; Brunner & Puri, 2001",
)
WALD = _on_effects("wald", "Wald-type test", terms.wald_tests, sources="Brunner & Puri, 2001")
HOMOGENEITY = Method(
    "homogeneity_test",
    "Homogeneity test",
    homogeneity_test,
    needs=(ONE_FACTOR, ORDINARY_RANKS),
    check=check_levels,
    batch_rule=BatchRule(one_way=True),
    sources="Hájek et al., 1999",
)
MULTIVARIATE = Method(
    "mv_test",
    "Multivariate rank tests",
    multivariate_tests,
    needs=PLAIN_GROUPS,
    check=_has_variance_in_cells,
    in_text="multivariate rank tests",
    sources="Bathke et al., 2008; Melese, 2021",
)
T_TEST = _estimate(
    "t_test",
    "t tests",
    t_tests,
    check=_has_variance,
    compares_effects=True,
    in_text="t tests",
    sources="Brunner & Puri, 2001",
)
POSTHOC = _estimate(
    "posthoc",
    "Post-hoc comparisons",
    posthoc_tests,
    check=partial(_has_variance, purpose="general"),
    compares_effects=True,
    is_pooled=True,
    sources="Konietschke et al., 2012",
)
PAIRWISE = _estimate(
    "pairwise",
    "Pairwise comparisons",
    pairwise_effects,
    needs=(UNPOOLED_STRATA,),
    needs_ranks=False,
    is_pooled=True,
    sources="Brunner & Munzel, 2000",
)
DIFFERENCES = _estimate(
    "differences",
    "Differences",
    differences,
    needs=(UNPOOLED_STRATA,),
    check=check_differences,
    is_pooled=True,
    sources="Jaeckel, 1972",
)
SHIFT = _estimate(
    "shift",
    "Shift between the levels",
    shift_intervals.shift,
    needs=ONE_WAY,
    check=shift_intervals.check_two_levels,
    wider="differences",
    sources="Hodges & Lehmann, 1963",
)
# No test, and so not among those that a refusal or the manual's table names.
EFFECT_SIZES = _estimate(
    "effect_sizes",
    "Effect sizes",
    effect_sizes,
    needs=(UNPOOLED_STRATA,),
    is_pooled=True,
)
MISALIGNMENT = _estimate(
    "misalignment",
    "Misalignment of the aligned strata",
    shift_intervals.misalignment,
    needs=(*ONE_WAY, NO_SUBJECTS),
    sources="Larock, 2023",
)
_OTHERS: list[Method] = [ATS, WALD, HOMOGENEITY, MULTIVARIATE, T_TEST, POSTHOC, PAIRWISE]
_OTHERS += [DIFFERENCES, SHIFT, MISALIGNMENT]

_CLASSICAL = (NO_COVARIATES, ORDINARY_RANKS, UNPOOLED_STRATA)
_named = partial(Named, function=named_tests, needs=_CLASSICAL)
_on_joint_ranks = partial(
    _named, estimand="difference of mean ranks", ranks_anew=False, takes=("groups", "blocks")
)
_on_rank_sums = partial(_named, statistics=rank_sums, estimand="Mann-Whitney effect")
_NAMED: list[Method] = [
    _on_joint_ranks(
        "dunn",
        "Dunn's test",
        statistics=partial(joint_ranks, spread="total"),
        in_text="Dunn's test",
        sources="Dunn, 1964",
    ),
    _on_joint_ranks(
        "conover",
        "Conover's test",
        statistics=partial(joint_ranks, spread="residual"),
        in_text="Conover's test",
        sources="Conover & Iman, 1979",
    ),
    _on_joint_ranks(
        "nemenyi",
        "Nemenyi's test",
        statistics=partial(joint_ranks, spread="untied"),
        family="tukey",
        adjustment=by_range,
        in_text="Nemenyi's test",
        sources="Nemenyi, 1963",
    ),
    _on_rank_sums(
        "steel",
        "Steel's test",
        family="dunnett",
        adjustment=against_control,
        in_text="Steel's test",
        sources="Steel, 1959",
    ),
    _on_rank_sums(
        "dscf",
        "Dwass-Steel-Critchlow-Fligner test",
        family="tukey",
        adjustment=by_range,
        sources="Critchlow & Fligner, 1991",
    ),
    _on_rank_sums(
        "mann-whitney",
        "Mann-Whitney tests",
        statistics=mann_whitney,
        in_text="Mann-Whitney tests",
        sources="Mann & Whitney, 1947",
    ),
    _named(
        "signed-rank",
        "Wilcoxon signed-rank tests",
        needs=(*_CLASSICAL, IN_UNITS),
        statistics=signed_ranks,
        estimand="Hodges-Lehmann shift",
        takes=("blocks",),
        takes_zeros=True,
        in_text="Wilcoxon signed-rank tests",
        sources="Wilcoxon, 1945",
    ),
]

_WITH_GAPS = BatchRule(one_way=True)
_on_pairs = partial(Directional, options=("conditional",), convolves=True)
# The default is the first whose `needs` and `default_if` are met.
_DIRECTIONAL: list[Method] = [
    Directional(
        "bathke",
        "Bathke's rank test",
        studentised.bathke,
        use="dose-response with unequal spread or missing endpoints",
        needs=(*PLAIN_GROUPS, REPLICATED),
        default_if=(TREND,),
        estimates_variance=True,
        batch_rule=_WITH_GAPS,
        sum_symbol="M_v",
        in_text="Bathke's rank test",
        sources="Bathke, 2009; Melese, 2021",
    ),
    Directional(
        "linear-rank",
        "Terpstra's linear rank test",
        linear.linear_rank,
        use="strata, umbrellas, other rank scores, exact tests",
        needs=ONE_WAY,
        default_if=(NO_SUBJECTS,),
        options=("rank_scores", "strata_order", "conditional"),
        convolves=True,
        batch_rule=_WITH_GAPS,
        in_text="Terpstra's linear rank test",
        sources="Hettmansperger & Norton, 1987; Terpstra, 1982",
    ),
    Directional(
        "pattern",
        "Brunner-Puri pattern test",
        studentised.pattern,
        use="further factors, subjects, covariates or changed fit options",
        default_if=(),
        references=WILD,
        check=_has_variance,
        on_effects=True,
        is_pooled=True,
        options=("at",),
        batch_rule=BatchRule(),
        estimates_variance=True,
        symbol="t",
        sources="Brunner & Puri, 2001",
    ),
    _on_pairs(
        "jonckheere",
        "Jonckheere-Terpstra test",
        pair_signs,
        use="the classical trend test on pairs of values",
        needs=(*ONE_WAY, TREND),
        weighting="raw",
        batch_rule=_WITH_GAPS,
        sources="Jonckheere, 1954; Terpstra, 1952",
    ),
    _on_pairs(
        "kendall",
        "Kendall-distance test",
        pair_signs,
        use="an umbrella test on all pairs of values",
        needs=ONE_WAY,
        options=("strata_order", "conditional"),
        batch_rule=_WITH_GAPS,
        sources="Alvo, 2008",
    ),
    _on_pairs(
        "mack-wolfe",
        "Mack-Wolfe test",
        partial(pair_signs, across_peak=False),
        use="the classical umbrella test",
        needs=ONE_WAY,
        batch_rule=_WITH_GAPS,
        sources="Mack & Wolfe, 1981",
    ),
    _on_pairs(
        "tsai-koziol",
        "Tsai-Koziol test",
        partial(pair_signs, by_sizes=True),
        use="a trend test in which all pairs of levels count alike",
        needs=(*ONE_WAY, TREND),
        defaults={"combine": "quadratic"},
        sources="Tsai & Koziol, 1994",
    ),
    Directional(
        "obrien",
        "O'Brien's rank-sum test",
        studentised.obrien,
        use="a t test of each subject's sum of ranks",
        needs=PLAIN_GROUPS,
        weighting="raw",
        estimates_variance=True,
        symbol="t",
        in_text="O'Brien's rank-sum test",
        sources="O'Brien, 1984",
    ),
    Directional(
        "sim-johnson",
        "Sim-Johnson test",
        linear.sim_johnson,
        use="a parametric yardstick on the raw values",
        needs=(*ONE_WAY, TREND, UNALIGNED),
        weighting="inverse",
        on_raw_values=True,
        sum_symbol="L",
        sources="Sim & Johnson, 2004",
    ),
    Directional(
        "npc",
        "Nonparametric combination",
        NonparametricCombination,
        use="trends of unknown shape, by permutation",
        needs=(*ONE_WAY, TREND),
        references=("permutation", "exact", "auto"),
        options=("rank_scores", "partial", "combine_splits"),
        defaults={"partial": "rank", "combine": "liptak", "combine_splits": "iterated"},
        combinations=get_args(CombiningFunction),
        batch_rule=ALONE,
        symbol="T",
        in_text="the nonparametric combination",
        sources="Finos et al., 2007",
    ),
    Directional(
        "page",
        "Page's test",
        linear.linear_rank,
        use='`"linear-rank"` under its name in blocks',
        needs=(*ONE_WAY, TREND, BLOCKS, UNPOOLED_STRATA),
        convolves=True,
        batch_rule=_WITH_GAPS,
        in_text="Page's test",
        sources="Page, 1963",
    ),
    Directional(
        "cuzick",
        "Cuzick's test",
        linear.linear_rank,
        use='`"linear-rank"` under its name for independent groups',
        needs=(*PLAIN_GROUPS, TREND),
        convolves=True,
        batch_rule=_WITH_GAPS,
        in_text="Cuzick's test",
        sources="Cuzick, 1985",
    ),
]
METHODS = {method.name: method for method in _OTHERS + _NAMED + _DIRECTIONAL}

# For editors and type checkers, which cannot read the table.
DirectionalName: TypeAlias = (
    Literal["bathke", "linear-rank", "pattern", "jonckheere", "kendall", "mack-wolfe"]
    | Literal["tsai-koziol", "obrien", "sim-johnson", "npc", "page", "cuzick"]
)
PosthocName: TypeAlias = Literal[
    "dunn", "conover", "nemenyi", "steel", "dscf", "mann-whitney", "signed-rank"
]


def directional_methods() -> dict[str, Directional]:
    return {name: method for name, method in METHODS.items() if isinstance(method, Directional)}


def named_methods() -> dict[str, Named]:
    return {name: method for name, method in METHODS.items() if isinstance(method, Named)}
