"""Convert NEM12, EPW and PVGIS files to plain tables."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from flexdata.ingest.summary import Decision
from flexdata.ingest.tables.shapes.sheet import Sheet
from flexdata.ingest.tables.table import Header, RawTable, Row, table_in_memory, table_of_lines
from flexdata.ingest.tables.times.stamps import DAY_S, HOUR_S, format_stamp, parse_stamp
from flexdata.ingest.tables.times.zones import fixed_zone
from flexdata.ingest.tables.values import compact, parse_number, shorten

# By the first letter of an NMI suffix.
_NEM12_FLOWS = {"E": "Import", "B": "Export"}
_NEM12_QUALITY = re.compile(r"[AEFNSV](\d\d)?")
_PVGIS_STAMP = re.compile(r"(\d{4})(\d\d)(\d\d):(\d\d)\d\d")
_PVGIS_NAMES = {"p": "PV power (W)", "t2m": "T2m (°C)"}
_EPW_ZONE, _EPW_DRY_BULB, _EPW_SUN = 8, 6, 13
_SUN = "global horizontal irradiance (W/m2)"


def nem12(table: RawTable) -> RawTable | None:
    """Convert Australia's NEM12, in which a 200 record names a channel and a 300 record holds a day of it."""
    rows = [row for row in table.head[:10] if any(row)]
    opens = any(_digits(row[0]) == "100" and "NEM12" in map(str.upper, row) for row in rows)
    if not opens and [_digits(row[0]) for row in rows[:2]] != ["200", "300"]:
        return None

    def lines() -> Iterator[bytes]:
        yield b"NMI\tChannel\tUnit\tStart (UTC+10:00)\tValue\n"
        channel: Row = []
        day: list[Row] = []  # a 300 record, and the 400 records below it
        for row in chain(table.rows(Header([], 0)), [["900"]]):
            record = _digits(row[0])
            if day and record in ("200", "300", "900"):
                yield _nem12_day(table, channel, *day).encode()
                day = []
            if record == "200":
                channel = row
            elif record == "300" or (record == "400" and day):
                day.append(row)

    decision = Decision("shape", "NEM12", "its records are numbered 200 and 300")
    return replace(table_of_lines(table.file, "\t", lines), decisions=(decision,))


def _nem12_day(table: RawTable, channel: Row, day: Row, *events: Row) -> str:
    """A line for each interval. Those that the day or a 400 record flags N, for null, have no value."""
    if len(channel) < 9 or _digits(channel[8]) not in ("1", "5", "10", "15", "30", "60"):
        record = shorten(",".join(day))
        raise table.file.error(f"has a NEM12 day without a sound 200 record above it: {record}")
    nmi, suffix, unit, minutes = channel[1], channel[4], channel[7], int(_digits(channel[8]))
    count, date = DAY_S // 60 // minutes, _digits("".join(day[1:2]))
    if len(day) < 2 + count or any(map(_NEM12_QUALITY.fullmatch, day[2 : 2 + count])):
        raise table.file.error(f"is cut off: a NEM12 day has fewer than {count} values ({nmi}, {date}).")
    if parse_number("".join(day[2 + count : 3 + count])) is not None:
        raise table.file.error(f"has a NEM12 day of more than its {count} values ({nmi}, {date}).")
    flow = _NEM12_FLOWS.get(suffix[:1].upper(), "Reactive")
    null = set(range(count)) if day[2 + count : 3 + count] == ["N"] else set()
    for event in (each for each in events if "".join(each[3:4]).upper().startswith("N")):
        first, last = (int(cell) if cell.isdecimal() else 0 for cell in map(_digits, event[1:3]))
        if not 1 <= first <= last <= count:
            raise table.file.error(f"has a NEM12 400 record outside its day: {shorten(','.join(event))}")
        null.update(range(first - 1, last))
    start = f"{nmi}\t{flow} band {suffix}\t{unit}\t{date[:4]}-{date[4:6]}-{date[6:]}"
    return "".join(
        f"{start} {at * minutes // 60:02}:{at * minutes % 60:02}\t{'' if at in null else value}\n"
        for at, value in enumerate(day[2 : 2 + count])
    )


def _digits(cell: str) -> str:
    """A whole number as it was before a spreadsheet made it 30.0, 3E+01 or 2,019."""
    number = parse_number(cell, "," if re.fullmatch(r"\d+(\.\d{3})+", cell) else ".")
    return f"{number:.0f}" if number is not None and number.is_integer() else cell


def epw(table: RawTable) -> RawTable | None:
    """Convert EnergyPlus weather, in which hour 1 ends at 01:00, in the place's standard time all year."""
    about = {compact(row[0]): (at, row) for at, row in enumerate(table.head[:30]) if row}
    if not {"location", "dataperiods"} <= about.keys():
        return None
    (_, location), (last, periods) = about["location"], about["dataperiods"]
    zone_h = parse_number(location[_EPW_ZONE]) if len(location) > _EPW_ZONE else None
    if zone_h is None or abs(zone_h) > 14:
        raise table.file.error("is an EPW file without a time zone in the ninth field of its LOCATION line.")
    per_hour = max(int(periods[2]), 1) if periods[2:] and periods[2].isdecimal() else 1
    zone = fixed_zone(round(zone_h * HOUR_S)).replace("UTC", "Z")

    def line(row: Row) -> str:
        row[:5] = map(_digits, row[:5])
        day = parse_stamp("-".join(row[:3]), numbers=False)
        if not day or len(row) <= _EPW_SUN or not all(map(str.isdecimal, row[3:5])):
            return " ".join(row[:5]) + "\t\t\n"
        within_s = 0 if per_hour == 1 else 60 * (int(row[4][:2]) or 60) - HOUR_S // per_hour
        start = format_stamp(day.seconds + (int(row[3][:2]) - 1) * HOUR_S + within_s) + zone
        air_c, sun = row[_EPW_DRY_BULB], row[_EPW_SUN]
        return f"{start}\t{'' if air_c == '99.9' else air_c}\t{'' if sun.startswith('9999') else sun}\n"

    rows = table.rows(Header([""] * (_EPW_SUN + 1), last + 1))
    lines = "".join([f"time\tdry bulb temperature (C)\t{_SUN}\n", *map(line, rows)]).encode()
    decision = Decision("shape", "EPW", "it has the lines LOCATION and DATA PERIODS")
    return table_in_memory(table.file, lines, decision)


def pvgis(sheet: Sheet) -> RawTable | None:
    """Convert a PVGIS hourly series, which is in UTC, stamped within each hour, and has a legend below."""
    time = next((at for at in sheet.stamp_columns() if _PVGIS_STAMP.fullmatch(sheet.cells(at)[0])), None)
    if time is None:
        return None
    import polars as pl

    names = [name.lower() for name in sheet.names]
    is_flat = re.search(r"(?i)slope:\s*0(\.0*)?(?![\d.])", " ".join(sheet.table.titles(sheet.header)))
    parts = ["g(h)"] if "g(h)" in names else ["g(i)", "gb(i)", "gd(i)", "gr(i)"] if is_flat else []
    cells = [pl.col(f"c{names.index(part)}") for part in parts if part in names]
    sun = [each.str.strip_chars().str.replace(r"[,\x1f]", ".").cast(float, strict=False) for each in cells]

    def change(frame: "pl.DataFrame") -> "pl.DataFrame":
        hour = pl.col(f"c{time}").str.replace(_PVGIS_STAMP.pattern, "${1}-${2}-${3}T${4}:00Z")
        rows = frame.filter(pl.col(f"c{time}").str.contains(r"^\s*\d")).with_columns(hour)
        total = {"sun": pl.sum_horizontal(sun, ignore_nulls=False)} if sun else {}
        return rows.select(*(f"c{at}" for at in range(len(names))), **total)

    decision = Decision("shape", "PVGIS hourly series", "its stamps are like 20200615:0010")
    renamed = [_PVGIS_NAMES.get(name.lower(), name) for name in sheet.names]
    return sheet.transform([*renamed, _SUN] if sun else renamed, change, decision)
