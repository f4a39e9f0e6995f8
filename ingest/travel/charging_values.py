"""Parse the cells of a table of sessions into times on the drivers' clock, and energy in kWh."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from statistics import median
from typing import Any

import polars as pl

from flexdata.core.errors import FlexdataError
from flexdata.ingest.ledger import Entry, Ledger, no_usable_row
from flexdata.ingest.tables.scanner import BAD_TIME, Scanner, ScanSpec
from flexdata.ingest.tables.table import RawTable
from flexdata.ingest.tables.times import stamps
from flexdata.ingest.tables.times.columns import stamp_text
from flexdata.ingest.tables.times.stamps import DAY_S, HOUR_S, TWO_FIELDS, DateEvidence, DateOrder
from flexdata.ingest.tables.times.zones import UK, offsets_at, stated_zone, zone_decision, zone_name
from flexdata.ingest.tables.values import UNITS, compact, decimal_mark, is_missing, parse_number, unit_in
from flexdata.ingest.tables.vocabulary import meanings, means
from flexdata.ingest.travel.charging_columns import ENERGY_UNITS, SessionLayout
from flexdata.warehouse.tables import fetch_frame

NO_END = "session has no end or no start, or one that is unreadable"

# The usual session delivers tens of kWh at most, and hundreds of Wh at least.
_MAX_MEDIAN_KWH, _MIN_MEDIAN_WH = 150, 500
_DURATION_WORDS = {"hour": "h", "minute": "min", "second": "s"}


@dataclass(frozen=True)
class SessionOptions:
    """The options of `ingest charging`. None leaves the choice to each file."""

    columns: dict[str, str]
    car: str | None
    unit: str | None
    duration_unit: str | None
    clock: str | None
    timezone: str | None
    dates: DateOrder | None


def read_cells(ledger: Ledger, entry: Entry, layout: SessionLayout, options: SessionOptions) -> pl.DataFrame:
    """The rows that have a start, in order, as `start_s`, `end_s` and `kwh`, which are null if unreadable.

    Each column that could name the car is there too, under its position.
    """
    table, times = layout.table, layout.times
    moments, sample = filter(None, (times.start, times.end)), table.sample(layout.header)
    texts = [stamp_text([row[at] for at in columns]) for columns in moments for row in sample]
    rows, _ = entry.scan_dated(texts, partial(_scan, ledger, entry, layout), options.dates)
    if rows.is_empty():
        raise no_usable_row(entry.file.name, entry.rejects.values())
    start_s = pl.col("start_s")
    if (at := times.duration) is not None:
        name = layout.header.names[at]
        length_s = _durations_s(entry, table, name, rows[str(at)], options.duration_unit)
        rows = rows.with_columns(end_s=start_s + length_s.clip(-DAY_S, 1000 * DAY_S).round().cast(pl.Int64))
    else:
        rows = _across_repeated_hour(rows, options.timezone or _drivers_clock(layout, options)[0])
    if times.shares_date:
        rows = rows.with_columns(end_s=start_s + (pl.col("end_s") - start_s) % DAY_S)
        entry.decide("ends", "within a day of the start", "assumed, as they have no date of their own")
    cars = [
        _parse_distinct(cells, lambda cell: None if is_missing(cell) else table.name_in(cell), pl.String)
        for cells in (rows[str(at)] for rank in layout.cars for at in rank)
    ]
    rows = rows.with_columns(*cars, kwh=_energy_kwh(entry, layout, rows, options.unit))
    if options.timezone and rows["is_utc"].all():
        ledger.notify(
            entry.file,
            "the stamps give their own zone, so were not read as --timezone says. If they are local times, "
            "pass --clock UTC for those marked Z, or save them without offsets.",
        )
    elif options.clock and not options.timezone and not rows["is_utc"].any() and not _says_utc(layout):
        fix = "Name their zone with --timezone to have them converted."
        ledger.notify(entry.file, f"--clock changed nothing, as the stamps give no zone. {fix}")
    if options.duration_unit and times.duration is None:
        fix = "To take a duration in place of the end, pass --column duration=NAME."
        ledger.notify(entry.file, f"--duration-unit was not used. {fix}")
    return _to_drivers_clock(entry, layout, rows, options)


def _scan(
    ledger: Ledger, entry: Entry, layout: SessionLayout, order: DateOrder
) -> tuple[pl.DataFrame, DateEvidence]:
    table, times = layout.table, layout.times
    durations = () if times.duration is None else (times.duration,)
    texts = tuple({*layout.energy, *durations, *(at for rank in layout.cars for at in rank)})
    moments = {"start_s": times.start} | ({"end_s": times.end} if times.end else {})
    # The scanner needs a number to read, but energy is taken from its text, so that its faults can be named.
    key = f"[{', '.join(f'c{at}' for at in texts)}]"
    spec = ScanSpec({}, {"energy": layout.energy[0]}, moments, key, texts)
    outputs = ", ".join([*moments, "is_utc", *(f'key[{n}] AS "{at}"' for n, at in enumerate(texts, 1))])
    scanner, frames = Scanner(ledger.scratch, table, layout.header, spec, order), []
    for block in scanner.blocks(table.body(layout.header)):
        frames.append(fetch_frame(ledger.con, f"SELECT {outputs} FROM {block.rows} ORDER BY position"))
        block.rejects[:] = [(NO_END if why == BAD_TIME else why, n, row) for why, n, row in block.rejects]
        ledger.count_rows(entry, block)
    rows = pl.concat(frames)
    if stamps.shows_order(scanner.formats.get("end_s") or "%Y"):
        scanner.evidence.add_days((rows["end_s"] // DAY_S).value_counts().iter_rows(), order)
    return rows, scanner.evidence


def _parse_distinct(cells: pl.Series, parse: Callable[[str], Any], dtype: Any = pl.Float64) -> pl.Series:
    """Map `parse` over the cells, calling it once for each distinct one."""
    distinct = cells.unique()
    return cells.replace_strict(distinct, pl.Series(map(parse, distinct), dtype=dtype), return_dtype=dtype)


def _durations_s(entry: Entry, table: RawTable, name: str, cells: pl.Series, given: str | None) -> pl.Series:
    stated = [unit for meaning, unit in _DURATION_WORDS.items() if meaning in meanings(name)]
    unit = given or (stated[0] if len(stated) == 1 else None)
    texts = [text for cell in cells.unique() if not is_missing(text := table.restore(cell))]
    if 2 * sum(parse_number(text) is not None for text in texts) > len(texts):
        if unit is None:
            raise entry.file.error(
                f"does not give the unit of '{name}'. Say which with --duration-unit h, min or s."
            )
        entry.decide("durations", f"in {unit}", "--duration-unit says so" if given else "the header says so")
    elif any(map(TWO_FIELDS.fullmatch, texts)) and _starts_with_minutes(entry, name, texts, given):
        unit = "min"
    unit_s, mark = stamps.DURATION_UNITS_S.get(unit or ""), decimal_mark(texts, table.separator)
    return _parse_distinct(cells, lambda cell: stamps.parse_duration(table.restore(cell), unit_s, mark))


def _starts_with_minutes(entry: Entry, name: str, texts: list[str], given: str | None) -> bool:
    """Whether durations such as 45:10 are minutes and seconds, and not hours and minutes."""
    leading = [int(match[1]) for text in texts if (match := TWO_FIELDS.fullmatch(text))]
    pattern = re.search(r"(?i)(?<![a-z])(?:(hh?)[:_ .]?mm?|mm?[:_ .]?ss?(?![a-z]))", name)
    if given:
        unit, why = "h" if given == "h" else "min", "--duration-unit says so"
    elif means(name, "hour") or (pattern and pattern[1]):
        unit, why = "h", "the header says so"
    elif means(name, "minute") or pattern:
        unit, why = "min", "the header says so"
    elif max(leading) < 60 and any(re.fullmatch(r"\d+:\d\d:(?!00)\d\d", text) for text in texts):
        unit, why = "min", "the longer ones have hours as well"
    elif len(leading) > 3 and max(leading) < 60 and median(leading) >= 24:
        raise entry.file.error(
            f"has durations in '{name}' that could be hours and minutes, or minutes and seconds. Say which "
            "with --duration-unit h or --duration-unit min."
        )
    else:
        unit, why = "h", "assumed; --duration-unit min overrides"
    entry.decide("durations", "hours and minutes" if unit == "h" else "minutes and seconds", why)
    return unit == "min"


def _energy_kwh(entry: Entry, layout: SessionLayout, rows: pl.DataFrame, given: str | None) -> pl.Series:
    table = layout.table
    name = " to ".join(layout.header.names[at] for at in layout.energy)
    texts = {table.restore(cell) for at in layout.energy for cell in rows[str(at)].unique()}
    mark = decimal_mark(texts, table.separator)
    *before, amounts = (
        _parse_distinct(rows[str(at)], lambda cell: parse_number(table.restore(cell), mark))
        for at in layout.energy
    )
    amounts = amounts - before[0] if before else amounts
    typical = amounts.filter(amounts > 0).to_frame().median().item() or 0
    unit, why = (given, "--unit says so") if given else _unit(entry, name, typical)
    entry.decide("unit", unit, why)
    return amounts * UNITS[unit].to_kilo


def _unit(entry: Entry, name: str, typical: float) -> tuple[str, str]:
    stated = unit_in(name)
    fitting = "kWh" if typical <= _MAX_MEDIAN_KWH else "Wh" if typical >= _MIN_MEDIAN_WH else None
    if stated in ENERGY_UNITS and (not typical or (stated == "kWh") == (fitting == "kWh")):
        return stated, f"the header says '{name}'"
    if fitting and not stated:
        return fitting, f"assumed, as the usual session has {typical:,.4g}; --unit overrides"
    doubt = f"is unlikely in {stated}" if stated else "could be in either unit"
    raise entry.file.error(
        f"has a usual session of {typical:,.6g} in '{name}', which {doubt}. Say which with --unit kWh or "
        "--unit Wh, or name another column with --column energy=NAME."
    )


def _to_drivers_clock(
    entry: Entry, layout: SessionLayout, rows: pl.DataFrame, options: SessionOptions
) -> pl.DataFrame:
    """Convert stamps that are known to be in another zone to the drivers' clock, which habits follow."""
    name = layout.header.joined(layout.times.start)
    is_stated = _says_utc(layout) or options.timezone
    stated = stated_zone(entry.file, name, options.timezone) if is_stated else None
    zone = stated[0] if stated else None
    clock, why = _drivers_clock(layout, options)
    if zone in (None, clock) and not rows["is_utc"].any():
        entry.decide("zone", "as stamped", "times are taken as the drivers' own clock")
        return rows
    source = "the stamps carry an offset" if stated is None else stated[1].why
    entry.decisions.append(zone_decision(clock, f"converted, as {source}; {why}"))

    def converted(stamps_s: pl.Series) -> pl.Series:
        from_local_s = stamps_s - _offsets_s(stamps_s, zone or clock, local=True)
        utc_s = stamps_s.zip_with(rows["is_utc"], from_local_s)
        is_converted = rows["is_utc"] | (zone not in (None, clock))
        return (utc_s + _offsets_s(utc_s, clock, local=False)).zip_with(is_converted, stamps_s)

    start_s, end_s = converted(rows["start_s"]), converted(rows["end_s"])
    # When the clocks go back, a short session may end at an earlier time than it began. It keeps its length.
    by_length_s = start_s + rows["end_s"] - rows["start_s"]
    return rows.with_columns(start_s, end_s=end_s.zip_with(end_s > start_s, by_length_s))


def _says_utc(layout: SessionLayout) -> bool:
    return bool(re.search("utc|gmt", layout.header.joined(layout.times.start), re.IGNORECASE))


def _across_repeated_hour(rows: pl.DataFrame, zone: str) -> pl.DataFrame:
    """Move on by an hour each local end that precedes its start only because the clocks went back."""
    start_s, later_s = rows["start_s"], rows["end_s"] + HOUR_S
    clocks_go_back = _offsets_s(start_s, zone, local=True) > _offsets_s(later_s, zone, local=True)
    crosses = clocks_go_back & (rows["end_s"] < start_s) & ~rows["is_utc"]
    return rows.with_columns(end_s=later_s.zip_with(crosses, rows["end_s"]))


def _drivers_clock(layout: SessionLayout, options: SessionOptions) -> tuple[str, str]:
    if options.clock:
        return options.clock, "--clock names the drivers' zone"
    if options.timezone and "/" in options.timezone:
        return options.timezone, "the drivers are taken to live there, unless --clock says otherwise"
    rows = layout.table.sample(layout.header)
    for index, name in enumerate(layout.header.names):
        places = {row[index] for row in rows if "/" in row[index]}
        if compact(name).endswith(("timezone", "tz")) and len(places) == 1:
            try:
                return zone_name(places.pop()), f"'{name}' names the drivers' zone"
            except FlexdataError:
                continue
    return UK, "the drivers are assumed to live in the UK, unless --clock says otherwise"


def _offsets_s(stamps_s: pl.Series, zone: str, *, local: bool) -> pl.Series:
    """The zone's offset from UTC at each stamp, which is on its own clock if `local`, and else in UTC."""
    without_nulls = stamps_s.fill_null(strategy="max").fill_null(0)
    return pl.Series(offsets_at(zone, without_nulls.to_numpy(), local=local))
