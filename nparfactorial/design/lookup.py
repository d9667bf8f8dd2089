"""Find the factor or the level that a user names."""

import re
from collections.abc import Sequence

import numpy as np

from ..errors import DesignError, listing, suggestion
from ..labels.column_names import match_name, spellings
from ..labels.text import decoded

_MARKED = re.compile(r"(?:C|trend|umbrella|numeric|covariate)\(((?:[^(),]|\(.*?\))*)(,.*)?\)")


def find_level(levels: Sequence[object], label: object, what: str) -> int:
    """The position of a label. Its text will do, since a command line has nothing else."""
    label = decoded(label)
    for matches in (lambda level: level == label, lambda level: str(label) in spellings(level)):
        places = [i for i, level in enumerate(levels) if np.all(matches(level))]
        if len(places) == 1 and not isinstance(label, list | np.ndarray):
            return places[0]
    raise DesignError(
        f"{label!r} is not a level of {what}.{suggestion(label, levels)} "
        f"The levels in the data are {listing(levels, 12)}."
    )


def find_name(names: Sequence[str], name: str, option: str) -> int:
    """Its position among a formula's variables; markers such as trend() may be left on."""
    bare = name.strip()
    while bare not in names and (marked := _MARKED.fullmatch(bare)):
        bare = marked[1]
    match = name if name in names else match_name(bare.strip("`"), names)
    if match is None:
        raise DesignError(
            f"{option} names {name!r}, which is not a factor of the formula."
            f"{suggestion(name, names)} It has {listing(names)}."
        )
    return names.index(match)
