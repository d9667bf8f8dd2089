"""The model: a formula bound to data."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import patsy

from .data.table import Origin
from .data.variables import DataOptions, read_variables
from .design.build import build_design
from .design.structure import Design
from .errors import Log, listing
from .estimation.choice import choose_estimator
from .estimation.estimator import FitOptions
from .estimation.fit import Fit
from .options import CovType, Effect, EstimatorName, FitInference, Missing, NullHypothesis, Seed
from .report.formats.render import Section, as_text
from .report.prose.design_facts import design_facts
from .results import RankResults


class _Names(list[str]):
    """statsmodels heads a model's column with the text of its `endog_names`."""

    def __str__(self) -> str:
        return listing(self, 3, quote=False)


class RankModel:
    """A rank-based model. Make one with :func:`rank_model` or :meth:`from_formula`.

    Attributes
    ----------
    formula : str
    endog_names : list of str
        The endpoints.
    """

    def __init__(self, design: Design, origin: Origin, log: Log, /) -> None:
        self._design = design
        self._origin = origin
        self._log = log
        self._fit: Fit | None = None  # if its options give other `params` than the defaults
        self.formula = design.formula
        self.endog_names = _Names(design.endpoints.names)

    @property
    def exog_names(self) -> list[str]:
        """A name for each of the fit's ``params``, as contrasts and ``summary_col`` take them."""
        design = replace(self._design, imputes=False)
        return (self._fit or Fit(design, FitOptions())).parameters.names()

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        subject: str | Sequence[str] | None = None,
        within: str | Sequence[str] | None = None,
        missing: Missing = "available",
        subset: Any = None,
        freq_weights: Any = None,
    ) -> "RankModel":
        """Bind a formula to data.

        Parameters
        ----------
        formula : str
            Such as ``"y1 + y2 ~ trend(dose) | site"`` or ``"columns('gene_*') ~ arm"``. It is
            Python code, evaluated among the data's columns and your own names, so never pass one
            from a source you do not trust.
        data : pandas or polars DataFrame, or dict of columns
            It is not modified. It has a row for each observation, unless the formula has
            ``repeated(pre, post)`` or ``stacked(a, b)``, or there are ``freq_weights``.
        subject : str or list of str, optional
            The column or columns that identify a subject with several rows.
        within : str or list of str, optional
            The repeated factors. Needed if several are crossed inside one id; not for a crossover.
        missing : {"available", "drop", "impute", "raise"}
            Use every value, use complete subjects only, impute missing visits from the observed
            ones several times and pool the results, or refuse missing values.
        subset : str or array of bool, optional
            The rows to analyse: a mask, or a pandas query such as ``"visit == 8"``, which is code.
        freq_weights : str or array of int, optional
            How many observations each row stands for, up to a million in all.

        Returns
        -------
        RankModel
            Its :meth:`~RankModel.fit` gives the results.

        Raises
        ------
        FormulaError, DataError, DesignError
            With the cause and the way out.

        Notes
        -----
        Every variable on the right is a factor, numbers too, unless it stands in ``covariate()``,
        ``numeric()`` or one of patsy's splines, such as ``bs(x, df=4)``. The terms say what is
        tested. Cells may be empty, as in a Latin square or a crossover.

        References
        ----------
        Brunner and Puri (2001), Nonparametric methods in factorial designs.

        Examples
        --------
        >>> import nparfactorial as npf
        >>> roof = npf.datasets.load("roof")
        >>> res = npf.rank_model("vitality ~ area * year", roof, subject="tree").fit()
        >>> res.nobs, res.n_subjects
        (288, 72)
        """
        namespace = patsy.EvalEnvironment.capture(1).namespace
        log = Log()
        options = DataOptions(subject, within, subset, freq_weights)
        variables, origin = read_variables(formula, data, namespace, options, log)
        design = build_design(variables, missing, log)
        log.warn()
        return cls(design, origin, log)

    def fit(
        self,
        *,
        effect: Effect = "weighted",
        hypothesis: NullHypothesis = "H0F",
        cov_type: CovType = "unstructured",
        align: bool = False,
        inference: FitInference = "asymptotic",
        estimator: EstimatorName | None = None,
        n_imputations: int | None = None,
        rng: Seed = None,
    ) -> RankResults:
        """Rank the data. The defaults give the numbers of SAS's ``ANOVAF`` and R's nparLD.

        Parameters
        ----------
        effect : {"weighted", "unweighted"}
            Ordinary ranks, or pseudo-ranks, whose effects do not depend on the cell sizes.
        hypothesis : {"H0F", "H0p"}
            Test the distributions, or the relative effects, which allows unequal spread.
        cov_type : {"unstructured", "pooled", "cs"}
            A covariance for each group, one variance for all cells of independent data, or
            compound symmetry for complete repeated measures.
        align : bool
            Subtract each stratum's Hodges-Lehmann centre and rank all rows together
            (Larock 2023). For one factor and metric endpoints.
        inference : {"asymptotic", "auto"}
            The default of every test, interval and summary. ``"auto"`` is recommended: it keeps
            the published approximation where the data suffice, and otherwise takes a permutation
            test or a correction for small samples. Results say which, and are the same on every
            run.
        estimator : {"cells", "linear"}, optional
            ``"cells"`` gives each cell of the factors' crossing its own effect, and ``"linear"``
            fits only the formula's terms. By default the cells, wherever they can answer. The
            linear model takes over for empty cells, cells of one subject, ``numeric()``, curves,
            a covariate that has categories, interacts or changes within subjects, and crossovers.
            The summary says which was used.
        n_imputations : int, optional
            The completed tables of ``missing="impute"``; by default 25.
        rng : int or Generator, optional
            Their seed, which is otherwise fixed.

        Returns
        -------
        RankResults

        Notes
        -----
        Each endpoint is ranked by itself, over all cells; tied values share their mean rank. Strata
        are ranked apart, unless ``align=True``.

        H0F says that a contrast of the cells' distributions is zero, ``CF = 0``, and H0p that the
        contrast of their relative effects is, ``Cp = 0``. The first implies the second.

        The linear model is least squares of ``(rank - 1/2) / N`` on the formula's terms, with a
        covariance that allows for any spread and any correlation inside a subject. It has ordinary
        ranks and the default ``cov_type``, and does not resample.

        References
        ----------
        Brunner and Puri (2001); for pseudo-ranks and H0p, Brunner, Konietschke, Pauly and Puri
        (2017); for the linear model's covariance, Bell and McCaffrey (2002).

        Examples
        --------
        >>> import nparfactorial as npf
        >>> model = npf.rank_model("corpora_lutea ~ treatment", npf.datasets.load("fertility"))
        >>> model.fit(effect="unweighted").params.mean().round(6).item()
        0.5
        """
        options = FitOptions(
            effect, hypothesis, cov_type, align, inference, n_imputations, rng, estimator
        )
        fit = Fit(self._design, options)
        fit.check_usable()
        model = self
        usual = (
            choose_estimator(self._design, FitOptions())
            if options.changed or estimator or align
            else fit.choice
        )
        if fit.choice.has_coefficients != usual.has_coefficients:
            model = copy(self)
            model._fit = fit
        return RankResults(model, fit, self._origin, self._log)

    def __repr__(self) -> str:
        facts = design_facts(self._design)
        log = self._log
        title = "Rank model, not yet fitted"
        return as_text([Section(title, facts, notes=log.notes, cautions=log.cautions)])


rank_model = RankModel.from_formula
