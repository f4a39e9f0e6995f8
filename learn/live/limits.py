"""Limits of a real home that no policy was trained for: a charger's least power, and a cap on import."""

from collections.abc import Callable

import numpy as np

from flexdata.core.compiling import Record
from flexdata.core.days import Floats
from flexdata.learn.household.records import Wish

CAR, STORE, CONSUMPTION, HEATING = (
    Wish._fields.index(name) for name in ("car_kwh", "store_kwh", "consumption_kwh", "heating_kwh")
)
TOLERANCE_KWH = 1e-6


def action_of(done: Record) -> Floats:
    """The energies of a STEP row, in the order of `Wish`."""
    flows = (done[f"{name}charge_kwh"] - done[f"{name}discharge_kwh"] for name in ("", "store_"))
    return np.array([*flows, done["consumption_kwh"], done["heating_kwh"]])


def round_to_charger(car_kwh: Floats, least_kwh: float) -> Floats:
    """Round each flow that is smaller than `least_kwh` to 0 or to that, whichever is nearer."""
    size_kwh = np.abs(car_kwh)
    return np.where(size_kwh < least_kwh / 2, 0.0, np.sign(car_kwh) * np.maximum(size_kwh, least_kwh))


def step_within_limits(
    simulate: Callable[[Floats], Record],
    action: Floats,
    home: Record,
    *,
    thermostat_kwh: float,
    least_car_kwh: float,
    most_import_kwh: float,
) -> Record:
    """Carry out an action, cut down until it suits the charger and the cap on import.

    What can best wait is cut first: charging the home battery, loads that may be deferred, heat beyond a
    thermostat's, and then the car. The home battery then discharges, and the rest of the heating goes last.

    Args:
        simulate: Clips an action to the home's hard limits, and returns the STEP row that it leads to.
        action: One step's energies, in the order of `Wish`.
        home: The HOME row.
        thermostat_kwh: The electricity that a plain thermostat would ask for.
        least_car_kwh: The least flow in a step that the charger can give, other than 0.
        most_import_kwh: The cap on the step's import, which may be infinite.

    Returns:
        The STEP row. Its import is over the cap only if the load that cannot wait is.
    """

    def run(action: Floats) -> Record:
        done = simulate(action)
        action = action_of(done)
        if 0 < abs(action[CAR]) < least_car_kwh - TOLERANCE_KWH:
            action[CAR] = 0
            return simulate(action)
        return done

    # The device, the least that it is cut to, and its own kWh for each kWh at the meter.
    cuts = (
        (STORE, 0.0, home["store_efficiency"]),
        (CONSUMPTION, 0.0, 1.0),
        (HEATING, thermostat_kwh, 1.0),
        (CAR, 0.0, home["efficiency"]),
        (STORE, -np.inf, 1 / home["store_efficiency"]),
        (HEATING, 0.0, 1.0),
    )
    done = run(action)
    for device, floor_kwh, per_meter_kwh in cuts:
        excess_kwh, action = done["import_kwh"] - most_import_kwh, action_of(done)
        if excess_kwh > TOLERANCE_KWH / 1000 and action[device] > floor_kwh:
            action[device] = max(action[device] - excess_kwh * per_meter_kwh, floor_kwh)
            done = run(action)
    return done
