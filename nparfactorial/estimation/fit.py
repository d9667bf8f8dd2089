"""A design with its fit options: the tie codes, and the one choice of an estimator."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .. import thresholds
from ..design.build import restrict
from ..design.structure import Design, Endpoints, group_membership
from ..errors import DesignError
from ..findings import Finding, QuestionableUnits, RoundedTies, UnstructuredBetweenSubjects
from ..numerics.arrays import Bools, Floats, Ints, chunks, varies_inside
from ..numerics.checksum import checksum
from ..resampling.engine import entropy_of, is_integer
from .assumptions.cluster_size import informative_size
from .assumptions.dropout import informative_dropout
from .batching import Batching, EndpointMode
from .cells.model import CellModel
from .conditional.model import ConditionalModel
from .estimate import Estimate
from .estimator import Estimator, FitOptions, Purpose, Scope
from .missing.imputation import Completed, complete
from .missing.pooled import PooledModel, pooled_pairs
from .one_way import OneWay
from .pairs.pair_effects import PairEffects, PairEstimator, PairsWanted
from .ranking import tie_codes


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
    ) -> None:
        self.design = design
        self.options = options
        self.endpoint_mode = endpoint_mode
        self.findings: list[Finding] = []
        self.codes = self._coded(design.endpoints) if codes is None else codes
        self.batching = Batching.of(len(self.codes), endpoint_mode)
        self._covariates = self._coded(design.covariates)
        plain = len(design.factors) == 1 and design.subject is None and not design.covariates
        is_plain = plain and not options.changed and not design.endpoints.is_priority
        self._is_conditional = bool(design.strata) and is_plain
        if options.align:
            self.check_ranked()
        if not self._is_conditional:
            _check_options(design, options)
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
        if self.design.endpoints.is_priority:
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
        return complete(
            design, self.codes, self._covariates, count or thresholds.IMPUTATIONS, entropy
        )

    def check_ranked(self) -> None:
        endpoints = self.design.endpoints
        name = self.design.factors[0].name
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
        if self._is_conditional:
            return ConditionalModel(self.one_way, self.endpoint_mode)
        if (filled := self.completed) is None:
            return CellModel(
                self.design, self.options, self.codes, self._covariates, self.endpoint_mode
            )
        models = [
            CellModel(filled.design, self.options, codes, filled.covariates)
            for codes in filled.codes
        ]
        return PooledModel(models, filled.observed)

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
        if (design.within or self.batching.joined > 1) and design.gaps.any():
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
            return PairEstimator(self.design, self.codes[None], self._covariates, wanted).estimate()
        batches = (filled.codes[part] for part in chunks(len(filled.codes), filled.codes[0].size))
        each = (PairEstimator(filled.design, codes, filled.covariates, wanted) for codes in batches)
        return pooled_pairs((estimator.estimate() for estimator in each), len(filled.codes))

    @cached_property
    def one_way(self) -> OneWay:
        """For the tests that permute the rows of one factor, whatever estimates the effects."""
        return OneWay(self.design, self.codes, self.options.align, self.endpoint_mode == "separate")

    @cached_property
    def cautions(self) -> list[Finding]:
        """What puts every test and interval in doubt."""
        design = self.design
        findings: list[Finding] = list(map(QuestionableUnits, design.unit_cautions))
        if self.options.effect == "weighted" and not design.endpoints.is_priority:
            findings += informative_size(design, self.codes)
        if self.completed:
            return findings + self.completed.findings
        return findings + informative_dropout(design.with_incomplete or design)

    def restricted(self, keep: Bools) -> "Fit":
        """Of some rows, which are ranked anew."""
        design = restrict(self.design, keep)
        if design is self.design:
            return self
        return Fit(design, self.options, endpoint_mode=self.endpoint_mode)

    def joined(self, endpoint_mode: EndpointMode) -> "Fit":
        return Fit(self.design, self.options, self.completed, self.codes, endpoint_mode)

    def of_endpoints(self, endpoints: Ints, endpoint_mode: EndpointMode) -> "Fit":
        """As if the others had never been in the data, though they still inform imputations."""
        codes = self.codes[endpoints]
        keep = np.any(codes >= 0, axis=0)
        design = restrict(self.design, keep, endpoints)
        if self.completed:
            return Fit(design, self.options, self.completed.only(endpoints))
        codes = codes if keep.all() else codes.compress(keep, axis=1)
        return Fit(design, self.options, None, codes, endpoint_mode)


def _lie_inside_subjects(design: Design, columns: Floats) -> bool:
    """Whether the coefficients add up to zero over the visits of each group."""
    by_endpoint = columns.reshape(-1, design.n_cells, columns.shape[1])
    sums = group_membership(design.group_cells) @ by_endpoint
    return bool((abs(sums) <= 1e-6 * abs(columns).max(initial=0)).all())


def _check_options(design: Design, options: FitOptions) -> None:
    if options.align:
        raise DesignError(
            "align=True needs strata and one factor, as in 'y ~ dose | site', without "
            "subject=, covariates or other fit options. Leave it out to rank inside the strata."
        )
    for name, values in zip(design.covariates.names, design.covariates.sortable, strict=True):
        if not varies_inside(values, design.cell):
            raise DesignError(
                f"The covariate {name!r} is constant inside every cell, so its slope cannot be "
                "estimated. Remove it."
            )
        if design.subject is not None and varies_inside(values, design.subject):
            raise DesignError(
                f"The covariate {name!r} changes within subjects, but adjustment is valid only "
                "for a baseline value. Give each subject's rows its baseline."
            )
    if options.cov_type != "unstructured" and (
        obstacle := _shared_variance_obstacle(design, options)
    ):
        raise DesignError(
            f"cov_type={options.cov_type!r} {obstacle}. Use the default, 'unstructured'."
        )


def _shared_variance_obstacle(design: Design, options: FitOptions) -> str | None:
    if options.hypothesis == "H0p":
        return "rests on equal distributions, which hypothesis='H0p' does not assume"
    if design.covariates:
        return "does not allow for covariates"
    if options.cov_type == "pooled" and design.subject is not None:
        return "is for independent observations, not for several rows of a subject"
    if options.cov_type == "cs" and (not design.within or design.has_replicates):
        return "is for repeated measures with one row for each subject and visit"
    if design.gaps.any():
        return "needs complete data (pass missing='drop' to keep only those)"
    return None
