"""Select a grid file's rows: one table, one region, one payment method, and unit rates only."""

from collections import Counter
from dataclasses import replace
from functools import lru_cache

from flexdata.ingest.grid.columns import PRICES, region_error, row_kind
from flexdata.ingest.grid.layouts import GridLayout
from flexdata.ingest.ledger import Entry
from flexdata.ingest.tables import scanner
from flexdata.ingest.tables.table import RawTable, Row
from flexdata.ingest.tables.values import compact, is_missing
from flexdata.ingest.tables.vocabulary import means, means_only

# Of several columns that tell places apart, the first of these names them best.
_BEST_PLACE_NAMES = ("shortname", "region", "regionname")


def select_rows(
    entry: Entry, table: RawTable, layout: GridLayout, region: str | None
) -> tuple[GridLayout, list[Row]]:
    """The rows to read, and the layout, which gains a column if some rows are labelled as export prices."""
    rows = _select_direct_debit(entry, layout, _table_rows(entry, table, layout))
    layout, rows = _split_by_label(entry, layout, rows)
    return layout, _select_region(entry, table, layout, rows, region)


def _table_rows(entry: Entry, table: RawTable, layout: GridLayout) -> list[Row]:
    """The rows of the right width that belong under the header."""
    names, under_header = layout.header.names, True
    rows: list[Row] = []
    needed = 1 + max(*layout.times.indexes, *(source.columns[0] for source in layout.sources.values()))
    is_open_meteo = layout.utc_offset_s is not None
    stamp = layout.times.stamp[0]
    time_name = _without_unit(names[stamp])
    for row in table.rows(layout.header):
        entry.rows_read += 1
        is_header = any(cell[:1].isalpha() and _without_unit(cell) == time_name for cell in row)
        if is_header:
            under_header = compact("".join(row)) == compact("".join(names))
            if not under_header and not is_open_meteo:
                raise table.second_header(",".join(row))
            if is_open_meteo and under_header and len({each[stamp] for each in rows}) == 1:
                entry.reject("is Open-Meteo's current weather", len(rows), ",".join(rows[0]), skipped=True)
                rows = []
        if not under_header:
            entry.reject("belongs to another of Open-Meteo's tables", 1, ",".join(row), skipped=True)
        elif is_header:
            entry.reject(scanner.REPEATED_HEADER, 1, ",".join(row))
        elif len(row) < needed:
            entry.reject(scanner.TOO_FEW_CELLS, 1, ",".join(row))
        elif any(row[len(names) :]):
            entry.reject(scanner.TOO_MANY_CELLS, 1, ",".join(row))
        else:
            rows.append(row + [""] * (len(names) - len(row)))
    return rows


@lru_cache(maxsize=256)
def _without_unit(name: str) -> str:
    return compact(name.partition("(")[0])


def _split_by_label(entry: Entry, layout: GridLayout, rows: list[Row]) -> tuple[GridLayout, list[Row]]:
    """Skip rows labelled as gas or standing charges, and move export prices to a column of their own."""
    if layout.sources.keys() & PRICES != {"price"}:
        return layout, rows
    names, source = layout.header.names, layout.sources["price"]
    labels = [index for index in layout.labels if compact(names[index]) not in ("next", "previous")]
    flag = layout.header.index("is_export")

    def kind(row: Row) -> str | None:
        if flag is not None and row[flag].lower() in ("true", "yes", "1"):
            return "export prices"
        return next(filter(None, (row_kind(row[index]) for index in labels)), None)

    for unwanted in ("standing charges", "gas prices"):
        rows = _keep(entry, rows, [kind(row) != unwanted for row in rows], f"the label says {unwanted}")
    exports = [kind(row) == "export prices" for row in rows]
    if not any(exports):
        return layout, rows
    at, sources = source.columns[0], dict(layout.sources)
    for row, is_export in zip(rows, exports, strict=True):
        row[len(names) :] = [row[at] if is_export else ""]
        row[at] = "" if is_export else row[at]
    sources["export"] = replace(source, columns=(len(names),))
    if all(exports):
        del sources["price"]
    header = replace(layout.header, names=[*names, f"{names[at]}, where labelled export"])
    return replace(layout, header=header, sources=sources), rows


def _select_region(
    entry: Entry, table: RawTable, layout: GridLayout, rows: list[Row], region: str | None
) -> list[Row]:
    names = layout.header.names
    places = [
        index
        for index, name in enumerate(names)
        if means(name, "place") and means_only(name, "place", "identifier", "price")
        if all(index not in source.columns for source in layout.sources.values())
    ]
    places.sort(key=lambda index: compact(names[index]) not in _BEST_PLACE_NAMES)
    several = [index for index in places if len(_distinct_values(rows, index)) > 1]
    several = several or _interleaving_columns(layout, rows)
    if not several and (region is None or not places):
        return rows
    distinct = _distinct_values(rows, (several or places)[0])
    asked, searched = _comparable(region or ""), several or places
    wanted = [bool(asked) and any(_comparable(row[index]) == asked for index in searched) for row in rows]
    if any(wanted):
        entry.decide("region", region or "", "--region says so")
        return _keep(entry, rows, wanted, "belongs to another region")
    if several:
        what = "regions" if several[0] in places else f"series, told apart by '{names[several[0]]}'"
        raise region_error(table, distinct, region, what)
    entry.decide("region", "".join(distinct), f"the file holds no other, although --region is {region}")
    return rows


@lru_cache(maxsize=1024)
def _comparable(name: str) -> str:
    """A place's name without case or punctuation. A coordinate keeps its sign and decimal point."""
    return compact(name) if any(map(str.isalpha, name)) else name.strip()


def _distinct_values(rows: list[Row], index: int) -> list[str]:
    """The distinct values of a column. One that occurs only once is taken for a misspelling."""
    counts = Counter(_comparable(row[index]) for row in rows)
    distinct = {_comparable(name): name for row in rows if (name := row[index])}
    few = max(counts.values(), default=0) < 3
    return [name for key, name in distinct.items() if counts[key] > 1 or few]


def _interleaving_columns(layout: GridLayout, rows: list[Row]) -> list[int]:
    """The columns, such as a tariff's name, that tell apart several rows with the same time."""
    firsts = [source.columns[0] for source in layout.sources.values()]
    keys = [(*(row[at] for at in layout.times.stamp), *(not row[at] for at in firsts)) for row in rows]
    stamps_count, rows_count = len(set(keys)), len(set(map(tuple, rows)))
    if rows_count < 1.5 * stamps_count or stamps_count < 3:
        return []
    return [
        index
        for index in range(len(layout.header.names))
        if index not in firsts
        and len({(key, row[index]) for key, row in zip(keys, rows, strict=True)}) > 0.95 * rows_count
        and 1 < len(_distinct_values(rows, index)) <= 2 * rows_count / stamps_count
    ]


def _select_direct_debit(entry: Entry, layout: GridLayout, rows: list[Row]) -> list[Row]:
    index = layout.header.index("payment_method")
    if index is None or not any(compact(row[index]) == "directdebit" for row in rows):
        return rows
    wanted = [is_missing(row[index]) or compact(row[index]) == "directdebit" for row in rows]
    return _keep(entry, rows, wanted, "is the price without direct debit")


def _keep(entry: Entry, rows: list[Row], wanted: list[bool], reason: str) -> list[Row]:
    if not all(wanted):
        entry.reject(reason, wanted.count(False), ",".join(rows[wanted.index(False)]), skipped=True)
    return [row for row, keep in zip(rows, wanted, strict=True) if keep]
