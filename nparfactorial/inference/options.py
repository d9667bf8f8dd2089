"""What the user asked of a test's null distribution, and whether the test and the data allow it."""

from copy import copy
from dataclasses import replace
from typing import cast, get_args

import numpy as np

from .. import thresholds
from ..errors import DesignError
from ..estimation.fit import Fit
from ..options import FitInference, Inference, Limits, Seed, check_choice
from ..resampling.engine import Sampling, entropy_of
from .null_distribution import RANDOM, Kind, NullDistribution, resamples


class _Unchosen(int):
    """A default, which "auto" may lower, unlike the same number from the user."""


DEFAULT_RESAMPLES: int = _Unchosen(9999)


class InferenceOptions:
    """`of_fit` stands in where a test is given no `inference`."""

    def __init__(
        self,
        inference: Inference | None = None,
        n_resamples: int = DEFAULT_RESAMPLES,
        rng: Seed = None,
        n_jobs: int | None = 1,
        *,
        of_fit: FitInference = "asymptotic",
    ) -> None:
        if inference is not None:
            check_choice("inference", inference, Inference)
        elif of_fit == "auto":
            inference = of_fit
        self._inference = inference
        self.is_auto = inference == "auto"
        seed = thresholds.AUTO_SEED if self.is_auto and rng is None else rng
        self.sampling = Sampling.of(n_resamples, seed, n_jobs)
        self._given = {"n_resamples": n_resamples != DEFAULT_RESAMPLES, "rng": rng is not None}
        self._may_draw_fewer = self.is_auto and isinstance(n_resamples, _Unchosen)
        self._defers = False
        self.screened = 0

    @property
    def resamples(self) -> bool:
        """Whatever the data are."""
        return resamples(self._inference)

    @property
    def may_resample(self) -> bool:
        """At the latest where an approximation fails."""
        return self.resamples or self.is_auto

    @property
    def is_exact(self) -> bool:
        return self._inference == "exact"

    def deferring(self) -> "InferenceOptions":
        """For a first pass over endpoints tested singly, of which only some will need draws."""
        changed = copy(self)
        changed._defers = True
        return changed

    def screening(self, count: int) -> "InferenceOptions":
        """For p-values that will be adjusted for so many endpoints."""
        changed = copy(self)
        changed.screened = count
        return changed

    def seeded_by(self, rng: np.random.Generator) -> "InferenceOptions":
        """For one run of a simulation. "auto" has its own seed, there as anywhere."""
        changed = copy(self)
        if not self.is_auto:
            changed.sampling = replace(self.sampling, entropy=entropy_of(rng))
        return changed

    def check(self, test: str, limits: Limits) -> list[Inference]:
        """Refuse a null distribution that some limit rules out, and list those that are left."""
        valid = [
            kind for kind in get_args(Inference) if all(kind in left for left in limits.values())
        ]
        if not valid:
            circumstances = " and ".join(filter(None, limits))
            raise DesignError(
                f"No reference is valid for {test} {circumstances}. Change one of these."
            )
        for circumstance, left in limits.items():
            if self._inference not in (None, *left):
                # An exact test can be out of reach.
                sure = [kind for kind in (*valid[1:], valid[0]) if kind != "exact"]
                advice = " or ".join(f"inference={kind!r}" for kind in sure)
                refused = f"{test} {circumstance}".strip()
                raise DesignError(
                    f"inference={self._inference!r} is not valid for {refused}. Use {advice}."
                )
        return valid

    def requested(
        self, test: str, fit: Fit, limits: Limits, draws_anyway: bool = False
    ) -> NullDistribution:
        """The one that was asked for, or else the first that every limit leaves.

        `draws_anyway` says that the test has a use for a seed and a number of draws of its own.
        """
        valid = self.check(test, limits)
        is_named = self._inference is not None and not self.is_auto
        kind = cast(Kind, self._inference if is_named else valid[0])
        if kind not in RANDOM and not draws_anyway and not self.is_auto:
            self._check_unused(kind)
        sampling = replace(self.sampling, enumerates=kind == "exact")
        if self._may_draw_fewer and fit.n_values > thresholds.MANY_VALUES:
            sampling = replace(sampling, n_resamples=thresholds.FEWER_RESAMPLES)
        return NullDistribution(
            kind,
            sampling,
            is_auto=self.is_auto,
            may_permute="permutation" in valid,
            defers=self._defers,
            screened=self.screened,
        )

    def _check_unused(self, kind: Kind) -> None:
        has_workers = self.sampling.n_jobs not in (1, None) and kind != "exact"
        for name, is_given in (self._given | {"n_jobs": has_workers}).items():
            if is_given:
                raise DesignError(
                    f"{name}= does not apply to inference={kind!r}, which draws nothing. "
                    "Leave it out, or pass inference='permutation' or 'wild'."
                )
