"""Small raw files, and ways of saving them again."""

import gzip
import io
import zipfile
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import pytest
import xlsxwriter

from flexdata import ingest
from flexdata.core.errors import FlexdataError
from flexdata.warehouse.connection import reading

CLNR_HEADER = (
    "Location ID,Measurement Description,Parameter Type and Units,Date and Time of capture,Parameter"
)


@dataclass
class Bench:
    """A folder with a warehouse in it."""

    folder: Path
    warehouse: Path

    def write(self, name, contents):
        path = self.folder / "in" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        contents = text_of(contents) if isinstance(contents, list) else contents
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return path

    def ingest(self, source, paths=None, **options):
        options = {"kind": "load"} | options if source == "meter" else options
        summary = getattr(ingest, f"ingest_{source}")(self.warehouse, paths or self.folder / "in", **options)
        assert all(file.rows_used >= 0 for file in summary.files)
        return summary

    def read(self, source, contents, name="file.csv", **options):
        return self.ingest(source, self.write(name, contents), **options)

    def refusal(self, source, contents, name="file.csv", **options):
        """The message, which must name the file."""
        with pytest.raises(FlexdataError) as refused:
            self.read(source, contents, name, **options)
        assert name in str(refused.value)
        return str(refused.value)

    def sql(self, query):
        with reading(self.warehouse) as con:
            return con.execute(query).fetchall()

    def homes(self):
        """For each home, {'YYYY-MM-DD HH': kwh}, with a '~' after the hour if it is partial."""
        homes = {}
        for home, date, hour, kwh, quality in self.sql("SELECT * EXCLUDE (source, kind) FROM meter_hours"):
            key = f"{date} {hour:02}{'~' if quality == 'partial' else ''}"
            assert key not in homes.setdefault(home, {})
            homes[home][key] = round(kwh, 9)
        return homes

    def hours(self):
        (only,) = self.homes().values()
        return only

    def series(self, column="price_p_per_kwh"):
        rows = self.sql(f"SELECT time_utc, {column} FROM grid_hours WHERE {column} IS NOT NULL")
        return {f"{time:%Y-%m-%d %H}": round(value, 6) for time, value in rows}


def text_of(lines, end="\n"):
    return "".join(line + end for line in lines)


def times(start, count, minutes=30):
    return [datetime.fromisoformat(start) + timedelta(minutes=minutes * step) for step in range(count)]


def meter_lines(start, values, minutes=30, header="time,kWh", form="%Y-%m-%d %H:%M"):
    stamps = times(start, len(values), minutes)
    return [header, *(f"{stamp:{form}},{value}" for stamp, value in zip(stamps, values, strict=True))]


def clnr_line(stamp, value, home=7, what="Electricity supply meter,Consumption in period [kWh]"):
    stamp = datetime.fromisoformat(stamp) if isinstance(stamp, str) else stamp
    return f"{home},{what},{stamp:%d/%m/%Y %H:%M:%S},{value}"


def rejects_of(summary):
    return {reject.reason: reject.rows for file in summary.files for reject in file.rejects}


def decided(summary, topic):
    (decision,) = [each for file in summary.files for each in file.decisions if each.topic == topic]
    return decision


def notices_of(summary):
    return " ".join(summary.notices)


def zipped(members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def workbook(rows):
    """Numbers and ISO dates are stored as such, as a spreadsheet would."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(
        buffer, {"default_date_format": "dd/mm/yyyy hh:mm", "strings_to_numbers": True}
    ) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(rows):
            sheet.write_row(
                at,
                0,
                [
                    datetime.fromisoformat(cell) if cell[4:5] == "-" and len(cell) == 16 else cell
                    for cell in row
                ],
            )
        book.add_worksheet("Notes").write(0, 0, "Not this sheet")
    return buffer.getvalue()


def _joined(rows, separator=",", end="\n"):
    return text_of([separator.join(row) for row in rows], end)


def _decimal_commas(rows):
    return [[cell.replace(".", ",") if cell[-1:].isdigit() else cell for cell in row] for row in rows]


def _quoted(rows):
    return [[f'"{cell}"' for cell in row] for row in rows]


def _with_remarks(rows, remark):
    return [[remark if at else "Remarks", *row] for at, row in enumerate(rows)]


# Each takes a table's rows, header first, and gives a file that must read the same.
SAVED_AS = {
    "plain": _joined,
    "crlf": lambda rows: _joined(rows, end="\r\n"),
    "cr": lambda rows: _joined(rows, end="\r"),
    "mixed_ends": lambda rows: (
        _joined(rows[:2], end="\r") + _joined(rows[2:4], end="\r\r\n") + _joined(rows[4:])
    ),
    "no_last_end": lambda rows: _joined(rows)[:-1],
    "bom": lambda rows: _joined(rows).encode("utf-8-sig"),
    "utf16": lambda rows: _joined(rows, "\t", "\r\n").encode("utf-16"),
    "utf16_unmarked": lambda rows: _joined(rows).encode("utf-16-be"),
    "cp1252": lambda rows: _joined(_with_remarks(rows, "café £")).encode("cp1252"),
    "semicolons": lambda rows: _joined(_decimal_commas(rows), ";"),
    "quoted_commas": lambda rows: _joined(_quoted(_decimal_commas(rows))),
    "separator_line": lambda rows: "sep=|\n" + _joined(rows, "|"),
    "padded": lambda rows: _joined(rows, " , "),
    "broken_remarks": lambda rows: _joined(_with_remarks(rows, '"one, ""two""\nthree"')),
    "stray_quote": lambda rows: _joined(_with_remarks(rows, '"open')),
    "titles": lambda rows: "Export for 14 Elm Road\n# Time of export: noon\n,,\n" + _joined(rows),
    "blank_rows": lambda rows: _joined([*rows[:2], [], [" "], *rows[2:], [""] * len(rows[0])]),
    "repeated_header": lambda rows: _joined(rows[:3]) + "\ufeff" + _joined([rows[0], *rows[3:]]),
    "reversed_columns": lambda rows: _joined([row[::-1] for row in rows]),
    "upper_case": lambda rows: _joined([[name.upper() + " " for name in rows[0]], *rows[1:]]),
    "trailing_separator": lambda rows: _joined([[*row, ""] for row in rows]),
    "gzip": lambda rows: gzip.compress(_joined(rows).encode()),
    "xlsx": workbook,
}
