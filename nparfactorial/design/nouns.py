"""What a study calls its units, such as plots in blocks or patients in centres.

Only sentences use these words. They come from the names of the model's columns.
"""

import re
from typing import NamedTuple

from .structure import Design, Factor


class Noun(NamedTuple):
    one: str
    many: str

    def counted(self, number: int) -> str:
        return f"{number:,} {self.one if number == 1 else self.many}"

    @property
    def with_article(self) -> str:
        return f"{'an' if self.one[0] in 'aeiou' else 'a'} {self.one}"


def _nouns(words: str) -> dict[str, Noun]:
    """Of words such as "rat mouse/mice"."""
    forms = (word.partition("/") for word in words.split())
    return {one: Noun(one, many or f"{one}s") for one, _, many in forms}


_INDIVIDUALS = _nouns(
    "subject patient participant volunteer person/people child/children student pupil donor "
    "respondent rater judge observer animal mouse/mice rat rabbit dog pig cow calf/calves "
    "sheep/sheep horse bird chick fish/fish tree plant"
)
_CLUSTERS = _nouns(
    "plot block litter dam cage pen tank pot tray dish/dishes plate flask batch/batches herd farm "
    "field site centre center clinic hospital ward school class/classes family/families household "
    "village cluster colony/colonies nest study/studies trial cohort experiment"
)
_KNOWN = _INDIVIDUALS | _CLUSTERS
_ABBREVIATED = {"id": "subject", "subj": "subject", "usubjid": "subject", "subjid": "subject"}
_ABBREVIATED |= {"blk": "block", "rep": "block", "wholeplot": "plot", "mainplot": "plot"}
_NUMBERING = re.compile(r"(?<=.)(id|no|nr|num|number|code|name)$")

SUBJECT = _KNOWN["subject"]
BLOCK = _KNOWN["block"]
PLOT = _KNOWN["plot"]
OBSERVATION = Noun("observation", "observations")
STRATUM = Noun("stratum", "strata")


class Nouns(NamedTuple):
    subject: Noun = SUBJECT  # the independent unit
    stratum: Noun = STRATUM
    cell: str = "cell"

    def within(self, inside: str) -> Noun:
        """Of what a test ranks inside: "subjects" or "strata"."""
        return self.subject if inside == "subjects" else self.stratum

    @property
    def block(self) -> Noun:
        """A stratum that holds each level once."""
        return BLOCK if self.stratum == STRATUM else self.stratum

    def of_blocks(self, are_subjects: bool) -> Noun:
        """Repeated measures have the subjects for blocks."""
        return self.subject if are_subjects else self.block


def noun_for(name: str) -> Noun | None:
    """By the last word of a column's name, as in "Mouse ID" or "whole_plot"."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    for last in ("".join(words[-2:]), *words[-1:]):
        for word in (_NUMBERING.sub("", last), last):
            if noun := _KNOWN.get(_ABBREVIATED.get(word, word)):
                return noun
    return None


def named_blocks(design: Design) -> Factor | None:
    """The strata or the factor that are named as blocks."""
    columns = filter(None, [design.strata, *design.categorical.values()])
    return next((column for column in columns if noun_for(column.name) == BLOCK), None)


def _has_plots(design: Design) -> bool:
    names = {factor.name.lower() for factor in design.factors}
    is_square = "row" in names and not names.isdisjoint({"col", "column"})
    return is_square or named_blocks(design) is not None


def _subject(design: Design) -> Noun:
    if design.subject is None or design.ids is None:
        return PLOT if _has_plots(design) else OBSERVATION
    ids = design.ids
    if not ids.parts:
        noun = noun_for(ids.name) or SUBJECT
        # A block's number stands for several units if each has a treatment of its own.
        return PLOT if noun == BLOCK and design.n_subjects > ids.size else noun
    named = list(filter(None, map(noun_for, ids.parts)))
    if individuals := [noun for noun in named if noun in _INDIVIDUALS.values()]:
        return next((noun for noun in individuals if noun != SUBJECT), SUBJECT)
    if BLOCK in named:
        return PLOT
    last = noun_for(ids.parts[-1])
    return last or SUBJECT


def nouns_of(design: Design) -> Nouns:
    strata = design.strata
    stratum = noun_for(strata.name) if strata and not strata.parts else None
    cell = "cell"
    if len(design.factors) == 1:
        cell = "level" if strata or design.within else "group"
    return Nouns(_subject(design), stratum or STRATUM, cell)
