"""What each home expects: what was learned beforehand, corrected by its own past.

Arrays end in homes. Nothing here sums along an axis: NumPy would add a lone home's terms in another order.
"""

import numpy as np

from flexdata.core.compiling import Records
from flexdata.core.days import Floats
from flexdata.learn.control.outlook import Outlook, extended
from flexdata.learn.strategies.plan.street.drivers import KINDS, Drivers, trip_bin

# How many days of a home's own weigh as much as what was learned beforehand.
_LOAD_PRIOR_DAYS, _LEAVING_PRIOR_DAYS = 3.0, 8.0
# A home's own level of load counts half once a usual home would have used this much.
_LEVEL_PRIOR_KWH = 1.0
# What is kept of a home's own record after a day, or after a trip.
_KEPT_A_DAY, _KEPT_A_TRIP = 0.97, 0.95
_PRICE_MEMORY_DAYS = 7
_LOAD_PERSISTENCE_H = 1.0
_LEAST_SUN_WH_PER_M2 = 200.0


def note(outlook: Outlook, name: str, shape: tuple[int, ...], first: float | Floats = 0.0) -> Floats:
    """One of the homes' notes, to change in place. It starts from `first` if missing or misshapen."""
    notes, whole = outlook.habits.notes, (*shape, len(outlook.homes))
    if name not in notes or notes[name].shape != whole:
        notes[name] = np.full(whole, first, dtype=np.float64)
    return notes[name]


def expect_costs(outlook: Outlook, name: str, steps: int) -> Floats:
    """(steps, homes) of a TARIFF field. Where unpublished: half the latest day, and half the usual."""
    day, time, known = outlook.clock.steps_per_day, outlook.time, outlook.tariff[name]
    usual = note(outlook, f"usual_{name}", (day,), known[:day, None])
    usual[time] += (known[time] - usual[time]) / np.minimum(
        outlook.habits.days_seen[time], _PRICE_MEMORY_DAYS
    )
    ahead = np.arange(time, time + steps)
    latest = extended(known, time + steps, outlook.clock)[time:, None]
    costs: Floats = np.where(ahead[:, None] < len(known), latest, (latest + usual[ahead % day]) / 2)
    return costs


def expect_conditions(outlook: Outlook, usual_load_kw: Floats, level_trust: float, steps: int) -> Records:
    """(steps, homes) CONDITIONS rows, with better forecasts of load and PV than habits alone give."""
    rows = outlook.forecast.conditions[:steps].copy()
    rows["load_kwh"][1:] = _expect_load(outlook, usual_load_kw, level_trust, steps)[1:]
    rows["pv_kwh"][1:] = _expect_pv(outlook, rows["pv_kwh"])[1:]
    return rows


def expect_leaving(outlook: Outlook, drivers: Drivers, steps: int) -> Floats:
    """(steps, homes): the chance that a car which is plugged in for a step is not for the next."""
    clock, time, here = outlook.clock, outlook.time, outlook.present["at_home"]
    stays, leaves = note(outlook, "stays_and_leaves", (2, clock.steps_per_day))
    was_here = note(outlook, "was_plugged_in", ())
    was_here *= steps_since_last(outlook) == 1  # after a gap, there is no telling when it left
    stays[time] = _KEPT_A_DAY * stays[time] + was_here
    leaves[time] = _KEPT_A_DAY * leaves[time] + was_here * (1 - here)
    was_here[:] = here
    times = (time + 1 + np.arange(steps)) % clock.steps_per_day
    usual = np.minimum(drivers.leaving_per_h[clock.hour_of(times), None] * clock.step_h, 1)
    chance: Floats = (leaves[times] + _LEAVING_PRIOR_DAYS * usual) / (stays[times] + _LEAVING_PRIOR_DAYS)
    return chance


def expect_trips(outlook: Outlook, drivers: Drivers, levels_used: Floats) -> Floats:
    """(levels, homes) chances, from (kinds, levels, homes). Each trip is evidence of the driver's kind."""
    habits, belief = outlook.habits, note(outlook, "driver_kind", (KINDS,), 1 / KINDS)
    driven = np.array([habits.driven_kwh, habits.driven_h])
    counted = note(outlook, "driven", (2,), driven)
    # A car that comes back empty has often used just a bin's edge, and rounding must not choose the bin.
    trip_kwh = (driven[0] - counted[0]).round(2)
    counted[:] = driven
    weights = (_KEPT_A_TRIP * belief + (1 - _KEPT_A_TRIP) / KINDS) * drivers.trips[:, trip_bin(trip_kwh)]
    belief[:] = np.where(trip_kwh > 0, weights / sum(weights), belief)
    return np.asarray(sum(belief[:, None] * levels_used))


def steps_since_last(outlook: Outlook) -> Floats:
    """For each home, the steps since it last planned, whole days aside."""
    return (outlook.time - note(outlook, "planned_at", ())) % outlook.clock.steps_per_day


def _expect_load(outlook: Outlook, usual_load_kw: Floats, level_trust: float, steps: int) -> Floats:
    """The home's own day, drawn towards the usual shape at its own level. A level is learned within hours."""
    clock, ahead, now_kwh = outlook.clock, np.arange(steps), outlook.present["load_kwh"]
    times = (outlook.time + ahead) % clock.steps_per_day
    usual_kwh = usual_load_kw[clock.hour_of(times), None] * clock.step_h
    seen = outlook.habits.days_seen[times]
    totals = note(outlook, "load_and_usual", (2,))
    totals *= _KEPT_A_DAY ** (1 / clock.steps_per_day)
    totals[0] += now_kwh
    totals[1] += usual_kwh[0]
    level = 1 + level_trust * (totals[0] - totals[1]) / (totals[1] + _LEVEL_PRIOR_KWH)
    load_kwh = (seen * outlook.habits.load_kwh[times] + _LOAD_PRIOR_DAYS * level * usual_kwh) / (
        seen + _LOAD_PRIOR_DAYS
    )
    lasting = np.exp(-ahead * clock.step_h / _LOAD_PERSISTENCE_H)[:, None]
    expected_kwh: Floats = np.maximum(load_kwh + lasting * (now_kwh - load_kwh[0]), 0)
    return expected_kwh


def _expect_pv(outlook: Outlook, usual_kwh: Floats) -> Floats:
    """The coming sun times what the roof has lately made of it, or the home's usual day without that."""
    step_h, totals = outlook.clock.step_h, note(outlook, "pv_and_sun", (2,))
    sun_wh = outlook.forecast.sun_w_per_m2[: len(usual_kwh), None] * step_h
    if sun_wh[0, 0] > 0:
        totals *= _KEPT_A_DAY**step_h
        totals[0] += outlook.present["pv_kwh"]
        totals[1] += sun_wh[0, 0]
    by_sun_kwh = sun_wh * totals[0] / np.maximum(totals[1], _LEAST_SUN_WH_PER_M2)
    return np.where(sun_wh.any() & (totals[1] > _LEAST_SUN_WH_PER_M2), by_sun_kwh, usual_kwh)
