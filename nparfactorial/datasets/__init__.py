"""Example data, each with its source."""

from importlib import resources
from importlib.resources.abc import Traversable

import pandas as pd

from ..errors import DataError, listing, suggestion

__all__ = ["describe", "load", "names"]

_ORDERED_LEVELS: dict[str, dict[str, list[str]]] = {
    "baboons": {},
    "dose_trial": {},
    "fertility": {"treatment": ["placebo", "dose1", "dose2"]},
    "panic": {"treatment": ["clomipramine", "exercise", "placebo"]},
    "rat_enzymes": {},
    "roof": {"area": ["D0", "D1", "D2"]},
}
# Those of the manual's recipes. Their text stays text, as it would in a file of the user's.
_SIMULATED = (
    "centres crossover genes irrigation litters mice pressure smokers square survey tanks varieties"
)


def names() -> list[str]:
    """The names of the data sets.

    Returns
    -------
    list of str

    Examples
    --------
    >>> import nparfactorial as npf
    >>> npf.datasets.names()[:6]
    ['baboons', 'dose_trial', 'fertility', 'panic', 'rat_enzymes', 'roof']
    """
    return [*_ORDERED_LEVELS, *_SIMULATED.split()]


def _file(name: str, suffix: str) -> Traversable:
    if name not in names():
        raise DataError(
            f"There is no data set {name!r}.{suggestion(name, names())} "
            f"There are {listing(names(), 30)}."
        )
    return resources.files(__name__) / f"{name}.{suffix}"


def load(name: str) -> pd.DataFrame:
    """A fresh copy of a data set. Text levels of the published ones are ordered Categoricals.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> import nparfactorial as npf
    >>> list(npf.datasets.load("fertility")["treatment"].cat.categories)
    ['placebo', 'dose1', 'dose2']
    """
    with _file(name, "csv").open("rb") as file:
        data = pd.read_csv(file)
    for column, levels in _ORDERED_LEVELS.get(name, {}).items():
        data[column] = pd.Categorical(data[column], levels, ordered=True)
    return data


def describe(name: str) -> str:
    """What a data set holds, and where it comes from.

    Returns
    -------
    str

    Examples
    --------
    >>> import nparfactorial as npf
    >>> npf.datasets.describe("dose_trial").splitlines()[0]
    'A simulated dose-response trial in three centres. No real subjects.'
    """
    return _file(name, "txt").read_text(encoding="utf-8")
