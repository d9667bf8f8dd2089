"""The optional packages, and the one way to ask for a missing one."""

import importlib
from types import ModuleType

_EXTRAS = {  # by module: its package, and our extra that installs it
    "matplotlib": ("matplotlib", "plot"),
    "openpyxl": ("openpyxl", "excel"),
    "xlrd": ("xlrd", "excel"),
    "docx": ("python-docx", "word"),
    "pyreadstat": ("pyreadstat", "spss"),
}


def require(module: str, purpose: str, error: type[Exception] = ImportError) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        package, extra = _EXTRAS[module.partition(".")[0]]
        raise error(
            f"{purpose} needs {package}. Install it, or the extra nparfactorial[{extra}]."
        ) from None
