"""The command's plan of a study, with its data as the pilot."""

import argparse
from typing import Any

from .. import power as _power
from .. import sample_size as _sample_size
from ..report.formats.render import Section
from ..report.results.power import PowerAnalysis
from .flags import FIT, MODEL, PLAN, RESAMPLING, TREND, given
from .output import save_plot


def plan_from(data: Any, arguments: argparse.Namespace) -> list[Section]:
    options = given(arguments, (*MODEL, *FIT, *TREND, *RESAMPLING, *PLAN, "alpha", "null"))
    plan = _plan(arguments.formula, data, **options)
    if arguments.plot:
        save_plot(plan.plot, arguments.plot)
    return plan._sections() + (plan._protocol_sections() if arguments.methods else [])


def _plan(_formula: str, _data: Any, **_options: Any) -> PowerAnalysis:
    """A formula sees its caller's names, so these must not look like a column's."""
    return (_power if "n" in _options else _sample_size)(_formula, _data, **_options)
