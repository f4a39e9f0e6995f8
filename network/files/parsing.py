"""Finding and decoding a feeder's files, and parsing OpenDSS's statements, numbers and lists."""

import codecs
import math
import operator
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from flexdata.core.errors import FlexdataError
from flexdata.core.files import refuse_database

_MAX_BYTES = 50_000_000
# A bracket or a quote groups only at the start of a word: `hdcu_(19/2.11)` is a name.
_WORD = re.compile(
    r"""(?P<comment>!|//) | (?P<equals>=)
    | "(?P<a>[^"]*)"? | '(?P<b>[^']*)'? | \((?P<c>[^)]*)\)? | \[(?P<d>[^\]]*)\]? | \{(?P<e>[^}]*)\}?
    | (?P<plain>^\s*~ | (?:(?!//)[^\s,=!])+)""",
    re.VERBOSE,
)
_BINARY_OPERATORS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
}
_UNARY_OPERATORS: dict[str, Callable[[float], float]] = {
    "sqrt": math.sqrt,
    "sqr": lambda value: value * value,
    "inv": lambda value: 1 / value,
}


def find_file(root: Path, folder: Path, name: str) -> Path:
    """Find `name` from `folder`, refusing any path that leaves `root`.

    Case is ignored, as most feeders were written on Windows.
    """
    outside = FlexdataError(f"'{name}' is outside the feeder's folder, so it is not read. Move it inside.")
    if re.match(r"[/\\]|[A-Za-z]:", name):
        raise outside
    path = folder
    for part in re.split(r"[/\\]", name.replace("\0", "?")):
        if path.is_dir() and not (path / part).exists():
            part = min((e.name for e in path.iterdir() if e.name.lower() == part.lower()), default=part)
        try:
            path = (path / part).resolve()
        except RuntimeError:  # links in a circle, before Python 3.13
            break
        if not path.is_relative_to(root):
            raise outside
    if not path.is_file():
        raise FlexdataError(f"the feeder's folder has no file '{name}'.")
    return path


def read_lines(path: Path) -> list[str]:
    """A text file's lines, in whichever encoding an editor left it."""
    if path.stat().st_size > _MAX_BYTES:
        raise FlexdataError(f"{path.name} is too large to be part of a low-voltage feeder.")
    refuse_database(path, "feeder file")
    raw = path.read_bytes()
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("latin-1")
    return re.split(r"\r\n|\n|\r", text.rstrip("\x1a"))


@dataclass(frozen=True)
class Statement:
    """One line. Each word is a name in lower case and a value; a value given by position has no name."""

    where: str
    words: Sequence[tuple[str, str]]


@contextmanager
def error_location(where: str) -> Iterator[None]:
    """Begin the message of any error in the block with `where`."""
    try:
        yield
    except FlexdataError as error:
        raise FlexdataError(f"{where}: {error}") from None


def unsupported(what: str, instead: str = "Remove it, or restate the feeder without it") -> FlexdataError:
    return FlexdataError(f"{what} is not supported, and passing over it could change the answer. {instead}.")


def statements(file: str, lines: Sequence[str]) -> Iterator[Statement]:
    """Parse a file's lines into statements, without comments and blank lines."""
    in_comment = False
    for number, line in enumerate(lines, start=1):
        if in_comment or line.lstrip().startswith("/*"):
            in_comment = "*/" not in line
        elif words := _words(line):
            yield Statement(f"{file}, line {number}", words)


def _words(line: str) -> list[tuple[str, str]]:
    words: list[tuple[str, str]] = []
    after_equals = False
    for match in _WORD.finditer(line):
        kind = str(match.lastgroup)
        if kind == "comment":
            break
        if kind == "equals" and words:
            words[-1] = (words[-1][1].lower(), "")
        elif after_equals:
            words[-1] = (words[-1][0], match[kind].strip())
        else:
            words.append(("", match[kind].strip()))
        after_equals = kind == "equals" and bool(words[-1][0])
    return words


def expand_abbreviation(word: str, names: Sequence[str]) -> str | None:
    """Expand an abbreviation as OpenDSS does: an exact match, or else the first name that starts with it."""
    return word if word in names else next((name for name in names if word and name.startswith(word)), None)


def number(text: str, least: float = 0, most: float = 1e12) -> float:
    """A number, or a sum in reverse Polish such as `4 0.12 *`, within its limits."""
    stack: list[float] = []
    try:
        for word in items(text.lower()):
            if word in _BINARY_OPERATORS:
                right = stack.pop()
                stack.append(_BINARY_OPERATORS[word](stack.pop(), right))
            else:
                stack.append(_UNARY_OPERATORS[word](stack.pop()) if word in _UNARY_OPERATORS else float(word))
        (value,) = stack
    except (ValueError, IndexError, ArithmeticError):
        raise FlexdataError(f"'{text}' is not a number.") from None
    if not least <= value <= most:
        raise FlexdataError(f"{text} is not between {least:g} and {most:g}.")
    return value


def items(text: str) -> list[str]:
    return [item.strip("\"'") for item in text.replace(",", " ").split()]


def is_yes(text: str) -> bool:
    if not text or text[0].lower() not in "ytnf":
        raise FlexdataError(f"'{text}' is neither yes nor no.")
    return text[0].lower() in "yt"


def terminal(text: str, phases: int) -> tuple[str, list[int]]:
    """A bus and the nodes of its conductors. Phases count up from 1 unless stated, and 0 is the earth."""
    bus, *stated = text.lower().split(".")
    if not bus:
        raise FlexdataError("a bus is missing.")
    if not all(node.isascii() and node.isdigit() and len(node) < 4 for node in stated):
        raise FlexdataError(f"'{text}' is not a bus: what follows a dot must be the number of a node.")
    return bus, [*map(int, stated), *range(len(stated) + 1, phases + 1)]
