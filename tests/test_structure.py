"""Imports run one way, and the public names are those we keep."""

import ast
from functools import cache
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import pytest

import nparfactorial as npf
from nparfactorial.report import results

PACKAGE = Path(npf.__file__).parent
# Each may import only from those before it.
LAYERS = [
    "version",
    "errors",
    "extras",
    "quiet",
    "limits",
    "thresholds",
    "numerics",
    "options",
    "findings",
    "labels",
    "design",
    "formula",
    "data",
    "resampling",
    "estimation",
    "inference",
    "analysis",
    "planning",
    "report",
    "plans",
    "fitted",
    "results",
    "model",
    "datasets",
    "released_paths",
    "__init__",
    "command",
    "__main__",
]
ON_ARRAYS = ("resampling", "estimation", "inference", "analysis")


@cache
def imports(file):
    return list(_imports(file))


def _imports(file):
    package = ".".join(file.parent.relative_to(PACKAGE.parent).parts)
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def importers(target):
    """The files that import a module or a name, as paths inside the package."""
    return {
        file.relative_to(PACKAGE).as_posix()
        for file in PACKAGE.rglob("*.py")
        if any(f"{name}.".startswith(f"{target}.") for name in imports(file))
    }


def layer_of(path):
    return path.split("/")[0].removesuffix(".py")


def layers_importing(target):
    return set(map(layer_of, importers(target)))


def test_imports_run_one_way():
    for file in PACKAGE.rglob("*.py"):
        layer = layer_of(file.relative_to(PACKAGE).as_posix())
        for name in imports(file):
            top, second, *_ = f"{name}.".split(".")
            if top == "nparfactorial" and second in LAYERS:
                assert LAYERS.index(second) <= LAYERS.index(layer), (file, name)


@pytest.mark.parametrize("target", ["pandas", "warnings", "nparfactorial.errors.Log"])
def test_the_computing_layers_make_no_tables_or_warnings(target):
    assert layers_importing(target).isdisjoint(ON_ARRAYS)
    assert layers_importing(target)


@pytest.mark.parametrize("estimator", ["cells.model", "conditional.model", "linear.model"])
def test_only_fit_chooses_an_estimator(estimator):
    assert importers(f"nparfactorial.estimation.{estimator}") == {"estimation/fit.py"}


@pytest.mark.parametrize("target", ["inference.methods", "analysis.running"])
def test_neither_a_method_nor_the_report_runs_another_test(target):
    users = layers_importing(f"nparfactorial.{target}")
    assert "analysis" in users
    assert users.isdisjoint({"inference", "report"})


@pytest.mark.parametrize(
    ("module", "names"),
    [
        ("report.results", "Result TermTests TrendTest ClosedTest PosthocTests HomogeneityTest"),
        ("report.result_classes", "Result TermTests EndpointTests TrendTest ClosedTest"),
        ("report.result_classes", "HomogeneityTest MultivariateTests"),
        ("report.comparison_results", "PosthocTests NamedTests PairwiseEffects"),
        ("report.shifts", "ShiftEstimate"),
        ("report.shift_result", "ShiftEstimate"),
        ("report.methods_paragraph", "MethodsParagraph"),
        ("planning.power_result", "PowerAnalysis"),
    ],
)
def test_result_classes_keep_their_released_paths(module, names):
    released = import_module(f"nparfactorial.{module}")
    for name in names.split():
        assert getattr(released, name) is getattr(results, name)


def test_public_members():
    res = npf.rank_model("SDH ~ dose", npf.datasets.load("rat_enzymes")).fit()
    expected = {
        res.model: "endog_names exog_names fit formula from_formula",
        res: "ats bias bse closed_test conf_int cov_params describe differences effect_sizes "
        "effects homogeneity_test "
        "methods misalignment model mv_test n_subjects nobs pairwise params plot posthoc predict "
        "pvalues "
        "ranks shift summary t_test t_test_pairwise trend_test tvalues wald wald_test "
        "wald_test_terms",
        res.ats(): "as_csv as_html as_latex as_text hypothesis method notes plot pvalue "
        "reference report statistic summary table to_docx to_excel",
    }
    for owner, names in expected.items():
        assert [name for name in dir(owner) if not name.startswith("_")] == names.split()
