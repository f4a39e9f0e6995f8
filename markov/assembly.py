"""Turn the fit's tables into the arrays that the compiled loops read."""

from collections.abc import Mapping
from math import isqrt
from typing import TypeAlias

import numpy as np

from flexdata.core.days import Bools, Floats, Ints
from flexdata.features.calendar import is_weekend, months_apart, weekday_of
from flexdata.markov.arrays import Table, divide, normalise, sinkhorn
from flexdata.markov.model import (
    EITHER,
    KNOTS,
    STEPS_PER_KWH,
    Chains,
    ClusterChain,
    DriverChain,
    ScaleChain,
    TravelChain,
    normal_scores,
)

Tables: TypeAlias = Mapping[str, Table]

_MIN_POOL_DAYS = 20
# Drawing a new day between two stays joins halves of different trips, so it is kept rare. With no such
# draws, a driver who only charges by day would be replayed in order.
_CONTINUE_UNPLUGGED = 0.75


def assemble(tables: Mapping[str, Tables], walks: bool) -> Chains:
    """`tables` has each wanted kind's tables, their rows in the order in which the fit made them."""
    load, pv, travel = (tables.get(kind) for kind in ("load", "pv", "travel"))
    return Chains(
        (_cluster_chain(load, walks), _scale_chain(load, False, walks)) if load else None,
        _scale_chain(pv, True, walks) if pv else None,
        _car_chains(travel, walks) if travel else None,
    )


def _car_chains(tables: Tables, walks: bool) -> tuple[ClusterChain, TravelChain] | DriverChain:
    if "driver" in tables["bank_samples"]:
        return _driver_chain(tables["bank_samples"])
    return _cluster_chain(tables, walks), _travel_chain(tables)


def _cdf(weights: Floats) -> Floats:
    """Cumulative probabilities that reach exactly 1, so that a draw never lands on a weight of 0."""
    sums = np.cumsum(weights, axis=-1, dtype=np.float64)
    return np.asarray(sums / np.maximum(sums[..., -1:], 1e-300))


def _cluster_chain(tables: Tables, walks: bool) -> ClusterChain:
    transitions, habits = tables["cluster_transitions"], tables["home_habits"]
    banks = isqrt(len(transitions["bank"]))
    shares = np.array(habits["shares"], np.float64)
    has_days = shares[0].reshape(2, -1).any(axis=1)
    day_type = np.where(has_days, [0, 1], [1, 0]).astype(np.int64)
    link = np.array(transitions["probability" if walks else "affinity"], np.float64).reshape(banks, banks)
    tilt, season = np.ones((len(shares), 2, banks)), np.ones((12, banks))
    if not walks:
        tilt = _tilts(link, transitions["share"].reshape(banks, banks), shares, habits["weight"])
        if "cluster_seasons" in tables:
            season = np.array(tables["cluster_seasons"]["factor"], np.float64).reshape(12, banks)
    return ClusterChain(day_type, link, _cdf(habits["weight"]), shares, np.ascontiguousarray(tilt), season)


def _tilts(link: Floats, pair_shares: Floats, shares: Floats, weight: Floats) -> Floats:
    """Factors on the transitions that keep each home at its own mix of clusters, by day type."""
    link, joint = (square.reshape(2, len(link) // 2, 2, -1).swapaxes(1, 2) for square in (link, pair_shares))
    relative = divide(shares, (weight[:, None] * shares).sum(axis=0)).reshape(len(shares), 2, -1)
    today = normalise(relative.swapaxes(0, 1)[:, None] * joint.sum(axis=3)[:, :, None])
    tomorrow = normalise(relative.swapaxes(0, 1)[None] * joint.sum(axis=2)[:, :, None])
    return np.moveaxis(sinkhorn(link, today, tomorrow, rounds=15), 2, 0).reshape(len(shares), 2, -1)


def _scale_chain(tables: Tables, is_pv: bool, walks: bool) -> ScaleChain:
    fits, homes, sample = tables["scale_fits"], tables["home_levels"], tables["bank_samples"]
    banks = isqrt(len(fits["basis"]) - 1)  # the first row is for all pairs together

    def by_month(name: str) -> Floats:
        values = np.zeros((12, homes["rank"].max() + 1, *homes[name].shape[1:]))
        values[homes["month"] - 1, homes["rank"]] = homes[name]
        return values

    persistence, pooled = by_month("persistence"), fits["persistence"][0]
    pools, members = _pools(sample, banks, is_pv, walks)
    return ScaleChain(
        walks=walks,
        shared=float(fits["shared"][0]),
        sun_share=float(fits["sun_share"][0]),
        steps=np.array(fits["quantiles"][1:], np.float64).reshape(banks, banks, -1),
        level_cdf=_cdf(by_month("weight")),
        persistence=persistence,
        step_size=np.ones_like(persistence) if walks else np.sqrt((1 - persistence**2) / (1 - pooled**2)),
        level_kwh=by_month("level_kwh"),
        peak_kwh=np.floor(by_month("peak_kwh") * STEPS_PER_KWH) / STEPS_PER_KWH,  # so rounding cannot pass it
        knot_scales=np.array(tables["scale_knots"]["scale"], np.float64).reshape(12, -1),
        knot_scores=np.tile(normal_scores(KNOTS), (12, 1)),
        knot_kwh=by_month("totals_kwh").astype(np.float32),
        sized_by_level=is_pv,
        pools=pools,
        members=members,
        member_size=np.array(sample["size"][members], np.float64),
        total_kwh=np.array(sample["total_kwh"], np.float64),
        profiles=np.array(sample["profile"], np.float32, order="C"),
    )


def _pools(sample: Table, banks: int, is_pv: bool, walks: bool) -> tuple[Ints, Ints]:
    """For each bank and month, the days to draw from: those of the nearest months that give enough."""
    by_size = np.argsort(sample["size"], kind="stable")
    # The paper draws load from the whole bank, whatever the month.
    min_months = 0 if is_pv else (6 if walks else 1)
    pools, parts, end = np.zeros((banks, 12, 2), np.int64), [], 0
    for bank in range(1 if is_pv else banks):
        rows = by_size if is_pv else by_size[sample["bank"][by_size] == bank]
        months = sample["month"][rows].astype(np.int64) - 1
        for month in range(12):
            apart = months_apart(month, months)
            enough_at = np.searchsorted(np.bincount(apart, minlength=7).cumsum(), _MIN_POOL_DAYS)
            parts.append(rows[apart <= max(min_months, int(enough_at))])
            pools[bank, month] = end, end + len(parts[-1])
            end += len(parts[-1])
    if is_pv:
        pools[:] = pools[0]
    return pools, np.concatenate(parts).astype(np.int64)


def _travel_chain(tables: Tables) -> TravelChain:
    probabilities, sample = tables["travel_scale_transitions"]["probabilities"], tables["bank_samples"]
    intervals = probabilities.shape[1]
    banks = tables["home_habits"]["shares"].shape[1]
    bank, interval = sample["bank"].astype(np.int64), sample["scale_interval"].astype(np.int64)
    from_home = banks * intervals
    day_band = sample.get("band", np.zeros_like(bank))  # format 1 stored no band
    returning = day_band[~sample["starts_at_home"] & sample["ends_at_home"]]
    away_band = _nearest_bands(returning, len(probabilities) // (banks * from_home))
    away_cell = from_home + 2 * away_band[day_band] + bank // (banks // 2)
    cell = np.where(sample["starts_at_home"], bank * intervals + interval, away_cell)
    order = np.argsort(cell, kind="stable")
    counts = np.bincount(cell, minlength=from_home + 2 * len(away_band))
    cells = np.column_stack([counts.cumsum() - counts, counts.cumsum()]).astype(np.int64)
    day_cdf = np.concatenate([_cdf(sample["weight"][order[a:b]]) for a, b in cells if b > a])
    away = cells[from_home:].reshape(-1, 2, 2)[away_band]
    cells[from_home:] = np.where(away[..., :1] < away[..., 1:], away, away[:, ::-1]).reshape(-1, 2)
    ev_kwh = np.ascontiguousarray(sample["profile"][order] * sample["total_kwh"][order, None], np.float32)
    return TravelChain(
        band=tables["home_habits"]["band"].astype(np.int64),
        interval_cdf=_cdf(probabilities).astype(np.float32).reshape(-1, banks, banks, intervals, intervals),
        cells=cells,
        day_cdf=day_cdf,
        bank=bank[order],
        interval=interval[order],
        ends_at_home=np.array(sample["ends_at_home"][order], np.bool_),
        ev_kwh=ev_kwh,
        at_home=np.ascontiguousarray(sample["at_home"][order] & (ev_kwh <= 0)),
    )


def _nearest_bands(returning: Ints, bands: int) -> Ints:
    """For each band, the nearest of `returning`, in which some car comes home after a night away."""
    usable = np.unique(returning if len(returning) else [0]).astype(np.int64)
    return np.asarray(usable[abs(np.arange(bands)[:, None] - usable).argmin(axis=1)])


def _driver_chain(sample: Table) -> DriverChain:
    driver, day = sample["driver"].astype(np.int64), sample["date"].astype("datetime64[D]").astype(np.int64)
    starts, ends, at_home = (np.array(sample[name]) for name in ("starts_at_home", "ends_at_home", "at_home"))
    unchanged = (starts == ends) & (at_home == starts[:, None]).all(axis=1)
    # Drawing afresh after a day on which nothing changed would make long stays and long gaps too rare.
    p_continue = np.where(unchanged, 1.0, np.where(ends, 0.0, _CONTINUE_UNPLUGGED))
    has_next_day = np.append((np.diff(driver) == 0) & (np.diff(day) == 1), False)
    p_continue[~has_next_day] = 0
    weekday = weekday_of(day) - 1
    pools, members = _driver_pools(driver, weekday, starts, np.roll(p_continue, 1) < 1)
    ev_kwh = np.ascontiguousarray(sample["profile"] * sample["total_kwh"][:, None], np.float32)
    driver_cdf = _cdf(np.bincount(driver, sample["weight"]).astype(np.float64))
    return DriverChain(driver_cdf, pools, members, p_continue, weekday, ends, ev_kwh, at_home)


def _driver_pools(driver: Ints, weekday: Ints, plugged: Bools, drawable: Bools) -> tuple[Ints, Ints]:
    """The days that each driver may draw, by weekday and state at midnight, relaxing both if none fit."""
    for_driver, for_weekday, for_start = np.indices((driver[-1] + 1, 7, 3))
    same_day, same_type, any_day = np.arange(7), is_weekend(np.arange(1, 8)), np.zeros(7, np.int64)
    every, either = np.ones_like(drawable), np.full(len(driver), EITHER)
    pools = np.zeros((*for_driver.shape, 2), np.int64)
    parts: list[Ints] = []
    for allowed, group, start, wanted_start in (
        (drawable, same_day, plugged, for_start),
        (drawable, same_type, plugged, for_start),
        (drawable, any_day, plugged, for_start),
        (every, same_day, either, EITHER),
        (every, any_day, either, EITHER),
    ):
        key = (driver * 7 + group[weekday]) * 3 + start
        rows = np.flatnonzero(allowed)[np.argsort(key[allowed], kind="stable")]
        wanted = (for_driver * 7 + group[for_weekday]) * 3 + wanted_start
        found = np.searchsorted(key[rows], wanted[..., None] + [0, 1]) + sum(map(len, parts))
        pools = np.where(pools[..., :1] < pools[..., 1:], pools, found)
        parts.append(rows)
    return pools, np.concatenate(parts)
