"""Parse the units of prices, carbon intensity, temperature and irradiance from names and titles."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from flexdata.core.errors import FlexdataError, require_range
from flexdata.ingest.tables.files.discovery import RawFile
from flexdata.ingest.tables.values import clean, compact, words
from flexdata.ingest.tables.vocabulary import means

POUND_KG = 0.45359237


@dataclass(frozen=True)
class SeriesUnit:
    """Stored value = scale * value + shift. A `per_step` value is a total, and `scale` is for one hour."""

    name: str
    is_stated: bool
    scale: float = 1.0
    shift: float = 0.0
    per_step: bool = False


class Currency(NamedTuple):
    """A currency or its hundredth part. `hundredths` is 100 for a pound and 1 for a penny."""

    name: str
    hundredths: int
    is_sterling: bool = False


_PENCE, _POUNDS = Currency("p", 1, True), Currency("GBP", 100, True)
_CODES = "eur usd sek nok dkk isk chf pln czk huf ron bgn aud nzd cad jpy cny inr zar brl mxn kr"
_CENTS = "ct cent cents eurocent snt öre øre ore rp"
# Hundredths come first, as "euro cents" are not euros.
_CURRENCIES = {
    **{word: Currency(word, 1) for word in _CENTS.split()},
    **{code: Currency(code.upper(), 100) for code in _CODES.split()},
    **dict.fromkeys(("euro", "euros"), Currency("EUR", 100)),
    **{word: Currency(word, 100) for word in ("dollar", "dollars", "kronor", "kroner", "zł", "kč")},
    **dict.fromkeys(("p", "pence", "ppkwh"), _PENCE),
    **dict.fromkeys(("gbp", "pounds"), _POUNDS),
}
_SIGNS = str.maketrans({"£": " gbp ", "€": " eur ", "$": " dollar ", "¢": " ct ", "¥": " jpy "})
_KWH_IN = {"kWh": 1, "MWh": 1000}
_GRAMS_IN = {"kg": 1000.0, "lb": 1000 * POUND_KG, "t": 1e6, "g": 1.0}
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6}
_MASS = re.compile(r"(?<![a-z])(kg|lb|t|g)(?:s|onnes?|ons?|rams?)?(?:co2|per|[km]wh|(?![a-z]))")
_SUN = re.compile(r"(?<![a-z])([km]?)(wh|w|j)[ _/.*]*(?:per[ _])?(c?m)[ ^*-]*2")


@dataclass(frozen=True)
class PriceOptions:
    """The user's --price-unit, such as GBP/MWh, and --exchange-rate, in pounds per unit of currency."""

    unit: str | None
    exchange_rate: float | None

    def __post_init__(self) -> None:
        if self.unit is not None and not (parse_currency(self.unit) and parse_energy_unit(self.unit)):
            raise FlexdataError(
                f"Unknown price unit '{self.unit}'. Choose from: p/kWh, GBP/kWh, GBP/MWh, or the like in "
                "another currency, such as EUR/MWh."
            )
        if self.exchange_rate is not None:
            require_range("--exchange-rate", self.exchange_rate, 0.00001, 100)


def parse_currency(text: str) -> Currency | None:
    text = re.sub(r"(?i)\bc ?/ ?kwh|c€|€ ?ct?\b", " ct kwh ", text).translate(_SIGNS)
    tokens = words(re.sub(r"(?i)(eur|gbp|sek|nok|dkk|usd)(?=per|[km]wh|$)", r" \1 ", text))
    named = next((currency for word, currency in _CURRENCIES.items() if word in tokens), None)
    return named or (_PENCE if re.search("value(inc|exc)vat", compact(text)) else None)


def parse_energy_unit(text: str) -> str | None:
    return next((name for name in reversed(_KWH_IN) if name.lower() in compact(text)), None)


def price_unit(file: RawFile, texts: Sequence[str], given: PriceOptions) -> SeriesUnit:
    """The conversion to p/kWh. `texts` are the column's name, then other hints in order of priority."""
    currency = next(filter(None, map(parse_currency, texts)), None)
    if not currency and (code := re.search(r"[(\[](?!VAT)([^\s\d/]{1,3})\.? ?/ ?[kM]Wh", texts[0])):
        currency = Currency(code[1], 100)
    implied = "kWh" if currency and currency.hundredths == 1 else None
    per = next(filter(None, map(parse_energy_unit, texts)), implied)
    is_stated = bool(per and (currency or per == "MWh"))
    is_foreign = not currency.is_sterling if currency else given.exchange_rate is not None
    if given.unit and not (currency and per):
        asked = parse_currency(given.unit) or _PENCE
        currency = currency if currency and is_foreign and asked.is_sterling else asked
        per = per or parse_energy_unit(given.unit)
        is_stated, is_foreign = True, is_foreign or not asked.is_sterling
    if not currency and not is_foreign and means(texts[0], "foreign_price"):
        raise file.error(
            f"does not give the currency of '{texts[0]}'. Give it with --price-unit, such as EUR/MWh, and "
            "its worth in pounds with --exchange-rate."
        )
    if not currency and not per and means(texts[0], "market"):
        raise file.error(
            f"does not give the unit of '{texts[0]}'. Give it with --price-unit, such as GBP/MWh."
        )
    if is_foreign and (not currency or currency.is_sterling):
        currency = Currency("another currency", currency.hundredths if currency else 100)
    currency = currency or (_POUNDS if per == "MWh" else _PENCE)
    name, scale = f"{currency.name}/{per or 'kWh'}", currency.hundredths / _KWH_IN[per or "kWh"]
    if not is_foreign:
        return SeriesUnit(name, is_stated, scale)
    if given.exchange_rate is None:
        whole = f"one {currency.name}" if currency.hundredths > 1 else f"100 {currency.name}"
        raise file.error(
            f"has prices in another currency ({currency.name}, in '{texts[0]}'). Say how many pounds {whole} "
            "is worth with --exchange-rate."
        )
    converted = f"{name} at an exchange rate of {given.exchange_rate:g}"
    return SeriesUnit(converted, is_stated, scale * given.exchange_rate)


def carbon_unit(text: str) -> SeriesUnit | None:
    mass, per = parse_mass_unit(text), parse_energy_unit(text)
    if not per:
        return None
    mass = mass or ("kg" if per == "MWh" else "g")
    return SeriesUnit(f"{mass}/{per}", True, _GRAMS_IN[mass] / _KWH_IN[per])


def parse_mass_unit(text: str) -> str | None:
    found = _MASS.search(clean(text).lower().replace("pounds", "lb"))
    return found[1] if found else None


def temperature_unit(text: str) -> SeriesUnit | None:
    tokens = words(text.replace("º", "°"))
    if tokens & {"f", "degf", "fahrenheit", "tmpf"}:
        return SeriesUnit("degrees Fahrenheit", True, 5 / 9, -160 / 9)
    if tokens & {"k", "kelvin"}:
        return SeriesUnit("kelvin", True, 1.0, -273.15)
    return SeriesUnit("degrees Celsius", True) if tokens & {"c", "degc", "celsius"} else None


def sun_unit(text: str) -> SeriesUnit | None:
    found = _SUN.search(clean(text).lower())
    if not found:
        return None
    prefix, kind, length = found.groups()
    scale = _PREFIXES[prefix] * (1e4 if length == "cm" else 1) / (3600 if kind == "j" else 1)
    name = f"{prefix.replace('m', 'M')}{kind.capitalize()}/{length}2"
    return SeriesUnit(name, True, scale, per_step=kind != "w")


def non_price_unit(series: str, texts: Sequence[str]) -> SeriesUnit:
    """The unit of a series that is not a price: the first that `texts` state, or else the usual one."""
    parse_unit, usual = {
        "carbon": (carbon_unit, "g/kWh"),
        "temperature": (temperature_unit, "degrees Celsius"),
        "sun": (sun_unit, "W/m2"),
    }[series]
    return next(filter(None, map(parse_unit, texts)), SeriesUnit(usual, False))
