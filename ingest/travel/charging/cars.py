"""Which car each session belongs to."""

from collections.abc import Sequence

import polars as pl

from flexdata.ingest.ledger import Entry
from flexdata.ingest.tables.table import Header
from flexdata.ingest.tables.values import listed

# A few sessions overlap in any real file. More than this, and they are not one car's.
_MANY_OVERLAPS, _SHARE_OF_OVERLAPS = 3, 0.1

# Exports of one session differ by less than this, as one may round its stamps to the minute.
SAME_TIME_S = 60
# Among rows in order of time, whether a row is the car's previous session again.
REPEATS_PREVIOUS = (
    (
        (pl.col("start_s").diff() < SAME_TIME_S)
        & (pl.col("end_s").diff().abs() < SAME_TIME_S)
        & (pl.col("start_s") < pl.col("end_s").shift())
    )
    .over("car")
    .fill_null(False)
)


def overlaps(sessions: pl.DataFrame, car: pl.Expr) -> int:
    """How many sessions begin during another of the same car, or 0 if so few that one car may do that."""
    own = sessions.select("start_s", "end_s", car=car).drop_nulls().unique().sort("start_s", "end_s")
    own = own.remove(REPEATS_PREVIOUS)
    count = own.select((pl.col("start_s") < pl.col("end_s").cum_max().shift().over("car")).sum()).item()
    return int(count) if count > max(_MANY_OVERLAPS, _SHARE_OF_OVERLAPS * own.height) else 0


def car_column(
    entry: Entry, header: Header, ranks: Sequence[Sequence[int]], sessions: pl.DataFrame
) -> str | None:
    """The best-ranked column that is filled in, repeats its names, and puts no car in two sessions at once.

    `sessions` has each candidate under its position, as text. Failing all three, the first two will do.
    """
    usable = [[str(at) for at in rank if _names_cars(header, at, sessions[str(at)])] for rank in ranks]
    apart = [[each for each in rank if not overlaps(sessions, pl.col(each))] for rank in usable]
    best = next(filter(None, apart + usable), None)
    if best is None:
        return None
    names = [header.names[int(each)] for each in best]
    groups = sessions.select(best).drop_nulls()
    if any(groups[each].n_unique() != groups.n_unique() for each in best):
        raise entry.file.error(
            f"has several columns that could name the car: {listed(names)}. "
            "Choose one with --column car=NAME."
        )
    others = [header.names[at] for rank in ranks for at in rank if str(at) != best[0]]
    why = f"it tells cars apart better than {listed(others)}; --column car=NAME overrides"
    entry.decide("cars", f"column '{names[0]}'", why if others else "it names them")
    return best[0]


def _names_cars(header: Header, index: int, cells: pl.Series) -> bool:
    """A bare 'ID' that never repeats numbers the sessions."""
    is_bare = header.names[index].lower().strip("_ ") in ("id", "name")
    return 2 * cells.count() > cells.len() and not (is_bare and cells.n_unique() > 0.9 * cells.len())
