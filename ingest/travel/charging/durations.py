"""Lengths of time, however they are spelled."""

import re
from datetime import datetime

from flexdata.ingest.tables.times.stamps import DAY_S, HOUR_S
from flexdata.ingest.tables.values import parse_number

DURATION_UNITS_S = {"h": HOUR_S, "min": 60, "s": 1}

TWO_FIELDS = re.compile(r"(\d+):\d\d(?:[.,]\d+)?")
_NUMBER = r"(\d+(?:[.,]\d+)?)"
_CLOCK = re.compile(rf"(?:(\d+)(?: ?d(?:ays?)?,? ?|[.:](?=.*:.*:)))?(\d+):(\d\d)(?::{_NUMBER})?")
_PARTS = re.compile(
    rf"p?(?:{_NUMBER} ?d[a-z]*[, ]*)?t?(?:{_NUMBER} ?(?:h|t|std)[a-z]*[, ]*)?"
    rf"(?:{_NUMBER} ?m(?:in[a-z]*)?[, ]*)?(?:{_NUMBER} ?s(?:e[a-z]*)?)?"
)
# A workbook gives a duration as a moment after this one.
_WORKBOOK_ZERO = datetime(1899, 12, 31)
_WORKBOOK = re.compile(r"(1899-12-31|1900-01-[0-2][1-9]|1900-01-[123]0) ([01]\d|2[0-3])(:[0-5]\d){2}")


def parse_duration(text: str, unit_s: int | None, mark: str | None = ".") -> float | None:
    """Seconds in 26:30:00, 1 day, 2:30, 2h 30m or PT2H30M, or in a plain number of `unit_s`.

    45:10 is hours and minutes, unless the unit is minutes.
    """
    if (number := parse_number(text, mark)) is not None:
        return number * unit_s if unit_s else None
    if workbook := _WORKBOOK.match(text):
        return (datetime.fromisoformat(workbook[0]) - _WORKBOOK_ZERO).total_seconds()
    if unit_s == 60 and TWO_FIELDS.fullmatch(text):
        minutes, seconds = text.replace(",", ".").split(":")
        return 60 * int(minutes) + float(seconds)
    match = _CLOCK.fullmatch(text.lower()) or _PARTS.fullmatch(text.lower())
    if not match or not any(match.groups()):
        return None
    parts = (float(part.replace(",", ".")) if part else 0 for part in match.groups())
    return sum(part * size for part, size in zip(parts, (DAY_S, HOUR_S, 60, 1), strict=True))
