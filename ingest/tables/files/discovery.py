"""Find the data files at the given paths, in folders and archives, and stream their bytes."""

import gzip
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import accumulate
from lzma import LZMAError
from pathlib import Path, PurePosixPath
from typing import IO, TypeAlias

import xxhash

from flexdata.core.errors import FlexdataError
from flexdata.core.files import PathLike, is_duckdb_file

Paths: TypeAlias = PathLike | Iterable[PathLike]

# Less than the longest line allowed, so that a line over the limit is always the first of some chunk.
CHUNK_BYTES = 2**19
HEAD_BYTES = 2**16
MAX_EXPANSION = 200
EXPANSION_GRACE_BYTES = 20_000_000
MAX_WHOLE_BYTES = 200_000_000
MAX_ARCHIVE_DEPTH = 2

_DEFLATE64 = 9
_BAD_ARCHIVES = (LZMAError, zipfile.BadZipFile, zlib.error, gzip.BadGzipFile)
_NOT_DATA = re.compile(
    r"^[.~]|^(read.?me|read\d+|licen[cs]e|copying|changelog|citation|thumbs\.db|desktop\.ini)"
    r"|\.(pdf|docx?|rtf|odt|pptx?|html?|md|rst|png|jpe?g|gif|svg|py|r|ipynb|do|sps|sh|sql|xml|ya?ml|toml|log"
    r"|duckdb|wal|md5|sha256)(\.gz)?$",
    re.IGNORECASE,
)


class WrongKindError(FlexdataError):
    """The file could be read, but is not what this reader takes."""


class OtherQuantityError(WrongKindError):
    """A valid file of gas, a standing charge or the like. Among other files it is skipped."""


@dataclass(eq=False)
class RawFile:
    """A file, or a member of an archive. `name` is for messages and `key` identifies it in the warehouse."""

    name: str
    key: str
    signature: str
    size: int
    open: Callable[[], IO[bytes]]
    named: bool
    share_read: float = 0.0
    _digest: str | None = None

    @property
    def basename(self) -> str:
        return re.sub(r"(?i)\.gz$", "", re.split(r"[/\\]", self.name)[-1])

    @property
    def stem(self) -> str:
        return PurePosixPath(self.basename).stem

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.basename).suffix.lower()

    @property
    def may_be_notes(self) -> bool:
        """Whether it was only found in a folder, and its name does not promise a table."""
        return not self.named and self.suffix not in (".csv", ".tsv", ".tab", ".json", ".xlsx", ".parquet")

    @cached_property
    def head_digest(self) -> str:
        return xxhash.xxh3_128_hexdigest(self.head())

    def error(self, cause: str) -> FlexdataError:
        return FlexdataError(f"{self.name} {cause}")

    def wrong_kind(self, cause: str) -> WrongKindError:
        return WrongKindError(f"{self.name} {cause}")

    def head(self) -> bytes:
        return next(self.chunks(HEAD_BYTES), b"")

    def chunks(self, size: int = CHUNK_BYTES) -> Iterator[bytes]:
        """The uncompressed contents. Reading them to the end also gives the digest."""
        digest, total = xxhash.xxh3_128(), 0
        with read_errors_named(self.name), self.open() as stored:
            gzipped = stored.read(2) == b"\x1f\x8b"
            stored.seek(0)
            stream = gzip.GzipFile(fileobj=stored) if gzipped else stored
            while chunk := stream.read(size):
                total += len(chunk)
                _check_expansion(self.name, total, stored.tell())
                self.share_read = min(1.0, stored.tell() / max(self.size, 1))
                digest.update(chunk)
                yield chunk
        self._digest = digest.hexdigest()

    def digest(self) -> str:
        if self._digest is None:
            for _ in self.chunks():
                pass
        return self._digest or ""

    def check_size(self, what: str) -> None:
        """Refuse a file that is too large to hold in memory, without unpacking all of it."""
        sizes = accumulate(map(len, self.chunks()))
        if self.size > MAX_WHOLE_BYTES or any(size > MAX_WHOLE_BYTES for size in sizes):
            raise self.error(f"is over {MAX_WHOLE_BYTES // 10**6} MB, the limit for {what}. Split it.")

    def whole(self, what: str) -> bytes:
        """All of a file that cannot be streamed."""
        self.check_size(what)
        return b"".join(self.chunks())


@contextmanager
def found_files(paths: Paths) -> Iterator[list[RawFile]]:
    """The data files at these paths, in order and once each. Archives stay open within the block."""
    given = [Path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    if not given:
        raise FlexdataError("Name at least one file or folder to read.")
    with ExitStack() as archives:
        files: dict[str, RawFile] = {}
        for path in given:
            found = [inner for file in _on_disk(path) for inner in _unpacked(file, archives, 0)]
            if not found:
                raise FlexdataError(f"{path} holds no data files.")
            files.update((file.key, file) for file in found)
        yield list(files.values())


def open_archive(name: str, stream: IO[bytes]) -> zipfile.ZipFile:
    """Open a zip archive, unless its directory promises more than the limit on expansion."""
    with read_errors_named(name):
        archive = zipfile.ZipFile(stream)
    for member in archive.infolist():
        _check_expansion(name, member.file_size, member.compress_size)
    _check_expansion(name, sum(member.file_size for member in archive.infolist()), archive.start_dir)
    return archive


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.isdisjoint(archive.namelist())


def _on_disk(path: Path) -> Iterator[RawFile]:
    with read_errors_named(str(path)):
        if path.is_dir():
            yield from (_disk_file(inner, named=False) for inner in _walk(path, set()))
        elif is_duckdb_file(path):
            raise WrongKindError(f"{path} is a database. Expected a table such as a CSV file.")
        elif path.is_file():
            yield _disk_file(path, named=True)
        elif path.exists():
            raise FlexdataError(f"{path} is a pipe or a device. Save its contents to a file first.")
        else:
            raise FlexdataError(f"There is no file or folder at {path}.")


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    if folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    for path in sorted(folder.iterdir(), key=lambda path: _natural_order(path.name)):
        if path.is_dir() and not _is_hidden_folder(path.name) and not _is_scratch(path):
            yield from _walk(path, seen)
        elif path.is_file() and not _NOT_DATA.search(path.name) and not _belongs_to_a_database(path):
            yield path


def _belongs_to_a_database(path: Path) -> bool:
    """Whether it is a database or its scratch file. Opening the warehouse would drop our lock on it."""
    return is_duckdb_file(path) or _is_scratch(path.resolve().parent)


def _is_scratch(folder: Path) -> bool:
    """Whether the folder holds our temporary results, or those that DuckDB spills beside a database."""
    real = folder.resolve()
    is_ours = any(part.startswith(".flexdata-scratch-") for part in real.parts)
    return is_ours or (real.suffix == ".tmp" and is_duckdb_file(real.with_suffix("")))


def _disk_file(path: Path, *, named: bool) -> RawFile:
    status = path.stat()
    signature = f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"
    name, key = (str(text).encode(errors="backslashreplace").decode() for text in (path, path.resolve()))
    return RawFile(name, key, signature, status.st_size, lambda: path.open("rb"), named)


def _unpacked(file: RawFile, archives: ExitStack, depth: int) -> Iterator[RawFile]:
    with read_errors_named(file.name), file.open() as stream:
        zipped = stream.read(4) in (b"PK\x03\x04", b"PK\x05\x06")
    archive = open_archive(file.name, archives.enter_context(file.open())) if zipped else None
    if archive is None or is_workbook(archive):
        yield file
        return
    if depth == MAX_ARCHIVE_DEPTH:
        raise file.error(f"lies {depth} archives deep, which is the limit. Unzip the outer one first.")
    for member in sorted(archive.infolist(), key=lambda member: _natural_order(member.filename)):
        *folders, base = re.split(r"[/\\]", member.filename)
        if base and not _NOT_DATA.search(base) and not any(map(_is_hidden_folder, folders)):
            yield from _unpacked(_member(file, archive, member), archives, depth + 1)


def _member(file: RawFile, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> RawFile:
    if member.flag_bits & 1:
        raise file.error("is protected by a password. Unzip it first, and give the folder.")
    if member.compress_type == _DEFLATE64:
        raise file.error(
            "is compressed with Deflate64, as Windows does for big files. Unzip it first (with Windows "
            "Explorer, 7-Zip or unzip), and give the folder."
        )
    inside, signature = member.filename, f"{file.signature}:{member.CRC}"
    name, key = f"{file.name}/{inside}", f"{file.key}/{inside}"
    return RawFile(name, key, signature, member.file_size, partial(archive.open, member), False)


def _is_hidden_folder(name: str) -> bool:
    return name == "__MACOSX" or (name.startswith(".") and name not in (".", ".."))


def _natural_order(name: str) -> list[str]:
    """A sort key under which piece 10 follows piece 9."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _check_expansion(name: str, unpacked_bytes: int, packed_bytes: int) -> None:
    if unpacked_bytes > max(EXPANSION_GRACE_BYTES, MAX_EXPANSION * packed_bytes):
        raise FlexdataError(
            f"{name} expands to more than {MAX_EXPANSION} times its size, which is the limit for an "
            "archive. If you trust it, unpack it yourself and give the result."
        )


@contextmanager
def read_errors_named(name: str) -> Iterator[None]:
    try:
        yield
    except (*_BAD_ARCHIVES, EOFError, NotImplementedError, ValueError) as error:
        raise FlexdataError(f"{name} is damaged or cut off ({error}). Download or copy it again.") from error
    except OSError as error:
        raise FlexdataError(f"Cannot read {error.filename or name}: {error.strerror or error}.") from error
