"""A comparison's letters and p-values, arranged for the plot of a fit's effects."""

import numpy as np

from ...design.structure import Design, Term
from ...errors import DesignError
from ...estimation.fit import Fit
from ...limits import MAX_BRACKETS
from ...options import Label
from ..plots.levels.marks import STARS, Brackets, Letters, bracket_text
from ..prose.headings import column_words
from ..prose.procedure import Comparison
from ..tables import row_labels
from .comparisons import LevelResult

_ALL_BRACKETS = 6  # up to so many pairs of a slice are all drawn: those of four levels


def term_of_marks(option: str, given: object, fit: Fit, term: Term | None) -> Term:
    """The factors that a result's letters or brackets belong to, if a plot of `term` has them."""
    if option == "letters" and (not isinstance(given, LevelResult) or given.letters is None):
        raise DesignError(
            "letters= takes True, or the result of posthoc() or pairwise() for all pairs and both "
            "sides, as in plot(letters=res.posthoc('dose'))."
        )
    if not isinstance(given, LevelResult):
        raise DesignError(
            "brackets= takes the result of posthoc(), pairwise() or differences(), as in "
            "plot(brackets=res.posthoc('dose', 'dunnett'))."
        )
    if given._procedure.fit != fit.key:
        raise DesignError(f"These {option} come from another fit. Use that fit's plot().")
    if term is not None and set(term) != set(given._factors):
        name = fit.design.term_name(given._factors)
        raise DesignError(
            f"These {option} belong to the levels of {name!r}. Leave out term=, and give letters "
            "and brackets the same factors."
        )
    return term or tuple(sorted(given._factors))


def _places(result: LevelResult, design: Design, term: Term) -> dict[Label, int]:
    """Of the plot's levels, by the result's labels, whose parts may be in another order."""
    parts = [term.index(index) for index in result._factors]
    labels = design.level_labels(term)
    return {tuple(label[part] for part in parts): place for place, label in enumerate(labels)}


def letters_of(result: LevelResult, design: Design, term: Term) -> Letters:
    assert result.letters is not None
    places = _places(result, design, term)
    texts = np.full((len(design.endpoints), len(places)), "", object)
    labels = [label[-len(term) :] for label in row_labels(result.letters.index)]
    of_endpoint = labels[: len(labels) // len(texts)]
    shown = result.letters.fillna("").to_numpy(object).reshape(len(texts), -1)
    texts[:, [places[label] for label in of_endpoint]] = shown
    held = ", ".join(design.factor_names(result._held))
    where = f" at the same {held}" if held else ""
    name = column_words(result._procedure).pvalue
    return Letters(texts, f"Shared letter{where}: {name} > {result.alpha:g}")


def brackets_of(result: LevelResult, design: Design, term: Term, in_stars: bool) -> Brackets:
    procedure = result._procedure
    assert isinstance(procedure.task, Comparison)
    pairs = result._sides.get().pairs
    if pairs is None or procedure.task.margins:
        raise DesignError(
            "A bracket says whether two levels differ, and this result "
            f"{'tests a margin' if pairs else 'pools levels'}. Show it with its own plot()."
        )
    places = _places(result, design, term)
    ends = np.array([[places[label] for label in pair] for pair in pairs])
    pvalues = result.table["pvalue"].to_numpy().reshape(-1, len(pairs))
    texts = np.array([bracket_text(p, result.alpha, in_stars) for p in pvalues.flat], object)
    texts = texts.reshape(pvalues.shape)
    name = ("one-sided " if procedure.sign else "") + column_words(procedure).pvalue
    caption = f"Brackets: {name} ({procedure.name.title})"
    if in_stars:
        caption += "\n" + ", ".join(f"{'*' * n} p ≤ {level:g}" for n, level in enumerate(STARS, 1))
    n_slices = len({later[: len(result._held)] for later, _ in pairs})
    if len(pairs) > max(_ALL_BRACKETS, len(places) / n_slices) * n_slices:
        texts[pvalues > result.alpha] = ""
        caption += f"\nPairs with {name} > {result.alpha:g} have no bracket"
    if (most := np.count_nonzero(texts != "", axis=1).max() // n_slices) > MAX_BRACKETS:
        raise DesignError(
            f"{most:,} brackets are too many to read. Use letters=, or compare with a control: "
            "contrasts='dunnett'."
        )
    return Brackets(ends, texts, caption)
