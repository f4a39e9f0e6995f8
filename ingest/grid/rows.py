"""Parse a grid file's rows into values over UTC intervals, and check and clean the values."""

from collections import defaultdict
from itertools import groupby, pairwise
from statistics import median

from flexdata.ingest.grid import intervals
from flexdata.ingest.grid.intervals import GridRow
from flexdata.ingest.grid.layouts import GridLayout, GridOptions, SeriesSource
from flexdata.ingest.grid.selection import select_rows
from flexdata.ingest.ledger import IDENTICAL, SUPERSEDED, Entry, no_usable_row
from flexdata.ingest.options import TimeOptions, stamps_decision
from flexdata.ingest.tables import scanner
from flexdata.ingest.tables.table import RawTable, Row
from flexdata.ingest.tables.times.columns import stamp_text
from flexdata.ingest.tables.times.stamps import HOUR_S, DateEvidence, format_stamp, parse_stamp
from flexdata.ingest.tables.values import decimal_mark, is_missing, parse_number

# A pyranometer reads a little below 0 at night.
_NIGHT_OFFSET_W_PER_M2 = -20
_OUT_OF_RANGE = "value is beyond any real price, carbon intensity or temperature"

_RANGES = {
    "price": (-1000, 2000),
    "export": (-1000, 2000),
    "carbon": (0, 1500),
    "temperature": (-70, 60),
    "sun": (0, 1500),
}
_NEARLY_CLEAN_G_PER_KWH = 25


def read_rows(
    entry: Entry, table: RawTable, layout: GridLayout, options: GridOptions, notices: list[str]
) -> list[GridRow]:
    """The usable rows, each with its start and end in UTC. Of two that overlap, the later wins."""
    layout, cells = select_rows(entry, table, layout, options.region)
    for series, source in layout.sources.items():
        names = ", else ".join(f"'{layout.header.names[index]}'" for index in source.columns)
        why = "that unit is stated" if source.unit.is_stated else "the unit is assumed, as none is given"
        entry.decide(series, f"{names} in {source.unit.name}", why)
    rows = _parse_rows(entry, table, layout, cells, options.times)
    mark_end, stamps = stamps_decision(layout.times, options.times.stamps)
    entry.decisions.append(stamps)
    zone = intervals.choose_zone(entry, layout, rows, options.times, mark_end)
    rows = intervals.to_utc(entry, rows, zone, mark_end)
    step_s = intervals.commonest_step_s(entry, layout, rows)
    lengths_s = intervals.lengths_by_stamp([row.start_s for row in rows], step_s, mark_end)
    _clean_sun(layout, rows, lengths_s)
    _clean_carbon(entry, layout, rows, notices)
    _check_units(entry, layout, rows, notices)
    rows = _drop_invalid(entry, rows)
    _refuse_interleaved(entry, rows)
    rows = _deduplicate(entry, rows)
    if not rows:
        raise no_usable_row(entry.file.name, entry.rejects.values())
    years = {format_stamp(row.start_s)[:4] for row in rows[::24]}
    if len(years) > 2 and len(rows) in (8760, 8784):
        notices.append(
            f"{entry.file.name} is a typical year, made of months from {len(years)} years. Each month keeps "
            "its own year, and is of use only beside prices of that year."
        )
    return intervals.add_ends(layout, rows, lengths_s, mark_end)


def _parse_rows(
    entry: Entry, table: RawTable, layout: GridLayout, rows: list[Row], options: TimeOptions
) -> list[GridRow]:
    times, evidence = layout.times, DateEvidence()
    texts = [stamp_text([row[index] for index in times.stamp]) for row in rows]
    for text in texts:
        if text[4:5] != "-" or not text[:4].isdigit():
            evidence.add(text)
    order, decision = evidence.settle(table.file, options.dates)
    entry.decisions.append(decision)
    marks = {series: _decimal_mark(table, rows, source) for series, source in layout.sources.items()}
    parsed = []
    for row, text in zip(rows, texts, strict=True):
        end_text = stamp_text([row[index] for index in times.end]) if times.end else ""
        start, end = parse_stamp(text, order), parse_stamp(end_text, order) if end_text else None
        open_ended = is_missing(end_text) or end_text.startswith(("9999", "2999"))
        if start is None or (end is None and not open_ended):
            entry.reject(scanner.BAD_TIME, 1, ",".join(row))
            continue
        found = {series: _value(row, source, marks[series]) for series, source in layout.sources.items()}
        known = {series: value for series, value in found.items() if value is not None}
        parsed.append(GridRow(row, start.seconds, start.is_utc, end.seconds if end else None, known))
    if not parsed:
        raise no_usable_row(entry.file.name, entry.rejects.values())
    return parsed


def _decimal_mark(table: RawTable, rows: list[Row], source: SeriesSource) -> str | None:
    cells = {_without_symbol(row[at], source) for at in source.columns for row in rows}
    return decimal_mark(cells, table.separator)


def _without_symbol(cell: str, source: SeriesSource) -> str:
    return cell.replace(source.symbol, "").replace(" ", "") if source.symbol else cell


def _value(row: Row, source: SeriesSource, mark: str | None) -> float | None:
    for index in source.columns:
        if (number := parse_number(_without_symbol(row[index], source), mark)) is not None:
            return round(number * source.unit.scale + source.unit.shift, 10)
    return None


def _clean_sun(layout: GridLayout, rows: list[GridRow], lengths_s: dict[int, int]) -> None:
    for row in rows:
        if (sun := row.values.get("sun")) is not None:
            if layout.sources["sun"].unit.per_step:
                sun *= HOUR_S / (max(row.end_s - row.start_s, 1) if row.end_s else lengths_s[row.start_s])
            row.values["sun"] = 0 if _NIGHT_OFFSET_W_PER_M2 < sun < 0 else sun


def _clean_carbon(entry: Entry, layout: GridLayout, rows: list[GridRow], notices: list[str]) -> None:
    """Replace false zeros with the forecast, or make them missing if there is none."""
    faulty = _false_zeros(rows)
    for row in faulty:
        del row.values["carbon"]
        row.cells[layout.sources["carbon"].columns[0]] = ""
        if forecast := _value(row.cells, layout.sources["carbon"], None):
            row.values["carbon"] = forecast
    if faulty:
        notices.append(
            f"{entry.file.name}: {len(faulty):,} carbon values of 0 amid normal values count as missing."
        )


def _false_zeros(rows: list[GridRow]) -> list[GridRow]:
    """The rows whose carbon of 0 is a fault of the feed: sudden, in a grid that is seldom near 0."""
    known = sorted((row for row in rows if "carbon" in row.values), key=lambda row: row.start_s)
    others = [value for row in known if (value := row.values["carbon"])]
    if not others or sum(value < _NEARLY_CLEAN_G_PER_KWH for value in others) > len(others) / 10:
        return []
    runs = [list(run) for _, run in groupby(known, lambda row: row.values["carbon"] == 0)]
    faulty = []
    for at, run in enumerate(runs):
        before, after = runs[at - 1][-1:] if at else [], runs[at + 1][:1] if at + 1 < len(runs) else []
        sudden = all(row.values["carbon"] >= _NEARLY_CLEAN_G_PER_KWH for row in before + after)
        if run[0].values["carbon"] == 0 and sudden:
            faulty += run
    return faulty


def _refuse_interleaved(entry: Entry, rows: list[GridRow]) -> None:
    """Refuse a file whose neighbouring rows mostly give different values for the same interval."""
    clashes = sum(
        (row.start_s, row.end_s, row.values.keys()) == (after.start_s, after.end_s, after.values.keys())
        and row.values != after.values
        for row, after in pairwise(rows)
    )
    if clashes > max(len(rows) / 3, 4):
        raise entry.file.error(
            "has different values for most of its times, so may hold several tariffs or places. Name each in "
            "a column and choose one with --region, or save each as a file of its own."
        )


def _deduplicate(entry: Entry, rows: list[GridRow]) -> list[GridRow]:
    """Drop each row whose series are all given again by later rows for the same interval."""
    later: dict[tuple[int, int | None], dict[str, float]] = defaultdict(dict)
    kept = []
    for row in reversed(rows):
        known = later[row.start_s, row.end_s]
        if row.values.keys() <= known.keys():
            reason = IDENTICAL if row.values.items() <= known.items() else SUPERSEDED
            entry.reject(reason, 1, ",".join(row.cells))
        else:
            known.update(row.values | known)
            kept.append(row)
    return kept[::-1]


def _check_units(entry: Entry, layout: GridLayout, rows: list[GridRow], notices: list[str]) -> None:
    """Refuse values that do not look like the assumed unit. If the unit was stated, give a notice."""
    for series, source in layout.sources.items():
        found = [row.values[series] for row in rows if series in row.values]
        name = layout.header.names[source.columns[0]]
        texts = (row.cells[source.columns[0]] for row in rows if not _is_valid(row, series))
        unread = [text for text in texts if not is_missing(text)]
        if unread and not found:
            raise entry.file.error(f"has no numbers in '{name}', only text such as '{unread[0]}'.")
        if unread and len(layout.sources) > 1:
            notices.append(
                f"{entry.file.name}: {len(unread):,} values of '{name}' are unreadable or impossible, "
                f"such as '{unread[0]}'."
            )
        if not found:
            notices.append(f"{entry.file.name}: '{name}' holds no numbers.")
        elif likely := _likelier_unit(series, found):
            cause = f"has values of '{name}' that do not look like {source.unit.name}, but like {likely}."
            if not source.unit.is_stated:
                raise entry.file.error(cause)
            notices.append(f"{entry.file.name} {cause}")


def _likelier_unit(series: str, found: list[float]) -> str | None:
    middle, top = median(found), max(map(abs, found))
    if series == "sun":
        return None
    if series == "temperature":
        return "Fahrenheit or kelvin. Give the unit in the header: 'temperature (F)'" if middle > 38 else None
    if series == "carbon":
        return "kg/kWh. Give that unit in the header" if 0 < top < 1 else None
    fix = "Give the unit in the header, or with --price-unit"
    if 0 < top < 1 and len(found) > 3:
        return f"pounds per kWh. {fix}"
    return f"a smaller unit. {fix}" if middle > 300 else None


def _is_valid(row: GridRow, series: str) -> bool:
    return series in row.values and _RANGES[series][0] <= row.values[series] <= _RANGES[series][1]


def _drop_invalid(entry: Entry, rows: list[GridRow]) -> list[GridRow]:
    kept = []
    for row in rows:
        reason = _OUT_OF_RANGE if row.values else "value is missing or not a number"
        row.values = {series: value for series, value in row.values.items() if _is_valid(row, series)}
        if not row.values:
            entry.reject(reason, 1, ",".join(row.cells))
        elif row.end_s is not None and row.end_s <= row.start_s:
            entry.reject("interval ends before it starts", 1, ",".join(row.cells))
        else:
            kept.append(row)
    return kept
