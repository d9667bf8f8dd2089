"""Power and sample size: signatures and docstrings. The work is done in planning/."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

import pandas as pd
import patsy
from numpy.typing import ArrayLike

from .options import Factors, PowerMethod, Seed, Side
from .planning import answers, arguments, search
from .planning.planned_tests import MannWhitney
from .report.results.population import AssumedPopulation
from .report.results.power import PowerAnalysis

_Shares: TypeAlias = Sequence[float] | Mapping[Any, float]


def sample_size(
    formula: str | None = None,
    population: Any = None,
    *,
    power: float = 0.8,
    test: str | None = None,
    term: Factors = None,
    alpha: float = 0.05,
    alternative: Side | None = None,
    allocation: _Shares | Literal["optimal"] | None = None,
    strata: _Shares | Literal["more"] | None = None,
    dropout: float | Sequence[float] | Mapping[Any, Any] = 0,
    method: PowerMethod | None = None,
    n_resamples: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = 1,
    **options: Any,
) -> PowerAnalysis:
    """The fewest subjects with which a test has the power.

    Parameters
    ----------
    formula : str
        The one that will analyse the study, as in :func:`rank_model`.
    population : table, or the result of :func:`assume`
        A pilot is read as :func:`rank_model` reads data.
    test : str, optional
        ``"ats"``, ``"wald"``, ``"homogeneity"``, ``"mann-whitney"``, ``"trend"``, or a method of
        ``trend_test`` such as ``"jonckheere"``. The default is ``"trend"`` for an ordered factor,
        and else ``"ats"``.
    term : str, optional
        The term to test, if the formula has several.
    alternative : {"increasing", "decreasing", "two-sided"}, optional
        By default increasing for a trend, and two-sided for the Mann-Whitney test. There
        ``"greater"`` and ``"less"`` are of the later level.
    allocation : list, dict or "optimal", optional
        The groups' relative sizes; by default equal, whatever the pilot's are. ``"optimal"`` finds
        the best for the Mann-Whitney test.
    strata : list, dict or "more", optional
        The strata's shares of each group; by default the population's. With ``"more"``, the study
        has more strata like the pilot's. That is the default for blocks and small sites.
    dropout : float, list or dict
        The share that is lost completely at random. With visits it is reached at the last, in
        even steps from the first; a list has the share lost by each. A dict has either by group.
    method : {"formula", "simulation"}, optional
        By default the formula, where there is one. A simulation runs the test itself.
    n_resamples : int, optional
        The simulated studies at each size; by default 2,000.
    rng : int or Generator, optional
        The seed of the simulation and of a pilot's bootstrap, which is otherwise fixed.
    n_jobs : int
        Workers for the simulation. They never change the result.
    **options
        Those of :func:`rank_model`, of ``fit`` and of the test, such as ``subject=``,
        ``inference="auto"`` or ``contrast=``. For the Mann-Whitney test, ``null_variance="pilot"``
        counts ties among the population's rows as they are, and not at the planned allocation.

        ``null=`` is a margin on the Mann-Whitney effect of two groups, as in ``pairwise``: with a
        one-sided ``alternative`` for non-inferiority, or as a pair for equivalence.

        Two samples need no formula and no population. Give ``effect=``, the chance that a value
        of the second exceeds one of the first, or a common ``odds_ratio=``. For a scale with
        ties, add its ``probabilities=``, averaged over both groups.

    Returns
    -------
    PowerAnalysis
        Its ``n`` has each group's size, and ``report()`` the paragraph for a protocol.

    Raises
    ------
    DesignError
        If the population has no such effect, or no study reaches the power.

    See Also
    --------
    power : The power at a given size.

    Notes
    -----
    A formula takes the population's effects and covariances at the planned sizes, and refers the
    test's statistic to a noncentral F, t or chi-square distribution, or to a normal one. Below ten
    subjects a group it is often too hopeful, and a warning advises simulation.

    References
    ----------
    Noether (1987); Whitehead (1993); Happ, Bathke and Brunner (2019).

    Examples
    --------
    >>> import nparfactorial as npf
    >>> npf.sample_size(effect=0.7).n.tolist()
    [33, 33]
    >>> roof = npf.datasets.load("roof")
    >>> npf.sample_size("vitality ~ area * year", roof, subject="tree", term="area:year").nobs
    60
    """
    given = arguments.Arguments.among(locals())
    planned = arguments.planned(given, patsy.EvalEnvironment.capture(1).namespace, method)
    arguments.check_target(power, alpha)
    study = arguments.allocated(given, planned.study, power)
    answer = answers.size_for(study, power, answers.Calculation(method, n_resamples, rng, n_jobs))
    is_closed = isinstance(study.test, MannWhitney) and not answer.runs
    total = search.unrounded(study, power) if is_closed else None
    result = PowerAnalysis(planned._replace(study=study), answer, False, total)
    result._log.warn()
    return result


def power(
    formula: str | None = None,
    population: Any = None,
    n: int | Sequence[int] | Mapping[Any, int] | None = None,
    *,
    test: str | None = None,
    term: Factors = None,
    alpha: float = 0.05,
    alternative: Side | None = None,
    allocation: _Shares | None = None,
    strata: _Shares | Literal["more"] | None = None,
    dropout: float | Sequence[float] | Mapping[Any, Any] = 0,
    method: PowerMethod | None = None,
    n_resamples: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = 1,
    **options: Any,
) -> PowerAnalysis:
    """The chance that a test rejects in a study of a given size.

    The other arguments are those of :func:`sample_size`.

    Parameters
    ----------
    n : int, list or dict
        The subjects enrolled in each group, over all strata; with ``allocation``, in the smallest.
        A list gives a curve. A dict, or a plan's ``n``, has the size of each group.

    Returns
    -------
    PowerAnalysis
        Its ``power`` is a number, or for a curve a Series.

    See Also
    --------
    sample_size : The size for a given power, and the methods.

    Notes
    -----
    A simulated study that gives no p-value counts as not significant.

    Examples
    --------
    >>> import nparfactorial as npf
    >>> from scipy.stats import norm
    >>> doses = npf.assume({0: norm(0), 10: norm(0.3), 20: norm(0.6)}, factors="dose")
    >>> npf.power("y ~ trend(dose)", doses, n=[20, 40]).power.round(2).to_dict()
    {20: 0.55, 40: 0.82}
    """
    given = arguments.Arguments.among(locals())
    planned = arguments.planned(given, patsy.EvalEnvironment.capture(1).namespace, method)
    study, sizes = arguments.sizes_of(n, given, arguments.allocated(given, planned.study, None))
    answer = answers.power_at(study, sizes, answers.Calculation(method, n_resamples, rng, n_jobs))
    is_curve = pd.api.types.is_list_like(n) and not isinstance(n, Mapping | pd.Series)
    result = PowerAnalysis(planned._replace(study=study), answer, is_curve)
    result._log.warn()
    return result


def assume(
    cells: Mapping[Any, Any], *, factors: Factors, within: Factors = None, corr: ArrayLike = 0
) -> AssumedPopulation:
    """A population for :func:`power` and :func:`sample_size`, from a distribution for each cell.

    Parameters
    ----------
    cells : dict
        A key is a level, or a tuple with a level of each factor; levels keep the order written.
        A value is a frozen SciPy distribution, or the probabilities of ordered categories from the
        lowest up. A Series, as from ``value_counts``, is sorted by its index.
        That endpoint is called ``y``. A dict of these, by name, gives several.
    factors : str or list of str
        The names of the keys' parts. A stratum is one of them.
    within : str or list of str, optional
        The repeated factors.
    corr : float or matrix
        The correlation between a subject's values, of visits and endpoints alike, on the scale of
        a normal copula. A matrix runs over the visits of the first endpoint, then of the next.

    Returns
    -------
    AssumedPopulation
        It prints its distributions.

    Notes
    -----
    Each group becomes 2,000 to 30,000 subjects: the distributions' quantiles, in the order of
    quasi-random points of the copula. They are the same on every run.

    Examples
    --------
    >>> import nparfactorial as npf
    >>> grades = {"control": [0.8, 0.15, 0.05], "treated": [0.6, 0.3, 0.1]}
    >>> npf.sample_size("y ~ arm", npf.assume(grades, factors="arm")).n.to_dict()
    {'control': 82, 'treated': 82}
    """
    return AssumedPopulation(cells, factors, within, corr)
