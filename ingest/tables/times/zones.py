"""Find time zones' clock changes and offsets, and infer the zone of a file's stamps."""

import re
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import NamedTuple, TypeAlias
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from flexdata.core.days import Ints
from flexdata.core.errors import FlexdataError
from flexdata.ingest.summary import Decision
from flexdata.ingest.tables.files.discovery import RawFile
from flexdata.ingest.tables.times.stamps import DAY_S, EPOCH, HOUR_S, format_stamp, offset_seconds
from flexdata.ingest.tables.values import clean, words

UK = "Europe/London"
CENTRAL_EUROPE = "Europe/Paris"
# How far on each side of a clock change the stamps say anything about it.
NIGHT_MARGIN_S = HOUR_S
NO_SUCH_TIME = "time does not exist: the clocks went forward"

_StampsNear: TypeAlias = Callable[[str], Iterable[Sequence[int]]]
_OTHER_CLOCKS = {
    "Europe/Helsinki": "Eastern Europe",
    "America/Chicago": "America",
    "Australia/Sydney": "Sydney",
}
_OFFSET = r"[-+]\d\d?(?::?[0-5]\d)?"
_ALIASES = {"utc": "UTC", "gmt": "UTC", "z": "UTC", "uk": UK, "local": UK, "london": UK, "europe/london": UK}
_CENTRAL = {"cet", "cest", "mez", "mesz"}
_PLACE = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/\w+")
_FOREIGN = {"eet", "eest", "est", "edt", "cst", "cdt", "pst", "pdt", "aest", "ist", "lst"}


class ClockChange(NamedTuple):
    """A clock change. Local times from `low_s` up to `high_s` are skipped or repeated."""

    utc_s: int
    before_s: int
    after_s: int

    @property
    def forward(self) -> bool:
        return self.after_s > self.before_s

    @property
    def low_s(self) -> int:
        return self.utc_s + min(self.before_s, self.after_s)

    @property
    def high_s(self) -> int:
        return self.utc_s + max(self.before_s, self.after_s)


def zone_name(text: str) -> str:
    """The name under which a user's zone is stored: UTC, an IANA name or an offset such as +01:00."""
    name = text.strip().lower()
    if name in _ALIASES:
        return _ALIASES[name]
    if (match := re.fullmatch(rf"(?:utc|gmt)?({_OFFSET})", name)) and abs(offset_seconds(match[1])) < DAY_S:
        return fixed_zone(offset_seconds(match[1]))
    for known in available_timezones():
        if known.lower() == name:
            return known
    raise FlexdataError(
        f"Unknown time zone '{text}'. Use UTC, a name such as {UK}, or an offset like +01:00."
    )


def fixed_zone(offset_s: int) -> str:
    hours, minutes = divmod(abs(offset_s) // 60, 60)
    return f"{'-' if offset_s < 0 else '+'}{hours:02}:{minutes:02}" if offset_s else "UTC"


def zone_decision(zone: str, why: str) -> Decision:
    return Decision("zone", "UK clock" if zone == UK else zone, why)


ASSUMED_UK = zone_decision(UK, "assumed, as nothing in the file says; --timezone overrides")
OWN_OFFSETS = Decision("zone", "as stamped", "each stamp carries its own offset")


def names_a_zone(text: str) -> bool:
    # In a title, 'est' and 'ist' are likelier to be French and German.
    capitals = {word.lower() for word in re.findall(r"[A-Z]{3,4}", text)}
    found_words = words(text) & {"utc", "gmt", "bst", *_CENTRAL} or capitals & _FOREIGN
    return bool(found_words or _PLACE.search(text) or re.search(r"utc\b|\butc", text, re.IGNORECASE))


def stated_zone(file: RawFile, text: str, given: str | None) -> tuple[str, Decision] | None:
    """The zone that the user or a text in the file gives, if either does."""
    if given:
        return given, zone_decision(given, "--timezone says so")
    found_words = words(text)
    if place := _PLACE.search(text):
        return zone_name(place[0]), zone_decision(zone_name(place[0]), f"the file says '{text}'")
    if found_words & _CENTRAL:
        return CENTRAL_EUROPE, zone_decision(CENTRAL_EUROPE, f"the file says '{text}'")
    if found_words & _FOREIGN:
        raise file.error(f"has times in a foreign zone ('{text}'). Name it with --timezone.")
    if "bst" in found_words or not re.search(r"utc|gmt", text, re.IGNORECASE):
        return None
    offset = re.search(rf"(?:utc|gmt) ?({_OFFSET})", clean(text).lower())
    zone = zone_name(offset[1]) if offset else "UTC"
    return zone, zone_decision(zone, f"the file says '{text}'")


def offset_at(zone: str, utc_s: int) -> int:
    offset = (EPOCH.replace(tzinfo=UTC) + timedelta(seconds=utc_s)).astimezone(_tzinfo(zone)).utcoffset()
    return int(offset.total_seconds()) if offset else 0


def clock_changes(zone: str, first_s: int, last_s: int) -> list[ClockChange]:
    """The clock changes from a little before `first_s` to a little after `last_s`."""
    first_s, last_s = first_s - 2 * DAY_S, last_s + 2 * DAY_S
    first_year, last_year = ((EPOCH + timedelta(seconds=each)).year for each in (first_s, last_s))
    every = [change for year in range(first_year, last_year + 1) for change in _changes_in(zone, year)]
    return [change for change in every if first_s <= change.utc_s <= last_s]


def offsets_at(zone: str, times_s: Ints, *, local: bool = False) -> Ints:
    """The offset at each moment, or at each `local` time. One that comes twice gets the first."""
    first_s = int(times_s.min())
    found = clock_changes(zone, first_s, int(times_s.max()))
    offsets_s = [found[0].before_s if found else offset_at(zone, first_s), *(each.after_s for each in found)]
    breaks_s = [each.high_s if local else each.utc_s for each in found]
    return np.array(offsets_s, np.int64)[np.searchsorted(breaks_s, times_s, side="right")]


def utc_candidates(zone: str, local_s: int, *, mark_end: bool = False) -> list[int]:
    """The moments at which the zone's clock shows this time: none, one, or in autumn two."""
    that_year = _changes_in(zone, (EPOCH + timedelta(seconds=local_s)).year)
    for change in that_year:
        if local_s < change.low_s or (mark_end and change.forward and local_s == change.low_s):
            return [local_s - change.before_s]
        if local_s < change.high_s:
            return [] if change.forward else [local_s - change.before_s, local_s - change.after_s]
    return [local_s - (that_year[-1].after_s if that_year else offset_at(zone, local_s))]


def infer_zone(file: RawFile, stamps_near: _StampsNear, *, mark_end: bool) -> tuple[str, Decision] | None:
    """UTC, the UK clock or Central Europe's, by a vote of each series at each clock change, or None.

    `stamps_near` gives, for a zone, each series' sorted stamps: all of them, or those near its clock changes.
    """
    votes: Counter[str] = Counter()
    reasons: dict[str, str] = {}
    for night, change in _nights(UK, stamps_near):
        if vote := (_spring_vote if change.forward else _autumn_vote)(night, change, mark_end):
            votes[vote[0]] += 1
            reasons.setdefault(vote[0], f"{vote[1]} on {format_stamp(change.utc_s)[:10]}")
    zone = max(("UTC", UK, CENTRAL_EUROPE), key=votes.__getitem__)
    # Other zones also have readings in the hour that the UK skips, so they would pass for UTC.
    for other, where in _OTHER_CLOCKS.items() if zone == "UTC" else ():
        nights = [(night, change) for night, change in _nights(other, stamps_near) if len(night) > 2]
        shown = [change for night, change in nights if _follows_change(night, change)]
        if 2 * len(shown) > len(nights):
            raise file.error(
                f"skips or repeats an hour on {format_stamp(shown[0].low_s)[:10]}, as clocks do in {where}. "
                f"Name its zone, such as --timezone {other}, or else --timezone UTC."
            )
    dissent = votes.total() - votes[zone]
    doubt = f" ({dissent:,} of {votes.total():,} such nights say otherwise)" if dissent else ""
    return (zone, zone_decision(zone, reasons[zone] + doubt)) if votes else None


def _nights(zone: str, stamps_near: _StampsNear) -> Iterator[tuple[Sequence[int], ClockChange]]:
    for stamps in filter(None, stamps_near(zone)):
        for change in clock_changes(zone, stamps[0], stamps[-1]):
            first = bisect_left(stamps, change.low_s - NIGHT_MARGIN_S)
            yield stamps[first : bisect_right(stamps, change.high_s + NIGHT_MARGIN_S)], change


def _follows_change(night: Sequence[int], change: ClockChange) -> bool:
    """Whether just the hour of the change is missing or comes twice."""
    odd = [stamp for stamp in night if change.low_s <= stamp < change.high_s]
    if not change.forward:
        return night.count(night[0]) < min(map(night.count, odd), default=0)
    return not odd and night[0] < change.low_s and change.high_s in night


def _spring_vote(night: Sequence[int], change: ClockChange, mark_end: bool) -> tuple[str, str] | None:
    low, high = change.low_s, change.high_s
    # The interval that ends at the very moment of the change may be stamped with either time.
    hourly_with_both = low in night and high in night and not any(stamp % HOUR_S for stamp in night)
    # Central Europe changes at the same moment, when its clocks are an hour on.
    later = [stamp for stamp in night if stamp >= high + mark_end]
    before = [stamp for stamp in night if low + mark_end <= stamp < high + mark_end]
    if before and later and later[0] == high + HOUR_S and not (mark_end and before == [high]):
        return CENTRAL_EUROPE, "there are no readings in the hour that Central Europe's clocks skipped"
    if any(low < stamp < high for stamp in night) or (hourly_with_both if mark_end else low in night):
        return "UTC", "there are readings in the hour that the clocks skipped"
    if night and night[0] < low + mark_end and night[-1] >= high:
        return UK, "there are no readings in the hour that the clocks skipped"
    return None


def _autumn_vote(night: Sequence[int], change: ClockChange, mark_end: bool) -> tuple[str, str] | None:
    counts = Counter(night)
    inside = [count for stamp, count in counts.items() if change.low_s <= stamp < change.high_s]
    outside = [count for stamp, count in counts.items() if not change.low_s <= stamp < change.high_s]
    usual = min(outside, default=1)
    if inside and 2 * sum(count > usual for count in inside) >= len(inside):
        return UK, "the hour that the clocks repeated comes twice"
    later = [count for stamp, count in counts.items() if mark_end <= stamp - change.high_s < HOUR_S]
    if inside and later and min(later) > max(inside):
        return CENTRAL_EUROPE, "the hour that Central Europe's clocks repeated comes twice"
    return None


@cache
def _tzinfo(zone: str) -> tzinfo:
    return timezone(timedelta(seconds=offset_seconds(zone))) if zone[0] in "+-" else ZoneInfo(zone)


@cache
def _changes_in(zone: str, year: int) -> list[ClockChange]:
    first_s, end_s = (int((datetime(each, 1, 1) - EPOCH).total_seconds()) for each in (year, year + 1))
    found = []
    for start_s in range(first_s, end_s, 7 * DAY_S):
        minutes = range(start_s, min(start_s + 7 * DAY_S, end_s) + 1, 60)
        before, after = offset_at(zone, start_s), offset_at(zone, minutes[-1])
        if before != after:
            index = bisect_left(minutes, True, key=lambda utc_s: offset_at(zone, utc_s) != before)
            found.append(ClockChange(minutes[index], before, after))
    return found
