"""Turn a grid file's stamps into UTC intervals: find the zone and the step, and each row's start and end."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import groupby, pairwise

from flexdata.ingest.grid.columns import PRICES
from flexdata.ingest.grid.layouts import GridLayout
from flexdata.ingest.ledger import Entry
from flexdata.ingest.options import TimeOptions
from flexdata.ingest.tables.table import Row
from flexdata.ingest.tables.times import zones
from flexdata.ingest.tables.times.stamps import DAY_S, HOUR_S, format_duration

_MAX_STEP_S = 3 * HOUR_S
# A shorter run of equal gaps is taken for missing rows, and not for a change of step.
_MIN_GAPS_FOR_NEW_STEP = 6


@dataclass
class GridRow:
    """One row's values by series. Times are seconds since 1970: as stamped, and in UTC after `to_utc`."""

    cells: Row
    start_s: int
    is_utc: bool
    end_s: int | None
    values: dict[str, float]


def choose_zone(
    entry: Entry, layout: GridLayout, rows: list[GridRow], options: TimeOptions, mark_end: bool
) -> str:
    local = sorted(row.start_s for row in rows if not row.is_utc)
    stated = layout.times.zone_text
    chosen = zones.stated_zone(entry.file, stated, options.timezone) if local else ("UTC", zones.OWN_OFFSETS)
    if not chosen and layout.utc_offset_s is not None:
        zone = zones.fixed_zone(layout.utc_offset_s)
        why = "the file's utc_offset_seconds, which holds across clock changes"
        chosen = zone, zones.zone_decision(zone, why)
    chosen = chosen or zones.infer_zone(entry.file, lambda _: [local], mark_end=mark_end)
    zone, decision = chosen or (zones.UK, zones.ASSUMED_UK)
    entry.decisions.append(decision)
    return zone


def to_utc(entry: Entry, rows: list[GridRow], zone: str, mark_end: bool) -> list[GridRow]:
    """Convert local stamps to UTC. Rows in autumn's repeated hour take its two times in the file's order."""
    moves = [later.start_s - row.start_s for row, later in pairwise(rows)]
    newest_first = sum(move < 0 for move in moves) > sum(move > 0 for move in moves)
    repeats: dict[int, list[GridRow]] = defaultdict(list)
    placed = []
    for row in rows:
        moments = [row.start_s] if row.is_utc else zones.utc_candidates(zone, row.start_s, mark_end=mark_end)
        if not moments:
            entry.reject(zones.NO_SUCH_TIME, 1, ",".join(row.cells))
            continue
        if len(moments) > 1:
            repeats[row.start_s].append(row)
        row.start_s = moments[0]
        placed.append(row)
    for stamp_s, same in repeats.items():
        first, *others = same[::-1] if newest_first else same
        for row in [row for row in others if row.values != first.values] or others[-1:]:
            row.start_s = zones.utc_candidates(zone, stamp_s)[1]
    for row in placed:
        if row.end_s is not None and not row.is_utc:
            ends_s = zones.utc_candidates(zone, row.end_s, mark_end=True) or [row.start_s]
            row.end_s = next((end_s for end_s in ends_s if end_s > row.start_s), ends_s[-1])
    return placed


def commonest_step_s(entry: Entry, layout: GridLayout, rows: list[GridRow]) -> int:
    gaps = Counter(later - start for start, later in pairwise(sorted({row.start_s for row in rows})))
    step_s = min(gaps, key=lambda gap_s: (-gaps[gap_s], gap_s), default=HOUR_S)
    prices, sparse = PRICES & layout.sources.keys(), f"a value only every {format_duration(step_s)}"
    lone_date = not gaps and not any(":" in cell for row in rows for cell in row.cells)
    if layout.times.end and prices:
        return step_s
    if step_s >= DAY_S - HOUR_S or lone_date:
        held = "daily values only" if step_s <= DAY_S + HOUR_S else sparse
        fix = "Give each price a start and an end column." if prices else "Download hourly data instead."
        raise entry.file.error(f"holds {held}, and hourly ones are needed. {fix}")
    if step_s > (HOUR_S if prices else _MAX_STEP_S) and gaps[step_s] > 1:
        fix = " Prices that hold for longer need a start and an end column." if prices else ""
        raise entry.file.error(f"holds {sparse}, and hourly ones are needed.{fix}")
    shown_s = min(step_s, HOUR_S) if gaps[step_s] < 2 else step_s
    entry.decide("step", format_duration(shown_s), "the commonest gap between stamps")
    return step_s


def lengths_by_stamp(stamps_s: list[int], commonest_s: int, mark_end: bool) -> dict[int, int]:
    """The length in seconds of each stamp's interval, in a file whose step may change part way."""
    ordered = sorted(set(stamps_s), reverse=mark_end)
    gaps_s = (abs(later - stamp) for stamp, later in pairwise(ordered))
    runs = [(gap_s, len(list(run))) for gap_s, run in groupby(gaps_s)]
    steps_s = [gap_s if count >= _MIN_GAPS_FOR_NEW_STEP and gap_s <= HOUR_S else 0 for gap_s, count in runs]
    step_s, lengths_s = next(filter(None, steps_s), min(commonest_s, HOUR_S)), []
    for (_, count), new_s in zip(runs, steps_s, strict=True):
        step_s = new_s or step_s
        lengths_s += [step_s] * count
    return {stamp: max(length, 60) for stamp, length in zip(ordered, [*lengths_s, step_s], strict=False)}


def add_ends(
    layout: GridLayout, rows: list[GridRow], lengths_s: dict[int, int], mark_end: bool
) -> list[GridRow]:
    """Give each row its start and end. Only the last price of a tariff may stay open-ended."""
    if layout.times.end is not None:
        # A price without an end holds until the next row starts, if one does.
        following = dict(pairwise(sorted({row.start_s for row in rows})))
        for row in rows:
            if row.end_s is None:
                is_price = row.values.keys() <= PRICES
                row.end_s = following.get(row.start_s) if is_price else row.start_s + lengths_s[row.start_s]
        return rows
    sun, earlier = layout.sources.get("sun"), []
    for row in rows:
        length_s = lengths_s[row.start_s]
        if mark_end:
            row.start_s -= length_s
        row.end_s = row.start_s + length_s
        if sun and sun.ends_at_stamp and not mark_end and "sun" in row.values:
            values = {"sun": row.values.pop("sun")}
            earlier.append(GridRow(row.cells, row.start_s - length_s, True, row.start_s, values))
    return sorted(rows + earlier, key=lambda row: row.start_s)
