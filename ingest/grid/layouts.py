"""Work out a grid file's layout: its header, its time columns, and the column and unit of each series."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import takewhile

from flexdata.ingest.grid.columns import (
    PRICES,
    SERIES,
    best_columns,
    import_or_export,
    neso_columns,
    series_from_name,
)
from flexdata.ingest.grid.units import PriceOptions, SeriesUnit, non_price_unit, parse_currency, price_unit
from flexdata.ingest.options import TimeOptions, chosen_columns
from flexdata.ingest.tables.table import Header, RawTable
from flexdata.ingest.tables.times.columns import (
    TimeColumns,
    find_time_columns,
    holds_numbers,
    require_timed_header,
)
from flexdata.ingest.tables.times.stamps import is_stamp
from flexdata.ingest.tables.values import compact, is_missing, listed, parse_number
from flexdata.ingest.tables.vocabulary import means, means_only

_ENERGY_STATS_HEADER = ["time (UTC)", "local clock", "region code", "region", "price (p/kWh)"]
_SYMBOL_PATTERN = re.compile(r"[-+]?([^\d\s.,+-]*) ?[-+]?\d[\d.,]* ?(\D*)")


@dataclass(frozen=True)
class SeriesSource:
    """A series is read from the first of `columns` that has a value, less any `symbol` such as £."""

    columns: tuple[int, ...]
    unit: SeriesUnit
    symbol: str = ""
    ends_at_stamp: bool = False


@dataclass(frozen=True)
class GridLayout:
    """Where a file's data is. `labels` are its text columns, and `utc_offset_s` is stated by Open-Meteo."""

    header: Header
    times: TimeColumns
    sources: dict[str, SeriesSource]
    labels: tuple[int, ...]
    utc_offset_s: int | None


@dataclass(frozen=True)
class GridOptions:
    """The user's options for reading a file. `columns` maps "time" or a series to a column's name."""

    columns: Mapping[str, str]
    region: str | None
    prices: PriceOptions
    times: TimeOptions


def grid_layout(table: RawTable, options: GridOptions, notices: list[str]) -> GridLayout:
    header = _energy_stats_header(table)
    header = header or require_timed_header(table, "times with prices, carbon or weather")
    chosen = chosen_columns(table, header, options.columns)
    times = find_time_columns(table, header, chosen.pop("time", None))
    titles = table.titles(header)
    taken = {*times.indexes, *chosen.values()}
    free = {index: name for index, name in enumerate(header.names) if name and index not in taken}
    carbon = None if chosen else neso_columns(table, free, titles, options.region)
    found = {"carbon": carbon} if carbon else _series_by_name(table, header, free, chosen, notices)
    plain = [index for index, name in free.items() if name == table.readings or compact(name) == "value"]
    if not found and not chosen and plain and len(titled := {*map(series_from_name, titles)} - {None}) == 1:
        found = {str(titled.pop()): (plain[0],)}
    if "price" in found and not PRICES & (found.keys() - {"price"} | chosen.keys()):
        name = header.names[found["price"][0]]
        if not means(name, "import"):
            found[import_or_export(table, header, name, titles)] = found.pop("price")
    found |= {series: (index,) for series, index in chosen.items()}
    if not found:
        raise table.file.wrong_kind(
            "has no column whose name says price, export, carbon, temperature or sun among: "
            f"{header.describe()}. Name one with --column ROLE=NAME."
        )
    if "sun" not in found and not {"G(i)", "Gb(i)"}.isdisjoint(header.names):
        notices.append(
            f"{table.file.name}: PVGIS's irradiance is on the panels' plane, and is not taken as the sun. "
            "Download it with a slope of 0."
        )
    used = {index for columns in found.values() for index in columns}
    labels = tuple(index for index in free if index not in used and not holds_numbers(table, header, index))
    # Among several series, it is not known which of them a title or a column of units speaks of.
    alone = len(found) == 1 or found.keys() <= PRICES
    sources = {
        series: _series_source(table, header, series, found[series], options.prices, alone)
        for series in SERIES
        if series in found
    }
    return GridLayout(header, times, sources, labels, _utc_offset(table, header))


def _energy_stats_header(table: RawTable) -> Header | None:
    """Names for the columns of Energy Stats UK's price files, which have no header."""
    for index, row in enumerate(table.head[:10]):
        if len(row) >= len(_ENERGY_STATS_HEADER) and is_stamp(row[0], numbers=True):
            named_above = any(len(list(filter(None, each))) > 3 for each in table.head[:index])
            fits = re.search(r"\d:\d\d", row[1]) and re.fullmatch(r"[A-Pa-p]\.?", row[2])
            return Header(_ENERGY_STATS_HEADER, index) if fits and not named_above else None
    return None


def _series_by_name(
    table: RawTable, header: Header, free: Mapping[int, str], chosen: Mapping[str, int], notices: list[str]
) -> dict[str, tuple[int, ...]]:
    candidates: dict[str, list[int]] = {}
    for index, name in free.items():
        if (series := series_from_name(name)) and series not in chosen:
            candidates.setdefault(series, []).append(index)
    found = {}
    sample = table.sample(header)
    for series, indexes in candidates.items():
        numeric = [i for i in indexes if holds_numbers(table, header, i) or _unit_symbol(table, header, i)]
        # A column such as the tariff's name is passed over, but not one of unreadable figures.
        figures = any(re.match(r"\W?\d", row[i]) for row in sample for i in indexes)
        if not (numeric or figures or (len(candidates) == 1 and not chosen)):
            continue
        if series in PRICES:
            numeric = [i for i in numeric if not all(is_missing(row[i]) for row in sample)] or numeric
        names = {i: free[i] for i in numeric or indexes}
        if columns := best_columns(table, series, names):
            found[series] = columns
        else:
            notices.append(
                f"{table.file.name}: no {series} was read, as it could be any of {listed(names.values())}. "
                f"Choose one with --column {series}=NAME."
            )
    return found


def _series_source(
    table: RawTable, header: Header, series: str, columns: tuple[int, ...], prices: PriceOptions, alone: bool
) -> SeriesSource:
    """Find a series' unit from its column's name, its cells, any column of units and the titles above."""
    name, symbol = header.names[columns[0]], _unit_symbol(table, header, columns[0])
    titles = table.titles(header)
    texts = [name, symbol]
    if series in PRICES:
        texts += _unit_cells(table, header, *(("currency", "unit") if alone else ("currency",)))
        texts += [title for title in titles if parse_currency(title) and _is_price_title(title)]
        return SeriesSource(columns, price_unit(table.file, texts, prices), symbol)
    if alone:
        texts += _unit_cells(table, header, "unit")
        texts += [title for title in titles if series_from_name(title) == series]
    # Open-Meteo stamps an hour's mean radiation with the end of that hour.
    before = series == "sun" and "shortwaveradiation" in compact(name) and not means(name, "instant")
    return SeriesSource(columns, non_price_unit(series, texts), symbol, ends_at_stamp=before)


def _is_price_title(title: str) -> bool:
    return means(title, "price", "foreign_price", "currency", "unit") and not means(title, "standing_charge")


def _unit_symbol(table: RawTable, header: Header, index: int) -> str:
    """The currency or degree sign that most of a column's numbers are written with, if any."""
    cells = [row[index] for row in table.sample(header) if not is_missing(row[index])]
    symbols = Counter(found[1] or found[2] for cell in cells if (found := _SYMBOL_PATTERN.fullmatch(cell)))
    symbol = max(symbols, key=symbols.__getitem__, default="")
    return symbol if parse_currency(symbol) or re.fullmatch("°|°?[CF]", symbol) else ""


def _unit_cells(table: RawTable, header: Header, *meanings: str) -> list[str]:
    """The unit or currency that each column of them gives. A column that mixes several is an error."""
    tokens = []
    for index, name in enumerate(header.names):
        if means(name, *meanings) and means_only(name, *meanings, "price", "identifier"):
            cells = {row[index] for row in table.rows(header) if len(row) > index and row[index] != name}
            # A standing charge's row has a unit of its own, and is left out later.
            units = sorted(
                each for each in cells if not is_missing(each) and not re.search(r"^\W?\d|day", each)
            )
            if len({each.lower().rstrip(".") for each in units}) > 1:
                raise table.file.error(
                    f"mixes units in '{name}': {listed(units)}. Give each a file of its own."
                )
            tokens += units[:1]
    return tokens


def _utc_offset(table: RawTable, header: Header) -> int | None:
    """Open-Meteo states one offset for the whole file: in a block above the table, or as a field."""
    for at, row in enumerate(table.head[: header.rows_above_data]):
        index = Header(row, 0).index("utc_offset_seconds")
        if index is not None:
            block = takewhile(any, table.head[at + 1 : header.rows_above_data - 1])
            below = [each for each in block if any(map(parse_number, each))] or table.sample(header)
            offset, *others = {parse_number(each[index]) if index < len(each) else None for each in below}
            if others or offset is None or abs(offset) > 14 * 3600:
                raise table.file.error(
                    "has no single, readable utc_offset_seconds, so --region cannot choose among its places. "
                    "Give each place a file."
                )
            return int(offset)
    return None
