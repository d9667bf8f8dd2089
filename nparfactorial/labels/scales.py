"""The order of words on the common scales of agreement, frequency, quality and severity."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from .text import plain_words

# From the lowest grade to the highest. Words that questionnaires put in either order share an
# entry, and have no evident order beside each other.
_SCALES = {
    "agreement": (
        "very strongly disagree|disagree very strongly",
        "strongly disagree|disagree strongly|completely disagree|disagree completely|"
        "totally disagree|definitely disagree|fully disagree|disagree a lot",
        "disagree|mostly disagree|moderately disagree|disagree moderately",
        "somewhat disagree|disagree somewhat|slightly disagree|disagree slightly|"
        "disagree a little|tend to disagree|partly disagree|rather disagree|mildly disagree",
        "neither agree nor disagree|neither disagree nor agree|neither agree or disagree|"
        "neither|neutral|undecided",
        "somewhat agree|agree somewhat|slightly agree|agree slightly|"
        "agree a little|tend to agree|partly agree|rather agree|mildly agree",
        "agree|mostly agree|moderately agree|agree moderately",
        "strongly agree|agree strongly|completely agree|agree completely|"
        "totally agree|definitely agree|fully agree|agree a lot",
        "very strongly agree|agree very strongly",
    ),
    "frequency": (
        "never|none of the time",
        "almost never|hardly ever|very rarely",
        "rarely|seldom|infrequently|a little of the time",
        "sometimes|occasionally|some of the time",
        "about half the time|half the time|half of the time",
        "often|frequently|fairly often|quite often|a good bit of the time",
        "very often|very frequently|usually|most of the time",
        "almost always|nearly always",
        "always|all of the time|all the time|every time",
    ),
    "quality": (
        "very poor|very bad|terrible",
        "poor|bad",
        "fair|below average",
        "average|acceptable|satisfactory|adequate|neutral|moderate|neither good nor bad|"
        "neither poor nor good",
        "good|above average",
        "very good",
        "excellent",
    ),
    "severity": (
        "none|absent|normal|not at all",
        "minimal|very mild|very slight|trace",
        "mild|slight",
        "moderate",
        "moderately severe|marked",
        "severe",
        "very severe|extremely severe",
        "extreme|life threatening|critical",
        "fatal|death",
    ),
}
_GRADES = {
    scale: {word: grade for grade, words in enumerate(grades) for word in words.split("|")}
    for scale, grades in _SCALES.items()
}


class ScaleReading(NamedTuple):
    scale: str
    grades: list[int | None]  # by label, rising with the scale; None for one off the scale
    clashing: list[Hashable]  # different words that the scale does not put in order

    @property
    def is_whole(self) -> bool:
        return None not in self.grades and not self.clashing


def read_scale(labels: Sequence[Hashable]) -> ScaleReading | None:
    """On the scale that has most of the labels, if one has at least half."""
    words = [plain_words(label).strip(" .") for label in labels]
    distinct = set(words)
    scale = max(_GRADES, key=lambda name: len(distinct & _GRADES[name].keys()))
    known = _GRADES[scale]
    if not words or 2 * len(distinct & known.keys()) < len(distinct):
        return None
    clashing = [
        label
        for label, word in zip(labels, words, strict=True)
        if word in known and sum(known.get(other) == known[word] for other in distinct) > 1
    ]
    return ScaleReading(scale, list(map(known.get, words)), clashing)
