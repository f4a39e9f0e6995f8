"""Parse dates, times and durations in any spelling, and infer which of day and month comes first."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

from flexdata.ingest.summary import Decision
from flexdata.ingest.tables.files.discovery import RawFile
from flexdata.ingest.tables.values import clean, parse_number
from flexdata.ingest.tables.vocabulary import vocabulary

DateOrder: TypeAlias = Literal["dmy", "mdy"]

HOUR_S = 3600
DAY_S = 86_400
EPOCH = datetime(1970, 1, 1)
# Stamps are read from 1940 up to 2100.
FIRST_S, LAST_S = -946_771_200, 4_102_444_800
ORDER_NAMES: dict[DateOrder, str] = {"dmy": "day first", "mdy": "month first"}
PLAIN_DATES = Decision("dates", "as written", "day and month cannot be confused")

ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2}
ZONE_HOURS |= {"eest": 3, "aest": 10, "aedt": 11, "edt": -4, "est": -5, "pdt": -7, "pst": -8}
_ACCENTS = str.maketrans("äéû", "aeu")
_SPREADSHEET_EPOCH_DAYS = 25_569
_STAMP = re.compile(
    r"""(?:[a-z]{2,10}\.?,?\ +)??  # a weekday, in any language
    (?: (?P<iso>\d{4}[-/.]\d\d?[-/.]\d\d?) | (?P<packed>(?:19|20)\d{6})
      | (?P<numeric>\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d))
      | (?P<named>(?:\d\d?(?:st|nd|rd|th|\ de)?[-/.\ ]*[a-z]{3,10}(?:\ de)?
                   |[a-z]{3,9}\.?\ \d\d?(?:st|nd|rd|th)?)
                  [-/.,\ ]+(?:\d{4}|\d\d)) )
    (?: (?:[t_:]|[.,]?\ +(?:-\ |at\ |kl[o.]?\ )?|(?<=\d{8})) (?P<hour>\d\d?)
        (?: (?:[:.h]|(?<=\d\d)(?=\d\d))(?P<minute>\d\d) (?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))? )?
        \ *(?:(?P<half>[ap])\.?m\.?)? (?:\ uhr|\ dst)?
        \ *\(?(?P<zone>z|utc|gmt|bst|[ce]es?t|mes?z|(?:ae|e|p)[sd]t)?
        \ *(?P<offset>(?<!\ \d\d)[-+]\d\d(?::?\d\d)?)?\)? (?:\ utc|\[[\w/]+\]|\ \([a-z\ ]+\ time\))? )?""",
    re.VERBOSE | re.ASCII,
)

DURATION_UNITS_S = {"h": HOUR_S, "min": 60, "s": 1}

TWO_FIELDS = re.compile(r"(\d+):\d\d(?:[.,]\d+)?")
_NUMBER = r"(\d+(?:[.,]\d+)?)"
_CLOCK_DURATION = re.compile(rf"(?:(\d+)(?: ?d(?:ays?)?,? ?|[.:](?=.*:.*:)))?(\d+):(\d\d)(?::{_NUMBER})?")
_WORDED_DURATION = re.compile(
    rf"p?(?:{_NUMBER} ?d[a-z]*[, ]*)?t?(?:{_NUMBER} ?(?:h|t|std)[a-z]*[, ]*)?"
    rf"(?:{_NUMBER} ?m(?:in[a-z]*)?[, ]*)?(?:{_NUMBER} ?s(?:e[a-z]*)?)?"
)
# A workbook gives a duration as a moment after this one.
_WORKBOOK_ZERO = datetime(1899, 12, 31)
_WORKBOOK = re.compile(r"(1899-12-31|1900-01-[0-2][1-9]|1900-01-[123]0) ([01]\d|2[0-3])(:[0-5]\d){2}")


class Stamp(NamedTuple):
    """Seconds since 1970: in UTC if the text had its own offset, and otherwise on its unknown clock."""

    seconds: int
    is_utc: bool


def parse_stamp(text: str, order: DateOrder = "dmy", *, numbers: bool = True) -> Stamp | None:
    """The stamp in the text, or None. With `numbers`, Unix times and spreadsheet serial numbers count."""
    match = _STAMP.fullmatch(clean(text).lower().translate(_ACCENTS))
    stamp = (match and _from_parts(match, order)) or (_from_number(text) if numbers else None)
    return stamp if stamp and FIRST_S <= stamp.seconds < LAST_S else None


def is_stamp(text: str, *, numbers: bool = False) -> bool:
    return bool(parse_stamp(text, "dmy", numbers=numbers) or parse_stamp(text, "mdy", numbers=False))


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
    match = _CLOCK_DURATION.fullmatch(text.lower()) or _WORDED_DURATION.fullmatch(text.lower())
    if not match or not any(match.groups()):
        return None
    parts = (float(part.replace(",", ".")) if part else 0 for part in match.groups())
    return sum(part * size for part, size in zip(parts, (DAY_S, HOUR_S, 60, 1), strict=True))


def format_stamp(seconds: int) -> str:
    return f"{EPOCH + timedelta(seconds=seconds):%Y-%m-%d %H:%M}"


def format_duration(seconds: float) -> str:
    for size, name in ((DAY_S, "day"), (HOUR_S, "hour"), (60, "minute")):
        if seconds >= size and seconds % size == 0:
            return f"{seconds // size:.0f} {name}{'' if seconds == size else 's'}"
    return f"{seconds:.0f} seconds"


def strptime_format(text: str, order: DateOrder) -> str | None:
    """A format with which DuckDB reads stamps shaped like this one just as `parse_stamp` does."""
    shape = re.fullmatch(
        r"(?:\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2\d{4})"
        r"([T ])\d\d?:\d\d(:\d\d)?(\.0+)?(Z|[-+]\d\d:?\d\d)?",
        text,
    )
    if not shape or (shape[2] and shape[6]):
        return None
    year_last = ("%d", "%m", "%Y") if order == "dmy" else ("%m", "%d", "%Y")
    day = shape[1].join(("%Y", "%m", "%d")) if shape[1] else shape[2].join(year_last)
    zone = {None: "", "Z": "Z"}.get(shape[6], "%z")
    return f"{day}{shape[3]}%H:%M{':%S' if shape[4] else ''}{shape[5] or ''}{zone}"


def gives_utc(stamp_format: str) -> bool:
    return stamp_format.endswith(("Z", "%z"))


def shows_order(stamp_format: str) -> bool:
    """Whether its dates are evidence on which of day and month comes first."""
    return not stamp_format.startswith("%Y")


@dataclass
class DateEvidence:
    """Counts the rows for each date written like 01/02/2020, to settle the order from all of them."""

    rows: Counter[tuple[int, int, int]] = field(default_factory=Counter)

    @classmethod
    def of(cls, texts: Iterable[str], rows_each: int = 1) -> "DateEvidence":
        evidence = cls()
        for text, count in Counter(texts).items():
            evidence.add(text, count * rows_each)
        return evidence

    def add(self, text: str, rows: int = 1) -> None:
        if (match := _STAMP.fullmatch(clean(text).lower())) and match["numeric"]:
            first, second, year = map(int, re.split(r"[-/.]", match["numeric"]))
            self.rows[first, second, _full_year(year)] += rows

    def add_days(self, rows_by_day: Iterable[Sequence[int]], order: DateOrder) -> None:
        """Count stamps that were parsed in this order. Each pair is a day since 1970 and its rows."""
        for days, rows in rows_by_day:
            day = EPOCH + timedelta(days=days)
            first, second = (day.day, day.month) if order == "dmy" else (day.month, day.day)
            self.rows[first, second, day.year] += rows

    def guess(self) -> DateOrder:
        """The order that most rows prove, or else that makes most days follow one another."""
        return max(ORDER_NAMES, key=lambda each: (self._proofs(each).total(), self._consecutive_days(each)))

    def settle(
        self, file: RawFile, given: DateOrder | None, usual: DateOrder | None = None
    ) -> tuple[DateOrder, Decision]:
        """The date order and its decision, or an error if ambiguous. `usual` is the format's default."""
        if not self.rows:
            return given or "dmy", PLAIN_DATES
        order = given or self.guess()
        proofs, against = self._proofs(order), self._proofs(_other(order))
        if against.total() > max(0.02 * proofs.total(), 1 if proofs else 0):
            example = f"{min(against)} can only be {ORDER_NAMES[_other(order)]}"
            if given:
                raise file.error(f"does not fit --dates {given}: {example}.")
            raise file.error(
                f"mixes date orders: {min(proofs)} can only be {ORDER_NAMES[order]}, and {example}. A "
                "spreadsheet may have changed it. Use the original file, or --dates."
            )
        in_a_row = {each: self._consecutive_days(each) for each in ORDER_NAMES}
        if given:
            why = "--dates says so"
        elif proofs.total() > 2 or (proofs and in_a_row[order] >= in_a_row[_other(order)]):
            why = f"{min(proofs)} can be read no other way"
        elif usual and not proofs:
            order, why = usual, "that is usual for this format, and no date says otherwise"
        elif all(first == second or not _day(year, second, first) for first, second, year in self.rows):
            order, why = "dmy", "both orders give the same dates"
        elif not proofs and in_a_row["dmy"] != in_a_row["mdy"]:
            order, why = max(in_a_row, key=in_a_row.__getitem__), "that makes the days follow one another"
        else:
            first, second, year = min(key for key in self.rows if key[0] != key[1])
            raise file.error(
                f"has dates such as {first:02}/{second:02}/{year} that could be day first or month first. "
                "Say which with --dates dmy or --dates mdy."
            )
        return order, Decision("dates", ORDER_NAMES[order], why)

    def _days(self, order: DateOrder) -> dict[tuple[int, int, int], int | None]:
        day, month = (0, 1) if order == "dmy" else (1, 0)
        return {key: _day(key[2], key[month], key[day]) for key in self.rows}

    def _proofs(self, order: DateOrder) -> Counter[str]:
        """The rows of each date that is valid in this order alone."""
        days, others = self._days(order), self._days(_other(order))
        only = [key for key in self.rows if days[key] and not others[key]]
        return Counter({f"{key[0]:02}/{key[1]:02}/{key[2]}": self.rows[key] for key in only})

    def _consecutive_days(self, order: DateOrder) -> int:
        days = {day for day in self._days(order).values() if day}
        return sum(day + 1 in days for day in days)


def _other(order: DateOrder) -> DateOrder:
    return "mdy" if order == "dmy" else "dmy"


def _full_year(year: int) -> int:
    return year if year >= 100 else year + (2000 if year < 70 else 1900)


def _day(year: int, month: int, day: int) -> int | None:
    with suppress(ValueError):
        return date(year, month, day).toordinal()
    return None


@lru_cache(maxsize=4096)
def _day_of(form: str, text: str, order: DateOrder) -> int | None:
    numbers = [int(part) for part in re.findall(r"\d+", text)]
    if form == "iso":
        return _day(*numbers)
    if form == "packed":
        return _day(int(text[:4]), int(text[4:6]), int(text[6:]))
    if form == "numeric":
        day, month = numbers[:2] if order == "dmy" else numbers[1::-1]
        return _day(_full_year(numbers[2]), month, day)
    name = max(re.findall(r"[a-z]+", text), key=len)
    months = enumerate(vocabulary()["month_names"], 1)
    month = next((index for index, names in months if f" {name}" in f" {names}"), 0)
    return _day(_full_year(numbers[1]), month, numbers[0])


def _from_parts(match: re.Match[str], order: DateOrder) -> Stamp | None:
    form = next(name for name in ("iso", "numeric", "named", "packed") if match[name])
    day = _day_of(form, match[form], order)
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if match["half"] and hour <= 12:
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    time_s = hour * HOUR_S + minute * 60 + round(second)
    zone, offset = match["zone"], match["offset"]
    offset_s = offset_seconds(offset) if offset else HOUR_S * ZONE_HOURS.get(zone, 0)
    if day is None or minute > 59 or second >= 61 or time_s > DAY_S or abs(offset_s) > 14 * HOUR_S:
        return None
    seconds = (day - EPOCH.toordinal()) * DAY_S + time_s - offset_s
    return Stamp(seconds, bool(zone or offset))


def offset_seconds(text: str) -> int:
    """The seconds in an offset such as +1, +01, +0100 or +01:00."""
    digits = text[1:].replace(":", "")
    hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
    return (int(hours) * HOUR_S + int(minutes) * 60) * (-1 if text[0] == "-" else 1)


def _from_number(text: str) -> Stamp | None:
    number = parse_number(text, None) or 0.0
    if 30_000 < number < 70_000:
        # A serial number saved with five decimals is off by up to half a second.
        seconds = (number - _SPREADSHEET_EPOCH_DAYS) * DAY_S
        minute_s = round(seconds / 60) * 60
        return Stamp(minute_s if abs(seconds - minute_s) < 4.5 else round(seconds), False)
    for per_second in (1, 10**3, 10**6, 10**9):
        if 6e8 < number / per_second < LAST_S:
            return Stamp(round(number / per_second), True)
    return None
