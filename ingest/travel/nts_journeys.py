"""Turn the survey's tables into each car's journeys and days, with a reason for every row left out."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import polars as pl

from flexdata.ingest.ledger import IDENTICAL, SUPERSEDED, Entry, Ledger, no_usable_row
from flexdata.ingest.tables.sql import Scratch, one_of
from flexdata.ingest.travel.car_hours import DAY_MINUTES, DIARY_DAYS, Journeys, diary_hours, journey_kwh
from flexdata.warehouse.tables import fetch_frame, insert_frame, literal, scalar

NO_DIARY = "household did not complete the diary (W1 is not 1)"
OTHER_YEAR = "household was surveyed in a year that was not asked for"
NO_WEEKDAY = "first weekday of the diary is missing"
NO_ID = "id is missing"
NO_HOUSEHOLD = "household is not in the household table, or was rejected"
NO_TRIP = "trip is not in the trip table, or was not used"
NO_DAY = "diary day is not 1 to 7"
NO_MODE = "mode is missing"
NOT_DRIVER = "not a car driver's"
NOT_OWN_CAR = "not in one of the household's cars"
UNPLACED = "time or distance is missing or impossible, so the car's day is rejected"
SAME_DAY = "another trip of the car that day lacks a time or distance"

_SKIPPED = (NO_DIARY, OTHER_YEAR, NOT_DRIVER, NOT_OWN_CAR)
_DRIVER, _HOME, _RURAL = 3, 23, 2
# With more tables than this, an id may recur because two editions were given.
_ONE_EDITION = 3
# What makes a row the same as another. A stage with neither id nor number is like no other.
_KEYS = {
    "household": "household",
    "trip": "trip",
    "stage": "trip, coalesce(stage, -1 - sequence, -100 - position)",
}
# A HouseholdID starts with its survey year.
_YEAR = "coalesce(survey_year, floor(household / 1e6))"
_LEFT_OUT = f"({literal(NO_DIARY)}, {literal(OTHER_YEAR)})"
_MAX_CARS = 20
_MAX_MILES = 2000
_BATCH_CARS = 20_000
# Diaries round their times, so a duration may differ from them by this much.
_SLACK_MINUTES = 15
# With no duration to confirm it, an end before the start is the next day's only if the trip is this short.
_LONGEST_UNCONFIRMED_MINUTES = 12 * 60

# Adds each trip's `start_minute` from its day's midnight, `length`, `timed` (false if it cannot be placed)
# and `corrected` (true if TripTotalTime overruled a time). An end keyed just before its start would make a
# trip of nearly a day, so one that runs past midnight, or into the next trip, is held to its duration.
_TIMED = f"""(
    WITH known AS (
        SELECT *, if(leaves < {2 * DAY_MINUTES}, leaves, NULL) AS known_start,
            if(arrives < {3 * DAY_MINUTES}, arrives, NULL) AS known_end,
            if(minutes < {2 * DAY_MINUTES}, minutes, NULL) AS known_length,
            known_end - known_start + if(known_end < known_start, {DAY_MINUTES}, 0) AS span
        FROM {{rows}}
    ), followed AS (
        SELECT *, lead(day * {DAY_MINUTES} + known_start) OVER (
                PARTITION BY household, person, repeat IS NULL ORDER BY day, sequence, known_start, trip
            ) - day * {DAY_MINUTES} AS next_start
        FROM known
    ), checked AS (
        SELECT *, known_start + span > {DAY_MINUTES} AS overnight,
            (known_start + span > next_start + {_SLACK_MINUTES}) IS TRUE AS overruns,
            ((overnight OR overruns) AND abs(span - known_length) > {_SLACK_MINUTES}) IS TRUE AS corrected,
            (corrected AND known_start > next_start AND known_end <= next_start) IS TRUE AS start_is_wrong,
            (known_end < known_start AND NOT corrected
                AND (overruns OR (known_length IS NULL AND span > {_LONGEST_UNCONFIRMED_MINUTES})))
                IS TRUE AS impossible
        FROM followed
    )
    SELECT *, coalesce(if(start_is_wrong, NULL, known_start),
            known_end - known_length + if(known_end < known_length, {DAY_MINUTES}, 0)) AS start_minute,
        greatest(1, CASE WHEN impossible THEN 1 WHEN corrected OR span IS NULL THEN known_length
            ELSE span END) AS length,
        start_minute >= 0 AND coalesce(known_length, span) IS NOT NULL AND NOT impossible AS timed
    FROM checked)"""


def store_survey(
    ledger: Ledger, entries: Sequence[Entry], tables: Mapping[str, str], years: Sequence[int] | None
) -> None:
    """Store each car's days and count the rejects. `tables` has SQL for household, trip and stage rows."""
    scratch, survey_id = ledger.scratch, entries[0].file_id
    ledger.progress("Building diaries", 0, 1)
    save = partial(scratch.save, small=True)
    rows = {role: _mark_repeats(scratch, role, tables[role], key) for role, key in _KEYS.items()}
    chosen = "true" if years is None else one_of(_YEAR, years)
    households = save("households", _HOUSEHOLDS.format(rows=rows["household"], chosen=chosen))
    trips = save("trips", _TRIPS.format(rows=_TIMED.format(rows=rows["trip"]), households=households))
    stages = save("stages", _STAGES.format(rows=rows["stage"], trips=trips))
    journeys = save("journeys", _JOURNEYS.format(trips=trips, stages=stages))
    _count_rejects(ledger, entries, f"SELECT *, household AS id FROM {households}", "HouseholdID")
    trip_reasons = _TRIP_REASONS.format(trips=trips, stages=stages, journeys=journeys)
    _count_rejects(ledger, entries, trip_reasons, "TripID")
    _count_rejects(ledger, entries, _STAGE_REASONS.format(stages=stages, journeys=journeys), "TripID")
    _report_decisions(ledger, entries, households, trips, journeys)
    ledger.con.execute(
        f"""INSERT INTO survey_households SELECT DISTINCT {survey_id}, household FROM {households}
        WHERE household IS NOT NULL"""
    )
    cars = save("cars", _CARS.format(households=households, journeys=journeys))
    count = scalar(ledger.con, f"SELECT count(*) FROM {cars}")
    for first in range(0, count, _BATCH_CARS):
        batch = f"SELECT *, number - {first} AS place FROM {cars} WHERE place BETWEEN 0 AND {_BATCH_CARS - 1}"
        _store_car_days(ledger, survey_id, f"({batch})", journeys)
        ledger.progress("Building diaries", min(first + _BATCH_CARS, count), count)


def _mark_repeats(scratch: Scratch, role: str, rows: str, key: str) -> str:
    """The rows, with the reason in `repeat` for all but the last of those that share a key."""
    hashed = f"""(SELECT *, hash({key}) AS key_hash, hash(*COLUMNS(* EXCLUDE (file_id, position))) AS row_hash
        FROM {rows})"""
    repeats = scratch.save(
        f"repeats-{role}",
        f"""SELECT file_id, position, if(row_hash = first_value(row_hash) OVER latest, {literal(IDENTICAL)},
            {literal(SUPERSEDED)}) AS repeat
        FROM {hashed} WHERE key_hash IN (SELECT key_hash FROM {hashed} GROUP BY key_hash HAVING count(*) > 1)
        WINDOW latest AS (PARTITION BY {key} ORDER BY file_id DESC, position DESC)
        QUALIFY row_number() OVER latest > 1""",
    )
    return f"(FROM {rows} LEFT JOIN {repeats} USING (file_id, position))"


def _count_rejects(ledger: Ledger, entries: Sequence[Entry], reasons: str, id_name: str) -> None:
    by_id = {entry.file_id: entry for entry in entries}
    query = f"""SELECT file_id, reason, count(*), arg_min(id, position)::BIGINT FROM ({reasons})
        WHERE reason IS NOT NULL GROUP BY ALL ORDER BY ALL"""
    for file_id, reason, rows, example in ledger.con.execute(query).fetchall():
        entry = by_id[file_id]
        entry.reject(reason, rows, f"{id_name} {example or '(none)'}", skipped=reason in _SKIPPED)
        if reason == SUPERSEDED and rows > max(0.5 * entry.rows_read, 3) and len(entries) <= _ONE_EDITION:
            raise entry.file.error(
                f"has {rows:,} different rows that share a {id_name} with another. A spreadsheet may have "
                "rounded the ids. Use the original file."
            )


def _report_decisions(
    ledger: Ledger, entries: Sequence[Entry], households: str, trips: str, journeys: str
) -> None:
    con = ledger.con
    if not scalar(con, f"SELECT count(*) FROM {households} WHERE reason IS NULL"):
        raise no_usable_row(entries[0].file.name, entries[0].rejects.values())
    trips_id = scalar(con, f"SELECT min(file_id) FROM {trips}")
    trip_entry = next(each for each in entries if each.file_id == trips_id)
    if corrected := scalar(con, f"SELECT count(*) FROM {trips} WHERE corrected AND reason IS NULL"):
        trip_entry.decide("times", "from TripTotalTime", f"{corrected:,} trips have a mis-keyed start or end")
    query = f"SELECT count_if(by_stage), count_if(NOT by_stage) FROM {journeys}"
    by_stage, by_driver = con.execute(query).fetchall()[0]
    if by_stage:
        trip_entry.decide("cars", "by VehicleID", "the stage table says which car made each trip")
    if by_driver:
        why = f"there are no stages for {by_driver:,} drivers' trips"
        trip_entry.decide("cars", "one for each driver", why)
    if by_stage and by_driver:
        ledger.notices.append(
            f"The stage table lacks the households of {by_driver:,} drivers' trips. Is it cut off?"
        )
    query = f"SELECT count(*) FROM {households} WHERE reason IS NULL AND NOT weighted"
    if unweighted := scalar(con, query):
        entries[0].decide("weights", "1 where W2 is missing", f"{unweighted:,} households have none")


def _store_car_days(ledger: Ledger, survey_id: int, cars: str, journeys: str) -> None:
    query = f"SELECT household::BIGINT AS household_id, vehicle_id, first_weekday, weight FROM {cars}"
    car_rows = fetch_frame(ledger.con, f"{query} ORDER BY place")
    found = ledger.con.execute(_IN_ORDER.format(cars=cars, journeys=journeys)).fetchnumpy()
    car, start, end, miles, rural, from_home, to_home, day, bad_day = map(np.asarray, found.values())
    driven = Journeys(car, start, end, journey_kwh(miles, rural), from_home, to_home)
    week = diary_hours(driven, car_rows.height)
    kept = np.ones((car_rows.height, DIARY_DAYS), dtype=bool)
    kept[car[bad_day], day[bad_day] - 1] = False
    days = car_rows[np.repeat(np.arange(car_rows.height), DIARY_DAYS)].with_columns(
        survey_id=survey_id,
        diary_day=np.tile(np.arange(1, DIARY_DAYS + 1), car_rows.height),
        ev_kwh=week.ev_kwh.reshape(-1, 24),
        at_home=week.at_home.reshape(-1, 24),
        starts_at_home=week.home_at_midnight[:, :-1].ravel(),
        ends_at_home=week.home_at_midnight[:, 1:].ravel(),
    )
    days = days.with_columns(weekday=(pl.col("first_weekday") + pl.col("diary_day") - 2) % 7 + 1)
    insert_frame(ledger.con, "survey_days", days.drop("first_weekday").filter(kept.ravel()))


_HOUSEHOLDS = f"""
    SELECT file_id, position, household, first_weekday, weight IS NOT NULL AS weighted,
        coalesce(weight, 1) AS weight,
        if(cars <= {_MAX_CARS}, cars, 0)::INTEGER AS cars, coalesce(settlement = {_RURAL}, false) AS rural,
        CASE WHEN household IS NULL THEN {literal(NO_ID)}
            WHEN repeat IS NOT NULL THEN repeat
            WHEN NOT ({{chosen}}) THEN {literal(OTHER_YEAR)}
            WHEN diary IS DISTINCT FROM 1 THEN {literal(NO_DIARY)}
            WHEN coalesce(first_weekday, 0) NOT IN (1, 2, 3, 4, 5, 6, 7)
                THEN {literal(NO_WEEKDAY)} END AS reason
    FROM {{rows}}"""

_TRIPS = f"""
    SELECT file_id, position, trip, household, person, day, mode, miles, origin, destination, sequence,
        start_minute, length, timed, corrected,
        CASE WHEN trip IS NULL THEN {literal(NO_ID)}
            WHEN repeat IS NOT NULL THEN repeat
            WHEN household IN (SELECT household FROM {{households}} WHERE reason = {literal(OTHER_YEAR)})
                THEN {literal(OTHER_YEAR)}
            WHEN household IN (SELECT household FROM {{households}} WHERE reason = {literal(NO_DIARY)})
                THEN {literal(NO_DIARY)}
            WHEN coalesce(household, -1) NOT IN (SELECT household FROM {{households}} WHERE reason IS NULL)
                THEN {literal(NO_HOUSEHOLD)}
            WHEN coalesce(day, 0) NOT IN (1, 2, 3, 4, 5, 6, 7) THEN {literal(NO_DAY)} END AS reason
    FROM {{rows}}"""

_STAGES = f"""
    SELECT stage.file_id, stage.position, trip, owner.household, vehicle, stage.miles,
        CASE WHEN trip IS NULL THEN {literal(NO_ID)}
            WHEN repeat IS NOT NULL THEN repeat
            WHEN owner.reason IS NOT NULL THEN owner.reason
            WHEN owner.household IS NULL THEN {literal(NO_TRIP)}
            WHEN stage.mode IS NULL THEN {literal(NO_MODE)}
            WHEN stage.mode <> {_DRIVER} THEN {literal(NOT_DRIVER)}
            WHEN vehicle IS NULL THEN {literal(NOT_OWN_CAR)} END AS reason
    FROM {{rows}} stage
    LEFT JOIN (SELECT trip, household, reason FROM {{trips}}
        WHERE reason IS NULL OR reason IN {_LEFT_OUT}) owner USING (trip)"""

# A journey is one car's part in one trip. A household without stages has a car for each driver.
_JOURNEYS = f"""
    WITH driven AS (
        SELECT trip, vehicle AS car, if(count(miles) = count(*), round(sum(miles), 9), NULL) AS miles,
            true AS by_stage
        FROM {{stages}} WHERE reason IS NULL GROUP BY trip, vehicle
        UNION ALL
        SELECT trip, person, miles, false FROM {{trips}}
        WHERE reason IS NULL AND mode = {_DRIVER} AND person IS NOT NULL
            AND household NOT IN (SELECT household FROM {{stages}} WHERE household IS NOT NULL)
    )
    SELECT trip, household, car, by_stage, person, sequence, day, start_minute, length, origin, destination,
        driven.miles,
        coalesce(timed, false) AS timed, coalesce(timed AND driven.miles <= {_MAX_MILES}, false) AS placed,
        NOT bool_and(placed) OVER (PARTITION BY household, car, day) AS bad_day
    FROM driven JOIN (FROM {{trips}} WHERE reason IS NULL) USING (trip)"""

_DAY_REASON = f"CASE WHEN NOT placed THEN {literal(UNPLACED)} WHEN bad_day THEN {literal(SAME_DAY)} END"

_TRIP_REASONS = f"""
    SELECT file_id, position, trip AS id, CASE WHEN reason IS NOT NULL THEN reason
        WHEN placed IS NOT NULL THEN {_DAY_REASON}
        WHEN mode IS NULL THEN {literal(NO_MODE)}
        WHEN mode <> {_DRIVER} THEN {literal(NOT_DRIVER)}
        WHEN trip IN (SELECT trip FROM {{stages}} WHERE trip IS NOT NULL) THEN {literal(NOT_OWN_CAR)}
        WHEN person IS NULL THEN {literal(NO_ID)}
        ELSE 'trip is not in the stage table' END AS reason
    FROM {{trips}}
    LEFT JOIN (SELECT trip, bool_and(placed) AS placed, bool_or(bad_day) AS bad_day
        FROM {{journeys}} GROUP BY trip) USING (trip)"""

_STAGE_REASONS = f"""
    SELECT file_id, position, trip AS id, coalesce(reason, {_DAY_REASON}) AS reason
    FROM {{stages}} LEFT JOIN (SELECT trip, car AS vehicle, placed, bad_day FROM {{journeys}} WHERE bad_day)
        USING (trip, vehicle)"""

_CARS = """
    WITH seen AS (SELECT DISTINCT household, car FROM {journeys}),
    kept AS (FROM {households} WHERE reason IS NULL),
    idle AS (
        SELECT household, unnest(range(1, cars - coalesce(driven, 0) + 1)) AS n
        FROM kept LEFT JOIN (SELECT household, count(*) AS driven FROM seen GROUP BY household)
            USING (household)
    ), named AS (
        SELECT household, car, car::BIGINT::VARCHAR AS vehicle_id FROM seen
        UNION ALL
        SELECT household, NULL, concat(household::BIGINT, '-idle-', n) FROM idle
    )
    SELECT household, car, first_weekday::INTEGER AS first_weekday, weight, rural,
        -- An id that is unique only within its household gets that as a prefix.
        if(count(*) OVER (PARTITION BY vehicle_id) > 1, concat(household::BIGINT, '-', vehicle_id),
            vehicle_id) AS vehicle_id,
        row_number() OVER (ORDER BY household, vehicle_id) - 1 AS number
    FROM named JOIN kept USING (household)"""

# A journey without times still moves the car, just after its driver's previous one.
_IN_ORDER = f"""
    WITH timed AS (
        SELECT *, ((day - 1) * {DAY_MINUTES} + coalesce(start_minute, max(start_minute + length) OVER (
                PARTITION BY place, day, person ORDER BY sequence, trip), 0))::BIGINT AS first_minute
        FROM {{journeys}} JOIN {{cars}} USING (household, car)
    )
    SELECT place, first_minute, first_minute + if(timed, length, 0)::BIGINT AS end_minute,
        if(placed, miles, 0) AS miles, rural,
        coalesce(origin = {_HOME}, true) AS from_home,
        coalesce(coalesce(destination, lead(origin) OVER in_order) = {_HOME}, false) AS to_home,
            day::INTEGER AS day, bad_day
    FROM timed
    WINDOW in_order AS (PARTITION BY place ORDER BY first_minute, sequence, trip)
    ORDER BY place, first_minute, sequence, trip"""
