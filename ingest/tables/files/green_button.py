"""Green Button, the XML in which North American utilities give out readings, as tab-separated lines."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError, fromstring

from flexdata.ingest.summary import Decision
from flexdata.ingest.tables.files.finding import RawFile

GREEN_BUTTON = Decision("shape", "Green Button", "it is XML of that standard")

# The standard's codes for a ReadingType's flowDirection and uom.
_FLOWS = {"1": "Import", "4": "Net", "19": "Export"}
_UNITS = {"72": "Wh", "38": "W"}
_NOT_ELECTRICITY = ("7", "8", "9")


def green_button_lines(file: RawFile) -> bytes:
    """A block of readings links up to its MeterReading, which links to the type that says what they are."""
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
    """Its own address comes first. That of a block begins with its MeterReading's, which stands for it."""
    links = sorted(entry.iterfind("{*}link"), key=lambda link: link.get("rel") != "self")
    return [link.get("href", "").partition("/IntervalBlock")[0] for link in links] or [""]


def _text(element: Element, name: str) -> str:
    return " ".join(element.findtext(f".//{{*}}{name}", "").split())
