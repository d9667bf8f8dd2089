"""The fitted model's tests and output: signatures and docstrings. The work is done below."""

from collections.abc import Hashable, Mapping
from typing import Any, Literal, TypeVar

import numpy as np
from statsmodels.iolib.summary import Summary

from . import options as opt
from .analysis import closed_tests
from .analysis.running import admit_named, named_method, reviewed, run, run_checked, run_family
from .analysis.shift_pvalues import ShiftTest
from .analysis.sizes import effect_sizes_of, sizes_beside
from .analysis.summary import screen_of_terms, shown_terms, summary_parts
from .analysis.trend_tests import trend_family
from .design.contrasts import find_factors
from .design.structure import Term
from .errors import DesignError, in_prose
from .fitted import FittedModel
from .inference import methods
from .inference.comparisons.comparing import ComparisonOptions
from .inference.endpoints.screening import Family
from .inference.intervals.curves import curves_of
from .inference.methods import DirectionalName, PosthocName
from .inference.omnibus.term_statistics import TermOptions
from .inference.options import DEFAULT_RESAMPLES
from .inference.outcomes import Outcome
from .inference.trend.interface import TrendOptions
from .report.plots import many_endpoints
from .report.plots.drawing.canvas import Panels
from .report.plots.levels.arrangement import along_factor
from .report.plots.levels.curves import curve_plot, curve_to_plot
from .report.plots.levels.effects import EffectPlot, Extras
from .report.plots.levels.grades import grades_plot
from .report.results import tests as classes
from .report.results.comparisons import (
    LevelDifferences,
    LevelResult,
    NamedTests,
    PairwiseEffects,
    PosthocTests,
)
from .report.results.effect_sizes import EffectSizeTable, LazySizes
from .report.results.methods_paragraph import MethodsParagraph
from .report.results.plot_marks import brackets_of, letters_of, term_of_marks
from .report.results.shift import ShiftEstimate
from .report.results.summary import summary_of

_Result = TypeVar("_Result", bound=classes.Result | ShiftEstimate | EffectSizeTable)
_Tests = TypeVar("_Tests", bound=classes.Result)


def _warned(result: _Result) -> _Result:
    result._log.warn()
    return result


def _with_sizes(result: _Tests, tested: Outcome, alpha: float) -> _Tests:
    result._sizes = LazySizes(sizes_beside(tested, alpha))
    return result


def _refuse(is_given: dict[str, bool], why: str, other_way: str = "") -> None:
    if names := [f"{name}=" for name, given in is_given.items() if given]:
        raise DesignError(f"{why[0].upper()}{why[1:]}. Leave out {in_prose(names)}{other_way}.")


class RankResults(FittedModel):
    """A fitted rank model, from :meth:`RankModel.fit`.

    Cells are ordered by the factors as the formula names them, the last changing fastest. Several
    endpoints form an outer index level.

    Every test and interval takes ``inference``, by default that of :meth:`RankModel.fit`. It is
    ``"asymptotic"``, ``"auto"`` or, where valid, ``"permutation"``, ``"exact"`` or ``"wild"``.
    ``n_resamples`` counts the random draws, ``rng`` is a seed or a ``Generator``, and ``n_jobs`` is
    the number of joblib workers, which never changes a result. ``"auto"`` has a seed of its own.

    Attributes
    ----------
    model : RankModel
    nobs, n_subjects : int
        The rows and the subjects that are used.
    """

    def wald(
        self,
        term: opt.Factors = None,
        *,
        contrast: opt.Contrast | None = None,
        by: opt.Factors = None,
        by_endpoint: bool = False,
        adjust: str | None = None,
        alpha: float = 0.05,
        use_f: bool = False,
        inference: opt.Inference | None = None,
        n_resamples: int = DEFAULT_RESAMPLES,
        rng: opt.Seed = None,
        n_jobs: int | None = 1,
    ) -> classes.TermTests:
        """Wald-type tests: ``statistic, df, pvalue`` for each term.

        In small samples the chi-square approximation rejects too often; prefer :meth:`ats` or
        resampling there. The options that are not listed here are those of :meth:`ats`.

        Parameters
        ----------
        use_f : bool
            Refer to an F distribution, with the columns of :meth:`ats`. For ``cov_type="pooled"``,
            for one group of repeated measures and for the linear model.

        Returns
        -------
        TermTests
            Its ``table`` has a row for each term or contrast.

        See Also
        --------
        ats : The test to prefer in small samples.
        wald_test, wald_test_terms : The same, in statsmodels' classes.

        Notes
        -----
        With the effects p, their covariance V and the projection T on the hypothesis, the statistic
        is ``p'T (TVT)^+ Tp``. It is referred to a chi-square distribution with the rank of TVT.

        In the linear model, with ``q = df`` and ``d = df_denom``, the statistic times
        ``d / (q (d + q - 1))`` is referred to F(q, d): the HTZ test of R's clubSandwich.

        References
        ----------
        Brunner and Puri (2001), sections 1 and 2; Tipton and Pustejovsky (2015).

        Examples
        --------
        >>> import nparfactorial as npf
        >>> data = npf.datasets.load("fertility")
        >>> res = npf.rank_model("corpora_lutea ~ treatment * year", data).fit()
        >>> res.wald("treatment").report()
        'Wald-type test: treatment, chi2(2) = 6.909, p = 0.0316.'
        """
        options = TermOptions(term, contrast, by, use_f=use_f)
        family = Family(by_endpoint, adjust)
        inference_options = self._inference_options(inference, n_resamples, rng, n_jobs)
        tested = run_family(methods.WALD, self._fit, options, family, inference_options, alpha)
        return _warned(_with_sizes(classes.TermTests(tested, alpha), tested, alpha))

    def ats(
        self,
        term: opt.Factors = None,
        *,
        contrast: opt.Contrast | None = None,
        by: opt.Factors = None,
        by_endpoint: bool = False,
        adjust: str | None = None,
        alpha: float = 0.05,
        df_denom: opt.Denominator = "auto",
        inference: opt.Inference | None = None,
        n_resamples: int = DEFAULT_RESAMPLES,
        rng: opt.Seed = None,
        n_jobs: int | None = 1,
    ) -> classes.TermTests:
        """ANOVA-type tests: ``statistic, df_num, df_denom, pvalue`` for each term.

        Parameters
        ----------
        term : str, optional
            One term of the formula, or a covariate. By default, all terms.
        contrast : str, array, Series, DataFrame or dict, optional
            Rows that sum to zero, over the levels of ``term`` or else over the cells; or any rows
            over the linear model's coefficients. They are tested together. Levels that a labelled
            contrast leaves out count 0. As text:
            ``"high - low = 0"``, ``"dose[10] = dose[0], dose[20] = dose[0]"``, or for cells
            ``"B:8 - B:0 = A:8 - A:0"``.
        by : str or list of str, optional
            Repeat the test inside each level of these factors, keeping the overall ranks.
        by_endpoint : bool
            Test each endpoint by itself, with all its values, and not all jointly. They can be
            any number. One that cannot be tested gets NaN.
        adjust : str, optional
            ``"fdr_bh"``, ``"holm"`` or another name of statsmodels' ``multipletests``. It adds
            ``pvalue_adj``, over all rows of the table that have a p-value; for a family of one
            term, pass ``term`` too.
        alpha : float
            The level at which findings are counted and warnings are judged, and for which the
            two-stage adjustments are made.
        df_denom : {"auto", "finite", "inf"}
            ``"auto"`` is finite for one endpoint and a term without a repeated factor.
            ``"finite"`` is what SAS's ``ANOVAF`` prints.

        Returns
        -------
        TermTests
            Its ``table`` has a row for each term or contrast.

        See Also
        --------
        wald : The Wald-type test, for large samples.
        posthoc, pairwise : Which levels differ.

        Notes
        -----
        With the effects p, their covariance V and the projection T on the hypothesis, the statistic
        is ``p'Tp / tr(TV)``. It is referred to an F distribution with ``tr(TV)^2 / tr(TVTV)``
        degrees of freedom in the numerator, which is Box's approximation.

        In the linear model the statistic is that of least squares on the ranks, with a variance
        that allows for unequal spread. Both degrees of freedom have a correction for small samples.
        A term that is confounded with others has NaN, and a note names them.

        References
        ----------
        Brunner, Dette and Munk (1997); Brunner and Puri (2001), sections 1 and 2.

        Examples
        --------
        >>> import nparfactorial as npf
        >>> roof = npf.datasets.load("roof")
        >>> res = npf.rank_model("vitality ~ area * year", roof, subject="tree").fit()
        >>> res.ats().table["statistic"].round(2).to_dict()
        {'area': 2.35, 'year': 21.39, 'area:year': 3.11}
        """
        options = TermOptions(term, contrast, by, df_denom=df_denom)
        family = Family(by_endpoint, adjust)
        inference_options = self._inference_options(inference, n_resamples, rng, n_jobs)
        tested = run_family(methods.ATS, self._fit, options, family, inference_options, alpha)
        return _warned(_with_sizes(classes.TermTests(tested, alpha), tested, alpha))

    def homogeneity_test(
        self,
        *,
        rank_scores: opt.RankScores = "wilcoxon",
        by_endpoint: bool = False,
        adjust: str | None = None,
        alpha: float = 0.05,
        inference: opt.Inference | None = None,
        n_resamples: int = DEFAULT_RESAMPLES,
        rng: opt.Seed = None,
        n_jobs: int | None = 1,
    ) -> classes.HomogeneityTest | classes.EndpointTests:
        """The classical test of one factor: Kruskal-Wallis, Wilcoxon, van Elteren or Friedman.

        Parameters
        ----------
        rank_scores : {"wilcoxon", "normal", "savage", "median"}
        by_endpoint, adjust, alpha
            As in :meth:`ats`.

        Returns
        -------
        HomogeneityTest
            With ``by_endpoint=True``, ``EndpointTests``.

        Notes
        -----
        Rank scores are centred inside each stratum or subject, and summed for each level. With
        these sums S and their covariance C under permutation, the statistic is ``S' C^+ S``. It is
        referred to a chi-square distribution with the rank of C, which allows for ties and empty
        cells.

        References
        ----------
        Kruskal and Wallis (1952); Friedman (1937); van Elteren (1960); Terpstra (1982).

        Examples
        --------
        >>> import nparfactorial as npf
        >>> res = npf.rank_model("vitality ~ year | tree", npf.datasets.load("roof")).fit()
        >>> res.homogeneity_test().report()
        'Friedman test: chi2(3) = 52.646, p = 2.2e-11.'
        """
        inference_options = self._inference_options(inference, n_resamples, rng, n_jobs)
        family = Family(by_endpoint, adjust)
        tested = run_family(
            methods.HOMOGENEITY, self._fit, rank_scores, family, inference_options, alpha
        )
        return _warned(_with_sizes(classes.of_homogeneity(tested, alpha), tested, alpha))

    def mv_test(
        self,
        *,
        inference: opt.Inference | None = None,
        n_resamples: int = DEFAULT_RESAMPLES,
        rng: opt.Seed = None,
        n_jobs: int | None = 1,
    ) -> classes.MultivariateTests:
        """The ANOVA-type, Lawley-Hotelling, Pillai and Wilks tests of one factor, on ranks.

        Returns
        -------
        MultivariateTests
            Its ``table`` has a row for each criterion.

        Notes
        -----
        Each endpoint is ranked by itself. The criteria compare the ranks' sums of squares and
        products between the levels with those inside them, as in a MANOVA, and each has an F
        approximation.

        References
        ----------
        Bathke, Harrar and Madden (2008); Melese (2021), chapter 2.

        Examples
        --------
        >>> import nparfactorial as npf
        >>> res = npf.rank_model("CGI + PGI ~ treatment", npf.datasets.load("panic")).fit()
        >>> list(res.mv_test().table.index)
        ['anova', 'lawley-hotelling', 'pillai', 'wilks']
        """
        inference_options = self._inference_options(inference, n_resamples, rng, n_jobs)
        return _warned(
            classes.MultivariateTests(
                run_checked(methods.MULTIVARIATE, self._fit, None, inference_options)
            )
        )

    def trend_test(
        self,
        method: DirectionalName | None = None,
        *,
        alternative: opt.Direction = "increasing",
        combine: opt.Combine | opt.CombiningFunction | None = None,
        term: str | None = None,
        at: Mapping[str, Hashable] | None = None,
        by: opt.Factors = None,
        rank_scores: opt.RankScores | None = None,
        strata_order: opt.StrataOrder | None = None,
        conditional: bool = True,
        partial: opt.PartialTest | None = None,
        combine_splits: opt.CombiningFunction | None = None,
        by_endpoint: bool = False,
        adjust: str | None = None,
        alpha: float = 0.05,
        inference: opt.Inference | None = None,
        n_resamples: int = DEFAULT_RESAMPLES,
        rng: opt.Seed = None,
        n_jobs: int | None = 1,
    ) -> classes.TrendTest | classes.EndpointTests:
        """Test the formula's ``trend()`` or ``umbrella()``, for all endpoints together.

        Parameters
        ----------
        method : str, optional
            ``"bathke"``, ``"linear-rank"``, ``"pattern"``, ``"jonckheere"``, ``"kendall"``,
            ``"mack-wolfe"``, ``"tsai-koziol"``, ``"obrien"``, ``"sim-johnson"`` or ``"npc"``.
            ``"page"`` and ``"cuzick"`` are ``"linear-rank"`` with and without blocks.
            The default is ``"pattern"`` with further factors, subjects, covariates or changed fit
            options; else ``"linear-rank"`` with strata, an umbrella or a level with one value;
            else ``"bathke"``.
        alternative : {"increasing", "decreasing", "two-sided"}
            For an umbrella, ``"decreasing"`` is a valley.
        combine : {"sum", "max", "quadratic", "chibar"}, optional
            How endpoints are joined. The default is ``"sum"``, and for ``"tsai-koziol"`` the
            two-sided ``"quadratic"``. ``"npc"`` takes ``"liptak"`` (its default), ``"fisher"``,
            ``"tippett"`` or ``"iterated"``.
        term : str, optional
            The ordered factor, if the formula has several.
        at : dict, optional
            Levels of other factors at which to test, for ``"pattern"``.
        by : str or list of str, optional
            Test at each level of these factors, such as in each arm, keeping the overall ranks.
        rank_scores : {"wilcoxon", "normal", "savage", "median"}, optional
            For ``"linear-rank"`` and ``"npc"``.
        strata_order : list or "adaptive", optional
            The aligned strata from lowest to highest, for Larock's partial extremal sets.
        conditional : bool
            False takes the moments of aligned strata as if there were one, as Larock does.
        partial : {"rank", "mean", "ks"}, optional
            The two-sample statistic of ``"npc"``.
        combine_splits : str, optional
            How ``"npc"`` joins the cuts of the levels; by default ``"iterated"``.
        by_endpoint, adjust, alpha
            As in :meth:`ats`. With ``by_endpoint=True`` there is no joint test.
        inference : str, optional
            For ``"npc"``, which has no approximation, ``"permutation"`` stands in for it.

        Returns
        -------
        TrendTest
            With ``by_endpoint=True`` or ``by``, ``EndpointTests``, with a row for each test.

        See Also
        --------
        closed_test : Which endpoints or doses show the trend.

        Notes
        -----
        Each method but ``"npc"`` gives a statistic for each endpoint, and their covariance.
        ``combine="sum"`` divides the endpoints' sum by its standard deviation. An unknown peak
        takes the largest statistic over the levels, and the p-value allows for that search. The
        manual's page "Methods" defines each statistic.

        References
        ----------
        Terpstra (1982); Brunner and Puri (2001); Finos, Salmaso and Solari (2007); Melese (2021);
        Larock (2023).

        Examples
        --------
        >>> import nparfactorial as npf
        >>> rats = npf.datasets.load("rat_enzymes")
        >>> res = npf.rank_model("SDH + SGOT + decreasing(SGPT) ~ trend(dose)", rats).fit()
        >>> test = res.trend_test()
        >>> test.method, round(test.statistic, 3), round(test.pvalue, 4)
        ('bathke', 3.354, 0.0004)
        """
        options = TrendOptions.among(locals())
        inference_options = self._inference_options(inference, n_resamples, rng, n_jobs)
        tested = trend_family(
            self._fit, options, Family(by_endpoint, adjust), inference_options, alpha, by
        )
        return _warned(classes.of_trend(tested, alpha))

    def closed_test(
        self,
        method: DirectionalName | Literal["ats"] | None = None,
        *,
        alpha: float = 0.05,
        over: opt.Over = "endpoints",
        by_endpoint: bool = False,
        alternative: opt.Direction = "increasing",
        combine: opt.Combine | opt.CombiningFunction | None = None,
        term: opt.Factors = None,
        at: Mapping[str, Hashable] | None = None,
        rank_scores: opt.RankScores | None = None,
        strata_order: opt.StrataOrder | None = None,
        conditional: bool = True,
        partial: opt.PartialTest | None = None,
        combine_splits: opt.CombiningFunction | None = None,
        df_denom: opt.Denominator = "auto",
        inference: opt.Inference | None = None,
        n_resamples: int = DEFAULT_RESAMPLES,
        rng: opt.Seed = None,
        n_jobs: int | None = 1,
    ) -> classes.ClosedTest:
        """Find the endpoints or doses with an effect, at a family-wise error rate of ``alpha``.

        Options that are not listed here are those of :meth:`trend_test`.

        Parameters
        ----------
        method : str, optional
            A method of :meth:`trend_test`, or ``"ats"``, the default without an ordered factor.
        over : {"endpoints", "levels"}
            Test every subset of the endpoints, or step down through the levels of a trend to the
            minimum effective dose.
        by_endpoint : bool
            With ``over="levels"``, step down for each endpoint by itself, each at the level
            ``alpha``. Otherwise the endpoints are tested together, and opposed ones can cancel.
        combine : str, optional
            ``"max"`` and ``"tippett"`` step down. With resampling, ``"max"`` is the procedure of
            Westfall and Young, and serves any number of endpoints, with ``"ats"`` too.
        term, df_denom : str, optional
            For ``"ats"``, as in :meth:`ats`.

        Returns
        -------
        ClosedTest
            Its ``table`` has ``statistic, pvalue, pvalue_adj, reject`` for each endpoint or dose.

        Notes
        -----
        An endpoint's adjusted p-value is the largest of all sets of endpoints that hold it. Over
        the levels, the highest dose is dropped and the rest are ranked again, until a test is not
        significant.

        References
        ----------
        Marcus, Peritz and Gabriel (1976); Melese (2021), chapter 4; Westfall and Young (1993).

        Examples
        --------
        >>> import nparfactorial as npf
        >>> rats = npf.datasets.load("rat_enzymes")
        >>> res = npf.rank_model("SDH + SGOT + decreasing(SGPT) ~ trend(dose)", rats).fit()
        >>> res.closed_test().table["pvalue_adj"].round(4).to_dict()
        {'SDH': 0.0152, 'SGOT': 0.0868, 'SGPT': 0.0012}
        """
        opt.check_alpha(alpha)
        options = TrendOptions.among(locals())
        inference_options = self._inference_options(inference, n_resamples, rng, n_jobs)
        closed = reviewed(
            lambda fit, by: closed_tests.closed_test(fit, options, by, over, df_denom, by_endpoint),
            self._fit,
            inference_options,
            alpha,
        )
        return _warned(classes.ClosedTest(closed, alpha))

    def posthoc(
        self,
        term: opt.Factors,
        contrasts: opt.Family | opt.Contrast | None = None,
        *,
        method: PosthocName | None = None,
        adjust: str | None = None,
        zeros: opt.Zeros | None = None,
        control: Hashable = None,
        by: opt.Factors = None,
        alternative: opt.Side = "two-sided",
        alpha: float = 0.05,
        inference: opt.Inference | None = None,
        n_resamples: int = DEFAULT_RESAMPLES,
        rng: opt.Seed = None,
        n_jobs: int | None = 1,
    ) -> PosthocTests | NamedTests:
        """Differences of effects with simultaneous intervals, or a named post-hoc test.

        One family spans all levels of ``by`` and all endpoints.

        Parameters
        ----------
        term : str
            A factor, or ``"a:b"`` for an interaction's cells.
        contrasts : str or matrix, optional
            ``"tukey"`` (all pairs; the default, except for Steel's test), ``"dunnett"`` (each
            against the control), ``"sequen"`` (neighbours), ``"williams"`` (the top levels
            against the control), ``"changepoint"``, ``"grandmean"``, ``"poly"`` (the linear,
            quadratic and higher components), ``"interaction"`` (the differences of differences of
            ``"a:b"``), or rows over the term's levels as in :meth:`ats`.
        method : str, optional
            ``"dunn"``, ``"conover"`` or ``"nemenyi"``, which take their Friedman forms in blocks
            or over visits; ``"steel"``, ``"dscf"`` or ``"mann-whitney"`` for independent groups;
            ``"signed-rank"`` for pairs. They compare single levels, and give no intervals.
        adjust : str, optional
            With ``method``: ``"holm"`` (the default), ``"fdr_bh"``, another name of statsmodels'
            ``multipletests``, or ``"none"``. Nemenyi's, Steel's and the DSCF test carry their own
            adjustment, which covers one endpoint and one level of ``by``.
        zeros : {"drop", "pratt"}, optional
            For ``"signed-rank"``: leave out pairs without a difference before ranking, which is
            the default, or after it.
        control : label, optional
            For ``"dunnett"`` and ``"williams"``. By default the first of levels whose order
            was declared, else a word such as "placebo", else the lowest dose.
        by : str or list of str, optional
            Compare inside each level of these factors. A named test ranks each by itself.
        alternative : {"two-sided", "greater", "less"}
            Of the later level less the earlier. ``"increasing"`` and ``"decreasing"`` work too.
        inference : str, optional
            ``"exact"`` and ``"permutation"`` need a ``method``, and exchange each pair's values.

        Returns
        -------
        PosthocTests
            Its ``table`` has ``estimate, se, statistic, lower, upper, pvalue`` for each contrast.
            With ``method``, ``NamedTests``: ``estimate, statistic, pvalue_raw, pvalue``.

        See Also
        --------
        pairwise : Comparisons that no third level can move.

        Notes
        -----
        Without ``method``, each contrast of the effects is transformed by artanh and divided by its
        standard error, which assumes no hypothesis. It is referred to the maximum of a multivariate
        t distribution, with the smallest degrees of freedom of the family. With few data,
        ``"auto"`` lets the levels share their variance instead, unless the hypothesis is ``"H0p"``.

        The linear model compares its marginal effects, without the transformation. A difference
        that needs an empty cell, or is confounded with another term, is NaN.

        References
        ----------
        Konietschke, Hothorn and Brunner (2012); Dunn (1964); Conover and Iman (1979); Nemenyi
        (1963); Steel (1959); Critchlow and Fligner (1991).

        Examples
        --------
        >>> import nparfactorial as npf
        >>> res = npf.rank_model("CGI ~ treatment", npf.datasets.load("panic")).fit()
        >>> list(res.posthoc("treatment", "dunnett", control="placebo").table.index)
        ['clomipramine - placebo', 'exercise - placebo']
        >>> res.posthoc("treatment", method="dunn", adjust="fdr_bh").letters.to_dict()
        {'clomipramine': 'a', 'exercise': 'b', 'placebo': 'b'}
        """
        named = named_method(method, contrasts, zeros)
        family = ((named and named.family) or "tukey") if contrasts is None else contrasts
        options = ComparisonOptions(
            term, family, control, by, alternative, alpha, adjust, zeros=zeros
        )
        inference_options = self._inference_options(inference, n_resamples, rng, n_jobs)
        if named is None:
            return _warned(
                PosthocTests(
                    run_checked(methods.POSTHOC, self._fit, options, inference_options, alpha)
                )
            )
        admit_named(named, self._fit, options)
        return _warned(NamedTests(run_checked(named, self._fit, options, inference_options, alpha)))

    def pairwise(
        self,
        term: opt.Factors,
        contrasts: Literal["tukey", "dunnett", "sequen"] | opt.Contrast = "tukey",
        *,
        control: Hashable = None,
        by: opt.Factors = None,
        measure: opt.Measure = "effect",
        ci: opt.PairInterval = "logit",
        adjust: str = "max-t",
        null: opt.Margins = None,
        alternative: opt.Side = "two-sided",
        alpha: float = 0.05,
        inference: opt.FitInference | None = None,
    ) -> PairwiseEffects:
        """Each pair of levels by itself: how often a subject of one beats a subject of the other.

        No third level moves a comparison, and no equal spread is assumed. Subjects are paired
        inside the strata and the levels of all other factors. ``term``, ``contrasts``,
        ``control``, ``by`` and ``alternative`` are as in :meth:`posthoc`.

        Parameters
        ----------
        measure : {"effect", "win-odds", "net-benefit", "win-ratio"}
            In the row "b - a", with W, L and T the shares of pairs that b wins, loses and ties:
            the Mann-Whitney effect W + T/2, its odds, W - L, or W/L.
        ci : {"logit", "normal"}
            The scale of the tests and intervals. Where ``"auto"`` leaves the approximation, it
            changes no p-value, and for a permuted pair only the interval of tied values.
        adjust : str
            ``"max-t"``, ``"bonferroni"`` and ``"sidak"`` give simultaneous intervals. ``"holm"``,
            ``"fdr_bh"`` and the other names of statsmodels' ``multipletests`` adjust only the
            p-values, and ``"none"`` nothing.
        null : float or pair of floats, optional
            The value to test against, on the scale of ``measure``, as in :meth:`differences`. For
            equivalence, ``"max-t"`` becomes ``"bonferroni"``.

        Returns
        -------
        PairwiseEffects
            Its ``table`` has ``estimate, se, statistic, lower, upper, pvalue_raw, pvalue`` for each
            pair.

        See Also
        --------
        differences : The same comparisons in the endpoint's units.

        Notes
        -----
        A stratum with n and m subjects of the two levels has a weight in proportion to
        ``nm / (n + m + 1)``. The variance comes from each subject's shares of pairs won and lost.
        For two independent groups it is Brunner and Munzel's. With few independent subjects,
        ``"auto"`` takes a studentised permutation test of each pair, and its interval.

        References
        ----------
        Brunner and Munzel (2000); Kawaguchi, Koch and Wang (2011); Pocock et al. (2012).

        Examples
        --------
        >>> import nparfactorial as npf
        >>> res = npf.rank_model("CGI ~ treatment", npf.datasets.load("panic")).fit()
        >>> pairs = res.pairwise("treatment", "dunnett", control="placebo")
        >>> pairs.table["estimate"].round(3).to_dict()
        {'clomipramine - placebo': 0.093, 'exercise - placebo': 0.287}
        """
        options = ComparisonOptions(
            term, contrasts, control, by, alternative, alpha, adjust, measure, ci, null
        )
        compared = run_checked(
            methods.PAIRWISE, self._fit, options, self._inference_options(inference), alpha
        )
        return _warned(PairwiseEffects(compared))

    def differences(
        self,
        term: opt.Factors,
        contrasts: opt.Family | opt.Contrast = "tukey",
        *,
        control: Hashable = None,
        by: opt.Factors = None,
        ratio: bool = False,
        null: opt.Margins = None,
        alternative: opt.Side = "two-sided",
        alpha: float = 0.05,
        inference: opt.FitInference | None = None,
    ) -> LevelDifferences:
        """Differences between levels in the endpoint's units, adjusted for the formula's terms.

        It is the Hodges-Lehmann estimate, carried to any design. ``term``, ``contrasts``,
        ``control`` and ``alternative`` are as in :meth:`posthoc`. One family spans all levels of
        ``by`` and all endpoints.

        Parameters
        ----------
        by : str or list of str, optional
            Compare inside each level of these factors, such as at each visit. Each is fitted by
            itself, since they can differ in spread.
        ratio : bool
            Work on the logarithms, and give ratios. The row "b - a" is then b over a.
        null : float or pair of floats, optional
            The value to test against. With a one-sided ``alternative`` that is a test of
            non-inferiority. A pair ``(lower, upper)`` tests equivalence by two one-sided tests, and
            the intervals then have the confidence ``1 - 2 alpha``.
        inference : str, optional
            It changes nothing, since this method always allows for small samples.

        Returns
        -------
        LevelDifferences
            Its ``table`` has ``estimate, lower, upper, pvalue`` for each comparison.

        Raises
        ------
        DesignError
            For grades without units, a binary endpoint, or values such as "<0.5" on which the
            answer depends.

        See Also
        --------
        pairwise : Comparisons that need only the order of the values.

        Notes
        -----
        The model is ``y = X beta + error``, with the formula's terms, and covariates by their
        values. Its coefficients minimise the sum of ``|e_i - e_j|`` over all pairs of residuals in
        a stratum. An interval holds the values of a contrast that a rank test of the residuals does
        not reject, which is the linear model's t test. A shift presumes that the levels have
        distributions of one shape.

        References
        ----------
        Hodges and Lehmann (1963); Jaeckel (1972); Schuirmann (1987).

        Examples
        --------
        >>> import nparfactorial as npf
        >>> res = npf.rank_model("SDH ~ dose", npf.datasets.load("rat_enzymes")).fit()
        >>> res.differences("dose", "dunnett").table["estimate"].round(1).to_dict()
        {'1500 - 0': 0.0, '5000 - 0': 0.5, '15000 - 0': 4.0}
        """
        options = ComparisonOptions(
            term, contrasts, control, by, alternative, alpha, null=null, ratio=ratio
        )
        compared = run(methods.DIFFERENCES, self._fit, options, self._inference_options(inference))
        return _warned(LevelDifferences(compared))

    def effect_sizes(self, *, alpha: float = 0.05) -> EffectSizeTable:
        """The customary effect size of each term, with an interval.

        One factor between subjects gets epsilon squared, and one that is repeated or in complete
        blocks Kendall's W. Any other term gets the partial eta squared of the ranks. Each endpoint
        is taken by itself.

        Returns
        -------
        EffectSizeTable
            Its ``table`` has ``measure, estimate, lower, upper`` for each term.

        See Also
        --------
        pairwise, differences : How much two levels differ, which is easier to read.

        Notes
        -----
        Epsilon squared is ``H / (N - 1)``, with Kruskal and Wallis's H. W is Friedman's statistic
        over ``n (k - 1)``. The partial eta squared is ``qF / (qF + f0)``, with the F of the ranks'
        linear model, and its q and f0 degrees of freedom. The intervals come from the
        noncentral F distribution, and are widened where a robust standard error reaches further,
        as it does for large effects on binary values.

        References
        ----------
        Kendall and Babington Smith (1939); Steiger (2004).

        Examples
        --------
        >>> import nparfactorial as npf
        >>> res = npf.rank_model("CGI ~ treatment", npf.datasets.load("panic")).fit()
        >>> res.effect_sizes().report(style="apa")
        'Effect sizes: treatment, ε² = .38, 95% CI [.14, .60].'
        """
        return _warned(EffectSizeTable(effect_sizes_of(self._fit, alpha)))

    def shift(
        self,
        method: opt.ShiftMethod = "van-elteren",
        *,
        inference: opt.FitInference | None = None,
        n_resamples: int = DEFAULT_RESAMPLES,
        rng: opt.Seed = None,
        n_jobs: int | None = 1,
    ) -> ShiftEstimate:
        """The shift from the first of two levels to the second, in the endpoint's units.

        Parameters
        ----------
        method : {"van-elteren", "rashid", "aligned"}
            The weighted median of differences inside strata, the weighted mean of the strata's
            medians, or the median of all differences after alignment. Without strata each is
            the Hodges-Lehmann estimate. For a repeated factor it is the median of the means of
            any two subjects' differences.

        Returns
        -------
        ShiftEstimate
            With ``estimate``, ``pvalue`` and ``conf_int()``.

        See Also
        --------
        differences : For more levels, further factors, covariates or clusters.

        Notes
        -----
        ``"van-elteren"`` gives each difference in a stratum of N values the weight ``1 / (N + 1)``.
        ``"rashid"`` gives a stratum with n and m values of the two levels the weight
        ``nm / (n + m)``.

        References
        ----------
        Hodges and Lehmann (1963); Larock (2023), section 5.2.

        Examples
        --------
        >>> import nparfactorial as npf
        >>> data = {"arm": list("aaabbb"), "y": [1, 2, 4, 4, 5, 9]}
        >>> npf.rank_model("y ~ arm", data).fit().shift().estimate
        3.0
        """
        inference_options = self._inference_options(inference, n_resamples, rng, n_jobs)
        shifts = run(methods.SHIFT, self._fit, method, inference_options)
        return _warned(ShiftEstimate(shifts, ShiftTest(shifts)))

    def misalignment(
        self,
        *,
        inference: opt.FitInference | None = None,
        n_resamples: int = DEFAULT_RESAMPLES,
        rng: opt.Seed = None,
        n_jobs: int | None = 1,
    ) -> ShiftEstimate:
        """The shift that alignment leaves between each pair of strata, inside the levels.

        It is not zero where strata hold the levels in different proportions.

        Returns
        -------
        ShiftEstimate
            With an estimate for each pair of strata, the later less the earlier.

        Notes
        -----
        It is a weighted median of the differences between two strata's aligned values of the same
        level. Least squares then makes the pairs add up, so that (c - b) + (b - a) = c - a.

        References
        ----------
        Larock (2023), section 5.3.

        Examples
        --------
        >>> import nparfactorial as npf
        >>> trial = npf.datasets.load("dose_trial")
        >>> res = npf.rank_model("endpoint1 ~ dose | stratum", trial).fit(align=True)
        >>> res.misalignment(n_resamples=999, rng=1).conf_int().shape
        (3, 2)
        """
        inference_options = self._inference_options(inference, n_resamples, rng, n_jobs)
        shifts = run(methods.MISALIGNMENT, self._fit, None, inference_options)
        return _warned(ShiftEstimate(shifts, ShiftTest(shifts)))

    def summary(self, alpha: float = 0.05, *, inference: opt.FitInference | None = None) -> Summary:
        """What was found in plain words, then the design, medians, effects, tests and notes.

        A part that cannot be computed says why. More than 36 endpoints are each tested by itself,
        at a false discovery rate of ``alpha``, and the strongest are shown. The statsmodels
        ``Summary`` has ``as_text``, ``as_html``, ``as_latex``, ``as_csv``, ``to_docx`` and
        ``to_excel``.

        Returns
        -------
        Summary
            It prints as text, and in a notebook as tables.

        See Also
        --------
        methods : The paragraph that describes these analyses.

        Notes
        -----
        The design decides which tests are shown. Warnings are printed beside their table, and not
        raised.

        Examples
        --------
        >>> import nparfactorial as npf
        >>> res = npf.rank_model("CGI + PGI ~ trend(treatment)", npf.datasets.load("panic")).fit()
        >>> "M_v = 4.010" in res.summary().as_text()
        True
        """
        opt.check_alpha(alpha)
        inference_options = self._inference_options(inference)
        inference_options.check("summary()", {"": opt.UNSAMPLED})
        fit = self._fit.under(inference_options.is_auto)
        parts = summary_parts(fit, alpha, inference_options)
        return summary_of(fit, parts, self._log, alpha, inference_options)

    def methods(self, *results: object) -> MethodsParagraph:
        """A paper's methods paragraph, with its references.

        It states the design, the handling of ties and missing values, each test with its
        reference distribution and adjustment, and the software.

        Parameters
        ----------
        *results
            What the paper reports, from this fit: results of tests, ``effects()``,
            ``describe()`` or a summary. By default, the summary.

        Returns
        -------
        MethodsParagraph
            With ``text`` and ``references``.

        Notes
        -----
        A result of other data or other fit options is refused, since the paragraph would misstate
        it.

        Examples
        --------
        >>> import nparfactorial as npf
        >>> panic = npf.datasets.load("panic")
        >>> res = npf.rank_model("CGI ~ treatment", panic).fit(inference="auto")
        >>> paragraph = res.methods(res.ats(), res.posthoc("treatment", method="dunn"))
        >>> "with Dunn's test (Dunn, 1964)" in paragraph.text
        True
        """
        return MethodsParagraph(self._fit, results or [self.summary()])

    def plot(
        self,
        term: opt.Factors = None,
        ax: "Panels | None" = None,
        *,
        kind: opt.PlotKind = "effects",
        alpha: float = 0.05,
        ci: opt.EffectInterval = "logit",
        raw: bool = False,
        letters: bool | LevelResult | None = False,
        brackets: LevelResult | None = None,
        stars: bool = False,
        spacing: opt.Spacing = "auto",
    ) -> Panels:
        """Plot :meth:`effects` as profiles over the repeated or ordered factor.

        ``term``, ``alpha`` and ``ci`` are as there. A term of the linear model that holds a number,
        such as ``"arm:day"``, is drawn as fitted lines with their bands. Lines join only ordered
        levels, and a third factor gets panels.

        Parameters
        ----------
        kind : {"effects", "grades"}
            ``"grades"`` stacks the shares of each grade in a bar for each level, as for Likert
            items. It takes none of the options below.
        raw : bool
            Show the values beside their effects. Each endpoint then has a pair of axes.
        letters : bool, or a result of posthoc or pairwise
            Mark the levels that do not differ with a common letter. True runs :meth:`posthoc`: of
            the profiles at each level of the horizontal axis, or of a single profile's levels.
        brackets : a result of posthoc, pairwise or differences, optional
            Draw its adjusted p-values over the pairs, on the panel of values if there is one. Of
            all pairs of five or more levels, only those that differ are drawn.
        stars : bool
            Give the brackets one, two or three stars for p up to 0.05, 0.01 and 0.001, or "ns".
        spacing : {"auto", "linear", "log", "equal"}
            ``"auto"`` puts times and doses at their true distances, on a logarithmic axis if they
            span too many powers of ten for a linear one. There, 0 stands one step to the left.

        Returns
        -------
        matplotlib Axes, or an array of them
            One for each endpoint. A third factor adds a last axis to the array, with its panels.
            ``ax`` takes the same; without that axis, all profiles share one panel.

        Notes
        -----
        More than 36 endpoints get two axes: every endpoint's effect against the p-value of
        :meth:`ats`, with ``alpha`` as the false discovery rate, and the strongest ones' effects.

        Examples
        --------
        >>> import nparfactorial as npf
        >>> res = npf.rank_model("SDH ~ trend(dose)", npf.datasets.load("rat_enzymes")).fit()
        >>> values, effects = res.plot(raw=True, letters=res.posthoc("dose", method="dunn"))
        >>> effects.get_xticks().tolist()
        [0.0, 1500.0, 5000.0, 15000.0]
        """
        opt.check_choice("kind", kind, opt.PlotKind)
        opt.check_flag("raw", raw)
        opt.check_flag("stars", stars)
        if stars and brackets is None:
            raise DesignError("stars= needs brackets=, the comparison whose p-values they show.")
        letters = None if letters is False else letters
        of_levels = {"raw": raw, "letters": letters is not None, "brackets": brackets is not None}
        of_levels |= {"spacing": spacing != "auto", "ci": ci != "logit"}
        if kind == "grades":
            _refuse(
                of_levels | {"alpha": alpha != 0.05}, "the plot of grades has only their shares"
            )
            return self._grades_plot(term, ax)
        if self._design.endpoints.are_many:
            why = "the plot of over 36 endpoints is an overview, without profiles or intervals"
            _refuse(of_levels, why, ", or fit the endpoints that you want to show")
            return self._overview_plot(term, alpha, ax)
        if letters is None and brackets is None and (curve := curve_to_plot(self._fit, term)):
            _refuse(of_levels, "this plot has fitted lines", ", or name a factor with term=")
            return self._curve_plot(curve, alpha, ax)
        shown, extras = self._marked(term, alpha, bool(raw), letters, brackets, bool(stars))
        design = self._design
        table = self.effects(design.factor_names(shown) if shown else None, alpha=alpha, ci=ci)
        plot = EffectPlot(self._fit, shown or design.all_factors, spacing, extras, ax)
        return plot.draw(table, alpha)

    def _shown_term(self, term: opt.Factors) -> Term | None:
        """None for the cells."""
        if term is None and self._design.factors:
            return shown_terms(self._fit)[0]
        return find_factors(self._design, term)

    def _marked(
        self, term: opt.Factors, alpha: float, raw: bool, letters: Any, brackets: Any, stars: bool
    ) -> tuple[Term | None, Extras]:
        """The term to plot, which a comparison may settle, and what is drawn over its levels."""
        design = self._design
        is_settled = brackets is not None or isinstance(letters, LevelResult)
        shown = None if term is None and is_settled else self._shown_term(term)
        if brackets is not None:
            shown = term_of_marks("brackets", brackets, self._fit, shown)
        if letters is True:
            plotted = shown or design.all_factors
            along = along_factor(design, plotted)
            compared, *held = [index for index in plotted if index != along] + [along]
            by = design.factor_names(tuple(held)) or None
            letters = self.posthoc(design.factors[compared].name, by=by, alpha=alpha)
        extras = Extras(raw)
        if letters is not None:
            shown = term_of_marks("letters", letters, self._fit, shown)
            extras = extras._replace(letters=letters_of(letters, design, shown))
        if shown and brackets is not None:
            marked = brackets_of(brackets, design, shown, stars)
            extras = extras._replace(brackets=marked, compared=brackets._compared)
        return shown, extras

    def _grades_plot(self, term: opt.Factors, ax: "Panels | None") -> "Panels":
        self._fit.check_ranked()
        return grades_plot(self._design, self._shown_term(term) or self._design.all_factors, ax)

    def _curve_plot(self, term: Term, alpha: float, ax: "Panels | None") -> "Panels":
        fit = self._fit
        each = (fit.of_endpoints(np.array([j]), "joint") for j in range(len(fit.codes)))
        curves = [curves_of(one, term, alpha, self._inference_options(None)) for one in each]
        self._warn(finding for of_endpoint in curves for finding in of_endpoint.findings)
        return curve_plot(fit, term, curves, alpha, ax)

    def _overview_plot(self, term: opt.Factors, alpha: float, ax: "Panels | None") -> "Panels":
        """Of many endpoints and one term, by default the formula's last."""
        opt.check_alpha(alpha)
        design = self._fit.design
        factors = design.terms[-1] if term is None and design.terms else find_factors(design, term)
        if term is None and (first := shown_terms(self._fit)[0]) in design.terms:
            factors = first or factors
        options = TermOptions(design.factor_names(factors))
        tested = screen_of_terms(self._fit, options, alpha, self._inference_options(None))
        return many_endpoints.overview(self._fit, factors, tested, alpha, ax)
