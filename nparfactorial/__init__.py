"""Rank-based analysis of factorial, repeated-measures, multi-endpoint and stratified studies.

The names in ``__all__``, and their members without a leading underscore, are the public
interface. The subpackages other than ``datasets`` are internal.
"""

from . import datasets, released_paths
from .data.files import read_data
from .errors import DataError, DesignError, FormulaError, RankWarning
from .model import RankModel, rank_model
from .planning.margins import shift_odds
from .plans import assume, power, sample_size
from .results import RankResults
from .version import __version__

released_paths.register()

__all__ = [
    "DataError",
    "DesignError",
    "FormulaError",
    "RankModel",
    "RankResults",
    "RankWarning",
    "__version__",
    "assume",
    "datasets",
    "power",
    "rank_model",
    "read_data",
    "sample_size",
    "shift_odds",
]
