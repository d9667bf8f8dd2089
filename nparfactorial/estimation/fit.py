"""A design with its fit options: the tie codes, and the one choice of an estimator."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .. import thresholds
from ..design.build import check_some_rows, follows_unevenly, restrict
from ..design.structure import Coding, Design, Endpoints, group_membership
from ..errors import DesignError
from ..findings import (
    Finding,
    LinearModelUsed,
    QuestionableUnits,
    Replicates,
    RoundedTies,
    UnevenFollowUp,
    UnstructuredBetweenSubjects,
)
from ..numerics.arrays import Bools, Floats, Ints, chunks
from ..numerics.checksum import checksum
from ..resampling.engine import entropy_of, is_integer
from .adjustment import Adjustment
from .assumptions.cluster_size import informative_size
from .assumptions.dropout import informative_dropout
from .batching import Batching, EndpointMode
from .cells.model import CellModel
from .choice import Choice, check_options_of_cells, choose_estimator
from .conditional.model import ConditionalModel
from .estimate import Estimate
from .estimator import Estimator, FitOptions, Purpose, Scope
from .linear.coefficients import Coefficients
from .linear.model import LinearModel
from .linear.regression import Regression
from .missing.imputation import Completed, complete
from .missing.pooled import PooledModel, pooled_pairs
from .one_way import OneWay
from .pairs.pair_effects import PairEffects, PairEstimator, PairsWanted
from .parameters import Parameters
from .ranking import as_ranked, tie_codes


class Fit:
    """The data as tie codes [endpoints, rows], and whatever is estimated from them.

    `endpoint_mode` says how the endpoints stand to each other, and so what the batch axis holds.
    """

    def __init__(
        self,
        design: Design,
        options: FitOptions,
        completed: Completed | None = None,
        codes: Ints | None = None,
        endpoint_mode: EndpointMode = "joint",
        choice: Choice | None = None,
    ) -> None:
        self.design = design
        self.options = options
        self.endpoint_mode = endpoint_mode
        self.findings: list[Finding] = []
        self.codes = self._coded(design.endpoints) if codes is None else codes
        self.batching = Batching.of(len(self.codes), endpoint_mode)
        self._covariates = self._coded(design.covariates)
        if options.align:
            self.check_ranked()
        self.choice = choice or choose_estimator(design, options)
        if self.choice.estimator == "cells":
            check_options_of_cells(design, options)
        self.completed = completed or self._complete()
        self._pairs: dict[PairsWanted, PairEffects] = {}

    def _coded(self, variables: Endpoints) -> Ints:
        if not len(variables):
            return np.empty(variables.values.shape, np.intp)
        codes, rounded = tie_codes(variables.sortable)
        names = variables.named(np.flatnonzero(rounded))
        counts = rounded[rounded > 0].tolist()
        if names and variables.are_many:
            self.findings.append(RoundedTies(names[0], counts[0], len(names) - 1))
        else:
            self.findings += map(RoundedTies, names, counts)
        return codes

    @cached_property
    def key(self) -> str:
        """Tells the results of one fit from those of another."""
        imputed = checksum(self.completed.codes) if self.completed else None
        return f"{self.design.fingerprint} {self.options.changed} {self.options.align} {imputed}"

    @property
    def endpointwise(self) -> bool:
        """Whether each endpoint has a test of its own, even if there is just one."""
        return self.endpoint_mode != "joint"

    @property
    def n_values(self) -> int:
        """In one test."""
        return self.design.nobs * (1 if self.endpoint_mode == "separate" else len(self.codes))

    @cached_property
    def varies(self) -> Bools:
        """[batch]: whether a test has any two values that differ."""
        return self.batching.vectors(self.codes).max(axis=1) > 0

    @cached_property
    def _fullest(self) -> "Fit":
        counts = self.design.endpoints.observed.sum(axis=1)
        return self.of_endpoints(counts.argmax(keepdims=True), "joint")

    @property
    def typical(self) -> "Fit":
        """Itself, or one endpoint to show the design, where they cannot be taken jointly."""
        is_joint = not self.design.endpoints.are_many and self.design.complete_rows.any()
        return self if is_joint else self._fullest

    def check_usable(self) -> None:
        """Refuse what no test could use. An endpoint's own is not hindered by the others' gaps."""
        if self.design.endpoints.is_priority or (self.choice.may_wait and self.design.strata):
            return
        try:
            self.typical.estimator.check_usable()
        except DesignError:
            if len(self.codes) == 1 or self.design.complete_rows.all():
                raise
            self._fullest.estimator.check_usable()

    def names_where(self, chosen: Bools) -> list[str]:
        """For a finding about some of the endpoints tested singly."""
        return self.design.endpoints.named(np.flatnonzero(chosen)) if self.endpointwise else []

    def _complete(self) -> Completed | None:
        design = self.design
        count = self.options.n_imputations
        rng = self.options.rng
        if not design.imputes and (count is not None or rng is not None):
            raise DesignError(
                "n_imputations= and rng= of fit() are for missing='impute'. A test that "
                "resamples takes its own rng=."
            )
        if count is not None and (not is_integer(count) or count < 2):
            raise DesignError(f"n_imputations must be a whole number of 2 or more, not {count!r}.")
        if not design.imputes or not design.gaps.any():
            return None
        entropy = entropy_of(thresholds.IMPUTATION_SEED if rng is None else rng)
        count = count or thresholds.IMPUTATIONS
        return complete(design, self.codes, self._covariates, count, entropy)

    def check_ranked(self) -> None:
        endpoints = self.design.endpoints
        name = self.design.names[0]
        if endpoints.is_priority:
            cause = "a can beat b, b beat c and c beat a"
            if len(endpoints) == 1:
                cause = "a can be tied with b, and b with c, while a beats c"
            other = ", or analyse one part by itself" if len(endpoints) > 1 else ""
            raise DesignError(
                f"{endpoints.marker}() decides pairs of subjects and gives no ranks, since "
                f"{cause}. Use pairwise({name!r}, measure='win-ratio'){other}."
            )

    @cached_property
    def estimator(self) -> Estimator:
        self.check_ranked()
        if self.choice.estimator == "conditional":
            return ConditionalModel(self.one_way, self.endpoint_mode)
        if (filled := self.completed) is None:
            return self._model_of(self.design, self.codes, self._covariates, self.endpoint_mode)
        models = [self._model_of(filled.design, codes, filled.covariates) for codes in filled.codes]
        return PooledModel(models, filled.observed)

    def _model_of(
        self, design: Design, codes: Ints, covariates: Ints, mode: EndpointMode = "joint"
    ) -> Estimator:
        if self.choice.is_linear:
            return LinearModel(self.regression, self.options, codes, mode)
        return CellModel(design, self.options, codes, covariates, mode)

    @cached_property
    def regression(self) -> Regression:
        """Of the rows that have every endpoint, or of the completed table."""
        used = (self.completed or self).design.complete_rows
        check_some_rows(used)
        return self.regression_of(used)

    def regression_of(self, used: Bools) -> Regression:
        """Of some rows, which with imputations are those of the completed table."""
        if filled := self.completed:
            return Regression(filled.design, filled.covariates, used)
        return Regression(self.design, self._covariates, used)

    def linear_model_of(self, regression: Regression, codes: Ints) -> Estimator:
        """The linear model of other tie codes [tables, rows], each table by itself."""
        return LinearModel(regression, self.options, codes, "separate")

    @cached_property
    def parameters(self) -> Parameters:
        design = self.design
        if not self.choice.is_linear:
            return Parameters(design)
        terms = design.terms if self.choice.is_stand_in else design.model_terms
        # The names of the coefficients need no row with every endpoint.
        has_rows = design.complete_rows.any() or self.completed
        regression = (
            self.regression
            if has_rows
            else Regression(design, self._covariates, ~design.complete_rows)
        )
        return Coefficients(design, regression, self.choice.keeps_cells, terms)

    def as_linear(self, choice: Choice, codings: tuple[Coding, ...]) -> "Fit":
        """The linear model of the same values and imputations, with the covariates coded so."""
        design = (
            self.design if codings == self.design.codings else replace(self.design, codings=codings)
        )
        completed = self.completed
        if completed:
            completed = completed._replace(design=replace(completed.design, codings=codings))
        return Fit(design, self.options, completed, self.codes, self.endpoint_mode, choice)

    @cached_property
    def adjustment(self) -> Adjustment:
        return Adjustment(self, self._covariates)

    def under(self, is_auto: bool) -> "Fit":
        """The fit that answers. The adjustment of the cells holds only for randomised groups."""
        return self.adjustment.for_any_groups if is_auto else self

    def on_model(self, matters: bool) -> list[Finding]:
        """What a reader of the effects must know of their estimator and its adjustment."""
        if self.choice.reason:
            return [LinearModelUsed(self.choice.reason)]
        return self.adjustment.findings(matters)

    def estimate(
        self, columns: Floats, purpose: Purpose = "test", scope: Scope = "joint"
    ) -> Estimate:
        """Of K'p, for the columns K: [effects, k]."""
        design = self.design
        is_symmetric = purpose == "test" and self.options.cov_type == "cs"
        if is_symmetric and not _lie_inside_subjects(design, columns):
            estimate = self.estimator.estimate(columns, "null", scope)
            findings = [UnstructuredBetweenSubjects(), *estimate.findings]
            estimate = replace(estimate, findings=findings)
        else:
            estimate = self.estimator.estimate(columns, purpose, scope)
        is_ragged = design.is_scheduled or design.gaps.any()
        if (design.within or self.batching.joined > 1) and is_ragged:
            return estimate.without_negative_parts()
        return estimate

    def pair_effects(self, wanted: PairsWanted) -> PairEffects:
        """The latest are kept, since a second opinion and other measures need the same."""
        if wanted not in self._pairs:
            self._pairs = dict(list(self._pairs.items())[-1:])
            self._pairs[wanted] = self._estimate_pairs(wanted)
        return self._pairs[wanted]

    def _estimate_pairs(self, wanted: PairsWanted) -> PairEffects:
        if (filled := self.completed) is None:
            covariates = as_ranked(self.design, self._covariates)
            return PairEstimator(self.design, self.codes[None], covariates, wanted).estimate()
        covariates = as_ranked(self.design, filled.covariates)
        batches = (filled.codes[part] for part in chunks(len(filled.codes), filled.codes[0].size))
        each = (PairEstimator(filled.design, codes, covariates, wanted) for codes in batches)
        return pooled_pairs((estimator.estimate() for estimator in each), len(filled.codes))

    @cached_property
    def one_way(self) -> OneWay:
        """For the tests that permute the rows of one factor, whatever estimates the effects."""
        return OneWay(self.design, self.codes, self.options.align, self.endpoint_mode == "separate")

    @property
    def on_rows(self) -> list[Finding]:
        """How a subject's several rows count."""
        design = self.design
        if design.subject is not None and follows_unevenly(design):
            sizes = np.bincount(design.subject)
            return [UnevenFollowUp(int(sizes.min()), int(sizes.max()))]
        has_replicates = design.has_replicates and not design.changing_covariates
        return [Replicates(self.choice.is_linear)] if has_replicates else []

    @cached_property
    def cautions(self) -> list[Finding]:
        """What puts every test and interval in doubt."""
        design = self.design
        findings: list[Finding] = list(map(QuestionableUnits, design.unit_cautions))
        has_plain_replicates = not (design.endpoints.is_priority or design.changing_covariates)
        if self.options.effect == "weighted" and has_plain_replicates:
            findings += informative_size(design, self.codes, self.choice.is_linear)
        if self.completed:
            return findings + self.completed.findings
        return findings + informative_dropout(design.with_incomplete or design)

    def restricted(self, keep: Bools) -> "Fit":
        """Of some rows, which are ranked anew."""
        design = restrict(self.design, keep)
        if design is self.design:
            return self
        return self._part(design, None, None, self.endpoint_mode)

    def _part(
        self, design: Design, completed: Completed | None, codes: Ints | None, mode: EndpointMode
    ) -> "Fit":
        """A part of the data keeps the kind of model, so that one table never mixes the two."""
        if self.choice.is_linear:
            return Fit(design, self.options, completed, codes, mode, self.choice)
        return Fit(design, replace(self.options, estimator="cells"), completed, codes, mode)

    def joined(self, endpoint_mode: EndpointMode) -> "Fit":
        return Fit(
            self.design, self.options, self.completed, self.codes, endpoint_mode, self.choice
        )

    def of_endpoints(self, endpoints: Ints, endpoint_mode: EndpointMode) -> "Fit":
        """As if the others had never been in the data, though they still inform imputations."""
        codes = self.codes[endpoints]
        keep = np.any(codes >= 0, axis=0)
        design = restrict(self.design, keep, endpoints)
        if self.completed:
            return self._part(design, self.completed.only(endpoints), None, "joint")
        codes = codes if keep.all() else codes.compress(keep, axis=1)
        return self._part(design, None, codes, endpoint_mode)


def _lie_inside_subjects(design: Design, columns: Floats) -> bool:
    """Whether the coefficients add up to zero over the visits of each group."""
    by_endpoint = columns.reshape(-1, design.n_cells, columns.shape[1])
    sums = group_membership(design.group_cells) @ by_endpoint
    return bool((abs(sums) <= 1e-6 * abs(columns).max(initial=0)).all())
