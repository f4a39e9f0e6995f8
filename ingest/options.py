"""Validate the options that several readers take."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

from flexdata.core.errors import unknown
from flexdata.ingest.summary import Decision
from flexdata.ingest.tables.table import Header, RawTable
from flexdata.ingest.tables.times.columns import TimeColumns
from flexdata.ingest.tables.times.stamps import ORDER_NAMES, DateOrder
from flexdata.ingest.tables.times.zones import zone_name

Stamps: TypeAlias = Literal["start", "end"]

BOTH_ENDS = Decision("stamps", "give the start and the end", "the file has a column for each")


@dataclass(frozen=True)
class TimeOptions:
    """The user's `--timezone`, `--dates` and `--stamps`. None leaves the choice to the file."""

    timezone: str | None
    dates: DateOrder | None
    stamps: Stamps | None


def time_options(timezone: str | None, dates: DateOrder | None, stamps: Stamps | None) -> TimeOptions:
    if dates is not None and dates not in ORDER_NAMES:
        raise unknown("date order", dates, ORDER_NAMES)
    if stamps not in (None, "start", "end"):
        raise unknown("position of stamps", stamps, ("start", "end"))
    return TimeOptions(None if timezone is None else zone_name(timezone), dates, stamps)


def match_choice(what: str, given: str, known: Iterable[str]) -> str:
    """The known name that differs from the given one in case at most."""
    names = {name.lower(): name for name in known}
    if given.lower() not in names:
        raise unknown(what, given, names.values())
    return names[given.lower()]


def column_roles(columns: Mapping[str, str] | None, roles: Collection[str]) -> dict[str, str]:
    """The name of the column that the user gave for each role."""
    return {match_choice("column role", role, roles): name for role, name in (columns or {}).items()}


def chosen_columns(table: RawTable, header: Header, names: Mapping[str, str]) -> dict[str, int]:
    """The position of the column that the user gave for each role, by its name or its number."""
    found = {}
    for role, name in names.items():
        index = header.names.index(name) if name in header.names else header.index(name)
        if index is None and (number := re.fullmatch(r"(?i)(?:column )?([1-9]\d{0,3})", name)):
            index = int(number[1]) - 1 if int(number[1]) <= len(header.names) else None
        if index is None:
            raise table.file.error(
                f"has no column '{name}' for --column {role}. It has: {header.describe()}."
            )
        found[role] = index
    return found


def stamps_decision(times: TimeColumns, given: Stamps | None) -> tuple[bool, Decision]:
    """Whether a stamp marks the end of its interval, and why."""
    if times.end:
        return False, BOTH_ENDS
    mark_end = given == "end" if given else times.named_as_end
    why = f"the header says '{times.name}'" if mark_end else "assumed; --stamps end overrides"
    choice = f"mark the {'end' if mark_end else 'start'} of an interval"
    return mark_end, Decision("stamps", choice, "--stamps says so" if given else why)
