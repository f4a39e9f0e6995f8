"""SQL that places stored readings in time: from a stamp on some clock to part of an hour on the UK's."""

from collections.abc import Sequence

from flexdata.ingest.meters.stored import (
    COUNTS_PER_KW_S,
    HOURS_PER_METER,
    MAX_READING_KW,
    StoredSeries,
    by_style,
    rows_of,
    stamp_range,
)
from flexdata.ingest.tables.sql import stepwise, values
from flexdata.ingest.tables.times.stamps import HOUR_S
from flexdata.ingest.tables.times.zones import NIGHT_MARGIN_S, NO_SUCH_TIME, UK, changes, offset_at
from flexdata.ingest.tables.units import UNITS
from flexdata.warehouse.tables import literal

TOO_LARGE = f"value implies over {MAX_READING_KW:,} kW"
TOO_LONG = "readings are more than an hour apart"


def placed_readings(series: Sequence[StoredSeries], readings: str) -> str:
    """Gives each reading its `key`, its `start_s` within that hour, its `seconds` and its `energy`.

    One that cannot be placed has a `reason`. One in two hours gives two rows, told by `is_first_part`.
    """
    first_s, last_s = stamp_range(series)
    types = {"night_zone": "VARCHAR"} | dict.fromkeys(("low_s", "high_s", "before_s", "after_s"), "BIGINT")
    nights = [
        (zone, change.low_s, change.high_s, change.before_s, change.after_s)
        for zone in {each.style.zone for each in series}
        for change in changes(zone, first_s, last_s)
    ]
    uk = changes(UK, first_s, last_s)
    offsets = [uk[0].before_s if uk else offset_at(UK, first_s), *(each.after_s for each in uk)]
    return _PLACED.format(
        readings=" UNION ALL ".join(_of_one_style(alike, readings) for alike in by_style(series)),
        nights=values(types, nights),
        uk_offset=stepwise("utc_s", [each.utc_s for each in uk], offsets),
        second_hours=[-1, *(each.utc_s // HOUR_S for each in uk if not each.forward)],
    )


def _of_one_style(series: Sequence[StoredSeries], readings: str) -> str:
    style, unit = series[0].style, UNITS[series[0].style.unit]
    types = {"series_id": "INTEGER", "file_id": "INTEGER", "meter_id": "INTEGER"}
    ids = values(types, [(each.series_id, each.file_id, each.meter_id) for each in series])
    over = "seconds" if unit.is_power else HOUR_S
    return f"""
        SELECT series_id, meter_id, file_id, position, stamp_s::BIGINT AS stamp_s, value,
            {literal(style.zone)} AS zone, {style.stamps_mark_end} AS marks_end,
            if(length_s = 0, {style.step_s}, length_s)::BIGINT AS seconds,
            floor(value * ({unit.to_kilo * COUNTS_PER_KW_S:e} * {over}) + 0.5) AS energy,
            {_offset_by_day(style.zone, *stamp_range(series))} AS offset_s
        FROM (FROM {readings} WHERE {rows_of(series)})
        JOIN {ids} USING (series_id)"""


def _offset_by_day(zone: str, first_s: int, last_s: int) -> str:
    """The offset of a local stamp, or NULL on the night of a clock change."""
    every = changes(zone, first_s, last_s)
    edges = [edge for each in every for edge in (each.low_s - NIGHT_MARGIN_S, each.high_s + NIGHT_MARGIN_S)]
    offsets = [offset for each in every for offset in (each.before_s, "NULL")]
    return stepwise("stamp_s", edges, [*offsets, every[-1].after_s if every else offset_at(zone, first_s)])


_PLACED = f"""
    WITH readings AS NOT MATERIALIZED ({{readings}}), nightly AS (
        -- A file runs backwards if it opens the night with its last stamp and ends it before the change.
        SELECT *, if(arg_min(stamp_s, position) OVER one_night = max(stamp_s) OVER one_night
                AND arg_max(stamp_s, position) OVER one_night < low_s,
                -position::BIGINT, position) AS turn,
            count_if(stamp_s = low_s) OVER one_night AS times_at_low,
            min(stamp_s) OVER one_night >= low_s AS file_opens_here,
            max(stamp_s) OVER one_night < high_s AS file_closes_here
        FROM (FROM readings WHERE offset_s IS NULL) JOIN {{nights}}
            ON zone = night_zone AND stamp_s >= low_s - {NIGHT_MARGIN_S}
                AND stamp_s < high_s + {NIGHT_MARGIN_S}
        WINDOW one_night AS (PARTITION BY series_id, low_s)
    ), counted AS (
        SELECT *, count(*) OVER one_stamp AS times,
            value <> arg_min(value, turn) OVER one_stamp
                OR (turn = max(turn) OVER one_stamp
                    AND min(value) OVER one_stamp = max(value) OVER one_stamp)
                AS comes_second
        FROM nightly WINDOW one_stamp AS (PARTITION BY series_id, stamp_s)
    ), started AS (
        SELECT *, stamp_s - if(marks_end, seconds, 0) - CASE
                WHEN stamp_s < low_s THEN before_s
                -- Some meters stamp the end of the last summer interval 02:00, which then comes twice.
                WHEN stamp_s = high_s AND marks_end AND after_s < before_s
                    AND times > greatest(times_at_low, 1) THEN if(comes_second, after_s, before_s)
                WHEN stamp_s >= high_s THEN after_s
                WHEN after_s > before_s THEN if(marks_end AND stamp_s = low_s, before_s, NULL)
                WHEN times > 1 THEN if(comes_second, after_s, before_s)
                -- A lone row is the first, unless its file carries on from a piece that was cut in this hour.
                WHEN file_opens_here AND bool_or(file_closes_here AND NOT file_opens_here)
                    OVER (PARTITION BY meter_id, stamp_s) THEN after_s
                ELSE before_s
            END AS exact_s
        FROM counted
        UNION ALL BY NAME
        SELECT *, stamp_s - if(marks_end, seconds, 0) - offset_s AS exact_s
        FROM readings WHERE offset_s IS NOT NULL
    ), snapped AS (
        SELECT * EXCLUDE (seconds), seconds AS step_s, round(exact_s / step_s)::BIGINT * step_s AS on_grid_s,
            -- A stamp that is a little early or late belongs to the nearest step.
            if({HOUR_S} % step_s = 0 AND abs(exact_s - on_grid_s) <= greatest(step_s / 10, 30), on_grid_s,
                exact_s) AS from_s,
            least(step_s, {HOUR_S} - from_s % {HOUR_S}) AS seconds_in_hour,
            CASE WHEN exact_s IS NULL THEN {literal(NO_SUCH_TIME)}
                WHEN step_s > {HOUR_S} THEN {literal(TOO_LONG)}
                WHEN energy > step_s * {MAX_READING_KW * COUNTS_PER_KW_S:e}
                    THEN {literal(TOO_LARGE)} END AS reason
        FROM started
    ), shared AS (
        -- A reading that runs into the next hour is shared between the two.
        SELECT *, if(is_first_part, from_s, from_s + seconds_in_hour) AS utc_s,
            if(is_first_part, seconds_in_hour, step_s - seconds_in_hour)::INTEGER AS seconds
        FROM snapped, (VALUES (true), (false)) halves(is_first_part)
        WHERE is_first_part OR (reason IS NULL AND seconds_in_hour < step_s)
    )
    SELECT meter_id, file_id, position, stamp_s, value, reason, is_first_part,
        step_s::INTEGER AS step_s, seconds,
        round(energy * (seconds / step_s)) AS energy,
        meter_id::BIGINT * {HOURS_PER_METER} + (utc_s + {{uk_offset}}) // {HOUR_S} AS key,
        utc_s % {HOUR_S} + if(utc_s // {HOUR_S} IN {{second_hours}}, {HOUR_S}, 0) AS start_s
    FROM shared"""
