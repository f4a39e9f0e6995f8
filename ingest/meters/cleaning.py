"""Rewrite stored readings as plain intervals: PV signs and nights, registers, power logged on change, bands.

The first half reads and writes meter_readings. The second half is the arithmetic, on sorted arrays.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flexdata.core.days import Bools, Floats, Ints
from flexdata.ingest.ledger import Ledger
from flexdata.ingest.meters.labels import is_part
from flexdata.ingest.meters.readings import ReadingStore
from flexdata.ingest.meters.series import NO_ROW, MeterFile, Series, rows_of
from flexdata.ingest.tables.batching import grouped
from flexdata.ingest.tables.times.stamps import DAY_S, HOUR_S, format_duration, format_stamp
from flexdata.ingest.tables.times.zones import UK, clock_changes, offsets_at
from flexdata.ingest.tables.values import UNITS
from flexdata.ingest.tables.vocabulary import means
from flexdata.warehouse.tables import execute_on, scalar

STANDBY_KW = 0.1
LONGEST_HOLD_S = 2 * HOUR_S
# A register that has not moved, or a power of zero, may go unlogged for a night.
LONGEST_IDLE_S = DAY_S
_LONGEST_RISE_S = HOUR_S + 300
_NEARBY_DAYS = 7
_TWILIGHT_SHARE = 0.15


def fix_pv_signs(ledger: Ledger, file: MeterFile) -> None:
    """Negate PV that is never positive, set standby draw to 0, and reject lower values."""
    con = ledger.con
    query = f"""SELECT series_id, min(value), max(value) FROM meter_readings WHERE {file.row_filter}
        GROUP BY series_id HAVING min(value) < 0"""
    by_id = {each.series_id: each for each in file.series}
    for series_id, least, most in con.execute(query).fetchall():
        series, own = by_id[series_id], f"series_id = {series_id}"
        unit = UNITS[series.unit]
        standby = STANDBY_KW / unit.to_kilo * (1 if unit.is_power else max(series.step_s / HOUR_S, 0.1))
        if least < -standby and most <= min(standby, -least / 10):
            con.execute(f"UPDATE meter_readings SET value = 0 - value WHERE {own}")
            ledger.notices.append(f"{file.entry.file.name}: generation has a minus sign, which was removed.")
        delete_low = f"DELETE FROM meter_readings WHERE {own} AND value < {-standby} RETURNING stamp_s, value"
        low = con.execute(delete_low).fetchall()
        if low:
            example = f"{series.channel.home_id}, {format_stamp(low[0][0])}, {low[0][1]}"
            file.entry.reject("value is further below zero than an inverter's standby", len(low), example)
        con.execute(f"UPDATE meter_readings SET value = 0 WHERE {own} AND value < 0")


def to_intervals(ledger: Ledger, file: MeterFile) -> None:
    """Resample a register, or power that is logged on change, to half-hours or hours in UTC."""
    step_s = HOUR_S if file.is_register and max(each.step_s for each in file.series) > 2000 else HOUR_S // 2
    if file.layout.times.end and not means(file.layout.header.names[file.layout.value], "start"):
        # A register is read at the end of its row's interval.
        ledger.con.execute(f"UPDATE meter_readings SET stamp_s = stamp_s + length_s WHERE {file.row_filter}")
    for series in file.series:
        time_s, value, position = _in_utc(ledger, series, series.outages)
        if file.is_register and file.layout.header.index("statistic_id") is not None:
            time_s += series.step_s  # Home Assistant stamps the closing total with its hour's start
        if file.is_register:
            valid = valid_register_readings(value)
            at = int(np.argmin(valid))
            example = f"{series.channel.home_id}, {format_stamp(int(time_s[at]))}, {value[at]}"
            file.entry.reject("the register drops out or spikes", int((~valid).sum()), example)
            time_s, value, position = time_s[valid], value[valid], position[valid]
        spans = (register_rises if file.is_register else held_power)(time_s, value)
        start_s, end_s, amount = in_steps(spans, step_s)
        # Each step takes the position of its first row, if it has one, so that rejects can be counted.
        row = np.minimum(np.searchsorted(time_s, start_s), len(time_s) - 1)
        rows = np.where(time_s[row] // step_s == start_s // step_s, position[row], NO_ROW)
        ledger.con.execute(f"DELETE FROM meter_readings WHERE series_id = {series.series_id}")
        amount = amount if file.is_register else amount / (end_s - start_s)
        _insert(ledger, series, rows, start_s, (end_s - start_s) % step_s, amount)
        series.step_s, series.zone, series.has_offsets, series.zone_is_proven = step_s, "UTC", True, False
    file.layout = replace(file.layout, stamps_mark_end=False)
    file.entry.decisions[:] = [each for each in file.entry.decisions if each.topic != "stamps"]
    if file.is_register:
        file.entry.decide("readings", "a cumulative register, whose rises are taken", "they hardly ever fall")
    else:
        held = f"power that holds until the next, for up to {format_duration(LONGEST_HOLD_S)}"
        file.entry.decide("readings", held, "they come at uneven times")
    file.entry.decide("step", format_duration(step_s), "the readings were shared among steps of that length")


def sum_parts(ledger: Ledger, file: MeterFile) -> None:
    """Sum each home's tariff bands or phases into one series."""
    parts = (each for each in file.series if is_part(each.channel.label))
    for first, *others in grouped(parts, lambda each: (each.channel.home_id, each.unit, each.zone)):
        if not others:
            continue
        own = rows_of([first, *others])
        # Bands may alternate, but a sum of registers needs every one of them.
        whole = f"count(*) = {len(others) + 1}" if file.is_register else "true"
        # A time comes twice in the small hours of an autumn Sunday. At any other, the later row is kept.
        summed = ledger.scratch.save(
            "summed",
            f"""SELECT {first.series_id}, min(position), stamp_s, max(length_s), sum(value) FROM (
                SELECT *, row_number() OVER (PARTITION BY series_id, stamp_s ORDER BY position DESC) AS turn
                FROM meter_readings WHERE {own}
            ) WHERE turn = 1 OR (stamp_s - {3 * DAY_S}) % {7 * DAY_S} <= {3 * HOUR_S}
            GROUP BY stamp_s, turn HAVING {whole}""",
        )
        ledger.con.execute(f"DELETE FROM meter_readings WHERE {own}")
        ledger.con.execute(f"INSERT INTO meter_readings FROM {summed}")
        file.entry.decide("parts", "added together", "they are tariff bands or phases")


def add_night_zeros(store: ReadingStore, file: MeterFile) -> None:
    """Add a series of zeros for the nights of PV that is logged only by day."""
    for series in [each for each in file.series if HOUR_S % each.step_s == 0]:
        query = f"""SELECT 100 * count_if(stamp_s % {DAY_S} < {HOUR_S}) > count(*) FROM meter_readings
            WHERE series_id = {series.series_id}"""
        if scalar(store.ledger.con, query):
            continue
        time_s, value, _ = _in_utc(store.ledger, series)
        shift_s = series.step_s if file.layout.stamps_mark_end else 0
        first_s, last_s = int(time_s[0]) - DAY_S, int(time_s[-1]) + DAY_S
        grid_s = np.arange(first_s - first_s % HOUR_S, last_s, series.step_s)
        local_s = time_s - shift_s + offsets_at(UK, time_s - shift_s)
        dark = unlogged_nights(local_s, value, series.step_s)
        if len(dark):
            start_s = grid_s[np.isin(grid_s + offsets_at(UK, grid_s), dark)]
            zeros_id = next(store.series_ids)
            zeros = replace(series, series_id=zeros_id, zone="UTC", has_offsets=True, zone_is_proven=False)
            nothing = np.zeros_like(start_s)
            _insert(store.ledger, zeros, nothing + NO_ROW, start_s + shift_s, nothing, np.zeros(len(start_s)))
            file.series.append(zeros)
            file.entry.decide("nights", "zero", "the file has readings only in daylight")


def _in_utc(ledger: Ledger, series: Series, outages: Sequence[Ints] = ()) -> tuple[Ints, Floats, Ints]:
    """A series' distinct UTC times, in order, with each one's last value (NaN in an outage) and row."""
    rows = ledger.con.execute(
        f"SELECT stamp_s, value, position FROM meter_readings WHERE series_id = {series.series_id}"
    ).fetchnumpy()
    position, stamp_s = np.hstack([np.array([rows["position"], rows["stamp_s"]], np.int64), *outages])
    value = np.append(rows["value"], np.full(len(position) - len(rows["value"]), np.nan))
    order = np.argsort(position)
    order = order[:: 1 if stamp_s[order[0]] <= stamp_s[order[-1]] else -1]
    stamp_s = stamp_s[order]
    offset_s = offsets_at(series.zone, stamp_s, local=True)
    for change in clock_changes(series.zone, int(stamp_s.min()), int(stamp_s.max())):
        # The repeated hour's second pass starts where the stamps stop rising.
        inside = np.flatnonzero((stamp_s >= change.low_s) & (stamp_s < change.high_s))
        offset_s[inside[1:][np.cumsum(np.diff(stamp_s[inside]) <= 0) > 0]] = change.after_s
    time_s, last = np.unique((stamp_s - offset_s)[::-1], return_index=True)
    kept = order[::-1][last]
    return time_s, value[kept], position[kept]


def _insert(
    ledger: Ledger, series: Series, position: Ints, stamp_s: Ints, length_s: Ints, value: Floats
) -> None:
    columns = {"position": position, "stamp_s": stamp_s, "length_s": length_s, "value": value}
    execute_on(ledger.con, f"INSERT INTO meter_readings SELECT {series.series_id}, * FROM arrays", columns)


class Spans(NamedTuple):
    """Stretches of time that do not overlap, and the amount within each."""

    start_s: Ints
    end_s: Ints
    amount: Floats


def valid_register_readings(register: Floats) -> Bools:
    """False where a register drops out or spikes, and then carries on from where it was."""
    valid, done = np.ones(len(register), bool), 0
    for at in (np.flatnonzero(np.diff(register) < 0) + 1).tolist():
        if at <= done:
            continue
        before, low, ahead = register[at - 1], register[at], register[at : at + 3000]
        back = int(np.argmax(ahead >= before))
        stuck = back <= 3 or np.ptp(ahead[:back]) == 0
        if at > 1 and 0 < register[at - 2] <= low:
            valid[at - 1] = False
        elif back and stuck and ahead[back] - ahead[back - 1] > (before - low) / 2:
            valid[at : at + back], done = False, at + back
    return valid


def register_rises(time_s: Ints, register: Floats) -> Spans:
    """The energy between consecutive readings, leaving out long gaps, jumps and resets."""
    gap_s, rise = np.diff(time_s), np.diff(register)
    resets = rise < 0
    # A counter of the day's energy starts again from nothing each night.
    is_daily = resets.any() and resets.sum() >= (time_s[-1] - time_s[0]) // DAY_S / 2
    if is_daily and register[1:][resets].max() <= rise.max():
        idle = np.append(True, rise[:-1] == 0)
        rise = np.where(resets & (idle | (register[1:] > 0)), register[1:], rise)
    rate = rise / np.maximum(gap_s, 60)
    usual = np.quantile(rate[rate > 0], 0.75) if (rate > 0).any() else 0
    longest_s = np.where(rise == 0, LONGEST_IDLE_S, _LONGEST_RISE_S)
    known = (rise >= 0) & (rate <= 300 * usual) & (gap_s <= longest_s)
    return Spans(time_s[:-1][known], time_s[1:][known], rise[known])


def held_power(time_s: Ints, power: Floats) -> Spans:
    """Power times seconds, by a zero-order hold of each value until the next, a NaN or the time limit."""
    held_s = np.minimum(np.diff(time_s), np.where(power[:-1] == 0, LONGEST_IDLE_S, LONGEST_HOLD_S))
    known = ~np.isnan(power[:-1])
    return Spans(time_s[:-1][known], (time_s[:-1] + held_s)[known], (power[:-1] * held_s)[known])


def in_steps(spans: Spans, step_s: int) -> Spans:
    """Share the spans' amounts among steps of `step_s`. A step is as long as the time covered in it."""
    if not len(spans.amount):
        return spans
    first, last = spans.start_s // step_s, (spans.end_s - 1) // step_s
    counts = np.maximum(last - first + 1, 0)
    span = np.repeat(np.arange(len(first)), counts)
    step = first[span] + np.arange(len(span)) - np.repeat(np.cumsum(counts) - counts, counts)
    start_s, end_s = spans.start_s[span], spans.end_s[span]
    seconds = np.minimum(end_s, (step + 1) * step_s) - np.maximum(start_s, step * step_s)
    steps, which = np.unique(step, return_inverse=True)
    amounts = np.bincount(which, spans.amount[span] * (seconds / (end_s - start_s))).astype(np.float64)
    return Spans(steps * step_s, steps * step_s + np.bincount(which, seconds).astype(np.int64), amounts)


def unlogged_nights(start_s: Ints, value: Floats, step_s: int) -> Ints:
    """The starts of the steps that a daylight-only log leaves out. Times here are on the UK clock.

    A day's night runs to its first reading and from its last, if those are dim. After an outage it is taken
    from the nearby days, so that the outage stays a gap.
    """
    days, firsts = np.unique(start_s // DAY_S, return_index=True)
    lasts = np.append(firsts[1:], len(start_s)) - 1
    dawn, dusk = (np.rint(start_s[each] % DAY_S / step_s).astype(np.int64) for each in (firsts, lasts))
    per_hour, is_dim = HOUR_S / step_s, value <= _TWILIGHT_SHARE * value.max()
    logs_night = (dawn < 2 * per_hour) | (dusk >= 23 * per_hour)
    if 2 * logs_night.sum() >= len(days) or not value.max():
        return start_s[:0]
    opens = is_dim[firsts] & ~logs_night & (dawn <= 10 * per_hour)
    closes = is_dim[lasts] & ~logs_night & (dusk >= 14 * per_hour)
    steps = [start_s[:0]]
    for at, day in enumerate(days.tolist()):
        near = abs(days - day) <= _NEARBY_DAYS
        if not (opens & near).any() or not (closes & near).any():
            continue
        earliest, latest = dawn[opens & near].min(), dusk[closes & near].max()
        until = dawn[at] if opens[at] and dawn[at] <= earliest + 2 * per_hour else min(earliest, dawn[at])
        after = dusk[at] if closes[at] and dusk[at] >= latest - 2 * per_hour else max(latest, dusk[at])
        steps.append(day * DAY_S + step_s * np.r_[0:until, after + 1 : DAY_S // step_s])
    return np.concatenate(steps)
