"""Reshape tables with units in their cells, dates given once a day, or titled sections."""

import re

from flexdata.ingest.summary import Decision
from flexdata.ingest.tables.shapes.sheet import Sheet
from flexdata.ingest.tables.table import HEAD_ROWS, RawTable
from flexdata.ingest.tables.times.stamps import is_stamp
from flexdata.ingest.tables.values import UNITS, decimal_mark, parse_number, unit_in, without_unit

_WITH_UNIT = re.compile(r"([-+]?[\d., ']*\d) ?([kKM]?[wW][hH]?)")
_MEGA = re.compile(r"(?<![a-zA-Z])MWh?(?![a-zA-Z])")
_TO_KILO = {name.lower(): unit.to_kilo for name, unit in UNITS.items()} | {"mw": 1e3, "mwh": 1e3}


def units_in_cells(sheet: Sheet) -> RawTable | None:
    """Convert cells such as `850 W` and `1.2 kW`, or a column in MWh or MW, to numbers in one unit."""
    table = None
    for at, name in enumerate(sheet.names):
        mega = None if re.search(r"(?i)/|per|price|cost", name) else _MEGA.search(name)
        in_watts = (cell for cell in sheet.cells(at, HEAD_ROWS) if cell[-1] in "WwHh")
        if mega or any(map(_WITH_UNIT.fullmatch, in_watts)):
            table = _in_one_unit(sheet, at, mega[0] if mega else unit_in(name))
            sheet = sheet.of(table)
    return table


def dates_given_once(sheet: Sheet) -> RawTable | None:
    """Fill down a date that is only on each day's first row, as merged cells leave it."""
    dates, rows = sheet.bare_dates(), sheet.table.sample(sheet.header)
    if not dates or not rows[0][dates[0]] or 2 * sum(bool(row[dates[0]]) for row in rows) > len(rows):
        return None
    why = f"'{sheet.names[dates[0]]}' is mostly empty"
    return sheet.fill_down(dates[0], bool, Decision("shape", "each date holds until the next", why))


def titled_sections(sheet: Sheet) -> RawTable | None:
    """Label the rows of stacked tables by their titles, such as Phase A, Total and Returned energy."""
    title = next(filter(_is_section_title, reversed(sheet.table.titles(sheet.header))), None)
    if not title or not any(_is_section_title("".join(cells)) for cells in sheet.distinct([0, 1])):
        return None
    decision = Decision("shape", "rows labelled by the title above them", f"the first title is '{title}'")
    return sheet.fill_down(0, lambda cell: cell[:1].isalpha() and not is_stamp(cell), decision, title)


def _is_section_title(text: str) -> bool:
    return bool(re.fullmatch(r"(?i)(phase \w|total|consumption|import|export|returned)( energy)?", text))


def _in_one_unit(sheet: Sheet, at: int, stated: str | None) -> RawTable:
    parts = {cell: _WITH_UNIT.fullmatch(cell) for (cell,) in sheet.distinct([at])}
    units = {found[2].lower() for found in parts.values() if found}
    usual = stated.lower() if stated else min(units) if len(units) == 1 else None
    kinds = {"kWh" if unit.endswith("h") else "kW" for unit in units or {usual or ""}}
    wanted = stated if stated and stated in UNITS and stated.lstrip("k") == min(kinds)[1:] else min(kinds)
    if len(kinds) > 1:
        raise sheet.table.file.error(f"mixes energy and power in '{sheet.names[at]}'. Give each a column.")
    mark = decimal_mark((found[1] if found else cell for cell, found in parts.items()), sheet.table.separator)

    def convert(cell: str) -> list[str]:
        text, unit = (found[1], found[2].lower()) if (found := parts.get(cell)) else (cell, usual)
        number = parse_number(text, mark)
        if number and not unit:
            return [f"{cell} of no unit"]
        return [cell if number is None else f"{number * _TO_KILO[unit or 'kw'] / UNITS[wanted].to_kilo:.9f}"]

    name = f"{without_unit(sheet.names[at])} ({wanted})"
    decision = Decision("shape", f"'{sheet.names[at]}' converted to '{name}'", "it gives its own units")
    return sheet.replace_columns([at], [name], convert, decision)
