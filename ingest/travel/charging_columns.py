"""Find the header of a table of sessions, and the columns of its times, energy and cars.

A table may give the plug-in beside the start of charging, the unplugging beside the end of charging, dates
apart from their times, or a duration in place of an end.
"""

import re
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from enum import IntEnum
from typing import Literal, NamedTuple, TypeAlias

from flexdata.ingest.options import chosen_columns
from flexdata.ingest.tables.shapes import SESSION_SHAPES, reshaped
from flexdata.ingest.tables.table import MAX_TITLE_ROWS, Header, RawTable
from flexdata.ingest.tables.times.columns import (
    find_timed_header,
    holds_clocks,
    holds_dates_only,
    holds_numbers,
    require_timed_header,
)
from flexdata.ingest.tables.times.stamps import is_stamp, parse_duration
from flexdata.ingest.tables.values import compact, is_missing, listed, unit_in
from flexdata.ingest.tables.vocabulary import meanings, means_only

ENERGY_UNITS = ("kWh", "Wh")

Side: TypeAlias = Literal["start", "end"]


# What may stand for a car, the best first.
_CARS = ("vehicle", "driver", "card", "charger", "house")
_NAMED = ({"start", "plug_in", "time"}, {"end", "unplug", "duration"}, set(_CARS))
_ENERGY = {"charged_energy", "consumption"}


class Relevance(IntEnum):
    """How closely a column's name refers to the time on the plug. The lowest wins."""

    PLUG = 0
    SESSION = 1
    FLOW = 2
    UNSTATED = 3


class Candidate(NamedTuple):
    """One column, or a date column and a time column."""

    relevance: Relevance
    columns: tuple[int, ...]


@dataclass(frozen=True)
class SessionTimes:
    """The columns of the start, and of the end or duration. `of_flow` if those time only the charging."""

    start: tuple[int, ...]
    end: tuple[int, ...] = ()
    duration: int | None = None
    of_flow: bool = False

    @property
    def shares_date(self) -> bool:
        return len(self.end) > 1 and self.end[0] == self.start[0]


@dataclass(frozen=True)
class SessionLayout:
    """A table with a row for each session, and each role's columns.

    `energy` is one column, or the meter's readings at the start and the end.
    `cars` holds the columns that could name the car, by rank. Those of one rank are equally likely.
    """

    table: RawTable
    header: Header
    times: SessionTimes
    energy: tuple[int, ...]
    cars: list[list[int]]


def session_layout(table: RawTable, given: Mapping[str, str]) -> SessionLayout:
    """Reshape the table if need be, and find each role's columns, which `given` may name."""
    table = reshaped(table, shapes=SESSION_SHAPES, find_header=_header)
    header = _header(table) or require_timed_header(table, "charging sessions")
    if not table.sample(header):
        raise table.file.error("has a header but no rows.")
    chosen = {role: _chosen(table, header, role, name) for role, name in given.items()}
    times = _session_times(table, header, chosen)
    taken = {*times.start, *times.end, times.duration, *chosen.get("car", ())}
    unassigned = [index for index in range(len(header.names)) if index not in taken]
    energy = chosen.get("energy") or _energy(table, header, unassigned)
    cars = [list(chosen["car"])] if "car" in chosen else _cars(header, sorted({*unassigned} - {*energy}))
    return SessionLayout(table, header, times, energy, cars)


def _header(table: RawTable) -> Header | None:
    """The row that names most roles. Names such as 'Plugged in' would not mark a header in other tables."""

    def roles_named(header: Header) -> int:
        meant = {meaning for name in header.names if len(name) < 60 for meaning in meanings(name)}
        has_energy = bool(meant & _ENERGY) or any(unit_in(name) for name in header.names)
        return has_energy + sum(bool(meant & each) for each in _NAMED)

    rows = [
        Header(row, index + 1)
        for index, row in enumerate(table.head[:MAX_TITLE_ROWS])
        if sum(map(bool, row)) > 2 and not any(re.search(r"\d\d", cell) for cell in row)
    ]
    timed = find_timed_header(table)
    best = max([timed, *rows] if timed else rows, key=roles_named, default=None)
    return best if best and roles_named(best) > 1 else timed


def _chosen(table: RawTable, header: Header, role: str, name: str) -> tuple[int, ...]:
    is_pair = role in ("start", "end") and compact(name) not in map(compact, header.names)
    parts = name.split("+", 1) if is_pair else [name]
    return tuple(chosen_columns(table, header, {role: part.strip()})[role] for part in parts)


def _energy(table: RawTable, header: Header, unassigned: list[int]) -> tuple[int, ...]:
    meant = {index: meanings(header.names[index]) for index in unassigned}

    def is_energy(index: int) -> bool:
        unit = unit_in(header.names[index])
        named = unit in ENERGY_UNITS if unit else bool(meant[index] & {*_ENERGY, "meter"})
        other = meant[index] & {"other_energy", "not_what_happened", "duration"}
        of_battery = meant[index] & {"battery", "vehicle"} and not meant[index] & {"delivered", *_ENERGY}
        return named and not other and not of_battery and holds_numbers(table, header, index)

    found = list(filter(is_energy, unassigned))
    readings = [[index for index in found if side in meant[index]] for side in ("start", "end")]
    totals = [index for index in found if not meant[index] & {"meter", "start", "end"}]
    totals = [index for index in totals if "delivered" in meant[index]] or totals
    if len(totals) > 1:
        raise table.file.error(
            "has several columns that could be the energy delivered: "
            f"{listed(header.names[index] for index in totals)}. Choose one with --column energy=NAME."
        )
    if totals:
        return (totals[0],)
    if all(len(each) == 1 and "meter" in meant[each[0]] for each in readings):
        return readings[0][0], readings[1][0]
    raise table.file.wrong_kind(
        f"has no column of the energy delivered among: {header.describe()}. Expected a table of charging "
        "sessions. Name it with --column energy=NAME."
    )


def _cars(header: Header, unassigned: list[int]) -> list[list[int]]:
    """The columns that could name the car, by rank. 'User ID' does, 'User type' does not."""
    ranks: dict[tuple[int, bool], list[int]] = {}
    for index in unassigned:
        name = header.names[index]
        if means_only(name, *_CARS, "identifier", "naming"):
            meant = meanings(name)
            # A name that mentions several kinds has the worst rank of them: an 'EV charger' is a charger.
            rank = max((at for at, kind in enumerate(_CARS) if kind in meant), default=None)
            if rank is not None or compact(name) in ("id", "name"):
                is_name = "naming" in meant or "identifier" not in meant
                ranks.setdefault((len(_CARS) if rank is None else rank, is_name), []).append(index)
    return [ranks[rank] for rank in sorted(ranks)]


def _session_times(table: RawTable, header: Header, chosen: Mapping[str, tuple[int, ...]]) -> SessionTimes:
    """The user's choices, and for the rest the columns whose names come closest to the time on the plug."""
    columns = _TimeColumns(table, header)
    starts = columns.given(chosen["start"], "start") if "start" in chosen else columns.moments("start")
    if not starts:
        raise table.file.wrong_kind(
            f"has no column of plug-in dates and times among: {header.describe()}. Expected a table of "
            "charging sessions. Name the column with --column start=NAME, or start=DATE+TIME."
        )
    start = columns.best(starts, "start")
    if "duration" in chosen:
        return SessionTimes(start.columns, duration=chosen["duration"][0])
    if "end" in chosen:
        return SessionTimes(start.columns, columns.given(chosen["end"], "end", start.columns)[0].columns)
    ends = [each for each in columns.moments("end", start.columns) if each.columns != start.columns]
    durations = columns.durations({index for each in (start, *ends) for index in each.columns})

    def rank(each: Candidate) -> tuple[bool, bool, bool]:
        # An end without a date of its own cannot tell of a stay of over a day.
        undated = len(each.columns) > 1 and each.columns[0] == start.columns[0]
        return each.relevance == Relevance.FLOW, undated, each in durations

    if not ends and not durations:
        raise table.file.wrong_kind(
            f"has no column of unplugging times or of durations among: {header.describe()}. Expected a table "
            "of charging sessions. Name one with --column end=NAME or --column duration=NAME."
        )
    least = min(map(rank, ends + durations))
    of_flow, _, is_duration = least
    role = "duration" if is_duration else "end"
    last = columns.best([each for each in ends + durations if rank(each) == least], role)
    if of_flow and start.relevance == Relevance.PLUG:
        name = header.joined(last.columns)
        raise table.file.error(
            f"says when cars were plugged in, but not when they were unplugged: '{name}' is about the "
            f"charging. To take them as unplugged when it ended, add --column '{role}={name}'."
        )
    if is_duration:
        return SessionTimes(start.columns, duration=last.columns[0], of_flow=of_flow)
    return SessionTimes(start.columns, last.columns, of_flow=of_flow)


class _TimeColumns:
    """A table's columns of stamps, of dates and of times of day, as its first rows show them."""

    def __init__(self, table: RawTable, header: Header) -> None:
        self.file, self.header, rows = table.file, header, table.sample(header)
        self.meanings = [meanings(name) for name in header.names]
        rows = [row for row in rows if row[: len(header.names)] != header.names]
        self.cells = [[row[at] for row in rows if not is_missing(row[at])] for at in range(len(header.names))]
        self.usable = [
            index
            for index, name in enumerate(header.names)
            if not self.meanings[index] & {"not_what_happened", "meter"} and not unit_in(name)
        ]
        self.clocks = [index for index in self.usable if holds_clocks(self.cells[index])]
        dated = [index for index in self.usable if index not in self.clocks and self._holds_stamps(index)]
        self.dates = [index for index in dated if holds_dates_only(self.cells[index])]
        self.stamps = [index for index in dated if index not in self.dates]

    def moments(self, side: Side, start: Sequence[int] = ()) -> list[Candidate]:
        """The candidates for a start or an end. An end's time of day may use the date of `start`."""
        found: list[tuple[int, ...]] = [(index,) for index in self.stamps]
        found += [(date, at) for at in self.clocks if (date := self._date_of(at, start)) is not None]
        sides = (side, None) if side == "start" else (side,)
        return [Candidate(self._relevance(each), each) for each in found if self._side(each) in sides]

    def given(self, columns: tuple[int, ...], side: Side, start: Sequence[int] = ()) -> list[Candidate]:
        """The user's choice, with the date or the time of day that belongs to it."""
        if len(columns) > 1 or columns[0] not in (*self.dates, *self.clocks):
            return [Candidate(Relevance.SESSION, columns)]
        pairs = [each.columns for each in self.moments(side, start) if columns[0] in each.columns]
        if len(pairs) != 1:
            raise self.file.error(
                f"has only a date, or only a time of day, in '{self.header.joined(columns)}'. Name both "
                f"columns, as --column {side}=DATE+TIME."
            )
        return [Candidate(Relevance.SESSION, pairs[0])]

    def durations(self, taken: set[int]) -> list[Candidate]:
        return [
            Candidate(_relevance(self.meanings[index]), (index,))
            for index in self.usable
            if index not in taken
            and _may_be_duration(self.meanings[index])
            and any(parse_duration(cell, 1) is not None for cell in self.cells[index])
        ]

    def best(self, candidates: list[Candidate], role: str) -> Candidate:
        """The most relevant candidate, in local time rather than UTC. Refuses a tie whose cells differ."""

        def rank(each: Candidate) -> tuple[int, bool, int]:
            return each.relevance, "utc" in self.header.joined(each.columns).lower(), len(each.columns)

        first, *others = sorted(candidates, key=rank)
        cells = [self.cells[index] for index in first.columns]
        equal = [each for each in others if rank(each) == rank(first)]
        tied = [each for each in equal if [self.cells[index] for index in each.columns] != cells]
        if tied:
            raise self.file.error(
                f"has several columns that could be a session's {role}: "
                f"{listed(self.header.joined(each.columns) for each in (first, *tied))}. "
                f"Choose one with --column {role}=NAME."
            )
        return first

    def _holds_stamps(self, index: int) -> bool:
        """Whether most cells are stamps. Plain numbers count only under a name that suggests a time."""
        meant, cells = self.meanings[index], self.cells[index][:30]
        numbers = bool(meant & {"time", "start", "end", "plug_in", "unplug"})
        found = sum(is_stamp(cell, numbers=numbers) and (numbers or not cell.isdigit()) for cell in cells)
        return 2 * found > len(cells)

    def _date_of(self, clock: int, start: Sequence[int]) -> int | None:
        side = self._side([clock])
        if side is None and clock - 1 in self.dates:
            return clock - 1
        own = [date for date in self.dates if self._side([date]) == side]
        shared = list(start[:-1]) if start else [date for date in self.dates if not self._side([date])]
        relevance = _relevance(self.meanings[clock])
        return min(own or shared, key=lambda date: _relevance(self.meanings[date]) != relevance, default=None)

    def _side(self, columns: Sequence[int]) -> Side | None:
        """Whether the names say start or end. That of the time of day overrules that of the date."""
        for index in reversed(columns):
            if self.meanings[index] & {"end", "unplug"}:
                return "end"
            if self.meanings[index] & {"start", "plug_in"}:
                return "start"
        return None

    def _relevance(self, columns: Sequence[int]) -> Relevance:
        # Beside a date, 'Connection time' may as well be a duration, so any other start is preferred.
        doubtful = len(columns) > 1 and _may_be_duration(self.meanings[columns[1]])
        if self._side(columns) is None:
            return Relevance.UNSTATED
        relevance = _relevance({meaning for index in columns for meaning in self.meanings[index]})
        return max(relevance, Relevance.FLOW) if doubtful and self._has_other_start(columns[1]) else relevance

    def _has_other_start(self, clock: int) -> bool:
        others = (index for index in (*self.clocks, *self.stamps) if index != clock)
        return any(self._side([at]) != "end" and "flow" not in self.meanings[at] for at in others)


def _relevance(meant: Set[str]) -> Relevance:
    if meant & {"plug_in", "unplug"}:
        return Relevance.PLUG
    return Relevance.FLOW if "flow" in meant and "whole_stay" not in meant else Relevance.SESSION


def _may_be_duration(meant: Set[str]) -> bool:
    measured = meant & {"amount_of_time", "hour", "minute", "second"}
    of_something = meant & {"plug_in", "flow", "whole_stay"} and not meant & {"start", "end", "unplug"}
    return "duration" in meant or bool(measured and of_something)
