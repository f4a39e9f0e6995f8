"""Join the sessions of all files into each car's stays, records and days."""

import math

import numpy as np
import polars as pl

from flexdata.core.clock import HOURS_PER_DAY
from flexdata.core.days import Floats, Ints
from flexdata.ingest.ledger import Ledger
from flexdata.ingest.tables.sql import one_of
from flexdata.ingest.tables.times.stamps import DAY_S, HOUR_S
from flexdata.ingest.travel.car_hours import CarDays, covered, slot_after, spread
from flexdata.warehouse.connection import Connection
from flexdata.warehouse.tables import fetch_frame, insert_frame, scalar

# Exports of one session differ by less than this, as one may round its stamps to the minute.
SAME_TIME_S = 60
# The share of a charger's energy that reaches the battery: half of a round trip of 87%.
CHARGING_EFFICIENCY = math.sqrt(0.87)
MAX_GAP_DAYS = 21
# With so many cars and so few sessions for each, a file is only a sample of their histories.
SCATTERED_CARS, SCATTERED_SESSIONS = 20, 10

_BATCH_DAYS = 40_000

# The rows that a later file gives again: it has the car plugging in at the same time, or plugged in for most
# of the session. Rows are paired by the days that they touch, so that the join stays small.
_REPEATED = f"""(
    WITH spans AS (
        SELECT rowid AS row_id, file_id, vehicle_id, epoch(plugged_in)::BIGINT AS start_s,
            epoch(unplugged)::BIGINT AS end_s,
            unnest(generate_series((start_s - {SAME_TIME_S}) // {DAY_S}, end_s // {DAY_S})) AS day
        FROM charging_rows
    )
    SELECT old.row_id, old.file_id, new.file_id AS later_file_id
    FROM spans old JOIN spans new USING (vehicle_id, day)
    WHERE new.file_id > old.file_id AND (abs(new.start_s - old.start_s) < {SAME_TIME_S}
        OR 2 * (least(old.end_s, new.end_s) - greatest(old.start_s, new.start_s)) > old.end_s - old.start_s)
)"""
_LATEST = f"(FROM charging_rows WHERE rowid NOT IN (SELECT row_id FROM {_REPEATED}))"

# A car's sessions are counted over all files, since a year of monthly exports is a history too.
_SCATTERED = f"""
    SELECT file_id, count(*), median(sessions)
    FROM (SELECT DISTINCT file_id, vehicle_id FROM charging_rows)
    JOIN (SELECT vehicle_id, count(*) AS sessions FROM {_LATEST} GROUP BY vehicle_id) USING (vehicle_id)
    GROUP BY file_id HAVING count(*) >= {SCATTERED_CARS} AND median(sessions) < {SCATTERED_SESSIONS}"""

_SESSIONS = f"""
    WITH marked AS (
        SELECT *, (plugged_in <= max(unplugged) OVER earlier) IS NOT TRUE AS opens_stay
        FROM {_LATEST} WINDOW earlier AS (PARTITION BY vehicle_id ORDER BY plugged_in, unplugged
            ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)
    ), stays AS (
        SELECT vehicle_id, min(plugged_in) AS plugged_in, max(unplugged) AS unplugged,
            round(sum(kwh), 9) AS kwh,
            bool_and({{scattered}}) AS scattered, bool_or({{synthetic}}) AS synthetic
        FROM (SELECT *, count_if(opens_stay) OVER (PARTITION BY vehicle_id ORDER BY plugged_in) AS stay
            FROM marked)
        GROUP BY vehicle_id, stay
    ), spaced AS (
        SELECT *, (plugged_in <= lag(unplugged) OVER in_order + INTERVAL {MAX_GAP_DAYS} DAYS) IS NOT TRUE
            AS opens_record
        FROM stays WINDOW in_order AS (PARTITION BY vehicle_id, scattered ORDER BY plugged_in)
    )
    SELECT vehicle_id, plugged_in, unplugged, kwh,
        if(scattered, NULL, count_if(opens_record AND NOT scattered) OVER (ORDER BY vehicle_id, plugged_in)),
        synthetic
    FROM spaced ORDER BY vehicle_id, plugged_in"""

_RECORDS = f"""
    SELECT record_id, vehicle_id, ceil(epoch(min(plugged_in)) / {DAY_S})::BIGINT AS first_day,
        floor(epoch(max(unplugged)) / {DAY_S})::BIGINT - first_day AS days, bool_or(synthetic) AS synthetic
    FROM charging_sessions WHERE record_id IS NOT NULL
    GROUP BY record_id, vehicle_id HAVING days > 0 ORDER BY record_id"""


def rebuild_records(ledger: Ledger) -> None:
    """Build `charging_sessions` and `charging_days` afresh from `charging_rows`."""
    con = ledger.con
    con.execute(f"DELETE FROM charging_rows WHERE {one_of('file_id', ledger.replaced)}")
    con.execute("DELETE FROM charging_sessions; DELETE FROM charging_days")
    scattered = {row[0]: row[1:] for row in con.execute(_SCATTERED).fetchall()}
    synthetic = [row[0] for row in con.execute("SELECT file_id FROM files WHERE synthetic").fetchall()]
    synthetic += [entry.file_id for entry in ledger.entries if entry.synthetic]
    query = _SESSIONS.format(scattered=one_of("file_id", scattered), synthetic=one_of("file_id", synthetic))
    con.execute(f"INSERT INTO charging_sessions {query}")
    records = fetch_frame(con, _RECORDS).with_columns(batch=pl.col("days").cum_sum() // _BATCH_DAYS)
    for batch in records.partition_by("batch", include_key=False):
        insert_frame(con, "charging_days", _days_of(con, batch))

    names = {entry.file_id: entry.file.name for entry in ledger.entries}
    samples = {names[file_id]: each for file_id, each in scattered.items() if file_id in names}
    for name, (cars, median) in samples.items():
        ledger.notices.append(
            f"{name} is a sample of sessions, not a history: its median car, of {cars:,}, has {median:g}. "
            "They are in charging_sessions, and show when cars plug in, for how long and what they take. "
            "They give no hours, so fit-markov cannot use them: the cars would seem to drive too little."
        )
    if names and not samples and records.is_empty():
        ledger.notices.append("No car's sessions span a whole day yet, so charging_hours is empty.")
    query = f"SELECT count(DISTINCT row_id) FROM {_REPEATED} WHERE {one_of('later_file_id', names)}"
    if repeated := scalar(con, query):
        ledger.notices.append(f"{repeated:,} sessions are in more than one file. The later file's are used.")


def plugged_days(days: int, record: Ints, start_s: Ints, end_s: Ints, kwh: Floats) -> CarDays:
    """The hours of stays that are in order and apart, on a line of days that starts at second 0.

    Driving in kWh = a stay's kWh * sqrt(0.87), spread evenly over the time since the previous unplugging.
    """
    hours, line = (1, days * HOURS_PER_DAY), np.zeros_like(record)
    driven_kwh = np.where(np.diff(record) == 0, kwh[1:] * CHARGING_EFFICIENCY, 0)
    ev_kwh = spread(hours, HOUR_S, line[1:], end_s[:-1], start_s[1:], driven_kwh)
    at_home = covered(hours, line, slot_after(start_s, HOUR_S), end_s // HOUR_S)
    midnights = covered((1, days + 1), line, slot_after(start_s, DAY_S), end_s // DAY_S + 1)
    return CarDays(ev_kwh.reshape(days, -1), at_home.reshape(days, -1), midnights[0])


def _days_of(con: Connection, records: pl.DataFrame) -> pl.DataFrame:
    """These records' rows of charging_days. They are computed end to end, with a spare day on each side."""
    room = pl.col("days") + 2
    records = records.with_columns(shift=room.cum_sum() - room + 1 - pl.col("first_day"))
    stays = fetch_frame(
        con,
        f"""SELECT record_id, epoch(plugged_in)::BIGINT AS start_s, epoch(unplugged)::BIGINT AS end_s, kwh
        FROM charging_sessions WHERE {one_of("record_id", records["record_id"])}""",
    )
    stays = stays.join(records, on="record_id").sort("record_id", "start_s")
    stays = stays.select("record_id", pl.col("start_s", "end_s") + pl.col("shift") * DAY_S, "kwh")
    line = plugged_days(records.select(room.sum()).item(), *(column.to_numpy() for column in stays))
    days = records[np.repeat(np.arange(records.height), records["days"].to_numpy())]
    days = days.with_columns(day=pl.col("first_day") + pl.int_range(pl.len()).over("record_id"))
    place, date = (days["day"] + days["shift"]).to_numpy(), pl.col("day").cast(pl.Date)
    return days.select(
        "vehicle_id",
        "record_id",
        "synthetic",
        date=date,
        weekday=date.dt.weekday(),
        ev_kwh=line.ev_kwh[place],
        at_home=line.at_home[place],
        starts_at_home=line.home_at_midnight[place],
        ends_at_home=line.home_at_midnight[place + 1],
    )
