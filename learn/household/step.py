"""Where a home's devices come together: what it may do in one step, what it does, and what that takes.

The rest of the model reaches the devices through these functions, so a new device is called from here alone.
"""

from flexdata.core.clock import Clock
from flexdata.core.compiling import Record, Records, clip, part
from flexdata.core.days import Floats
from flexdata.learn.household import car, connection, heating, loads, store
from flexdata.learn.household.connection import drawn_for, most_drawn_kwh, most_released_kwh
from flexdata.learn.household.records import Equipment, FeederTerms, Wish
from flexdata.learn.scenario.settings import HomeType

Ranges = tuple[Wish, Wish]
"""The least and the most of each decision."""


def describe(kind: HomeType, clock: Clock, has: Equipment, on_street: bool) -> dict[str, float]:
    """The devices' fields of HOME."""
    return {
        **car.describe(kind.battery, clock, has.car),
        **store.describe(kind.store, clock, has.store),
        **heating.describe(kind, clock, has.heating, on_street),
        **loads.describe(kind.loads, clock),
        **connection.describe(kind.connection, clock, on_street),
    }


def daily_conditions(kind: HomeType, clock: Clock, has_car: bool, on_street: bool) -> dict[str, Floats]:
    """The devices' fields of CONDITIONS that follow from the clock, for each step of the day."""
    return {
        **heating.daily_conditions(kind.heating, clock, on_street),
        **(car.daily_conditions(kind.battery, clock) if has_car and on_street else {}),
    }


@part
def wish_for(car_kwh: float, store_kwh: float, consumption_kwh: float, heating_kwh: float) -> Wish:
    """A wish that asks 0 of any other device. Compiled code does not fill in the defaults of `Wish`."""
    return Wish(car_kwh, store_kwh, consumption_kwh, heating_kwh)


@part
def wish_at(wishes: Floats, t: int, h: int) -> Wish:
    """One home's wish, from a (steps, homes, wishes) array."""
    return Wish(wishes[t, h, 0], wishes[t, h, 1], wishes[t, h, 2], wishes[t, h, 3])


@part
def wish_behind(decided: Record) -> Wish:
    """The wish that a row of `DECISIONS` comes to."""
    return Wish(
        decided.charge_kwh - decided.discharge_kwh,
        decided.store_charge_kwh - decided.store_discharge_kwh,
        decided.consumption_kwh,
        decided.heating_kwh,
    )


@part
def limits(home: Record, now: Record, before: Record) -> Ranges:
    """What a home cannot go beyond, its connection aside. In the paper that is the envelope."""
    if not home.on_street:
        return _device_envelope(home, now, before)
    flows = car.flows_between(home, now, before, now.floor_kwh, home.capacity_kwh)
    return _ranges(home, now, before, flows, (0.0, heating.most_kwh(home, now)))


@part
def envelope(home: Record, now: Record, before: Record) -> Ranges:
    """The ranges that psi spans.

    In the paper, any choice within them keeps the rest of the episode feasible. On the street they keep the
    home warm and the car ready, as far as its limits allow, and use nothing that the home may not know.
    """
    least, most = _device_envelope(home, now, before)
    if not home.on_street:
        return least, most
    hard = limits(home, now, before)
    least, most = allowed(home, now, hard, least), allowed(home, now, hard, most)
    # Under a tight fuse, more heating leaves less for the car.
    return Wish(
        min(least.car_kwh, most.car_kwh), least.store_kwh, least.consumption_kwh, least.heating_kwh
    ), most


@part
def allowed(home: Record, now: Record, hard: Ranges, wish: Wish) -> Wish:
    """A wish, clipped to the home's `limits` and then to its connection."""
    least, most = hard
    clipped = Wish(
        clip(wish.car_kwh, least.car_kwh, most.car_kwh),
        clip(wish.store_kwh, least.store_kwh, most.store_kwh),
        clip(wish.consumption_kwh, least.consumption_kwh, most.consumption_kwh),
        clip(wish.heating_kwh, least.heating_kwh, most.heating_kwh),
    )
    return _within_connection(home, now, clipped) if home.on_street else clipped


@part
def demand_kwh(home: Record, wish: Wish) -> float:
    """What the meter would see, before PV (equation 6 of the paper)."""
    car_kwh = drawn_for(wish.car_kwh, home.efficiency)
    store_kwh = drawn_for(wish.store_kwh, home.store_efficiency)
    return wish.consumption_kwh + wish.heating_kwh + car_kwh + store_kwh


@part
def commit(home: Record, now: Record, after: Record, chosen: Wish) -> None:
    """Write down the decisions of a wish that is `allowed`."""
    after.charge_kwh, after.discharge_kwh = max(0.0, chosen.car_kwh), max(0.0, -chosen.car_kwh)
    after.store_charge_kwh = max(0.0, chosen.store_kwh)
    after.store_discharge_kwh = max(0.0, -chosen.store_kwh)
    after.consumption_kwh, after.heating_kwh = chosen.consumption_kwh, chosen.heating_kwh
    after.away_charge_kwh = 0.0
    after.import_kwh = demand_kwh(home, chosen) - now.pv_kwh


@part
def advance(home: Record, now: Record, before: Record, after: Record) -> None:
    """Carry out the decisions in `after`. Every controller ends here."""
    car.advance(home, now, before, after)
    store.advance(before, after)
    loads.advance(now, before, after)
    heating.advance(home, now, before, after)


@part
def advance_feeder(homes: Records, conditions: Records, steps: Records, t: int, terms: FeederTerms) -> None:
    """Carry out what all the homes have committed to in step `t`, dimmed if the substation does that."""
    if terms.dimming:
        connection.dim(homes, conditions, steps, t, terms.phase_limit_kwh)
    for h in range(len(homes)):
        advance(homes[h], conditions[t, h], steps[t, h], steps[t + 1, h])


@part
def wear_gbp(home: Record, after: Record) -> float:
    """Equation 5: what a step's flows wear out of the batteries."""
    car_gbp: float = home.wear_gbp_per_kwh * (after.charge_kwh + after.discharge_kwh)
    store_gbp: float = home.store_wear_gbp_per_kwh * (after.store_charge_kwh + after.store_discharge_kwh)
    return car_gbp + store_gbp


@part
def spent_kwh(before: Record, after: Record) -> float:
    """How much less the batteries hold after a step than before it."""
    fall_kwh: float = before.level_kwh - after.level_kwh + before.store_level_kwh - after.store_level_kwh
    return fall_kwh


@part
def shortfalls(home: Record, now: Record, after: Record) -> tuple[float, float]:
    """The kWh that a step left unready, and its degree-hours outside comfort."""
    return car.unready_kwh(now, after), heating.discomfort_degree_hours(home, now, after)


@part
def _device_envelope(home: Record, now: Record, before: Record) -> Ranges:
    flows = car.flows_between(home, now, before, now.lowest_kwh, now.highest_kwh)
    return _ranges(home, now, before, flows, heating.envelope(home, now, before))


@part
def _ranges(
    home: Record, now: Record, before: Record, flows: tuple[float, float], heats: tuple[float, float]
) -> Ranges:
    stores, serves = store.flows(home, before), loads.consumptions(home, now, before)
    return Wish(flows[0], stores[0], serves[0], heats[0]), Wish(flows[1], stores[1], serves[1], heats[1])


@part
def _within_connection(home: Record, now: Record, wish: Wish) -> Wish:
    """The fuse serves heating, then the car, then the home battery. The home battery exports first."""
    in_kwh, out_kwh = most_drawn_kwh(home, now), most_released_kwh(home, now)
    heating_kwh = min(wish.heating_kwh, in_kwh)
    car_kwh = min(wish.car_kwh, (in_kwh - heating_kwh) * home.efficiency)
    in_kwh = max(in_kwh - heating_kwh - max(car_kwh, 0.0) / home.efficiency, 0.0)
    store_kwh = clip(wish.store_kwh, -out_kwh / home.store_efficiency, in_kwh * home.store_efficiency)
    out_kwh = max(out_kwh + min(store_kwh, 0.0) * home.store_efficiency, 0.0)
    return Wish(max(car_kwh, -out_kwh / home.efficiency), store_kwh, wish.consumption_kwh, heating_kwh)
