"""Imports run one way, each decision has one place, and the public names are those we keep."""

import ast
import re
from collections import Counter
from importlib.util import resolve_name
from pathlib import Path

import nparfactorial as npf
from nparfactorial.inference.methods import METHODS

PACKAGE = Path(npf.__file__).parent
LAYERS = [
    "version",
    "errors",
    "extras",
    "quiet",
    "limits",
    "arrays",
    "matrices",
    "options",
    "findings",
    "design",
    "resampling",
    "estimation",
    "inference",
    "report",
    "planning",
    "plans",
    "fitted",
    "results",
    "model",
    "datasets",
    "reading",
    "__init__",
    "command",
    "__main__",
]
MIDDLE = ("resampling", "estimation", "inference")


def imports(file):
    package = ".".join(file.parent.relative_to(PACKAGE.parent).parts)
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_imports_run_one_way_and_the_middle_has_no_pandas():
    for file in PACKAGE.rglob("*.py"):
        layer = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for top, second, *_ in (f"{name}.".split(".") for name in imports(file)):
            assert not (top == "pandas" and layer in MIDDLE), file
            if top == "nparfactorial" and second in LAYERS:
                assert LAYERS.index(second) <= LAYERS.index(layer), (file, second)


def files_with(pattern):
    found = (file for file in PACKAGE.rglob("*.py") if re.search(pattern, file.read_text("utf-8")))
    return {file.name for file in found}


def files_comparing(values):
    """Those in which one of these strings is an operand of a comparison, or a case."""
    return {
        file.name
        for file in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.Compare | ast.MatchValue)
        and any(isinstance(part, ast.Constant) and part.value in values for part in ast.walk(node))
    }


def test_only_fit_knows_which_estimator_it_has():
    assert files_with(r"\bCellModel\b") == {"cell_model.py", "fit.py"}
    assert files_with(r"\bConditionalModel\b") == {"conditional_model.py", "fit.py"}
    assert files_with("is_conditional") == {"fit.py"}


def test_no_file_compares_a_methods_name():
    assert files_comparing(list(METHODS)) == set()


def test_one_file_tells_the_references_apart():
    assert files_comparing(["asymptotic", "exact"]) == {"references.py"}
    assert files_with(r"\._inference\b") == {"references.py"}


def test_the_middle_layers_write_no_notes_or_warnings():
    for layer in MIDDLE:
        for file in (PACKAGE / layer).rglob("*.py"):
            assert "nparfactorial.errors.Log" not in imports(file), file
            assert "warn(" not in file.read_text("utf-8"), file


def test_file_names_are_unique():
    names = Counter(file.name for file in PACKAGE.rglob("*.py"))
    assert [name for name, count in names.items() if count > 1] == ["__init__.py"]


def test_public_members():
    res = npf.rank_model("SDH ~ dose", npf.datasets.load("rat_enzymes")).fit()
    expected = {
        res.model: "endog_names exog_names fit formula from_formula",
        res: "ats bias bse closed_test conf_int cov_params describe effects homogeneity_test "
        "methods misalignment model mv_test n_subjects nobs pairwise params plot posthoc pvalues "
        "ranks shift summary t_test t_test_pairwise trend_test tvalues wald wald_test "
        "wald_test_terms",
        res.ats(): "as_csv as_html as_latex as_text hypothesis method notes plot pvalue "
        "reference report statistic summary table to_docx to_excel",
    }
    for owner, names in expected.items():
        assert [name for name in dir(owner) if not name.startswith("_")] == names.split()
