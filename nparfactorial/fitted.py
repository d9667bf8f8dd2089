"""The members of a fitted model that describe it, or that statsmodels' results have too."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import patsy
from statsmodels.stats.contrast import ContrastResults, MultiCompResult, WaldTestResults

from . import options as opt
from .analysis.running import run_checked
from .data.new_rows import read_new_rows
from .data.table import Origin
from .design import contrasts
from .design.new_rows import NewRows
from .design.nouns import nouns_of
from .errors import DesignError, Log, count_of
from .estimation.fit import Fit
from .estimation.parameters import Parameters, TermsWith
from .findings import Finding
from .inference.intervals import coefficients
from .inference.intervals.bias import bias
from .inference.intervals.effects import effect_table, ranks_of
from .inference.intervals.predicted import predicted
from .inference.methods import T_TEST, WALD
from .inference.omnibus.term_statistics import TermOptions
from .inference.options import DEFAULT_RESAMPLES, InferenceOptions
from .inference.outcomes import Outcome
from .numerics.arrays import Floats
from .report import tables
from .report.formats.render import as_text
from .report.prose.design_facts import design_section
from .report.prose.notes import word
from .report.results import statsmodels_forms as forms
from .report.results.description import effects_frame, raw_table


class FittedModel:
    def __init__(self, model: Any, fit: Fit, origin: Origin, log: Log, /) -> None:
        self.model = model
        self.nobs = fit.design.nobs
        self.n_subjects = fit.design.n_subjects
        self._fit = fit
        self._design = fit.design
        self._origin = origin
        self._log = log

    def __repr__(self) -> str:
        section = design_section(self._fit, self._inference_options(None))
        return f"{as_text([section])}\n\nsummary() shows the effects and tests."

    def _warn(self, findings: Iterable[Finding]) -> None:
        word(findings, nouns_of(self._design)).warn()

    def _told(self, described: tuple[Floats, list[Finding]]) -> Floats:
        self._warn(described[1])
        return described[0]

    def _inference_options(
        self, inference: opt.Inference | None, *sampling: Any
    ) -> InferenceOptions:
        return InferenceOptions(inference, *sampling, of_fit=self._fit.options.inference)

    @property
    def _serving(self) -> Fit:
        return self._fit.under(self._fit.options.inference == "auto")

    def _as_params(self, described: tuple[Floats, list[Finding]], name: str) -> pd.Series:
        return tables.labelled_series(self._fit.parameters.labels(), self._told(described), name)

    @property
    def params(self) -> pd.Series:
        """The cells' relative effects, or the linear model's coefficients as ``smf.ols`` has them.

        A coefficient that the data cannot tell from others is NaN.
        """
        name = "coef" if self._fit.parameters.are_coefficients else "effect"
        return self._as_params(coefficients.params_of(self._serving), name)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of ``params``."""
        errors = coefficients.standard_errors(self._serving, self._inference_options("asymptotic"))
        return self._as_params(errors, "se")

    @property
    def tvalues(self) -> pd.Series:
        """Of each effect against 0.5, or each coefficient against 0; as :meth:`conf_int` has it."""
        return self._tested("statistic")

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values of ``tvalues``, not adjusted. They do not compare cells."""
        return self._tested("pvalue")

    def _tested(self, name: str) -> pd.Series:
        options = self._inference_options(None)
        columns, findings = coefficients.param_columns(self._serving, 0.05, "logit", options)
        return self._as_params((columns[name], findings), name)

    def predict(self, data: Any = None) -> pd.Series | pd.DataFrame:
        """The relative effect that the model gives each row.

        Parameters
        ----------
        data : pandas or polars DataFrame, or dict of columns, optional
            With the variables after the ``~``, strata too. By default, the data of the fit.

        Returns
        -------
        Series or DataFrame
            On the data's index, as ``ranks`` is. A row is NaN if it lacks a variable, or if the
            model says nothing of its cell; and without ``data``, if the fit left it out.

        Notes
        -----
        A covariate's new value gets the rank that it would have among the data's. The linear model
        can give effects below 0 or above 1.

        Examples
        --------
        >>> import nparfactorial as npf
        >>> res = npf.rank_model("SDH ~ numeric(dose)", npf.datasets.load("rat_enzymes")).fit()
        >>> res.predict({"dose": [0, 10_000]}).round(2).tolist()
        [0.38, 0.61]
        """
        design = self._design
        fit = self._serving
        if data is None:
            return tables.rows_frame(predicted(fit, NewRows.of(design)), design.rows, self._origin)
        log = Log()
        namespace = patsy.EvalEnvironment.capture(1).namespace
        new, index, n_each = read_new_rows(design, self._origin.columns, data, namespace, log)
        is_known, new = new.known()
        values = predicted(fit, new) if is_known.any() else np.empty((len(fit.codes), 0))
        if count := int(np.isnan(values).any(axis=0).sum()):
            log.caution(
                f"The model says nothing of {count_of(count, 'row')}, such as those in an empty "
                "cell, so these are NaN."
            )
        log.warn()
        names = self._origin.columns if n_each > 1 else design.endpoints.names
        return tables.rows_frame(values, np.flatnonzero(is_known), Origin(index, names))

    @property
    def ranks(self) -> pd.Series | pd.DataFrame:
        """The ranks or pseudo-ranks on the data's index, NaN where a row is not used.

        With strata they are ranks inside strata, or of the aligned values. Several endpoints, or
        the columns of ``repeated()`` and ``stacked()``, give a DataFrame.
        """
        ranks = self._told(ranks_of(self._fit))
        return tables.rows_frame(ranks, self._design.rows, self._origin)

    def cov_params(self) -> pd.DataFrame:
        """The covariance of ``params``, without assuming a hypothesis.

        Returns
        -------
        DataFrame
            With the index of ``params`` on both axes.

        Notes
        -----
        It is the covariance of the estimates themselves, without the factor N that Brunner and Puri
        (2001) give it. Tests of H0F use another estimate, which holds only under that hypothesis.
        """
        total = coefficients.covariance_of_params(self._serving)
        index = self.params.index
        return pd.DataFrame(total, index, index, copy=True)

    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        ci: opt.EffectInterval = "logit",
        inference: opt.FitInference | None = None,
    ) -> pd.DataFrame:
        """The intervals of ``params``, in columns 0 and 1 as in statsmodels.

        The cells have those of :meth:`effects`, and coefficients t intervals on their own scale.

        Returns
        -------
        DataFrame
            The lower and upper limits, on the index of ``params``.
        """
        if self._fit.parameters.are_coefficients:
            options = self._inference_options(inference)
            columns, findings = coefficients.param_columns(self._fit, alpha, ci, options)
            self._warn(findings)
            limits = {side: columns[name].ravel() for side, name in enumerate(["lower", "upper"])}
            return pd.DataFrame(limits, tables.label_index(*self._fit.parameters.labels()))
        table = self.effects(alpha=alpha, ci=ci, inference=inference)
        return table[["lower", "upper"]].set_axis([0, 1], axis=1)

    def effects(
        self,
        term: opt.Factors = None,
        *,
        alpha: float = 0.05,
        ci: opt.EffectInterval = "logit",
        inference: opt.FitInference | None = None,
    ) -> pd.DataFrame:
        """Relative effects: ``n, rank_mean, effect, se, lower, upper``.

        Parameters
        ----------
        term : str, optional
            Such as ``"a"`` or ``"a:b"``, for the unweighted means of its levels' cells. By
            default, the cells.
        alpha : float
            The intervals cover with probability ``1 - alpha``, each by itself.
        ci : {"logit", "normal", "bounded"}
            ``"bounded"`` stays inside the range that an effect can attain.
        inference : {"asymptotic", "auto"}, optional
            ``"auto"`` widens the intervals that the data cannot support. The table's
            ``attrs["notes"]`` says when and why.

        Returns
        -------
        DataFrame
            A row for each cell or level.

        See Also
        --------
        describe : The values on their own scale.

        Notes
        -----
        A cell's relative effect is ``p = integral of H dF``, where F is its distribution and H the
        mean of all cells' distributions. That is the chance that a value of the cell exceeds one
        drawn from H, ties counting half. For independent rows, without strata or covariates, its
        estimate is ``(rank_mean - 1/2) / N``. The standard errors assume no hypothesis.

        The linear model gives marginal effects, as SAS's ``LSMEANS`` does: other factors and
        categories count equally, and numbers are at their means. One that needs an empty cell is
        NaN. ``n`` and ``rank_mean`` are those of the level's own rows, without any adjustment.

        References
        ----------
        Brunner and Puri (2001), sections 1 and 2.

        Examples
        --------
        >>> import nparfactorial as npf
        >>> data = npf.datasets.load("fertility")
        >>> res = npf.rank_model("corpora_lutea ~ treatment * year", data).fit()
        >>> res.effects("treatment")["effect"].round(2).to_dict()
        {'placebo': 0.46, 'dose1': 0.39, 'dose2': 0.63}
        """
        inference_options = self._inference_options(inference)
        fit = self._fit.under(inference_options.is_auto)
        described = effect_table(fit, term, alpha, ci, inference_options)
        table, log = effects_frame(fit, described, alpha, ci)
        log.warn()
        return table

    def describe(self, term: opt.Factors = None) -> pd.DataFrame:
        """The values on their own scale: ``n, missing, min, q1, median, q3, max``.

        ``n`` counts the values in use. ``missing`` counts the others: those that are NaN, the
        visits without a row, and the values of rows that were left out.

        Parameters
        ----------
        term : str, optional
            Such as ``"a"`` or ``"a:b"``, to pool the values of each level. By default, the cells.

        Returns
        -------
        DataFrame
            A row for each cell or level. A binary endpoint adds ``events`` and ``percent``, which
            count its higher value.

        Notes
        -----
        Quartiles are those of pandas and R. Grades and values beyond a limit appear as they were
        written, and are not interpolated. Censored times have Kaplan and Meier's quartiles.

        Examples
        --------
        >>> import nparfactorial as npf
        >>> res = npf.rank_model("CGI ~ treatment", npf.datasets.load("panic")).fit()
        >>> res.describe()["median"].to_dict()
        {'clomipramine': 2.0, 'exercise': 2.0, 'placebo': 4.0}
        """
        factors = None if term is None else contrasts.find_factors(self._design, term)
        return raw_table(self._fit, factors)

    def bias(self) -> pd.Series:
        """The estimated bias of each effect in complete repeated measures.

        Returns
        -------
        Series
            On the index of ``params``.

        Notes
        -----
        Ranking compares a subject's visits with each other too, and those pairs are not
        independent. The bias falls in proportion to 1 over the number of subjects.

        References
        ----------
        Brunner and Puri (2001), section 2.2.
        """
        return tables.effect_series(self._design, bias(self._fit), "bias")

    def t_test(
        self,
        contrast: opt.Contrast,
        term: opt.Factors = None,
        *,
        inference: opt.FitInference | None = None,
    ) -> ContrastResults:
        """Two-sided t tests of each row of a contrast, with Satterthwaite's degrees of freedom.

        ``contrast`` and ``term`` are as in :meth:`ats`. The variance is that of the fit's
        hypothesis, and the p-values are not adjusted.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            With ``reference`` and ``notes`` added.

        Notes
        -----
        For a row q, the effects p and their covariance V, the statistic is ``q'p / sqrt(q'Vq)``.

        References
        ----------
        Brunner and Puri (2001), sections 1 and 2.

        Examples
        --------
        >>> import nparfactorial as npf
        >>> res = npf.rank_model("SDH ~ dose", npf.datasets.load("rat_enzymes")).fit()
        >>> res.t_test({0: -1, 15000: 1}).effect.round(3)
        array([0.3...])
        >>> res.t_test("dose[15000] - dose[0] = 0").effect.round(3)
        array([0.3...])
        """
        options = TermOptions(term, contrast)
        inference_options = self._inference_options(inference)
        return forms.t_tests(run_checked(T_TEST, self._fit, options, inference_options))

    def t_test_pairwise(
        self,
        term_name: str,
        method: str | Sequence[str] = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence[object] | None = None,
        *,
        inference: opt.FitInference | None = None,
    ) -> MultiCompResult:
        """:meth:`t_test` of all pairs of a term's levels, in statsmodels' class.

        For simultaneous intervals, use :meth:`posthoc`.

        Parameters
        ----------
        method : str or list of str
            Names of statsmodels' ``multipletests``; ``"hs"`` is Holm-Sidak. One family spans all
            endpoints.
        factor_labels : list, optional
            Other names for the levels.

        Returns
        -------
        statsmodels.stats.contrast.MultiCompResult
            Its ``result_frame`` has a row for each pair.

        Examples
        --------
        >>> import nparfactorial as npf
        >>> res = npf.rank_model("CGI ~ treatment", npf.datasets.load("panic")).fit()
        >>> list(res.t_test_pairwise("treatment").result_frame.index)
        ['exercise-clomipramine', 'placebo-clomipramine', 'placebo-exercise']
        """
        opt.check_alpha(alpha)
        design = self._design
        inference_options = self._inference_options(inference)
        term = contrasts.find_factors(design, term_name, "term_name")
        rows = contrasts.all_pairs(design, term, factor_labels)
        tested = run_checked(
            T_TEST, self._fit, TermOptions(term_name, rows), inference_options, alpha
        )
        parameters = self._fit.parameters
        over_params = (parameters if parameters.are_coefficients else Parameters(design)).contrasts(
            rows, term
        )
        matrix = np.kron(np.eye(len(design.endpoints)), over_params.rows)
        return forms.pairs(tested, matrix, design.term_name(term), method, alpha)

    def wald_test(
        self,
        r_matrix: opt.Contrast,
        *,
        term: opt.Factors = None,
        use_f: bool | None = None,
        scalar: bool = True,
        inference: opt.Inference | None = None,
        n_resamples: int = DEFAULT_RESAMPLES,
        rng: opt.Seed = None,
        n_jobs: int | None = 1,
    ) -> ContrastResults:
        """:meth:`wald` of the contrast ``r_matrix``, in statsmodels' class.

        Where that refers to Hotelling's T², the statistic here is the equivalent F.
        ``scalar=False`` gives it as a 1 x 1 array, as older statsmodels does.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults

        Examples
        --------
        >>> import nparfactorial as npf
        >>> data = npf.datasets.load("fertility")
        >>> res = npf.rank_model("corpora_lutea ~ treatment * year", data).fit()
        >>> round(float(res.wald_test("placebo = dose1, dose1 = dose2").pvalue), 4)
        0.0316
        """
        opt.check_flag("scalar", scalar)
        if r_matrix is None:
            raise DesignError("wald_test() needs a contrast. wald_test_terms() tests the terms.")
        options = TermOptions(term, r_matrix, use_f=False if use_f is None else use_f)
        inference_options = self._inference_options(inference, n_resamples, rng, n_jobs)
        return forms.wald_test(run_checked(WALD, self._fit, options, inference_options), scalar)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, opt.Contrast]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
        *,
        use_f: bool = False,
        inference: opt.Inference | None = None,
        n_resamples: int = DEFAULT_RESAMPLES,
        rng: opt.Seed = None,
        n_jobs: int | None = 1,
    ) -> WaldTestResults:
        """:meth:`wald` of each term, in statsmodels' class.

        Parameters
        ----------
        skip_single : bool
            Leave out the terms with one degree of freedom.
        extra_constraints : list of (name, contrast), optional
            Further rows.
        combine_terms : list of str, optional
            For each of these factors, a joint test of all the terms that hold it.
        scalar : True
            The table always holds numbers.

        Returns
        -------
        statsmodels.stats.contrast.WaldTestResults
            Its ``table`` has a row for each term.

        Examples
        --------
        >>> import nparfactorial as npf
        >>> data = npf.datasets.load("fertility")
        >>> res = npf.rank_model("corpora_lutea ~ treatment * year", data).fit()
        >>> res.wald_test_terms(combine_terms=["year"]).table["df_constraint"].tolist()
        [2.0, 1.0, 2.0, 3.0]
        """
        opt.check_flag("skip_single", skip_single)
        if scalar is not True:
            raise DesignError("The table holds numbers, not arrays. Leave out scalar=.")
        combined = [combine_terms] if isinstance(combine_terms, str) else combine_terms or ()
        inference_options = self._inference_options(inference, n_resamples, rng, n_jobs)
        further = [(name, TermsWith(name)) for name in combined]

        def test(contrast: Any) -> Outcome:
            return run_checked(
                WALD, self._fit, TermOptions(None, contrast, use_f=use_f), inference_options
            )

        named = [(name, test(rows)) for name, rows in (*further, *(extra_constraints or ()))]
        return forms.wald_tests(test(None), named, skip_single)
