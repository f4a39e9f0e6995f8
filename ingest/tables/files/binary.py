"""Convert workbooks and Parquet, Stata and SPSS files to tab-separated lines."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import polars as pl
import polars.selectors as cs

from flexdata.core.errors import FlexdataError
from flexdata.core.scratch import scratch_folder
from flexdata.ingest.tables.files.discovery import MAX_WHOLE_BYTES, RawFile, is_workbook, open_archive
from flexdata.ingest.tables.files.text import MAX_COLUMNS
from flexdata.ingest.tables.values import compact

MAX_CELLS = 30_000_000

_BATCH_ROWS = 250_000
# A small first batch, because the header is looked for before the file is read in full.
_FIRST_BATCH_ROWS = 1000


def frame_lines(file: RawFile, head: bytes, wanted: Sequence[str]) -> Iterator[bytes]:
    if head.startswith((b"PK", b"\xd0\xcf")):
        with _damage_reported(file, "workbook"):
            yield _lines(_first_sheet(file), header=False)
        return
    what = "Parquet" if head.startswith(b"PAR1") else "SPSS" if head.startswith(b"$FL") else "Stata"
    with _on_disk(file) as path, _damage_reported(file, f"{what} file"):
        batches = _parquet(file, path) if what == "Parquet" else _stata_or_spss(file, path, what, wanted)
        for index, batch in enumerate(batches):
            yield _lines(batch, header=index == 0)


def _first_sheet(file: RawFile) -> pl.DataFrame:
    import fastexcel

    data = file.whole("a workbook")
    if data.startswith(b"PK"):
        archive = open_archive(file.name, io.BytesIO(data))
        if not is_workbook(archive):
            raise file.error("is a zip archive inside a gzip file. Unpack it first.")
        if sum(member.file_size for member in archive.infolist()) > 2 * MAX_WHOLE_BYTES:
            raise file.error("is too large a workbook. Save it as CSV.")
        for name in filter(re.compile(r"xl/worksheets/[^/]+").fullmatch, archive.namelist()):
            _check_extent(file, archive.read(name))
    return pl.DataFrame(fastexcel.read_excel(data).load_sheet(0, header_row=None, dtypes="string"))


def _check_extent(file: RawFile, sheet: bytes) -> None:
    """Refuse a sheet with a value in a far corner, as the whole rectangle would be held in memory."""
    filled = re.findall(rb'c r="([A-Z]{1,3})(\d{1,8})"[^>/]*>', sheet)
    last = max({column for column, _ in filled}, key=lambda name: (len(name), name), default=b"")
    columns = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(last)))
    if columns > MAX_COLUMNS or columns * max((int(row) for _, row in filled), default=0) > MAX_CELLS:
        limit = f"{MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells"
        raise file.error(f"has a sheet that spans more than the limit of {limit}. Save the table as CSV.")


def _parquet(file: RawFile, path: Path) -> Iterator[pl.DataFrame]:
    scan = pl.scan_parquet(path, glob=False).select(~cs.nested() & ~cs.binary())
    for offset, rows in _batches(file, scan.select(pl.len()).collect().item()):
        yield scan.slice(offset, rows).collect()


def _stata_or_spss(file: RawFile, path: Path, what: str, wanted: Sequence[str]) -> Iterator[pl.DataFrame]:
    try:
        import pyreadstat
    except ImportError:
        raise file.error(
            f"is a {what} file, which needs the survey extra: pip install '.[survey]'. The "
            "tab-separated edition needs none."
        ) from None
    read = pyreadstat.read_sav if what == "SPSS" else pyreadstat.read_dta
    _, metadata = read(str(path), metadataonly=True, output_format="dict")
    keys = set(map(compact, wanted))
    columns = [name for name in metadata.column_names if compact(name) in keys] or None
    for offset, rows in _batches(file, metadata.number_rows or 2**62):
        values, _ = read(str(path), usecols=columns, row_offset=offset, row_limit=rows, output_format="dict")
        batch = pl.DataFrame(values, strict=False)
        yield batch
        if batch.height < rows:
            return


def _batches(file: RawFile, total_rows: int) -> Iterator[tuple[int, int]]:
    yield 0, _FIRST_BATCH_ROWS
    for offset in range(_FIRST_BATCH_ROWS, total_rows, _BATCH_ROWS):
        file.share_read = offset / total_rows
        yield offset, _BATCH_ROWS


def _lines(frame: pl.DataFrame, *, header: bool) -> bytes:
    if not frame.width:
        return b""
    texts = (cs.string() | cs.categorical()).cast(pl.String)
    flat = frame.with_columns(texts.str.replace_all(r'[\t\r\n"\x00]', " "))
    return flat.write_csv(separator="\t", include_header=header, quote_style="never").encode()


@contextmanager
def _on_disk(file: RawFile) -> Iterator[Path]:
    """A path to the file's contents, which are unpacked to a scratch folder if they are compressed."""
    with file.open() as stream:
        plain = isinstance(stream, io.BufferedReader) and stream.read(2) != b"\x1f\x8b"
    if plain and Path(file.key).is_file():
        yield Path(file.key)
        return
    with scratch_folder() as folder:
        path = folder / "table"
        with path.open("wb") as copy:
            copy.writelines(file.chunks())
        yield path


@contextmanager
def _damage_reported(file: RawFile, what: str) -> Iterator[None]:
    try:
        yield
    except FlexdataError:
        raise
    except BaseException as error:
        # Each library has errors of its own, and those written in Rust may also panic.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        cause = str(error).partition("\n")[0]
        raise file.error(f"is a damaged or cut-off {what} ({cause}). Download or save it again.") from error
