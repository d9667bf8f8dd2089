"""Families of post-hoc comparisons between levels, and compact letters for all pairs."""

import string
from functools import reduce
from itertools import combinations, product

import numpy as np

from ...numerics.arrays import Bools, Floats, Ints, divide
from ...options import Label

WITH_CONTROL = ("dunnett", "williams")
PAIRED = ("tukey", "dunnett", "sequen")
ORDERED = ("sequen", "williams", "changepoint", "poly")
_DEGREES = ("linear", "quadratic", "cubic", "quartic")

_Sides = tuple[list[int], list[int]]


def family_size(family: str, k: int) -> int:
    return {"tukey": k * (k - 1) // 2, "grandmean": k}.get(family, k - 1)


def _sides(family: str, k: int, control: int) -> list[_Sides]:
    """For each comparison, the levels that are subtracted and those they are subtracted from."""
    levels = list(range(k))
    others = [level for level in levels if level != control]
    if family == "tukey":
        return [([low], [high]) for low, high in combinations(levels, 2)]
    if family == "dunnett":
        return [([control], [level]) for level in others]
    if family == "sequen":
        return [([level], [level + 1]) for level in levels[:-1]]
    if family == "williams":
        return [([control], others[-top:]) for top in range(1, k)]
    if family == "changepoint":
        return [(levels[:cut], levels[cut:]) for cut in range(1, k)]
    return [(levels, [level]) for level in levels]


def _shares(sizes: Ints) -> Floats:
    """Levels without rows still have a comparison, which the model may find it cannot estimate."""
    return divide(sizes, sizes.sum(), 1 / len(sizes))


def family_matrix(
    family: str, labels: list[str], sizes: Ints, control: int
) -> tuple[list[str], Floats]:
    """The comparisons' names and coefficients; levels are pooled by their sizes."""

    def name(side: list[int]) -> str:
        if len(side) in (1, len(labels)):
            return labels[side[0]] if len(side) == 1 else "mean"
        shown = [labels[level] for level in side]
        return "mean(" + ", ".join(shown if len(shown) < 5 else [shown[0], "...", shown[-1]]) + ")"

    sides = _sides(family, len(labels), control)
    matrix = np.zeros((len(sides), len(labels)))
    for row, (earlier, later) in zip(matrix, sides, strict=True):
        row[later] += _shares(sizes[later])
        row[earlier] -= _shares(sizes[earlier])
    return [f"{name(later)} - {name(earlier)}" for earlier, later in sides], matrix


def polynomials(scores: Floats) -> tuple[list[str], Floats]:
    """Orthogonal polynomials in the scores, each of the length 1, as R's contr.poly has them."""
    centred = (scores - scores.mean()) / (np.ptp(scores) or 1)
    rows = np.full((1, len(scores)), len(scores) ** -0.5)
    for _ in range(len(np.unique(scores)) - 1):
        row = centred * rows[-1]
        for _ in range(2):  # once leaves rounding error, which grows with the degree
            row = row - rows.T @ (rows @ row)
        rows = np.vstack([rows, row / np.linalg.norm(row)])
    higher = (f"degree {degree}" for degree in range(len(_DEGREES) + 1, len(rows)))
    return [*_DEGREES[: len(rows) - 1], *higher], np.where(abs(rows[1:]) > 1e-12, rows[1:], 0)


def interactions(factors: list[list], cells: list[Label]) -> tuple[list[str], Floats]:
    """For a pair of levels of each factor, the difference of their differences, over the cells.

    Those that need a combination which is not among the cells are left out.
    """
    place = {cell: place for place, cell in enumerate(cells)}
    signs = reduce(np.kron, [np.array([-1.0, 1.0])] * len(factors))
    names = []
    rows = [np.empty((0, len(cells)))]
    for pairs in product(*(combinations(levels, 2) for levels in factors)):
        places = [place.get(corner, -1) for corner in product(*pairs)]
        if -1 not in places:
            names.append(":".join(f"({later} - {earlier})" for earlier, later in pairs))
            rows.append(np.bincount(places, signs, len(cells))[None].astype(float))
    return names, np.vstack(rows)


def _by_pair(flags: Bools, k: int) -> Bools:
    """[k, k], from pairs in Tukey's order."""
    table = np.zeros((k, k), bool)
    table[np.triu_indices(k, 1)] = flags
    return table | table.T


def letters_of_tested(differs: Bools, untested: Bools, k: int) -> list[str | None]:
    """Letters make a claim on any two levels, so of a pair without a p-value one or both lack them.

    The levels with the most such pairs go first, since the gap is likely to be theirs.
    """
    gaps = _by_pair(untested, k)
    kept = np.arange(k)
    while (counts := gaps[np.ix_(kept, kept)].sum(axis=1)).any():
        kept = kept[counts < counts.max()]
    letters = compact_letters(~_by_pair(differs, k)[np.ix_(kept, kept)])
    by_level = dict(zip(kept.tolist(), letters, strict=True))
    return [by_level.get(level) for level in range(k)]


def cliques(alike: Bools) -> list[list[int]]:
    """Sets of levels, such that two share one exactly where the symmetric table `alike` is true."""
    k = len(alike)
    covered = np.zeros((k, k), bool)
    groups = []
    for first, second in zip(*np.nonzero(np.triu(alike)), strict=True):
        lone = first == second and alike[first].sum() == 1
        if covered[first, second] or (first == second and not lone):
            continue
        group = sorted({first, second})
        for level in range(k):
            if level not in group and alike[level, group].all():
                group.append(level)
        covered[np.ix_(group, group)] = True
        groups.append(group)
    return groups


def compact_letters(alike: Bools) -> list[str]:
    """A letter for each of those sets."""
    k = len(alike)
    groups = cliques(alike)
    names = list(string.ascii_letters) + [f"z{number}" for number in range(len(groups))]
    gap = "" if len(groups) <= len(string.ascii_letters) else " "
    return [gap.join(names[g] for g, group in enumerate(groups) if i in group) for i in range(k)]
