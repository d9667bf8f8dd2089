"""Which of a summary's tests to report. With two p-values for a term, readers would pick one."""

from collections.abc import Sequence
from typing import NamedTuple

from ...design.structure import Factor
from ...errors import in_prose
from ...estimation.fit import Fit
from .of_tests import classical_name
from .procedure import Comparison, Direction, Procedure


class Shown(NamedTuple):
    """A test that the summary could compute."""

    procedure: Procedure
    factor: Factor | None  # the one that it tests, unless it tests the terms
    is_main: bool


class WhichTest:
    def __init__(self, fit: Fit, tests: Sequence[Shown]) -> None:
        self._fit = fit
        of_terms = (test for test in tests if test.factor is None and test.is_main)
        self._main = next((test.procedure.name.title for test in of_terms), None)
        self._ordered = in_prose(
            test.factor.name
            for test in tests
            if test.factor and isinstance(test.procedure.task, Direction)
            if not test.procedure.closing
        )

    def use_of(self, test: Shown) -> str:
        """For the head of its table."""
        if test.procedure.closing:
            return "to say which endpoints have the effect"
        if isinstance(test.procedure.task, Comparison):
            return "to say how the levels differ" if self._main else "the test to report"
        if test.factor:
            return (
                f"the test to report for {test.factor.name}, if you expected this course before "
                "the study"
            )
        if self._main and not test.is_main:
            return f"only for comparison with other programs; report the {self._main}"
        if self._ordered:
            return (
                f"the test to report, except for a trend in {self._ordered} that you expected"
                + self._known_as()
            )
        return f"the test to report{self._known_as()}"

    def advice(self) -> list[str]:
        """For the end of the opening."""
        if not self._main:
            return []
        if not self._ordered:
            return [f"The test to report is the {self._main}."]
        return [
            f"For {self._ordered}, report the trend test if you expected that course before the "
            f"study. Otherwise, the test to report is the {self._main}."
        ]

    def _known_as(self) -> str:
        fit = self._fit
        if fit.choice.estimator != "conditional" or len(fit.codes) > 1:
            return ""
        words, name, _ = classical_name(fit.one_way, None)
        return f". Here it is the {' '.join([*words, name])} test"
