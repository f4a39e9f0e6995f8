"""Choose the columns, or the kinds of row, whose names or labels say load or PV."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from flexdata.ingest.ledger import Ledger
from flexdata.ingest.meters.series import MeterFile, Series, rows_of
from flexdata.ingest.tables.batching import grouped
from flexdata.ingest.tables.scanner import BAD_VALUE
from flexdata.ingest.tables.values import listed, unit_in
from flexdata.ingest.tables.vocabulary import MEASURED, best_named, means, means_only, terms
from flexdata.warehouse.tables import scalar

_Key = TypeVar("_Key")

_NEVER = {"export", "self_consumption", "battery", "other_fuel", "reactive", "money", "other_quantity"}
EXCLUDED_MEANINGS = {"load": _NEVER | {"generation"}, "pv": _NEVER | {"consumption", "import"}}
_WANTED = {"load": ("consumption", "import", "total", "home"), "pv": ("generation", "total")}


def is_excluded(name: str, kind: str) -> bool:
    """Whether the name rules out `kind`. `Day rate` is a price, but `Day rate (kWh)` is energy."""
    return means(name, *EXCLUDED_MEANINGS[kind]) or (means(name, "rate") and not unit_in(name))


def is_part(name: str) -> bool:
    """Whether it is one of the tariff bands or phases that add up to a meter's reading."""
    return means(name, "band", "phase")


def is_a_kind(cell: str) -> bool:
    """Whether the cell only names a measurement, as `Solar export` does and `British Gas` does not."""
    return len(cell) > 2 and means(cell, *MEASURED) and means_only(cell, *MEASURED, "energy", "electricity")


def best_for(names: Mapping[_Key, str], kind: str) -> list[_Key]:
    """The keys of the names that best say load or PV. A total beats its parts, and an interval a register."""
    best = best_named(names, avoid=("device", "derived"), prefer=_WANTED[kind][: 2 if kind == "load" else 1])
    names = {key: names[key] for key in best}
    best = best_named(names, avoid=("band", "phase", "register"), prefer=_WANTED[kind])
    # Beside `Import night`, `Import boost` may be another band, although `boost` is not in the vocabulary.
    alike = [key for key in names if is_part(names[key]) and _differ_in_a_word(names[best[0]], names[key])]
    return list(dict.fromkeys(best + alike))


def _differ_in_a_word(name: str, part: str) -> bool:
    own, other = dict(terms(name)), dict(terms(part))
    return len(own) == len(other) and [own[word] for word in own.keys() - other.keys()] == [frozenset()]


def choose_rows(ledger: Ledger, file: MeterFile, kind: str) -> None:
    """Keep the series whose labels best say `kind`. Only the whole file shows which labels there are."""
    labels = sorted({each.channel.label for each in file.series})
    if not any(labels):
        return
    best = best_for({label: label for label in labels}, kind)
    unread = file.entry.rejects.get(BAD_VALUE)
    if unread and 5 * unread.rows > file.entry.rows_read and all(map(is_part, best)):
        raise file.entry.file.error(
            f"has tariff bands or phases that cannot be added up, as many "
            f"values are not numbers: {unread.example}"
        )
    are_sensors = file.layout.has_sensors
    if not are_sensors and not _series_overlap(ledger, file):
        # Labels such as standard and night, or actual and estimated, take turns.
        best = best_named({label: label for label in labels}, avoid=("device", "derived", "register"))
    if are_sensors or any(len(each) > 1 for each in _by_home(file)):
        _drop_all_but(ledger, file, best)
    kept = listed(sorted({f"'{each.channel.label}'" for each in file.series}))
    file.entry.decide("rows", kept, f"no other label says {kind} better; --rows overrides")
    if are_sensors and len(best) > 1:
        for each in file.series:
            each.channel = replace(each.channel, home_id=file.entry.file.stem)
    if len(best) > 1 and not all(map(is_part, best)):
        if are_sensors or _series_overlap(ledger, file):
            cause = f"has several kinds of row that could be the {kind}: {listed(best)}"
            raise file.entry.file.error(f"{cause}. Choose one with --rows LABEL.")
        for first, *others in _by_home(file):
            alike = rows_of(e for e in others if (e.unit, e.has_offsets) == (first.unit, first.has_offsets))
            ledger.con.execute(f"UPDATE meter_readings SET series_id = {first.series_id} WHERE {alike}")
        file.recount(ledger.con)


def _drop_all_but(ledger: Ledger, file: MeterFile, labels: list[str]) -> None:
    others = [each for each in file.series if each.channel.label not in labels]
    for each in others:
        reason = f"'{each.channel.label}' says {each.channel.kind} less well than '{labels[0]}'"
        file.entry.reject(reason, each.readings, each.channel.home_id, skipped=True)
    ledger.con.execute(f"DELETE FROM meter_readings WHERE {rows_of(others)}")
    file.series = [each for each in file.series if each.channel.label in labels]


def _by_home(file: MeterFile) -> list[list[Series]]:
    return grouped(file.series, lambda each: each.channel.home_id)


def _series_overlap(ledger: Ledger, file: MeterFile) -> bool:
    query = "SELECT count(DISTINCT (series_id, stamp_s)) > 1.05 * count(DISTINCT stamp_s) FROM meter_readings"
    return any(scalar(ledger.con, f"{query} WHERE {rows_of(own)}") for own in _by_home(file) if len(own) > 1)
