"""The methods paragraph of a paper: the data, the ranking, each result's passage, the sources."""

import platform
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy

from ...errors import DesignError
from ...estimation.fit import Fit
from ...version import __version__
from ..formats.printable import Printable
from ..formats.render import Section
from ..prose import study_passage
from ..prose.citations import Citations
from ..prose.of_estimates import from_attrs
from ..prose.passages import passage
from ..prose.procedure import Procedure

_AUTO = (
    "The software's automatic rule chose how each p-value was computed, from properties of the "
    "data such as the group sizes and the ties."
)


class MethodsParagraph(Printable):
    """The result of ``methods``. It prints with its references.

    Attributes
    ----------
    text : str
        The paragraph, in one line.
    references : list of str
        The works that it cites.
    notes : list of str
        The warnings of the results that it describes. They are no part of the text.
    """

    def __init__(self, fit: Fit, results: Sequence[object]) -> None:
        procedures = [procedure for result in results for procedure in _procedures_of(result, fit)]
        cite = Citations()
        self.text = " ".join(filter(None, _sentences(fit, procedures, cite)))
        self.references = cite.references
        self.notes = list(
            dict.fromkeys(note for procedure in procedures for note in procedure.cautions)
        )

    def _sections(self) -> list[Section]:
        sections = [
            Section("Statistical methods", text=[self.text], key="methods"),
            Section("References", text=self.references, key="references"),
        ]
        if self.notes:
            sections.append(Section("Warnings to settle first", notes=self.notes, key="warnings"))
        return sections


def _sentences(fit: Fit, procedures: list[Procedure], cite: Citations) -> list[str]:
    """The commonest ranking is stated once, and any other with the result that has it."""
    rankings = Counter(procedure.ranking for procedure in procedures if procedure.ranking)
    has_model = any(procedure.uses_effects for procedure in procedures)
    is_rank_based = bool(rankings) and all(ranking.of != "nothing" for ranking in rankings)
    is_in_units = bool(rankings) and all(ranking.of == "residuals" for ranking in rankings)
    sentences = study_passage.on_design(fit.design, is_rank_based, has_model, not is_in_units)
    ranked = [ranking for ranking, _ in rankings.most_common() if ranking.of != "nothing"]
    usual = ranked[0] if ranked else None
    if usual:
        clause = study_passage.ranked(usual, fit, cite)
        clause = f"unless stated otherwise, {clause}" if len(rankings) > 1 else clause
        sentences.append(f"{clause[0].upper()}{clause[1:]}.")
    sentences += study_passage.on_values(fit)
    sentences += study_passage.on_effects(fit, procedures, cite)
    sentences += study_passage.on_missing_values(fit, cite)
    passages: dict[str, None] = {}
    for procedure in procedures:
        of_result = passage(procedure, cite)
        if procedure.ranking not in (None, usual):
            assert procedure.ranking is not None
            of_result.insert(1, f"For this, {study_passage.ranked(procedure.ranking, fit, cite)}.")
        if procedure.is_linear and study_passage.mixes_models(procedures):
            of_result.insert(1, "For this, the linear model was used.")
        passages[" ".join(of_result)] = None
    sentences += passages
    if any(procedure.is_auto for procedure in procedures):
        sentences.append(_AUTO)
    sentences.append(
        f"The analysis used nparfactorial {__version__} (Python {platform.python_version()}, "
        f"NumPy {np.__version__}, SciPy {scipy.__version__})."
    )
    return sentences


def _procedures_of(result: object, fit: Fit) -> list[Procedure]:
    if isinstance(result, pd.DataFrame):
        is_ours = "procedure" in result.attrs
        procedures = [from_attrs(result.attrs["procedure"], fit)] if is_ours else None
    else:
        procedures = getattr(result, "_procedures", None)
    if not isinstance(procedures, list):
        raise DesignError(
            f"methods() takes the results that the paper reports, as in res.methods(res.ats()), "
            f"not a {type(result).__name__}."
        )
    if any(procedure.fit != fit.key for procedure in procedures):
        raise DesignError(
            "One of these results comes from a fit with other data or options, which this "
            "paragraph would misstate. Call methods() of that fit for it."
        )
    return procedures
