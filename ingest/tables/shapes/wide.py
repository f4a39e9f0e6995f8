"""Unpivot tables that have many readings in a row."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

from flexdata.ingest.summary import Decision
from flexdata.ingest.tables.files.text import QUOTED_SEPARATOR
from flexdata.ingest.tables.shapes.sheet import Sheet
from flexdata.ingest.tables.shapes.times import short_days
from flexdata.ingest.tables.table import Header, RawTable
from flexdata.ingest.tables.times.columns import clock_seconds
from flexdata.ingest.tables.times.stamps import DAY_S, HOUR_S, is_stamp
from flexdata.ingest.tables.values import listed, parse_number
from flexdata.ingest.tables.vocabulary import best_named, means

if TYPE_CHECKING:
    import polars as pl

_CLOCK_IN_NAME = re.compile(
    r"(?:1899-12-3[01] )?(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?|\d\d? ?[ap]m\b)"
    r"(?: ?(?:-|to) ?\d\d?:\d\d(?: ?[ap]m)?)?",
    re.IGNORECASE,
)
_NUMBER_IN_NAME = re.compile(r"(\d{1,3})(?:\.0)?(?!.*\d)", re.ASCII)
_PACKED_CLOCK = re.compile(r"(?<!\d)((?:[01]\d|2[0-4])[0-5][05])(?!\d)", re.ASCII)
_DECIMAL_IN_NAME = re.compile(r"(?<![\d.,])(\d\d?(?:[.,]\d+)?)(?!.*\d)", re.ASCII)
_MAX_ROWS_ABOVE = 20
_PERIODS_A_DAY = (24, 48, 96, 144, 288)


def row_per_day(sheet: Sheet) -> RawTable | None:
    """Unpivot a table of a date, and a column for each time of day or each numbered period."""
    timed = _clock_groups(sheet)
    numbered = {} if timed else _column_groups(sheet, _NUMBER_IN_NAME)
    groups = timed or {rest: group for rest, group in numbered.items() if _are_periods_of_a_day(group)}
    if not groups or not (dates := sheet.bare_dates()) or sheet.clock_columns():
        return None
    filled = {rest: rest for rest, group in groups.items() if _has_numbers(sheet, group)}
    best = best_named(filled, avoid=("quality", "reactive", "money", "export"))
    if len(best) != 1:
        return None
    labels, name, is_absent = groups[best[0]], "Period", None
    if not timed:
        labels = dict(sorted(labels.items(), key=lambda item: int(item[1])))
        is_absent = _absent_periods(sheet, dates[0], list(labels.values()))
    elif any(clock_seconds(label) is None for label in labels.values()):
        return None
    else:
        name, labels = _times_of_day(labels)
    grouped_columns = {at for group in groups.values() for at in group}
    _refuse_stray_intervals(sheet, labels, grouped_columns)
    kept = [at for at, each in enumerate(sheet.names) if at not in grouped_columns and (each or at in dates)]
    kept = [at for at in kept if [sheet.names[each] for each in kept].count(sheet.names[at]) == 1]
    first, *_, last = (sheet.names[at] for at in labels)
    decision = Decision("shape", "a row for each day", f"its columns run from '{first}' to '{last}'")
    value_name = f"Value {best[0]}".strip()
    return unpivot(sheet, kept, labels, name, value_name, decision, is_absent=is_absent, by_row=True)


def column_per_stamp(table: RawTable) -> RawTable | None:
    """Unpivot a table with a column for each date or time, and a row for each time of day or sensor."""
    for at, (row, below) in enumerate(pairwise(table.head[:_MAX_ROWS_ABOVE])):
        cells = enumerate(row[: len(below)])
        labels = {index: cell for index, cell in cells if len(cell) > 5 and is_stamp(cell)}
        if len(labels) > 1 and 2 * len(labels) > len(row) and not any(map(is_stamp, below)):
            sheet = Sheet(table, Header(row, at + 1))
            if _has_numbers(sheet, labels) and not sheet.stamp_columns():
                kept = [n for n, name in enumerate(row) if n not in labels and not means(name, "total")]
                why = f"one is named '{row[max(labels)]}'"
                decision = Decision("shape", "a column for each date or time", why)
                return unpivot(sheet, kept, labels, "Date", "Value", decision)
    return None


def unpivot(
    sheet: Sheet,
    kept: Sequence[int],
    labels: Mapping[int, str],
    label_name: str,
    value_name: str,
    decision: Decision,
    *,
    is_absent: "Callable[[pl.DataFrame], pl.Series] | None" = None,
    by_row: bool = False,
) -> RawTable:
    """A row for each cell of the labelled columns: its label, the `kept` cells, and its value.

    Args:
        sheet: The wide table.
        kept: The columns that each new row repeats.
        labels: What stands for each column that is turned into rows.
        label_name: The name of the column of labels.
        value_name: The name of the column of values.
        decision: What to report.
        is_absent: Which of the new rows to leave out if their cell is empty. Their label is `variable`.
        by_row: Whether to keep the order of the rows. Otherwise a column's cells stay together.
    """
    import polars as pl

    separator, index = sheet.table.separator, [f"c{at}" for at in kept]
    texts = {f"c{at}": label.replace(separator, QUOTED_SEPARATOR) for at, label in labels.items()}

    def change(frame: "pl.DataFrame") -> "pl.DataFrame":
        rows = frame.with_row_index().unpivot(list(texts), index=["index", *index])
        rows = rows.with_columns(pl.col("variable").replace_strict(texts))
        if is_absent:
            rows = rows.filter(~is_absent(rows) | (rows["value"].str.strip_chars() != ""))
        rows = rows.sort("index", maintain_order=True) if by_row else rows
        return rows.select("variable", *index, "value")

    names = [label_name, *(sheet.names[at] for at in kept), value_name]
    unused = sheet.unused_columns({*kept, *labels}, f"they are not among the {len(labels):,} that were read")
    return replace(sheet.transform(names, change, decision, *unused), readings=value_name)


def _clock_groups(sheet: Sheet) -> dict[str, dict[int, str]]:
    """The groups of columns that are named by times of day: as 08:30, or else as 0830, or else as 8.5."""
    if groups := _column_groups(sheet, _CLOCK_IN_NAME):
        return groups
    for rest, group in _column_groups(sheet, _PACKED_CLOCK).items():
        if len(group) in _PERIODS_A_DAY:
            groups[rest] = {at: f"{label[:2]}:{label[2:]}" for at, label in group.items()}
    decimal = {} if groups else _column_groups(sheet, _DECIMAL_IN_NAME)
    return groups or {rest: clocks for rest, group in decimal.items() if (clocks := _decimal_clocks(group))}


def _decimal_clocks(group: Mapping[int, str]) -> dict[int, str] | None:
    """Times of day, if the labels are evenly spaced as hours (8.5), as 8.30 or as fractions of a day."""
    numbers = [float(label.replace(",", ".")) for label in group.values()]
    if all(number.is_integer() for number in numbers):
        return None
    for minutes in (
        [round(60 * number) for number in numbers],
        [round(60 * int(number) + 100 * (number % 1)) for number in numbers],
        [round(1440 * number) for number in numbers],
    ):
        steps = {later - earlier for earlier, later in pairwise(sorted(set(minutes)))}
        if len(steps) == 1 and steps <= {5, 10, 15, 20, 30, 60} and 720 < max(minutes) <= 1440:
            return {at: f"{each // 60}:{each % 60:02}" for at, each in zip(group, minutes, strict=True)}
    return None


def _refuse_stray_intervals(sheet: Sheet, labels: Mapping[int, str], recognised: set[int]) -> None:
    """Stop if many more columns are named like the intervals, as the day would be read with parts missing."""
    letters = [re.sub(r"[\W\d_]", "", name) if re.search(r"\d", name) else None for name in sheet.names]
    alike = (at for at, each in enumerate(letters) if each == letters[min(labels)])
    stray = {at: sheet.names[at] for at in alike if at not in recognised}
    if 2 * len(stray) > len(labels) and _has_numbers(sheet, stray):
        raise sheet.table.file.error(
            f"has a row for each day, but {len(stray):,} of its columns fit no time of day: "
            f"{listed(stray.values(), 4)}. Name each column by its time, as in 08:30."
        )


def _absent_periods(sheet: Sheet, date: int, periods: list[str]) -> "Callable[[pl.DataFrame], pl.Series]":
    """A test for the periods that a day lacks: autumn's extra ones, and the last of spring's short day."""
    usual, short = max(count for count in _PERIODS_A_DAY if count <= len(periods)), short_days(sheet, date)

    def is_absent(rows: "pl.DataFrame") -> "pl.Series":
        days, period = rows[f"c{date}"], rows["variable"]
        is_short = days.is_in([day for day in days.unique() if sheet.table.restore(day) in short])
        return period.is_in(periods[usual:]) | (is_short & period.is_in(periods[usual - usual // 24 :]))

    return is_absent


def _column_groups(sheet: Sheet, varying: re.Pattern[str]) -> dict[str, dict[int, str]]:
    """Columns whose names differ only in what `varying` finds, by the rest of the name."""
    found: dict[str, dict[int, str]] = {}
    for at, name in enumerate(sheet.names):
        if match := varying.search(name):
            rest = (name[: match.start()] + name[match.end() :]).strip(" _-")
            found.setdefault(rest, {})[at] = match[1]
    return {rest: group for rest, group in found.items() if len(group) > 3}


def _are_periods_of_a_day(group: Mapping[int, str]) -> bool:
    numbers = sorted(map(int, group.values()))
    in_turn = numbers[0] in (0, 1) and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    return in_turn and any(len(numbers) in (count, count + count // 24) for count in _PERIODS_A_DAY)


def _has_numbers(sheet: Sheet, group: Mapping[int, str]) -> bool:
    return any(parse_number(cell) is not None for at in group for cell in sheet.cells(at))


def _times_of_day(labels: Mapping[int, str]) -> tuple[str, dict[int, str]]:
    """A column name, and the labels as HH:MM. Times that run up to midnight, not from it, are ends."""
    seconds = {at: found for at, label in labels.items() if (found := clock_seconds(label)) is not None}
    order = sorted(seconds)
    runs_backwards = seconds[order[1]] > seconds[order[2]]
    first, *_, last = order[::-1] if runs_backwards else order
    are_ends = seconds[last] % DAY_S == 0 and seconds[first] > 0
    seconds[last] = DAY_S if are_ends else seconds[last]
    clocks = {at: f"{each // HOUR_S:02}:{each % HOUR_S // 60:02}" for at, each in seconds.items()}
    return "Interval end" if are_ends else "Time", clocks
