"""Tests against a margin in words: their name, their hypothesis and their conclusion."""

from collections.abc import Hashable

import numpy as np

from .citations import Citations
from .procedure import Comparison
from .styles import Style


def _aim(task: Comparison, sign: int, margin: str = "a margin") -> str:
    """What a significant result shows."""
    if task.is_equivalence:
        return "equivalence"
    beyond = sign * (task.margins[0] - task.estimand.null)
    if beyond == 0:
        return "superiority" if sign else "a departure from that value"
    return f"superiority by {margin}" if beyond > 0 else "non-inferiority"


def _claim(task: Comparison, sign: int) -> str:
    """The alternative, which continues the estimand's name."""
    if task.is_equivalence:
        return "lies between {:g} and {:g}".format(*task.margins)
    relation = {0: "not", 1: "above", -1: "below"}[sign]
    return f"is {relation} {task.margins[0]:g}"


def named_test(task: Comparison, sign: int) -> str:
    if task.is_equivalence:
        return "two one-sided tests with the margins {:g} and {:g}".format(*task.margins)
    if not sign:
        return f"two-sided against {task.margins[0]:g}"
    return f"one-sided ({'greater' if sign > 0 else 'less'}) with the margin {task.margins[0]:g}"


def hypothesis(task: Comparison, sign: int) -> str:
    start = f"the {task.estimand.name} is"
    if task.is_equivalence:
        low, high = task.margins
        return f"{start} at most {low:g} or at least {high:g}; two one-sided tests of equivalence"
    if not sign:
        return f"{start} {task.margins[0]:g}; two-sided"
    aim = _aim(task, sign)
    return (
        f"{start} {'at most' if sign > 0 else 'at least'} {task.margins[0]:g}; one-sided, for {aim}"
    )


def conclusion(task: Comparison, sign: int, pvalue: float, style: Style) -> str:
    """It continues one comparison's figures."""
    if not task.margins or np.isnan(pvalue):
        return ""
    verb = "shows" if pvalue <= style.alpha else "does not show"
    return f", which {verb} {_aim(task, sign, 'that margin')} at the level {style.level()}"


def aim_of_plan(task: Comparison, sign: int, later: Hashable, earlier: Hashable) -> str:
    shown = f"showing that the {task.estimand.name} of {later} against {earlier}"
    aim = _aim(task, sign)
    if task.is_equivalence:
        return f"{aim}, by two one-sided tests {shown} {_claim(task, sign)}"
    return f"{aim}, by {shown} {_claim(task, sign)}" if sign else f"{shown} {_claim(task, sign)}"


def passage(task: Comparison, sign: int, alpha: float, cite: Citations) -> str:
    if not task.margins:
        return ""
    aim = _aim(task, sign)
    source = cite("Schuirmann, 1987") if task.is_equivalence else ""
    shown = f"that the {task.estimand.name} {_claim(task, sign)}"
    if not (sign or task.is_equivalence):
        return f"The tests were to show {shown}."
    return f"To conclude {aim}, the tests had to show at the level {alpha:g} {shown}{source}."
