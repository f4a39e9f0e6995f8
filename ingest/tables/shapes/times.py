"""Reshape tables whose times are split over columns, numbered, or given as ranges, into plain stamps."""

import re
from collections.abc import Iterable
from itertools import pairwise

from flexdata.ingest.summary import Decision
from flexdata.ingest.tables.shapes.sheet import Sheet
from flexdata.ingest.tables.table import HEAD_ROWS, RawTable
from flexdata.ingest.tables.times.columns import clock_seconds, find_zone_text, holds_dates, stamp_text
from flexdata.ingest.tables.times.stamps import (
    DAY_S,
    HOUR_S,
    ZONE_HOURS,
    DateEvidence,
    format_stamp,
    is_stamp,
    parse_stamp,
)
from flexdata.ingest.tables.times.zones import UK, names_a_zone, stated_zone, utc_candidates, zone_decision
from flexdata.ingest.tables.values import is_missing, words
from flexdata.ingest.tables.vocabulary import means, means_only

_RANGE = re.compile(r"(.*?\d:\d\d.*?)(?: +(?:[-\u2013\u2014]|to|bis) +|\u2013|/(?=\d{4}-))(.*\d:\d\d.*)")
_CLOCK_RANGE = re.compile(r"((?:.* )?\d\d?:\d\d)-(\d\d?:\d\d)")
_MINUTES = {f"{minute:02}" for minute in range(0, 60, 5)}
_HOUR_RANGE = re.compile(r"(\d\d?) ?- ?(\d\d?)")
_UTC_MARK = re.compile(r"(?i)(?<=\d) ?(z|\+00(:?00)?)$")

UTC_MARK_IGNORED = Decision("shape", "stamps without their mark of UTC", "--timezone names another zone")


def local_times_marked_utc(sheet: Sheet) -> RawTable | None:
    """Drop a Z or +00:00 that all stamps have, if `--timezone` says that they are local times."""
    columns = sheet.stamp_columns() if sheet.timezone not in (None, "UTC") else []
    if not columns or any(names_a_zone(sheet.names[at]) for at in columns):
        return None
    if not all(_UTC_MARK.search(cell) for at in columns for cell in sheet.cells(at)[:1]):
        return None
    unmarked = (cell for cells in sheet.distinct(columns) for cell in cells if not _UTC_MARK.search(cell))
    if any(map(is_stamp, unmarked)):
        return None
    names = [sheet.names[at] for at in columns]
    return sheet.replace_columns(
        columns, names, lambda *cells: [_UTC_MARK.sub("", cell) for cell in cells], UTC_MARK_IGNORED
    )


def date_in_parts(sheet: Sheet) -> RawTable | None:
    """Join the columns Year, Month and Day into one date."""
    parts = [at for meaning in ("year", "month", "day") if (at := sheet.named(meaning)) is not None]
    if len(parts) < 3 or sheet.stamp_columns():
        return None

    def convert(year: str, month: str, day: str) -> list[str]:
        year, month, day = (cell.removesuffix(".0") for cell in (year, month, day))
        return [f"{year}-{month:0>2}-{day:0>2}" if month.isdigit() else f"{day} {month} {year}"]

    decision = _shape_decision("a date in three columns", sheet, parts)
    return sheet.replace_columns(parts, ["Date"], convert, decision)


def clock_in_parts(sheet: Sheet) -> RawTable | None:
    """Join the columns Hour and Minute, beside a date, into one time of day."""
    hour, minute = sheet.named("hour"), sheet.named("minute")
    if hour is None or minute is None or not sheet.bare_dates() or sheet.clock_columns():
        return None
    decision = _shape_decision("a time in two columns", sheet, [hour, minute])
    return sheet.replace_columns([hour, minute], ["Time"], lambda h, m: [f"{h:0>2}:{m:0>2}"], decision)


def clock_as_a_number(sheet: Sheet) -> RawTable | None:
    """Convert times of day such as 1730 or 17.30 to 17:30."""
    timed = [at for at, name in enumerate(sheet.names) if means_only(name, "time", "hour", "start", "end")]
    if not timed or not sheet.bare_dates() or sheet.clock_columns():
        return None
    table = None
    for at in timed:
        clocks = {_clock(cell) for cell in sheet.cells(at, HEAD_ROWS)}
        minutes = {clock[-2:] for clock in clocks}
        # Numbered periods and decimal hours give other minutes, or stay within the first hour.
        if minutes <= _MINUTES and minutes != {"00", "50"} and len({clock[:2] for clock in clocks}) > 1:
            decision = _shape_decision("a time of day as a number", sheet, [at])
            table = sheet.replace_columns([at], [sheet.names[at]], lambda cell: [_clock(cell)], decision)
            sheet = sheet.of(table)
    return table


def _clock(cell: str) -> str:
    digits = re.sub(r"\.0$|[., ](?=\d{2,3}$)", "", cell).zfill(4)
    return f"{digits[:2]}:{digits[2:]}" if re.fullmatch(r"\d{4}", digits) else cell


def ranges(sheet: Sheet) -> RawTable | None:
    """Split a cell such as `15.06.2020 00:00 - 15.06.2020 01:00`, with both dates, one or none."""
    for at, name in enumerate(sheet.names):
        cells = sheet.cells(at)
        ends = [found[1] for cell in cells if (found := split_range(cell))]
        # In 17:30-05:00 the same end on every row is an offset.
        if 2 * len(ends) > len(cells) and (len(set(ends)) > 2 or len(set(cells)) < 4):
            names = [f"Start {name}", f"End {name}"]
            decision = _shape_decision("a start and an end in one cell", sheet, [at])
            first = split_range(cells[0])
            if first and any(map(is_stamp, first)) and clock_seconds(first[1]) is not None:
                return sheet.replace_columns([at], ["Date", *names], _date_and_clocks, decision)
            return sheet.replace_columns([at], names, lambda cell: split_range(cell) or (cell, ""), decision)
    return None


def split_range(cell: str) -> tuple[str, str] | None:
    """The two ends of a range of stamps or of times of day, without any zone in brackets after them."""
    if (hours := _HOUR_RANGE.fullmatch(cell)) and int(hours[2]) - int(hours[1]) in (1, -23):
        return f"{hours[1]}:00", f"{hours[2]}:00"
    match = len(cell) < 100 and ":" in cell and (_RANGE.fullmatch(cell) or _CLOCK_RANGE.fullmatch(cell))
    if not match:
        return None
    start, end = (re.sub(r" *\([A-Z]+\)$", "", each) for each in match.groups())
    return (start, end) if all(is_stamp(e) or clock_seconds(e) is not None for e in (start, end)) else None


def numbered_periods(sheet: Sheet) -> RawTable | None:
    """Convert a date and the number of a period, as in settlement, to a start and an end.

    Where a day of a clock change has fewer or more periods than the rest, they count from local midnight.
    Otherwise they are times on a clock, whose zone is inferred like any other.
    """
    numbered = [
        at
        for at, name in enumerate(sheet.names)
        if means(name, "period", "hour")
        and len({_period_number(cell) for cell in sheet.cells(at, HEAD_ROWS)} - {None}) > 1
        if all(_period_number(cell) is not None for cell in sheet.cells(at)[:5])
    ]
    if not numbered or not (dates := sheet.bare_dates()) or sheet.clock_columns():
        return None
    columns, name = [dates[0], numbered[0]], sheet.names[numbered[0]]
    pairs = [(day, n) for day, cell in sheet.distinct(columns) if (n := _period_number(cell)) is not None]
    midnights, order = _midnights(sheet, (day for day, _ in pairs))
    lowest, highest = min(n for _, n in pairs), max(n for _, n in pairs)
    step_s = _period_length(name, highest)
    counts_hours = means(name, "hour") and not means(name, "end") and highest < 24
    first = 0 if lowest == 0 or counts_hours else 1

    stated, last = _stated_zone(sheet, *columns), dict(sorted(pairs))
    utc = {day: _day_in_utc(stated or UK, midnight_s) for day, midnight_s in midnights.items()}
    local = any(DAY_S != to - at == (last[day] + 1 - first) * step_s for day, (at, to) in utc.items())

    def convert(day: str, period: str) -> list[str]:
        if day not in midnights or (number := _period_number(period)) is None:
            return [f"{day} period {period}", ""]
        opens_s, closes_s = utc[day] if local else (midnights[day], midnights[day] + DAY_S)
        start_s = opens_s + (number - first) * step_s
        if start_s >= closes_s:
            return [f"{day} has no period {period}", ""]
        return [format_stamp(each) + ("Z" if local else "") for each in (start_s, start_s + step_s)]

    how = f"{step_s // 60}-minute periods, of which {first} starts at midnight"
    why = "its periods count from midnight there" + ("" if stated else ", as is assumed without --timezone")
    zone = [zone_decision(stated or UK, why)] if local else []
    names = [f"Start of {sheet.names[dates[0]]}", "End"]
    return sheet.replace_columns(columns, names, convert, _shape_decision(how, sheet, columns), order, *zone)


def short_days(sheet: Sheet, at: int) -> set[str]:
    """The dates in a column on which the clocks go forward."""
    zone = _stated_zone(sheet, at) or UK
    midnights, _ = _midnights(sheet, (day for (day,) in sheet.distinct([at])))
    days = {day: _day_in_utc(zone, midnight_s) for day, midnight_s in midnights.items()}
    return {day for day, (opens_s, closes_s) in days.items() if closes_s - opens_s < DAY_S}


def spans_of_a_date(sheet: Sheet) -> RawTable | None:
    """Join Date, Start and End into two stamps. An end that is not after its start is on the next day."""
    clocks = sheet.clock_columns()
    ends = [at for at in clocks if means(sheet.names[at], "end")]
    starts = [at for at in clocks if at not in ends]
    dates = [at for at in sheet.stamp_columns() if holds_dates(sheet.cells(at))] if ends and starts else []
    if len(dates) != 1:
        return None
    midnights, order = _midnights(sheet, (day for (day,) in sheet.distinct(dates)))

    def convert(day: str, start: str, end: str) -> list[str]:
        start_s, end_s = clock_seconds(start), clock_seconds(end)
        if day not in midnights or start_s is None or end_s is None:
            return [f"{day} {start}" if start else "", f"{day} {end}" if end else ""]
        clocks_go_back = 0 < end_s <= start_s < 3 * HOUR_S and start_s - end_s < HOUR_S
        if end_s <= start_s and not clocks_go_back:
            end_s += DAY_S
        return [f"{format_stamp(midnights[day] + each)}:{each % 60:02}" for each in (start_s, end_s)]

    columns = [dates[0], starts[0], ends[0]]
    names = [f"{sheet.names[dates[0]]} {sheet.names[starts[0]]}", sheet.names[ends[0]]]
    return sheet.replace_columns(columns, names, convert, order)


def midnight_last(sheet: Sheet) -> RawTable | None:
    """Change 00:00 to 24:00 where each date's times run 00:30, ..., 23:30, 00:00."""
    clocks = sheet.clock_columns()
    if len(clocks) != 1 or len(dates := sheet.bare_dates()) != 1:
        return None
    rows = [(row[dates[0]], clock_seconds(row[clocks[0]])) for row in sheet.table.sample(sheet.header)]
    wraps = [
        day == next_day
        for (day, at), (next_day, to) in pairwise(rows)
        if to == 0 and (at or 0) >= 23 * HOUR_S
    ]
    if not wraps or not all(wraps):
        return None
    decision = _shape_decision("days that end with 00:00", sheet, clocks)
    name = f"End {sheet.names[clocks[0]]}"
    return sheet.replace_columns(
        clocks, [name], lambda cell: ["24:00" if clock_seconds(cell) == 0 else cell], decision
    )


def zone_in_a_column(sheet: Sheet) -> RawTable | None:
    """Append to each stamp its zone from a column of GMT and BST, or of offsets."""
    zones = [at for at, name in enumerate(sheet.names) if means_only(name, "zone")]
    if not zones or sheet.timezone or sheet.header.index("utc_offset_seconds") is not None:
        return None
    dates, clocks = sheet.bare_dates(), sheet.clock_columns()
    columns = [dates[0], clocks[0]] if dates and len(clocks) == 1 else sheet.stamp_columns()
    if not columns or not all(map(_offset, sheet.cells(zones[0]) or [""])):
        return None

    def convert(zone: str, *cells: str) -> list[str]:
        texts = [stamp_text(list(cells))] if dates and len(clocks) == 1 else cells
        return [text + _offset(zone) if _lacks_offset(text) else text for text in texts]

    names = [sheet.names[at] for at in columns]
    names = [" ".join(names)] if dates and clocks else names
    decision = _shape_decision("each row's zone in a column", sheet, zones[:1])
    return sheet.replace_columns([zones[0], *columns], names, convert, decision)


def _offset(cell: str) -> str:
    match = re.fullmatch(r"(?:utc|gmt)? ?([-+])(\d\d?):?(\d\d)?", cell.lower())
    named = f" {cell}" if cell.lower() in ZONE_HOURS else ""
    return f"{match[1]}{match[2]:0>2}:{match[3] or '00'}" if match else named


def _lacks_offset(text: str) -> bool:
    stamp = parse_stamp(text, "dmy", numbers=False) or parse_stamp(text, "mdy", numbers=False)
    return stamp is not None and not stamp.is_utc


def _date_and_clocks(cell: str) -> list[str]:
    start, end = split_range(cell) or ("", "")
    match = re.fullmatch(r"(.*?)[T, ]+(\d\d?:\d\d.*)", start)
    return [match[1], match[2], end] if match else [cell, "", ""]


def _period_number(cell: str) -> int | None:
    match = re.fullmatch(r"(\d{1,3})(\.0)?", cell, re.ASCII)
    return int(match[1]) if match and int(match[1]) <= 300 else None


def _period_length(name: str, highest: int) -> int:
    half_hours = words(name) & {"settlement", "sp", "half"}
    if highest <= 25 and not half_hours and (means(name, "hour") or highest >= 23):
        return HOUR_S
    return next(step_s for step_s in (1800, 900, 600, 300) if highest * step_s <= DAY_S + HOUR_S)


def _midnights(sheet: Sheet, days: Iterable[str]) -> tuple[dict[str, int], Decision]:
    """The start of each readable date, in the order of day and month that the whole column shows."""
    texts = [day for day in days if not is_missing(day)]
    evidence = DateEvidence.of(texts, rows_each=3)  # a date stands for many rows, so one is a proof
    order, decision = evidence.settle(sheet.table.file, sheet.dates)
    parsed = {text: parse_stamp(re.sub(r"[T ]00:00.*", "", text), order) for text in set(texts)}
    return {text: stamp.seconds for text, stamp in parsed.items() if stamp}, decision


def _stated_zone(sheet: Sheet, *columns: int) -> str | None:
    text = find_zone_text(sheet.table, sheet.header, *columns)
    stated = stated_zone(sheet.table.file, text, sheet.timezone)
    return stated[0] if stated else None


def _day_in_utc(zone: str, midnight_s: int) -> tuple[int, int]:
    """The start and end of a local day in UTC, allowing for clocks that skip midnight itself."""
    opens_s, closes_s = (
        (utc_candidates(zone, at) or utc_candidates(zone, at + HOUR_S))[0]
        for at in (midnight_s, midnight_s + DAY_S)
    )
    return opens_s, closes_s


def _shape_decision(what: str, sheet: Sheet, columns: Iterable[int]) -> Decision:
    return Decision("shape", what, "from " + ", ".join(f"'{sheet.names[at]}'" for at in columns))
