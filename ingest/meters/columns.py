"""Find a meter file's columns of readings, homes, labels and units."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

from flexdata.ingest.meters.labels import EXCLUDED_MEANINGS, best_for, is_a_kind, is_excluded, is_part
from flexdata.ingest.options import chosen_columns
from flexdata.ingest.summary import Decision
from flexdata.ingest.tables.files.discovery import OtherQuantityError
from flexdata.ingest.tables.shapes.sheet import Sheet
from flexdata.ingest.tables.shapes.wide import unpivot
from flexdata.ingest.tables.table import Header, RawTable, Row
from flexdata.ingest.tables.times.columns import (
    TimeColumns,
    find_time_columns,
    holds_numbers,
    holds_stamps,
    require_timed_header,
    stamp_text,
)
from flexdata.ingest.tables.times.stamps import parse_stamp
from flexdata.ingest.tables.values import (
    UNITS,
    compact,
    is_missing,
    is_unit,
    listed,
    parse_number,
    unit_in,
    without_unit,
)
from flexdata.ingest.tables.vocabulary import MEASURED, best_named, meanings, means, means_only

EVERY_COLUMN, NO_COLUMN = "*", "none"

_HOME, _PART = "Home named by column", "Channel named by column"
_MAX_LABELS = 20
_HOME_NAME = re.compile(
    r"(?i)\b(home|house|household|flat|dwelling|customer|site|haus|woning)[ _-]*(\d+|[a-z](?![a-z]))"
)
# A hybrid inverter may give only the flows between the panels, the battery, the grid and the home.
_FLOWS = {"load": r"(?i) to (home|house|load|consumers)\b", "pv": r"(?i)^(pv|solar) to "}


@dataclass(frozen=True)
class Columns:
    """A table with a row for each reading, and the positions of its columns.

    `notes` are the other text columns, whose cells count as labels only if they just name a measurement.
    `taken` names the source columns of the readings, for messages.
    """

    table: RawTable
    header: Header
    times: TimeColumns
    value: int
    home: int | None
    labels: tuple[int, ...]
    notes: tuple[int, ...]
    unit: int | None
    taken: str


def find_columns(table: RawTable, kind: str, given: Mapping[str, str], rows: str | None = None) -> Columns:
    """Find each role's column. Several columns of readings, as homes or as parts, are unpivoted first."""
    header = require_timed_header(table, "a time and a meter reading")
    sheet = Sheet(table, header)
    column_per_home = given.get("home") == EVERY_COLUMN
    named = {role: name for role, name in given.items() if name != EVERY_COLUMN}
    if named.get("home") == NO_COLUMN:
        del named["home"]
    chosen = chosen_columns(table, header, named)
    if table.readings and "value" not in chosen:
        chosen["value"] = header.names.index(table.readings)
    times = find_time_columns(table, header, chosen.get("time"))
    assigned = {*times.indexes, *chosen.values()}
    unassigned = [at for at, name in enumerate(header.names) if name and at not in assigned]
    home = chosen.get("home") if "home" in given else _home_column(table, header, times, unassigned)
    unassigned = [at for at in unassigned if at != home]
    flows = [] if column_per_home else _flows(header, unassigned, kind)
    values = [chosen["value"]] if "value" in chosen else flows
    values = values or _value_columns(sheet, unassigned, kind, column_per_home)
    names = [header.names[at] for at in values]
    if len(values) == 1:
        cells = {at: [row[at] for row in table.sample(header)] for at in unassigned if at != values[0]}
        textual = [at for at in cells if all(parse_number(cell) is None for cell in set(cells[at]))]
        unit = next((at for at in textual if _holds_units(header.names[at], cells[at])), None)
        few_valued = [at for at in cells if len(set(cells[at])) <= _MAX_LABELS]
        textual = [at for at in textual if at != unit and (at in few_valued or _PART in header.names)]
        labels = [at for at in textual if _holds_labels(header.names[at], cells[at])]
        if rows and not labels:
            labels = [at for at in few_valued if _has_label(sheet, at, rows)]
        notes = tuple(at for at in textual if at not in labels and not means(header.names[at], "quality"))
        is_sensor = home is not None and "home" not in given and means(header.names[home], "sensor")
        labels += [home] if home is not None and is_sensor else []
        return Columns(table, header, times, values[0], home, tuple(labels), notes, unit, names[0])
    if len(values) in (23, 47, 49, 95) and len(times.stamp) == 1 and sheet.bare_dates():
        raise table.file.error(f"has {len(values)} readings a day, which fits no step. Is one missing?")
    units = {unit_in(name) for name in names}
    is_sum = values == flows or (not column_per_home and all(map(is_part, names)))
    if len(units) > 1 or not (is_sum or (home is None and (column_per_home or _are_homes(names)))):
        raise table.file.wrong_kind(
            f"has several columns that could be the readings: {listed(names)}. Choose one with --column "
            f"value=NAME, or if each is a home, pass --column 'home={EVERY_COLUMN}'."
        )
    kept = [at for at in range(len(header.names)) if at in {*times.indexes, home}]
    unit_name = units.pop()
    labels_of = {at: name if is_sum else without_unit(name) for at, name in zip(values, names, strict=True)}
    labels_of |= {at: f"band {number}" for number, at in enumerate(flows, 1)}
    if len(set(labels_of.values())) < len(values):
        raise table.file.error(f"has columns of the same name among: {listed(names)}. Rename one.")
    shape = "columns that add up" if is_sum else "a column for each home"
    decision = Decision("shape", shape, listed(names, 4))
    value_name = f"Value ({unit_name})" if unit_name else "Value"
    long = unpivot(sheet, kept, labels_of, _PART if is_sum else _HOME, value_name, decision)
    roles = {role: name for role, name in given.items() if role == "time" or (is_sum and role == "home")}
    found = find_columns(long, kind, roles if is_sum else roles | {"home": _HOME})
    return replace(found, taken=listed(names, 4))


def _home_column(table: RawTable, header: Header, times: TimeColumns, unassigned: list[int]) -> int | None:
    """The column named like a home, unless it only numbers the rows or holds readings."""
    rows, names = table.sample(header), header.names
    distinct_stamps = len({tuple(row[at] for at in times.stamp) for row in rows})

    def names_homes(at: int) -> bool:
        cells = {row[at] for row in rows}
        counts_rows = len(rows) > 3 and len(cells) == len(rows) and 2 * distinct_stamps > len(rows)
        if not means(names[at], "home", "sensor"):
            counts_rows = counts_rows or _is_counter(rows, at, times)
        fractions = any(re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", cell) for cell in cells) and len(cells) > 3
        are_kinds = any(map(is_a_kind, cells)) and not means(names[at], "sensor")
        is_unused = cells == {""} and means(names[at], "hardware")
        return not (counts_rows or fractions or are_kinds or is_unused)

    named = [at for at in unassigned if means_only(names[at], "home", "sensor", "identifier")]
    named = list(filter(names_homes, named))
    named = [at for at in named if means(names[at], "home", "sensor")] or named
    best = min(best_named({at: names[at] for at in named}, avoid=["hardware"]), default=None)
    if best is not None and not any(row[best] for row in rows):
        raise table.file.error(f"has a column '{names[best]}' that names no home. Fill it in or remove it.")
    return best


def _is_counter(rows: list[Row], at: int, times: TimeColumns) -> bool:
    """Whether the column goes up or down by one as time moves on, even if it starts again each day or page.

    Numbered homes take turns too, but come round again, and within moments of each other.
    """
    texts = dict.fromkeys((row[at], stamp_text([row[each] for each in times.stamp])) for row in rows)
    parsed = ((parse_number(cell), parse_stamp(text) or parse_stamp(text, "mdy")) for cell, text in texts)
    pairs = [(number, stamp.seconds) for number, stamp in parsed if number is not None and stamp]
    never_repeats = len(dict(pairs)) == len(pairs)
    counted = sum(
        abs(following - number) == 1 and (never_repeats or abs(following_s - stamp_s) >= 60)
        for (number, stamp_s), (following, following_s) in pairwise(pairs)
    )
    return len({stamp_s for _, stamp_s in pairs}) > 3 and 2 * counted > len(texts)


def _flows(header: Header, unassigned: list[int], kind: str) -> list[int]:
    """The flows that add up to the load or the PV, unless a column gives the whole."""
    names = {at: header.names[at] for at in unassigned}
    flows = [at for at, name in names.items() if re.search(_FLOWS[kind], name)]
    whole = "consumption" if kind == "load" else "generation"
    has_whole = any(means(name, whole) and " to " not in name.lower() for name in names.values())
    return flows if flows[1:] and not has_whole and any("grid" in names[at].lower() for at in flows) else []


def _value_columns(sheet: Sheet, unassigned: list[int], kind: str, every: bool) -> list[int]:
    """The columns that best fit `kind`. More than one means homes, parts of a sum, or a tie."""
    table, header = sheet.table, sheet.header
    numeric = {at: header.names[at] for at in unassigned if _holds_readings(sheet, at)}
    allowed = {at: name for at, name in numeric.items() if not is_excluded(name, kind)}
    if not allowed:
        others = [name for name in numeric.values() if means(name, *MEASURED)]
        excluded = frozenset().union(*map(meanings, others)) & EXCLUDED_MEANINGS[kind]
        what = listed(sorted(excluded)).replace("other_fuel", "gas or water").replace("_", " ")
        fix = "If one is what you want, name it with --column value=NAME."
        if others:
            cause = f"has no {kind}: its readings are of {what} ({listed(others)})"
            raise OtherQuantityError(f"{table.file.name} {cause}. {fix}")
        raise table.file.wrong_kind(f"has no column of energy or power among: {header.describe()}. {fix}")
    if every or (len(allowed) > 1 and _are_homes(list(allowed.values()))):
        return list(allowed)
    if any(_is_energy(name) and not means(name, "device") for name in allowed.values()):
        allowed = {at: name for at, name in allowed.items() if _is_energy(name) or not means(name, "demand")}
    measured = {at: name for at, name in allowed.items() if means(name, *MEASURED)} or allowed
    with_unit = {at: name for at, name in measured.items() if unit_in(name)}
    best = best_for(with_unit or measured, kind)
    if not with_unit:
        best = [at for at in best if means(allowed[at], "energy")] or best
    elif all(meanings(allowed[at]) or is_unit(allowed[at]) for at in best):
        best = [at for at in best if _is_energy(allowed[at])] or best
    return best


def _is_energy(name: str) -> bool:
    return not UNITS[unit_in(name) or "kW"].is_power


def _holds_readings(sheet: Sheet, at: int) -> bool:
    """Whether the column is named with a unit, or holds numbers that are no flags, ids or stamps."""
    name = sheet.names[at]
    if unit_in(name):
        return True
    is_id = means(name, "identifier") and means_only(name, "identifier", "home")
    if is_id or means(name, "quality", "unit"):
        return False
    return holds_numbers(sheet.table, sheet.header, at) and not holds_stamps(name, sheet.cells(at)[:3])


def _are_homes(names: list[str]) -> bool:
    """Whether the names are of homes, such as House 1 and House 2, or MAC0001 and MAC0002."""
    if any(means(name, "band", "phase", "device", "total") for name in names):
        return False
    numbered = len({re.sub(r"\d+", "0", name) for name in names}) == 1
    if numbered and (len(names) > 3 or any(re.search(r"\d{3}", name) for name in names)):
        return True
    return len(set(map(meanings, names))) == 1 and all(map(_HOME_NAME.search, names))


def _has_label(sheet: Sheet, at: int, label: str) -> bool:
    return any(compact(cell) == compact(label) for (cell,) in sheet.distinct([at]))


def _holds_units(name: str, cells: list[str]) -> bool:
    """Whether the column gives each row's unit. A status column does not, though German ones hold W."""
    if means(name, "unit") and means_only(name, "unit", "energy", "consumption"):
        return not all(map(is_missing, cells))
    return any(map(is_unit, cells)) and not means(name, "quality")


def _holds_labels(name: str, cells: list[str]) -> bool:
    """Whether the column is named as a kind of row, or filled with words such as import and export."""
    if name == _PART or any(map(is_a_kind, set(cells))):
        return True
    if all(map(is_missing, cells)):
        return False
    mostly_kinds = 2 * sum(means(cell, *MEASURED, "electricity") for cell in cells) > len(cells)
    return means(name, "label") or (mostly_kinds and not means(name, "rate", "quality", "identifier"))
