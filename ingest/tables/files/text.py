"""Turn bytes in any encoding into UTF-8 lines, one for each row, with no quotes."""

import codecs
import re
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from flexdata.ingest.tables.files.discovery import RawFile

MAX_LINE_BYTES = 1_000_000
MAX_COLUMNS = 2000
# Stands for a separator that was inside quotes, so that a line can be split without minding them.
QUOTED_SEPARATOR = "\x1f"
# Joins the cells of a key or of a stamp.
JOINER = "\x1e"

_SEPARATORS = "\t;|,"
_MAX_QUOTED_BYTES = 4000


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("flexdata-cp1252", _as_windows_1252)


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, known by the byte-order mark or by the zero in every other byte."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = head[:400:2], head[1:400:2]
    if odd.count(0) > 0.8 * len(odd) and not even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > 0.8 * len(even) and not odd.count(0) else None


def decode(data: bytes, encoding: str | None) -> str:
    """Bytes that are not valid UTF-8 are taken as Windows-1252."""
    text = data.decode(encoding, "replace") if encoding else data.decode("utf-8", "flexdata-cp1252")
    return text.replace("\ufeff", "")


def is_windows_1252(head: bytes) -> bool:
    """Whether the start of a text file has bytes that `decode` must guess at."""
    is_text = wide_encoding(head) is None and b"\0" not in head
    return is_text and "\ufffd" in codecs.getincrementaldecoder("utf-8")("replace").decode(head)


def whole_lines(file: RawFile, encoding: str | None) -> Iterator[bytes]:
    """UTF-8 chunks of whole lines that end in LF or CRLF. Only the file's last line may lack its end."""
    rest = b""
    for chunk in _as_utf8(file, encoding):
        data = rest + chunk
        # A final CR is held back in case an LF follows.
        cut = data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -1) + 1
        first_end = re.search(rb"[\r\n]|\Z", data)
        if first_end and first_end.start() > MAX_LINE_BYTES:
            _refuse_zeros(file, data)
            raise file.error(f"has a line of over {MAX_LINE_BYTES:,} bytes, which is the limit.")
        if b'"' in data and data.count(b'"', 0, cut) % 2:
            quote = data.rfind(b'"', max(0, cut - _MAX_QUOTED_BYTES), cut)
            cut = data.rfind(b"\n", 0, max(quote, 0)) + 1 or cut
        if cut:
            yield _cleaned(file, data[:cut])
        rest = data[cut:]
    if rest:
        yield _cleaned(file, rest.rstrip(b"\x1a"))


def find_separator(text: str) -> str:
    """The separator that occurs equally often in the most lines."""
    lines = re.sub(r'"[^"\n]*"', "", text).split("\n", 300)[:300]
    if hint := re.fullmatch(r"sep=([\t;|,])\s*", lines[0], re.IGNORECASE):
        return hint[1]

    def agreement(separator: str) -> int:
        counts = Counter(line.count(separator) for line in lines if separator in line)
        return max(counts.values(), default=0)

    best = max(map(agreement, _SEPARATORS))
    if not best and re.fullmatch(r"\d{10}\S*( -?[\d.]+)+", lines[0]):
        return " "
    # Decimal commas make the comma look as regular as the true separator, so it comes last.
    return next(each for each in _SEPARATORS if agreement(each) >= 0.6 * best) if best else ","


def unquoted(chunks: Iterable[bytes], separator: str) -> Iterator[bytes]:
    """Remove the quotes. A stray one never swallows the rows that follow it."""
    mark, escaped = separator.encode(), re.escape(separator.encode())
    quoted = rb'"(?:[^"]|""){0,%d}+"' % _MAX_QUOTED_BYTES
    cell = re.compile(rb"(?<![^%b\n ])%b(?= *(?:%b|\r?\n|\Z))" % (escaped, quoted, escaped))
    holds_rows = re.compile(rb"\n[^\n]*\d%b|\n[^\n]*%b *\d" % (escaped, escaped))

    def flatten(match: re.Match[bytes]) -> bytes:
        if holds_rows.search(match[0]):
            return match[0]
        return b" ".join(match[0].replace(mark, QUOTED_SEPARATOR.encode()).splitlines())

    for chunk in chunks:
        if b'"' in chunk:
            inside = b"".join(chunk.split(b'"')[1::2])
            if mark in inside or b"\n" in inside:
                chunk = cell.sub(flatten, chunk)
            chunk = chunk.replace(b'"', b"")
        yield chunk


def _as_utf8(file: RawFile, encoding: str | None) -> Iterator[bytes]:
    if encoding is None:
        yield from file.chunks()
        return
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    for chunk in file.chunks():
        yield decoder.decode(chunk).encode()
    yield decoder.decode(b"", final=True).encode()


def _cleaned(file: RawFile, data: bytes) -> bytes:
    if not data.isascii():
        data = decode(data, None).encode()
    if b"\0" in data:
        _refuse_zeros(file, data)
        data = data.replace(b"\0", b" ")
    if b"\r" in data and _has_lone_return(data):
        data = re.sub(rb"\r+\n|\r", b"\n", data)
    return data


def _has_lone_return(data: bytes) -> bool:
    codes = np.frombuffer(data, np.uint8)
    return data.endswith(b"\r") or bool(((codes[:-1] == 13) & (codes[1:] != 10)).any())


def _refuse_zeros(file: RawFile, data: bytes) -> None:
    if bytes(256) in data:
        raise file.error("holds a run of zero bytes, as a cut-off download leaves. Download it again.")
