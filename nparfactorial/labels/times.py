"""Dates, clock times and durations, from Python's objects or from ISO text."""

import re
from collections.abc import Sequence

import pandas as pd

_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)? ?(Z|[-+]\d\d:?\d\d)?)?")
_WRITTEN_DATE = re.compile(
    r"(?<![\d.,/-])(?:\d\d?([./-]) ?\d\d?\1 ?\d\d(?:\d\d)?|\d{4}([./-])\d\d?\2\d\d?|"
    r"(?:0[1-9]|1[0-2])[./](?:19|20)\d\d)(?![\d.,/-])"
)
# Days come first where Python and pandas write a duration. "1:20" may be a titre, so is not read.
_DURATION = re.compile(
    r"(?:(-?\d+) days?,? \+?)?(-)?(\d\d|\d+(?=:\d\d:)):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?"
)


def read_times(text: Sequence[str]) -> pd.Index | None:
    """If every text is an ISO date, or every one a time or duration, all written alike."""
    if text and all(map(_DATE.fullmatch, text)):
        zoned = {bool(match and match[1]) for match in map(_DATE.fullmatch, text)}
        dates = pd.to_datetime(list(text), format="ISO8601", errors="coerce", utc=True in zoned)
        return None if len(zoned) > 1 or dates.hasnans else dates
    if not text or not all(map(_DURATION.fullmatch, text)):
        return None
    parts = [match.groups("") for match in map(_DURATION.fullmatch, text) if match]
    if len({bool(seconds) for *_, seconds in parts}) > 1:  # is 59:30 below 1:02:10?
        return None
    return pd.to_timedelta([_microseconds(*part) for part in parts], "us")


def _microseconds(days: str, sign: str, hours: str, minutes: str, seconds: str) -> int:
    clock = (int(hours) * 60 + int(minutes)) * 60 * 10**6 + round(float(seconds or 0) * 10**6)
    return int(days or 0) * 86_400 * 10**6 + (-clock if sign else clock)


def read_written_dates(labels: Sequence[str]) -> list[pd.DatetimeIndex]:
    """Each valid reading of labels such as "15.02.2021", the likeliest first.

    The text around the dates must be the same in all.
    """
    matches = [match for label in labels if (match := _WRITTEN_DATE.search(label))]
    around = {(match.string[: match.start()], match.string[match.end() :]) for match in matches}
    if len(matches) < len(labels) or len(around) != 1:
        return []
    texts = [re.sub(r"\D+", " ", match[0]) for match in matches]
    # With points, the day comes first everywhere.
    formats = ["%d %m %Y", "%d %m %y", "%Y %m %d", "%m %Y"]
    if not all("." in match[0] for match in matches):
        formats += ["%m %d %Y", "%m %d %y"]
    readings = (pd.to_datetime(texts, format=layout, errors="coerce") for layout in formats)
    return [dates for dates in readings if not dates.hasnans and dates.is_unique]
