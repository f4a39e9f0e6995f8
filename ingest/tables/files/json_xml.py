"""Convert JSON from web services, and Green Button XML, to tab-separated lines."""

import json
import re
from collections.abc import Iterator
from typing import Any, TypeAlias
from xml.etree.ElementTree import Element, ParseError, fromstring

from flexdata.ingest.summary import Decision
from flexdata.ingest.tables.files.discovery import RawFile
from flexdata.ingest.tables.values import shorten
from flexdata.ingest.tables.vocabulary import MEASURED, means

_Fields: TypeAlias = dict[str, Any]

MAX_DEPTH = 20
MAX_FIELDS = 500
# Fields are repeated down a table, so a small file could otherwise make a vast one.
MAX_TABLE_BYTES = 600_000_000

_LISTS_OF_RECORDS = ("data", "results", "regions", "records", "readings", "items", "values")
# Open-Meteo puts these beside the tables that are wanted.
_SECONDARY_TABLES = ("daily", "current")
# A charging session's own lists, which are not the table.
_DETAILS = ("userInputs", "charging_periods")
# Only the look of a date, or of a Unix time: the table's reader parses them.
_TIME = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|(\w{3}, )?\d\d?[- ][A-Za-z]{3,9}[- ]\d{4})"
    r"([T ,].{0,35})?|20\d\d[01]\d[0-3]\d([T:]?\d{4,6}Z?)?|1\d{9}(\d{3})?(\.\d+)?"
)
_SPACE = re.compile(r"\s*")
GREEN_BUTTON = Decision("shape", "Green Button", "it is XML of that standard")

# The standard's codes for a ReadingType's flowDirection and uom.
_FLOWS = {"1": "Import", "4": "Net", "19": "Export"}
_UNITS = {"72": "Wh", "38": "W"}
_NOT_ELECTRICITY = ("7", "8", "9")


def json_lines(file: RawFile, text: str) -> bytes:
    """A header, and a line for each record. The text may hold several documents, as JSON Lines does."""
    try:
        rows = [row for document in _documents(text) for row in _records(document, {}, 0)]
    except json.JSONDecodeError as error:
        rest = text[error.pos :].strip()
        cut_off = (len(rest) <= 5 and not rest.endswith(("}", "]"))) or error.msg.startswith("Unterminated")
        cause, fix = (", and may be cut off", "Download it again") if cut_off else ("", "Correct it there")
        where = f"at line {error.lineno}, column {error.colno}"
        raise file.error(f"is not valid JSON{cause}: {error.msg.lower()} {where}. {fix}.") from error
    except RecursionError as error:
        raise file.error(f"is JSON that is too deeply nested: the limit is {MAX_DEPTH} levels.") from error
    except ValueError as error:
        raise file.error("is JSON with too long a number.") from error
    names = _names(file, rows)
    if len(rows) == 1 and {"error", "errors", "detail", "error message"} & set(names):
        message = shorten(" ".join(text.split()))
        raise file.error(f"holds an error message from the service, not data: {message}")
    lines = bytearray(_line(names))
    for inherited, own in rows:
        lines += _line([own[name] if name in own else inherited.get(name) for name in names])
        if len(lines) > MAX_TABLE_BYTES:
            raise file.error(f"makes a table of over {MAX_TABLE_BYTES // 10**6} MB, the limit. Split it.")
    return bytes(lines)


def _names(file: RawFile, rows: list[tuple[_Fields, _Fields]]) -> list[str]:
    names: dict[str, Any] = {}
    for inherited, own in rows:
        names |= inherited
        names |= own
        if len(names) > MAX_FIELDS:
            raise file.wrong_kind(f"is JSON with over {MAX_FIELDS} fields, which is the limit for a table.")
    if not names:
        raise file.wrong_kind("is JSON that holds no table of records.")
    return list(names)


def _documents(text: str) -> Iterator[Any]:
    decoder, position = json.JSONDecoder(), 0
    while (space := _SPACE.match(text, position)) and space.end() < len(text):
        document, position = decoder.raw_decode(text, space.end())
        yield document


def _records(node: Any, inherited: _Fields, depth: int) -> Iterator[tuple[_Fields, _Fields]]:
    """Each innermost record, after the plain fields of the objects around it."""
    if depth > MAX_DEPTH:
        raise RecursionError
    if isinstance(node, list) and node and _is_time(node[0]) and not _is_time(node[-1]):
        yield inherited, dict(zip(("time", "value"), node, strict=False)) if len(node) == 2 else {}
    elif isinstance(node, list):
        for item in node:
            yield from _records(item, inherited, depth + 1)
    elif isinstance(node, dict) and node and _is_time(next(iter(node))):
        for time, value in node.items():
            fields = value if isinstance(value, dict) else {"value": value}
            yield from _records({"time": time} | fields, inherited, depth + 1)
    elif isinstance(node, dict):
        yield from _object_records(node, inherited, depth)


def _object_records(node: _Fields, inherited: _Fields, depth: int) -> Iterator[tuple[_Fields, _Fields]]:
    own = _scalar_fields(node)
    if len(own) == len(node):
        yield inherited, own
        return
    if _is_table_of_columns(node):
        fields = inherited | own
        columns = {name: values for name, values in node.items() if isinstance(values, list)}
        if len({len(values) for values in columns.values()}) > 1:
            raise json.JSONDecodeError("Its columns differ in length", "", 0)
        for row in zip(*columns.values(), strict=True):
            yield fields, dict(zip(columns, row, strict=True))
        return
    timed = [name for name, value in node.items() if name not in _DETAILS and _holds_times(value, depth)]
    inner = [name for name in timed if name not in _SECONDARY_TABLES] or timed
    usual = [name for name in _LISTS_OF_RECORDS if isinstance(node.get(name), list | dict)]
    for name in inner or usual[:1]:
        # The dates of a request are not those of its readings.
        fields = {key: value for key, value in (inherited | own).items() if not (inner and _is_time(value))}
        fields |= {"series": name} if means(name, *MEASURED) else {}
        fields |= {key: value for key, value in _nested_fields(node).items() if key.endswith("_type unit")}
        yield from _records(_with_units(node[name], node.get(f"{name}_units")), fields, depth + 1)
    if not inner and not usual:
        yield inherited, own | _nested_fields(node)


def _holds_times(node: Any, depth: int) -> bool:
    """Whether there is a series of times in it, going by the first few items of each list."""
    if depth > MAX_DEPTH:
        raise RecursionError
    if isinstance(node, dict):
        first_key = next(iter(node), None)
        return _is_time(first_key) or any(_holds_times(each, depth + 1) for each in node.values())
    return isinstance(node, list) and any(
        _is_time(item) or _is_timed_record(item) or _holds_times(item, depth + 1) for item in node[:3]
    )


def _is_timed_record(item: Any) -> bool:
    return isinstance(item, dict) and any(map(_is_time, (item | _nested_fields(item)).values()))


def _is_time(value: Any) -> bool:
    return isinstance(value, str | int | float) and bool(_TIME.fullmatch(str(value)))


def _is_table_of_columns(node: _Fields) -> bool:
    columns = [each for each in node.values() if isinstance(each, list) and each]
    flat = [each for each in columns if not isinstance(each[0], list | dict)]
    return len(flat) > 1 and any(_is_time(each[0]) for each in flat)


def _scalar_fields(node: _Fields) -> _Fields:
    return {name: value for name, value in node.items() if not isinstance(value, list | dict)}


def _nested_fields(node: _Fields) -> _Fields:
    objects = {
        name: _scalar_fields(each) | _nested_fields(each) for name, each in node.items() if type(each) is dict
    }
    return {f"{name} {field}": value for name, fields in objects.items() for field, value in fields.items()}


def _with_units(table: Any, units: Any) -> Any:
    if not isinstance(table, dict) or not isinstance(units, dict):
        return table
    return {f"{name} ({units[name]})" if name in units else name: each for name, each in table.items()}


def _line(values: list[Any]) -> bytes:
    cells = ("" if value is None else re.sub(r'[\t\r\n"\0]', " ", str(value)) for value in values)
    return ("\t".join(cells) + "\n").encode(errors="replace")


def green_button_lines(file: RawFile) -> bytes:
    """A header, and a line for each reading. Blocks link, through a MeterReading, to their ReadingType."""
    lines = ["Type\tUnit\tStart\tEnd\tValue"]
    try:
        entries = fromstring(file.whole("an XML file").strip()).findall("{*}entry")
        types = {_links(e)[0]: each for e in entries for each in e.iterfind(".//{*}ReadingType")}
        linking = (_links(entry) for entry in entries if entry.find(".//{*}IntervalReading") is None)
        linked = {link: types[key] for own in linking for key in own if key in types for link in own}
        for entry in (each for each in entries if each.find(".//{*}IntervalReading") is not None):
            own = [linked[link] for link in _links(entry) if link in linked]
            (kind,) = own[:1] or types.values()
            flow, unit = _text(kind, "flowDirection") or "1", _text(kind, "uom")
            label = "Gas or water" if _text(kind, "commodity") in _NOT_ELECTRICITY else _FLOWS.get(flow, flow)
            power = int(_text(kind, "powerOfTenMultiplier") or 0)
            channel = f"{label}\t{_UNITS.get(unit, f'uom {unit}')}"
            for block in entry.iterfind(".//{*}IntervalReading/.."):
                for start_s, end_s, value in _readings(block, _text(kind, "intervalLength")):
                    lines.append(f"{channel}\t{start_s}\t{end_s}\t{value and f'{value}e{power}'}")
    except (ParseError, LookupError, ValueError) as error:
        raise file.error(f"is damaged Green Button XML ({error}). Download it again, or as CSV.") from error
    return "\n".join([*lines, ""]).encode()


def _readings(block: Element, interval_length: str) -> Iterator[tuple[int, int, str]]:
    """Each reading's start and end in Unix time, and its value.

    A reading without a timePeriod follows the one before, or starts the block. It lasts the ReadingType's
    intervalLength, or else an equal share of the block.
    """
    readings = block.findall("{*}IntervalReading")
    block_start, block_s = (block.findtext(f"{{*}}interval/{{*}}{name}") for name in ("start", "duration"))
    usual_s = int(interval_length or 0) or int(block_s or 0) // len(readings)
    end_s = int(block_start or 0)
    for reading in readings:
        start_s, length_s = int(_text(reading, "start") or end_s), int(_text(reading, "duration") or usual_s)
        if not start_s or not (length_s or _text(reading, "duration")):
            raise ValueError("neither a reading nor its block gives its time")
        end_s = start_s + length_s
        yield start_s, end_s, _text(reading, "value")


def _links(entry: Element) -> list[str]:
    """An entry's links, its own first. A block's link is cut down to that of its MeterReading."""
    links = sorted(entry.iterfind("{*}link"), key=lambda link: link.get("rel") != "self")
    return [link.get("href", "").partition("/IntervalBlock")[0] for link in links] or [""]


def _text(element: Element, name: str) -> str:
    return " ".join(element.findtext(f".//{{*}}{name}", "").split())
