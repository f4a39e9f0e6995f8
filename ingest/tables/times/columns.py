"""Find the header and the time columns of a table whose column names are not known beforehand."""

import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from flexdata.ingest.tables.table import MAX_TITLE_ROWS, Header, RawTable, Row
from flexdata.ingest.tables.times.stamps import DAY_S, HOUR_S, format_stamp, is_stamp, parse_stamp
from flexdata.ingest.tables.times.zones import names_a_zone
from flexdata.ingest.tables.values import compact, is_missing, parse_number, unit_in, words
from flexdata.ingest.tables.vocabulary import best_named, means, means_only

_TIME_NAME = re.compile(
    r"(?<!generation)(?<!life)time(?!zone)|date|stamp|tstp|epoch|^(ts|dt|t|utc|day|when|period)$"
)
_CLOCK = re.compile(r"(?i)(\d\d?)(?:[:h](\d\d)(?::(\d\d)(?:\.\d+)?)?|(?= ?[ap])) ?(?:([ap])\.?m\.?|uhr)?")
# These say when a file was made, or give the winter offset of a place whose clocks change.
_NOT_THE_ZONE = re.compile(r"(?<![-+\d])\d\d?:\d\d|:\d\d\) *\w|utc_offset|\blocal\b", re.IGNORECASE)
# How a workbook gives a time of day.
_DAY_ZERO = re.compile(r"1899-12-3[01] ")
_SAMPLE_ROWS = 30


@dataclass(frozen=True)
class TimeColumns:
    """The columns of a row's stamp and end: one each, or a date and a time. `zone_text` names the zone."""

    stamp: tuple[int, ...]
    end: tuple[int, ...] | None
    name: str
    named_as_end: bool = False
    zone_text: str = ""

    @property
    def indexes(self) -> set[int]:
        return {*self.stamp, *(self.end or ())}


def stamp_text(cells: list[str]) -> str:
    """The cells of one stamp as one text."""
    if len(cells) == 1 or not cells[1]:
        return cells[0] if len(cells) == 1 else ""
    serial = parse_stamp(cells[0]) if re.fullmatch(r"\d{5}(\.0+)?", cells[0]) else None
    day = format_stamp(serial.seconds) if serial else cells[0]
    return f"{re.sub(r'[T ]00:00(:00)?$', '', day)} {_DAY_ZERO.sub('', cells[1])}"


def find_timed_header(table: RawTable) -> Header | None:
    """The row of names that heads the longest run of rows with a stamp."""
    rows = [(index, row) for index, row in enumerate(table.head) if any(row)]
    candidates = [
        at
        for at, (index, row) in enumerate(rows)
        if index < MAX_TITLE_ROWS
        and (_could_be_names(row) or (at + 1 < len(rows) and _numbers_its_columns(row, rows[at + 1][1])))
    ]
    named = [at for at in candidates if any(map(_is_time_name, rows[at][1]))]

    def run(at: int) -> int:
        names = rows[at][1]
        end = next((later for later in named if later > at and rows[later][1] != names), len(rows))
        return sum(_has_stamp(names, row) for _, row in rows[at + 1 : end][: 4 * _SAMPLE_ROWS])

    above_data = [at for at in candidates if at + 1 < len(rows) and _has_stamp(rows[at][1], rows[at + 1][1])]
    at = max(named, key=run) if named else above_data[0] if above_data else None
    if at is None:
        return None
    index, names = rows[at]
    if at + 1 < len(rows) and _is_row_of_units(names, rows[at + 1][1]):
        index, units = rows[at + 1]
        pairs = zip(names, units + [""] * len(names), strict=False)
        names = [f"{name} ({unit})" if unit.strip("-") else name for name, unit in pairs]
    return Header(names, index + 1)


def require_timed_header(table: RawTable, expected: str) -> Header:
    """The header. The columns of a table without one are named `time`, `column 2` and so on."""
    if header := find_timed_header(table):
        return header
    above, row = next((index, row) for index, row in enumerate(table.head) if any(row))
    if len(row) > 1 and (stamps := [at for at, cell in enumerate(row) if is_stamp(cell, numbers=at == 0)]):
        return Header(["time" if at == stamps[0] else f"column {at + 1}" for at in range(len(row))], above)
    if holds_clocks([each[0].strip('="') for each in table.head if each]):  # as in ="17:30" for Excel
        raise table.file.wrong_kind("has times of day but no dates. Give each row its date.")
    raise table.file.wrong_kind(f"is not a table of {expected}. It starts: {table.first_line()}")


def find_time_columns(table: RawTable, header: Header, chosen: int | None = None) -> TimeColumns:
    """Find the columns of each row's stamp, and of its end if it has one. `chosen` is the user's."""
    rows = table.sample(header)[:_SAMPLE_ROWS]
    if not rows:
        raise table.file.error("has a header but no rows.")
    names = header.names
    stamps = [index for index, name in enumerate(names) if holds_stamps(name, _column(rows, index))]
    clocks = [index for index in range(len(names)) if holds_clocks(_column(rows, index))]
    ends = [index for index, name in enumerate(names) if means(name, "end")]
    # The dates of a request, or of a day's revision, stay the same while those of the readings move on.
    variety = {index: len({row[index] for row in table.sample(header)}) for index in stamps}
    if not clocks and max(variety.values(), default=0) > 8:
        stamps = [index for index in stamps if 4 * variety[index] > max(variety.values())]
    stamps = best_named({index: names[index] for index in stamps}, avoid=("not_what_happened", "written"))
    if chosen is not None:
        stamps = [chosen]
    if not stamps:
        raise _no_stamps(table, header, rows)
    # An end goes with the start. Where the same moment is given twice, the version in UTC is the safer.
    starts = [at for at in stamps if means(names[at], "start") and set(ends) & set(stamps)] or stamps
    first = min(starts, key=lambda index: (index in ends, not _is_utc(names[index], rows[0][index])))
    dates_only = holds_dates_only(_column(rows, first))
    if dates_only and clocks:
        clock = min(clocks, key=lambda index: index in ends)
        end_clock = next((index for index in clocks if index in ends and index != clock), None)
        end_date = next((index for index in stamps if index in ends), first)
        end = None if end_clock is None else (end_date, end_clock)
        as_end = clock in ends or _runs_to_2400(table, header, clock)
        zone = find_zone_text(table, header, first, clock)
        return TimeColumns((first, clock), end, f"{names[first]} {names[clock]}", as_end, zone)
    open_ends = [at for at in ends if not _column(rows, at) and _is_time_name(names[at])]
    empty_ends = open_ends if means(names[first], "start") else []
    last = next((index for index in stamps + empty_ends if index in ends and index != first), None)
    as_end, zone = first in ends or _runs_to_2400(table, header, first), find_zone_text(table, header, first)
    local = next((names[at] for at in stamps if at != first and "local" in words(names[at])), None)
    if local and "local" not in words(names[first]) and not names_a_zone(names[first]):
        zone = f"{names[first]} beside {local}, and so UTC"
    return TimeColumns((first,), None if last is None else (last,), names[first], as_end, zone)


def find_zone_text(table: RawTable, header: Header, *columns: int) -> str:
    """The text that names the zone of these columns: their names, a column of zones, or a title. Or ''."""
    own = " ".join(header.names[index] for index in columns)
    titles = table.titles(header)
    if names_a_zone(own) or "local" in words(own) or "utc_offset" in " ".join([*titles, *header.names]):
        return own
    zones = [index for index, name in enumerate(header.names) if means_only(name, "zone")]
    cells = [row[index] for index in zones for row in table.sample(header)[:1]]
    for above, below in pairwise(table.head[: max(header.rows_above_data - 1, 0)]):
        pairs = zip(above, below, strict=False)
        hours = (parse_number(cell) for name, cell in pairs if means_only(name, "zone"))
        cells += [f"UTC{each:+03.0f}" for each in hours if each is not None and each.is_integer()]
    candidate_texts = [*cells, *(title for title in titles if not _NOT_THE_ZONE.search(title))]
    return next(filter(names_a_zone, candidate_texts), "")


def clock_seconds(cell: str) -> int | None:
    """Seconds after midnight, of a time of day up to 24:00."""
    if not (match := _CLOCK.fullmatch(_DAY_ZERO.sub("", cell))):
        return None
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    if match[4]:
        hour = hour % 12 + (12 if match[4] in "pP" else 0)
    seconds = hour * HOUR_S + minute * 60 + second
    return seconds if seconds <= DAY_S and minute < 60 else None


def holds_dates(cells: list[str]) -> bool:
    """Whether these stamps are all of a midnight."""
    stamps = (parse_stamp(cell) or parse_stamp(cell, "mdy") for cell in cells)
    return all(stamp.seconds % DAY_S == 0 for stamp in stamps if stamp)


def holds_numbers(table: RawTable, header: Header, index: int) -> bool:
    """Whether the column's first rows hold a number, or are all missing."""
    cells = _column(table.sample(header), index)
    return not cells or any(parse_number(cell) is not None for cell in cells)


def _runs_to_2400(table: RawTable, header: Header, index: int) -> bool:
    """Whether the column writes midnight only as 24:00, and so stamps the ends of intervals."""
    midnights = (re.search(r"(?<![\d:+-])(24|0?0):00(?!:[1-5])", row[index]) for row in table.sample(header))
    return {match[1] for match in midnights if match} == {"24"}


def _no_stamps(table: RawTable, header: Header, rows: list[Row]) -> Exception:
    has_month, has_year = (any(means_only(name, part) for name in header.names) for part in ("month", "year"))
    if has_month and not has_year:
        return table.file.wrong_kind("has months and days but no year. Add a column named Year.")
    for index, name in enumerate(header.names):
        if _is_time_name(name) and holds_clocks(_column(rows, index)):
            return table.file.wrong_kind(
                f"has times of day in '{name}' but no dates beside them. Give each row its date."
            )
        if _is_time_name(name):
            return table.file.wrong_kind(
                f"has no readable times: '{name}' holds '{rows[0][index]}'. Expected a date and a time, "
                "such as 2024-01-31 17:30."
            )
    return table.file.wrong_kind(f"has no column of dates and times among: {header.describe()}.")


def _column(rows: list[Row], index: int) -> list[str]:
    return [row[index] for row in rows if not is_missing(row[index])]


@lru_cache(maxsize=4096)
def _is_time_name(name: str) -> bool:
    if len(name) > 50:
        return False
    measured = means(name, "consumption", "import", "export", "generation", "meter", "money") or unit_in(name)
    is_plain = means_only(name, "year") or bool(_TIME_NAME.search(compact(name)))
    return is_plain or (means(name, "time", "start", "end") and not measured)


def _is_utc(name: str, cell: str) -> bool:
    stamp = parse_stamp(cell)
    return bool(words(name) & {"utc", "gmt"} or (stamp and stamp.is_utc))


def _could_be_names(row: Row) -> bool:
    cells = [cell for cell in row if cell]
    # A data frame's index of times is often saved without a name.
    enough = len(cells) > 1 or (len(row) == 2 and not row[0])
    return enough and not _has_number(cells) and not any(map(is_stamp, cells))


def _numbers_its_columns(row: Row, below: Row) -> bool:
    """Whether the row is a header that names homes or the periods of a day by bare numbers."""
    cells = [cell for cell in row if cell]
    if len(cells) < 3 or len(below) < len(cells) or any(map(is_stamp, cells)):
        return False
    return any(map(_is_time_name, cells)) and _has_stamp(row, below) and not _has_stamp(row, row)


def _has_number(row: Row) -> bool:
    return any(parse_number(cell) is not None for cell in row)


def _has_stamp(names: Row, row: Row) -> bool:
    pairs = zip(names, row, strict=False)
    return any(
        means_only(name, "year")
        if len(cell) == 4
        else len(cell) > 4 and is_stamp(cell.partition(" - ")[0], numbers=_is_time_name(name))
        for name, cell in pairs
    )


def _is_row_of_units(names: Row, row: Row) -> bool:
    is_wordy = not any(re.search(r"(?<![-+:])\d\d", cell) for cell in row)
    return row != names and not _has_number(row) and is_wordy


def holds_stamps(name: str, cells: list[str]) -> bool:
    numbers = _is_time_name(name)
    found = sum(is_stamp(cell, numbers=numbers) and (numbers or not cell.isdigit()) for cell in cells)
    return found > 0 and (3 if numbers else 2) * found >= len(cells)


def holds_dates_only(cells: list[str]) -> bool:
    """Whether the cells are dates without times. Unix times and serial numbers must be at midnight."""
    return all(re.search(r"^[^:]*$|[T ]00:00(:00)?$", cell) for cell in cells) and holds_dates(cells)


def holds_clocks(cells: list[str]) -> bool:
    return 2 * sum(bool(_CLOCK.fullmatch(_DAY_ZERO.sub("", cell))) for cell in cells) > len(cells)
