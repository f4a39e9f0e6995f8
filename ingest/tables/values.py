"""Parse cells and column names: missing values, numbers in any locale, and units of energy and power."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

_MISSING = {"", "null", "na", "n/a", "#n/a", "nan", "none", "-", "--", ".", "?", "unknown", "unavailable"}
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"[-+]?\d{1,3}([ ']\d{3})+([.,]\d*)?")
_ESCAPES = re.compile(r"\x1b\[[\d;]*m|[\u200b-\u200f]")


def clean(text: str) -> str:
    """The text trimmed, with full-width letters, no-break spaces and the like made plain."""
    if text.isascii() and "\x1b" not in text:
        return text.strip()
    return _ESCAPES.sub("", unicodedata.normalize("NFKC", text)).replace("\u2212", "-").strip()


def compact(name: str) -> str:
    """A name without its case, spacing or punctuation."""
    return re.sub(r"[\W_]+", "", clean(name).casefold())


def words(name: str) -> set[str]:
    """The words of a name, both with and without breaks at its capitals."""
    name = clean(name)
    broken = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return set(re.findall(r"[^\W\d_]+|\d+", f"{name} {broken}".casefold()))


def is_missing(text: str) -> bool:
    return clean(text).lower() in _MISSING


def unambiguous_mark(cells: Iterable[str]) -> str | None:
    """The commoner decimal mark among the cells in which it cannot be a separator of thousands."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if match := re.fullmatch(r"[-+]?[\d., ]*\d([.,])\d+([eE][-+]?\d+)?", cell):
            votes[match[1]] += not _GROUPED[match[1]].fullmatch(cell)
    return ("," if votes[","] > votes["."] else ".") if any(votes.values()) else None


def decimal_mark(cells: Iterable[str], separator: str) -> str | None:
    """The decimal mark that these cells show, if they show one."""
    cells = list(cells)
    # In a column that also has 987, the mark in 1,234 separates thousands.
    whole_numbers = any(cell.isdigit() and len(cell) in (2, 3) for cell in cells)
    return unambiguous_mark(cells) or (("," if separator == ";" else ".") if whole_numbers else None)


def parse_number(text: str, mark: str | None = ".") -> float | None:
    """A finite number or None. `mark` decides only what 1,234 and 1.234 mean: with None, both are about 1."""
    text = clean(text)
    if signed := re.fullmatch(r"\((\d[\d., ]*)\)|(\d[\d., ]*)-", text):
        text = f"-{signed[1] or signed[2]}"
    if _SPACED.fullmatch(text):
        text = re.sub(r"[ ']", "", text)
    if "," in text and "." in text:
        mark = "," if text.rfind(",") > text.rfind(".") else "."
    if mark:
        grouping = "." if mark == "," else ","
        whole, point, fraction = text.partition(mark)
        if _GROUPED[grouping].fullmatch(whole):
            text = whole.replace(grouping, "") + point + fraction
    text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text):
        return None
    return number if math.isfinite(number := float(text)) else None


def shorten(text: str, limit: int = 160) -> str:
    return text if len(text) <= limit else f"{text[: limit - 3]}..."


def listed(items: Iterable[str], limit: int = 8, *, width: int = 60) -> str:
    """Names for a message, cut short if there are many."""
    names = [shorten(item, width) for item in items]
    more = f" and {len(names) - limit:,} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + more


class Unit(NamedTuple):
    is_power: bool
    to_kilo: float


UNITS = {"kWh": Unit(False, 1.0), "Wh": Unit(False, 0.001), "kW": Unit(True, 1.0), "W": Unit(True, 0.001)}

_SPELLINGS = {
    "kWh": r"k ?w[ ._-]?h|kilowatt[ _-]?hour",
    "Wh": r"(?<![a-z])(?<!\bm )(w[ .]?h(rs?)?(?![a-z])|watt[ _-]?hour)",
    "kW": r"k ?w(?![a-z])|kilowatt",
    "W": r"(?<![a-z])(?<!\bm )(w|watts?)(?![a-z])",
}
# Prices, carbon intensities and irradiance name these units too.
_A_RATIO = re.compile(r"(/|(?<![a-z])per[ _]?) ?(k ?w|m\^?2)")


def unit_in(name: str) -> str | None:
    """The unit of energy or power that a column's name gives."""
    text = re.sub(r"(?<=[a-z]{3})(?=Wh?$)", " ", clean(name)).lower()
    if _A_RATIO.search(text):
        return None
    return next((unit for unit, spelling in _SPELLINGS.items() if re.search(spelling, text)), None)


def is_unit(text: str) -> bool:
    """Whether it is a unit of energy or power and nothing more."""
    return text.strip("[]() ").lower() in ("kwh", "wh", "kw", "w")


def without_unit(name: str) -> str:
    return re.sub(r"(?i)[ _]*[(\[]?(?<![a-z])[km]?wh?[)\]]?(?![a-z])", "", name) or "Value"
