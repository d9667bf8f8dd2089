"""Keep importable the modules from which a release's manual took the result classes."""

import sys

from . import planning, report
from .report.results import comparisons, methods_paragraph, power, shift, tests

_MODULES = [
    (report, "result_classes", tests),
    (report, "comparison_results", comparisons),
    (report, "shift_result", shift),
    (report, "shifts", shift),
    (report, "methods_paragraph", methods_paragraph),
    (planning, "power_result", power),
]


def register() -> None:
    for package, name, module in _MODULES:
        sys.modules[f"{package.__name__}.{name}"] = module
        setattr(package, name, module)
