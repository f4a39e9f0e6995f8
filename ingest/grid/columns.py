"""Find each column's series from its name, and whether a tariff's prices are for import or export."""

import re
from collections.abc import Collection, Mapping
from functools import lru_cache
from itertools import pairwise
from pathlib import PurePath
from typing import Literal, TypeAlias

from flexdata.ingest.grid.units import parse_currency, parse_energy_unit, parse_mass_unit, sun_unit
from flexdata.ingest.tables.files.discovery import OtherQuantityError
from flexdata.ingest.tables.table import Header, RawTable
from flexdata.ingest.tables.values import compact, listed, words
from flexdata.ingest.tables.vocabulary import best_named, means, means_only, terms

SERIES = ("price", "export", "carbon", "temperature", "sun")
PRICES = frozenset({"price", "export"})
_QUANTITY_WORDS = {"w", "kw", "mw", "gw", "wh", "kwh", "mwh", "gwh", "cost", "revenue", "earnings", "income"}
TariffKind: TypeAlias = Literal["export prices", "standing charges", "gas prices", "a day or night rate"]

_TARIFF_CODE = re.compile(r"(?i)(?<![a-z])[eg]-[12]r-|[a-z]-\d\d-\d\d-\d\d(?!\d)")
_PRICE_WORDS = {"price", "foreign_price"}


def series_from_name(name: str) -> str | None:
    """The series that a column of this name could hold, or None."""
    tokens = words(name)
    if tokens & {"name", "code", "type", "id", "flag", "quality", "qc", "q"} or compact(name) == "pricearea":
        return None
    priced = means(name, "foreign_price") or "price" in tokens or bool(parse_currency(name))
    if means(name, "carbon") or (means(name, "intensity") and compact(name).startswith("intensity")):
        is_amount = parse_mass_unit(name) and not parse_energy_unit(name) and not means(name, "intensity")
        return None if priced or is_amount or means(name, "not_an_intensity") else "carbon"
    if means(name, "temperature") or re.fullmatch("outdoor(deg)?[cf]?", compact(name)):
        return None if means(name, "not_the_air", "battery") else "temperature"
    if means(name, "sun") or (tokens & {"sun", "solar", "global"} and sun_unit(name)):
        return None if means(name, "not_global") else "sun"
    return _price_series_from_name(name, tokens)


def _price_series_from_name(name: str, tokens: set[str]) -> str | None:
    if means(name, "standing_charge", "other_fuel", "not_a_price") or re.search(r"(?i)(/|per[ _])day", name):
        return None
    is_price = means(name, "price", "foreign_price") or bool(parse_currency(name) and parse_energy_unit(name))
    is_price |= bool(re.match("value(inc|exc)vat", compact(name)))
    if means(name, "export", "sale") and not means(name, "import"):
        # An amount of energy or of money that was exported is no price.
        is_amount = tokens & _QUANTITY_WORDS or means(name, "energy")
        return "export" if is_price or not is_amount else None
    is_tax_rate = means(name, "tax") and means_only(name, "tax", "rate")
    return "price" if is_price and not is_tax_rate else None


def best_columns(table: RawTable, series: str, names: Mapping[int, str]) -> tuple[int, ...]:
    """The column to read and any fallback for its empty cells. A tie is an error, or () for the sun."""
    best = list(names)
    if series == "carbon":
        best = best_named(names, avoid=["forecast"], prefer=["intensity"])
        forecasts = [index for index in names if means(names[index], "forecast") and index not in best]
        if len(best) == len(forecasts) == 1:
            return best[0], forecasts[0]
    elif series == "temperature":
        best = best_named(names, avoid=["lesser_temperature"], prefer=["outdoors"])
    elif series == "sun":
        best = best_named(names, avoid=["instant", "derived"])
        return (best[0],) if len(best) == 1 else ()
    elif series in PRICES:
        best = _best_prices(names)
    if len(best) > 1 or (series == "price" and means(names[best[0]], "time_band")):
        problem = f"several columns that could be the {series}" if best[1:] else "only a day or night rate"
        raise table.file.error(
            f"has {problem}: {listed(names[index] for index in best)}. "
            f"Choose one with --column {series}=NAME."
        )
    return (best[0],)


def _best_prices(names: Mapping[int, str]) -> list[int]:
    """The best-named price columns. If each states its currency, those in sterling are preferred."""
    best = best_named(names, avoid=["time_band", "excluding", "forecast"], prefer=["import", "including"])
    currencies = {index: parse_currency(names[index]) for index in best}
    in_sterling = [index for index, currency in currencies.items() if currency and currency.is_sterling]
    return in_sterling if in_sterling and all(currencies.values()) else best


def neso_columns(
    table: RawTable, names: Mapping[int, str], titles: Collection[str], region: str | None
) -> tuple[int, ...] | None:
    """The columns of NESO's Carbon Intensity files, which may be named only by region or as "actual"."""
    at = {compact(name): index for index, name in names.items()}
    if {"actual", "forecast", "index"} <= set(at):
        return at["actual"], at["forecast"]
    titled = any("carbonintensity" in compact(title) for title in titles)
    by_region = {"northscotland", "southwales"} <= set(at)
    if not by_region and (not titled or any(map(series_from_name, names.values()))):
        return None
    if region and compact(region) in at:
        return (at[compact(region)],)
    if len(names) == 1 and not region:
        return tuple(names)
    raise region_error(table, list(names.values()), region)


def region_error(table: RawTable, names: list[str], asked: str | None, what: str = "regions") -> Exception:
    problem = f"has no region '{asked}'" if asked else f"holds several {what}"
    return table.file.error(f"{problem}. Choose one with --region: {listed(names, 20)}.")


@lru_cache(maxsize=1024)
def tariff_kind(text: str) -> TariffKind | None:
    """What a file name, title, link or row label clearly says the prices are. "Data export" gives None."""
    found = terms(text)
    tokens = {word for word, _ in found}

    def before_a_price(*wanted: str) -> bool:
        rest = [each for word, each in found if word not in ("unit", "electricity", "energy")]
        return any(first & set(wanted) and second & _PRICE_WORDS for first, second in pairwise(rest))

    only_mentioned = means(text, *_PRICE_WORDS, "including", "excluding") and "/standing-charges" not in text
    if means(text, "standing_charge") and not only_mentioned:
        return "standing charges"
    is_gas = "gas" in tokens and (len(found) < 4 or before_a_price("other_fuel"))
    if re.search(r"(?i)(?<![a-z])g-1r-", text) or (is_gas and not means(text, "electricity")):
        return "gas prices"
    has_code = _TARIFF_CODE.search(text) or means(text, "product")
    says_export = tokens & {"outgoing", "feed in", "feedin", "seg"} or (has_code and "export" in tokens)
    one_word = any(each & {"export", "sale"} and each & _PRICE_WORDS for _, each in found)
    if (says_export or one_word or before_a_price("export", "sale")) and not means(text, "import"):
        return "export prices"
    is_band = before_a_price("time_band") and not re.search(r"(?i)(\d|next|per|by|one|all)[\W_]*day", text)
    return "a day or night rate" if is_band and not {"day", "night"} <= tokens else None


@lru_cache(maxsize=1024)
def row_kind(label: str) -> TariffKind | None:
    """`tariff_kind` for a row's label. A night-rate row has its own times, so it is an ordinary price."""
    if means_only(label, "export", "sale", "electricity") and means(label, "export", "sale"):
        return "export prices"
    kind = tariff_kind(label)
    return None if kind == "a day or night rate" else kind


def import_or_export(table: RawTable, header: Header, name: str, titles: list[str]) -> str:
    """Return "price" or "export" for a column that is named only as a price. Other charges are refused."""
    path, is_octopus = PurePath(table.file.name), header.index("value_inc_vat") is not None
    first_row = table.sample(header)[0]
    links = [first_row[index] for each in ("next", "previous") if (index := header.index(each)) is not None]
    # A folder counts only if it is named as the service would name it.
    folder = re.findall(r"(?i)^(?:[eg]-[12]r-.*|outgoing|standing.charges|\w+.unit.rates)$", path.parent.name)
    for text in (*links, *titles, table.file.basename, *folder):
        kind = tariff_kind(text)
        if kind == "export prices":
            return "export"
        if kind:
            raise OtherQuantityError(
                f"{table.file.name} holds {kind}, going by '{text[:200]}', and not the price of electricity "
                "at all hours. Give the tariff's standard unit rates, or a table of each rate with its start "
                f"and end. If it is that price, say so with --column 'price={name}'."
            )
    tokens = {word for word, _ in terms(table.file.basename)}
    says_export = "import" not in tokens and tokens & {"export", "exports"}
    if any(links) or means(name, "market", "product") or not says_export:
        return "export" if is_octopus and not any(links) and path.parent.name.lower() == "export" else "price"
    if is_octopus:
        return "export"
    raise table.file.error(
        "has 'export' in its name, so its prices could be for import or for export. Say which with "
        f"--column 'price={name}' or --column 'export={name}'."
    )
