"""Infer from all of a meter file's readings its step, its zone, and whether it is a cumulative register."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from flexdata.ingest.ledger import Ledger
from flexdata.ingest.meters.series import MeterFile, Series, batch_readings, rows_of, stamp_range
from flexdata.ingest.summary import Decision
from flexdata.ingest.tables.batching import batches
from flexdata.ingest.tables.sql import one_of, piecewise, values
from flexdata.ingest.tables.times import zones
from flexdata.ingest.tables.times.stamps import DAY_S, HOUR_S, format_duration
from flexdata.ingest.tables.times.zones import ASSUMED_UK, NIGHT_MARGIN_S, OWN_OFFSETS, UK
from flexdata.ingest.tables.values import UNITS, listed
from flexdata.ingest.tables.vocabulary import means
from flexdata.warehouse.tables import literal, scalar

MOVED_TO_UK_CLOCK = (
    "its readings were moved to the UK clock, which shifts the day of a home abroad. To keep its own hours"
)
LATER_ROWS = "last"
MIN_SAMPLE_READINGS = 12


def infer_steps(ledger: Ledger, file: MeterFile, earlier: Sequence[MeterFile]) -> None:
    """Set each series' step to the commonest gap between its stamps, unless the format states it."""
    for series in filter(_fits_likely_step, file.series):
        series.channel = replace(series.channel, step_s=series.channel.likely_step_s)
    unknown = [series for series in file.series if series.channel.step_s is None]
    found: dict[int, tuple[int, int]] = {}
    gaps = 0
    for batch in batches(unknown, lambda series: series.readings, batch_readings(ledger.con)):
        commonest, count = _commonest_gaps(ledger, file, batch)
        found, gaps = found | commonest, gaps + count
    weights: Counter[int] = Counter()
    for gap_s, count in found.values():
        weights[gap_s] += count
    if unknown and file.layout.may_be_held:
        file.is_held = _is_logged_on_change(file, weights, gaps)
    usual_s = HOUR_S if file.is_held else _usual_step(ledger, file, weights, earlier) if unknown else 0
    for series in file.series:
        gap_s, count = found.get(series.series_id, (0, 0))
        series.step_s = series.channel.step_s or _own_step(file, gap_s, count, usual_s)
    if file.series:
        steps = listed(map(format_duration, sorted({series.step_s for series in file.series})))
        why = "the start and end of each row" if file.layout.times.end else "the gaps between stamps"
        file.entry.decide("step", steps, f"from {why}" if weights else "that is the step of this format")
    if file.layout.stamps_are_assumed and 2 * sum(map(_ends_at_midnight, file.series)) > len(file.series):
        file.layout = replace(file.layout, stamps_mark_end=True)
        why = "they run from one step after a midnight up to another; --stamps start overrides"
        file.entry.decide("stamps", "mark the end of an interval", why)


def _fits_likely_step(series: Series) -> bool:
    """Whether the count of readings fits the format's usual step, which saves searching a large file."""
    step_s, span_s = series.channel.likely_step_s, series.last_stamp_s - series.first_stamp_s
    return bool(step_s and 0.6 < series.readings / (span_s / step_s + 1) < 1.1)


def _ends_at_midnight(series: Series) -> bool:
    return series.first_stamp_s % DAY_S == series.step_s and series.last_stamp_s % DAY_S == 0


def _is_logged_on_change(file: MeterFile, commonest_gaps: Counter[int], gaps: int) -> bool:
    """Whether the file is power at uneven times, or its header says that it is logged on change."""
    most = 0.8 if max(commonest_gaps, default=0) < 300 else 0.4
    uneven = gaps >= 10 and 0 < commonest_gaps.total() < most * gaps
    metered = set(commonest_gaps) <= {900, 1800, HOUR_S} and commonest_gaps.total() > 0.2 * gaps
    is_power = all(UNITS[each.unit].is_power for each in file.series)
    header_says = gaps > 0 and means(file.layout.times.name, "on_change")
    return is_power and (header_says or (uneven and not metered))


def _own_step(file: MeterFile, gap_s: int, count: int, usual_s: int) -> int:
    """A series' step, given its commonest gap. A multiple of a known step only means missing readings."""
    if count < 3 and gap_s % usual_s == 0:
        gap_s = usual_s
    known_s = file.layout.usual_step_s or file.listed_step_s
    return known_s if known_s and gap_s <= HOUR_S and gap_s % known_s == 0 else gap_s


def infer_zones(ledger: Ledger, files: Sequence[MeterFile], given: str | None) -> None:
    """Set each file's zone. One that spans no clock change follows other files of the same homes."""
    undecided = [file for file in files if file.series and not _infer_own_zone(ledger, file, given)]
    query = f"""SELECT home_id, zone FROM meter_series JOIN meters USING (meter_id)
        WHERE zone_is_proven AND source = {literal(ledger.source)}
            AND NOT ({one_of("file_id", ledger.replaced)})"""
    proven: dict[str, set[str]] = {}
    fresh = [(e.channel.home_id, e.zone) for file in files for e in file.series if e.zone_is_proven]
    for home_id, zone in ledger.con.execute(query).fetchall() + fresh if undecided else ():
        proven.setdefault(home_id, set()).add(zone)
    for file in undecided:
        shown = {zone for series in file.series for zone in proven.get(series.channel.home_id, ())}
        if len(shown) == 1:
            (zone,) = shown
            why = "a clock change in another file of the same home shows it"
            _set_zone(file, zone, zones.zone_decision(zone, why))
        else:
            _set_zone(file, *(file.layout.usual_zone or (UK, ASSUMED_UK)))
    for file in files:
        if any(series.zone not in (UK, "UTC") for series in file.series):
            ledger.notify(file.entry.file, f"{MOVED_TO_UK_CLOCK}, pass --timezone {UK}.")


def _commonest_gaps(
    ledger: Ledger, file: MeterFile, batch: list[Series]
) -> tuple[dict[int, tuple[int, int]], int]:
    """Each series' commonest gap and its count, and the count of all gaps. Also detects registers."""
    gaps = ledger.scratch.save(
        "gaps",
        f"""SELECT series_id, stamp_s // {DAY_S} AS day, gap, rise, value,
            CASE WHEN length_s > 0 THEN length_s WHEN gap < 50
                THEN gap ELSE round(gap / 60)::BIGINT * 60 END AS gap_s
        FROM (
            SELECT *, stamp_s::BIGINT - lag(stamp_s) OVER in_time AS gap,
                value - lag(value) OVER in_time AS rise
            FROM meter_readings WHERE {rows_of(batch)}
            WINDOW in_time AS (PARTITION BY series_id ORDER BY stamp_s)
        )""",
    )
    _detect_register(ledger, file, gaps)
    gaps = f"(FROM {gaps} WHERE gap_s > 0)"
    # Where many readings are missing, a double gap can be commoner than the step itself.
    rows = ledger.con.execute(
        f"""SELECT series_id, min(gap_s), arg_min(n, gap_s) FROM (
            SELECT series_id, gap_s, count(*) AS n FROM {gaps} GROUP BY series_id, gap_s
            WINDOW by_count AS (PARTITION BY series_id ORDER BY n DESC, gap_s)
            QUALIFY 3 * n >= first_value(n) OVER by_count AND first_value(gap_s) OVER by_count % gap_s = 0
        ) GROUP BY series_id"""
    ).fetchall()
    commonest = {series_id: (gap_s, n) for series_id, gap_s, n in rows}
    if not file.layout.times.end and not file.layout.usual_step_s:
        _follow_changes_of_step(ledger, file, gaps, commonest)
    return commonest, scalar(ledger.con, f"SELECT count(*) FROM {gaps}")


def _follow_changes_of_step(
    ledger: Ledger, file: MeterFile, gaps: str, commonest: dict[int, tuple[int, int]]
) -> None:
    """Give its own step to each day that keeps another, as after a switch to half-hourly readings."""
    usual = [(series_id, gap_s) for series_id, (gap_s, _) in commonest.items()]
    steps = values({"series_id": "INTEGER", "step_s": "BIGINT"}, usual)
    days = ledger.con.execute(
        f"""SELECT series_id, day, gap_s FROM (
            SELECT series_id, day, gap_s, count(*) AS n, sum(n) OVER (PARTITION BY series_id, day) AS total
            FROM {gaps} GROUP BY series_id, day, gap_s
        ) JOIN {steps} USING (series_id)
        WHERE gap_s <> step_s AND gap_s <= {HOUR_S} AND n >= 20 AND n >= 0.9 * total"""
    ).fetchall()
    if days:
        ledger.con.execute(
            f"""UPDATE meter_readings SET length_s = days.gap_s
            FROM {values({"id": "INTEGER", "day": "BIGINT", "gap_s": "INTEGER"}, days)} days
            WHERE series_id = days.id AND stamp_s // {DAY_S} = days.day"""
        )
        ledger.notices.append(
            f"{file.entry.file.name}: {len(days):,} days keep another step than the rest, "
            "and were read at theirs."
        )


def _usual_step(ledger: Ledger, file: MeterFile, weights: Counter[int], earlier: Sequence[MeterFile]) -> int:
    """The step of the file as a whole, in seconds. Refuses readings that are over an hour apart."""
    commonest_s = min(weights, key=lambda gap_s: (-weights[gap_s], gap_s), default=None)
    known_s = file.layout.usual_step_s or file.listed_step_s
    if commonest_s is not None and commonest_s <= HOUR_S:
        return commonest_s
    if commonest_s is None or (commonest_s < DAY_S - HOUR_S and weights.total() < 3):
        known_s = known_s or file.series[-1].channel.likely_step_s
        known_s = known_s or _earlier_step(ledger, file.series[0].channel.home_id, earlier)
        if known_s:
            return known_s
    if commonest_s is None:
        raise file.entry.file.error(
            "has only one reading for each home, so the length of a reading is unknown."
        )
    is_daily = abs(commonest_s - DAY_S) <= HOUR_S
    held = "daily totals" if is_daily else f"a reading every {format_duration(commonest_s)}"
    raise file.entry.file.error(f"holds {held}. Readings must be an hour apart or less.")


def _earlier_step(ledger: Ledger, home_id: str, earlier: Sequence[MeterFile]) -> int | None:
    query = f"""SELECT step_s FROM meter_series JOIN meters USING (meter_id)
        WHERE source = {literal(ledger.source)} AND home_id = {literal(home_id)}"""
    steps: list[int] = [step_s for (step_s,) in ledger.con.execute(query).fetchall()]
    steps += [each.step_s for file in earlier for each in file.series if each.channel.home_id == home_id]
    return min(steps, default=None)


def _infer_own_zone(ledger: Ledger, file: MeterFile, given: str | None) -> bool:
    near = partial(_stamps_near_changes, ledger, file)
    if all(series.has_offsets for series in file.series):
        _set_zone(file, "UTC", OWN_OFFSETS)
    elif stated := zones.stated_zone(file.entry.file, file.layout.times.zone_text, given):
        _set_zone(file, *stated)
    elif shown := zones.infer_zone(file.entry.file, near, mark_end=file.layout.stamps_mark_end):
        _set_zone(file, *shown, proven=True)
    else:
        return False
    return True


def _set_zone(file: MeterFile, zone: str, decision: Decision, *, proven: bool = False) -> None:
    file.entry.decisions.append(decision)
    for series in file.series:
        series.zone, series.zone_is_proven = ("UTC", False) if series.has_offsets else (zone, proven)


def _stamps_near_changes(ledger: Ledger, file: MeterFile, zone: str) -> list[list[int]]:
    """For each series, its stamps around the zone's clock changes."""
    nights = zones.clock_changes(zone, *stamp_range(file.series))
    edges = [at for e in nights for at in (e.low_s - NIGHT_MARGIN_S, e.high_s + NIGHT_MARGIN_S + 1)]
    if not edges:
        return []
    at_night = piecewise("stamp_s", edges, [index % 2 == 1 for index in range(len(edges) + 1)])
    # A lone hour of zeros is ignored: a table with a column for each time fills the skipped hour with them.
    query = f"""SELECT list(stamp_s) FROM (
        FROM meter_readings WHERE {rows_of(e for e in file.series if not e.has_offsets)} AND {at_night}
        QUALIFY value <> 0 OR count_if(value = 0) OVER (PARTITION BY series_id, stamp_s // {DAY_S})
            <> count(*) OVER (PARTITION BY series_id, stamp_s // {HOUR_S})
    ) GROUP BY series_id ORDER BY series_id"""
    return [sorted(stamps) for (stamps,) in ledger.con.execute(query).fetchall()]


def _detect_register(ledger: Ledger, file: MeterFile, gaps: str) -> None:
    """Set `is_register` if the values hardly ever fall. `gaps` gives each reading's `gap` and `rise`."""
    rows = ledger.con.execute(
        f"""SELECT series_id, count_if(gap > 0), sum(gap) / {DAY_S}, count_if(gap = 0 AND rise <> 0),
            count_if(gap > 0 AND rise > 0), count_if(gap > 0 AND rise < 0),
            max(rise) > 1.01 * min(rise) FILTER (rise > 0), avg(value) > 200 * avg(rise) FILTER (rise > 0)
        FROM {gaps} WHERE gap < {DAY_S - HOUR_S} GROUP BY series_id ORDER BY series_id"""
    ).fetchall()
    by_id = {series.series_id: series for series in file.series}
    name, spare_columns = file.layout.header.names[file.layout.value], file.layout.spare_columns
    is_register_votes = []
    for series_id, stamps, days, conflicts, rises, falls, uneven, far_above in rows:
        if (has_conflicts := conflicts > max(stamps / 3, 4)) and spare_columns is not None:
            _report_conflicts(ledger, file, series_id, spare_columns)
        series = by_id[series_id]
        # A register that is reset each day still falls only once a day.
        seldom_falls = falls <= 0.15 * rises and falls <= max(1.01 * days + 1, 0.02 * rises)
        named = means(f"{name} {series.channel.label}", "register")
        long_enough = days > 0.9 if uneven else days > 1.9 and not falls
        climbs = long_enough and rises >= max(MIN_SAMPLE_READINGS, 0.2 * stamps)
        if rises and not has_conflicts:
            is_register_votes.append(seldom_falls and bool(named or far_above or climbs))
    if 2 * sum(is_register_votes) > len(is_register_votes):
        if ledger.source == "meter" and not any(UNITS[each.unit].is_power for each in file.series):
            file.is_register = True
        elif any(row[2] > 0.9 and row[4] >= MIN_SAMPLE_READINGS for row in rows):
            raise file.entry.file.error(
                "looks like a cumulative meter register, as its values hardly ever fall, but its unit is not "
                "that of one. Correct the header to kWh or Wh, and use `flexdata ingest meter`."
            )


def _report_conflicts(
    ledger: Ledger, file: MeterFile, series_id: int, spare_columns: tuple[str, ...]
) -> None:
    """Refuse conflicting rows that alternate or have spare columns. Others count as corrections."""
    cause = "has many times with several different values"
    take_turns = ledger.con.execute(
        f"""SELECT avg((spread = n - 1)::INT) > 0.5 FROM (
            SELECT count(*) AS n, max(position) - min(position) AS spread FROM meter_readings
            WHERE series_id = {series_id} GROUP BY stamp_s HAVING min(value) < max(value))"""
    ).fetchall()[0][0]
    if not spare_columns and not take_turns:
        ledger.notices.append(f"{file.entry.file.name} {cause}. The last of each was kept.")
        return
    fix = "Label them in a column, as Import and Export, or save each as a file of its own."
    if spare_columns:
        fix = f"If one of {listed(spare_columns)} tells them apart, pass --column home=NAME or --rows LABEL."
    raise file.entry.file.error(
        f"{cause}, so may hold several meters or directions. {fix} "
        f"If later rows correct earlier ones, pass --rows {LATER_ROWS}."
    )
