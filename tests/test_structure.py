"""Imports run one way, and the public names are the ones we mean to keep."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import nparfactorial as npf

PACKAGE = Path(npf.__file__).parent
LAYERS = [
    "errors",
    "limits",
    "arrays",
    "options",
    "findings",
    "design",
    "resampling",
    "estimation",
    "inference",
    "report",
    "results",
    "model",
    "datasets",
    "reading",
    "__init__",
    "__main__",
]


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
            assert not (top == "pandas" and layer in ("estimation", "inference")), file
            if top == "nparfactorial" and second in LAYERS:
                assert LAYERS.index(second) <= LAYERS.index(layer), (file, second)


def test_public_members():
    res = npf.rank_model("SDH ~ dose", npf.datasets.load("rat_enzymes")).fit()
    expected = {
        res.model: "endog_names fit formula from_formula",
        res: "ats bias bse closed_test conf_int cov_params effects homogeneity_test misalignment "
        "model mv_test n_subjects nobs params plot posthoc ranks shift summary t_test "
        "trend_test wald",
        res.ats(): "as_csv as_html as_latex as_text hypothesis method notes reference report "
        "summary table",
    }
    for owner, names in expected.items():
        assert [name for name in dir(owner) if not name.startswith("_")] == names.split()
