"""One season of a hosting study: what the street imports when some of its homes are equipped."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from flexdata.core.compiling import Records
from flexdata.core.days import Bools, Floats, Ints
from flexdata.core.progress import Progress
from flexdata.learn.experiments.playing import Player
from flexdata.network.power_flow import PowerFlow
from flexdata.network.studies.capacity import HostingCapacity, fill_feeder, over_placements, passed_limit
from flexdata.network.studies.street import FeederStreet

_DEVICES = ("car", "heating", "pv", "store")
# A home with no equipment has no controller either, so none of its load waits.
_BARE = {f"street.{device}_share": 0 for device in _DEVICES} | {"loads.deferrable_share": 0}


@dataclass(frozen=True, eq=False)
class Equipping:
    """Imports are (steps, homes): `bare_kw` with no home equipped, and each controller's with all."""

    street: FeederStreet
    capacities: tuple[HostingCapacity, ...]
    bare_kw: Floats
    full_kw: dict[str, Floats]
    notices: tuple[str, ...]


def equip_street(
    street: FeederStreet,
    weeks: int,
    without: Sequence[str],
    players: Sequence[Player],
    orders: Sequence[Ints],
    progress: Progress,
) -> Equipping | None:
    """Each player's hosting capacity over the street's days.

    Args:
        street: The feeder and its days.
        weeks: How many weeks those days are.
        without: The scenario's devices that even an equipped home lacks, among "car", "heating" and "pv".
        players: The controllers.
        orders: For each placement, the order in which homes are equipped.
        progress: Told of the placements done.

    Returns:
        The capacities, or None if that leaves nothing to equip a home with.
    """
    # The share of homes is what the study varies, so the scenario's shares only say which devices count.
    shares = {device: getattr(street.scenario.street, f"{device}_share") for device in _DEVICES}
    fitted = [device for device, share in shares.items() if share and device not in without]
    equipped = street.homes({f"street.{device}_share": int(device in fitted) for device in _DEVICES})
    if not any(equipped[device].any() for device in ("has_car", "heated", "has_pv")):
        return None
    equipment, flow = _described(equipped), PowerFlow(street.feeder, len(equipped))
    bare_kw = street.days.load_kwh.T / street.days.clock.step_h
    capacities, full_kw = [], {}
    for player in players:
        name, filled = player.strategy.name, list[tuple[int, str]]()
        progress(f"{name}: {equipment}", 0, len(orders))
        full_kw[name] = street.import_kw(street.play(player, equipped))
        limit_with = _limits(flow, weeks, _imports(street, player, equipped, full_kw[name], bare_kw))
        for order in orders:
            filled.append(fill_feeder(limit_with, order))
            progress(f"{name}: {equipment}", len(filled), len(orders))
        capacities.append(over_placements(name, equipment, filled, len(equipped)))
    notices = [
        f"street.{device}_share={shares[device]:g} is not used: every equipped home counts as having that "
        "device. Set it to 0 to leave the device out."
        for device in fitted
        if shares[device] < 1
    ]
    notices += _notices(flow, bare_kw, weeks, equipment)
    return Equipping(street, tuple(capacities), bare_kw, full_kw, tuple(notices))


def _imports(
    street: FeederStreet, player: Player, equipped: Records, full_kw: Floats, bare_kw: Floats
) -> Callable[[Bools], Floats]:
    """The street's import, given which homes are equipped."""
    if player.strategy.name != "optimal" and not street.scenario.network.dimming:
        # Each home decides alone, so it does the same whoever else is equipped.
        return lambda chosen: np.where(chosen, full_kw, bare_kw)
    bare = street.homes(_BARE)

    def replayed(chosen: Bools) -> Floats:
        if chosen.all() or not chosen.any():
            return full_kw if chosen.all() else bare_kw
        return street.import_kw(street.play(player, np.where(chosen, equipped, bare)))

    return replayed


def _limits(flow: PowerFlow, weeks: int, imports: Callable[[Bools], Floats]) -> Callable[[Bools], str | None]:
    """All placements share the empty street and the full one, so answers are remembered."""
    known: dict[bytes, str | None] = {}

    def limit_with(chosen: Bools) -> str | None:
        if (key := chosen.tobytes()) not in known:
            known[key] = passed_limit(flow, imports(chosen), weeks)
        return known[key]

    return limit_with


def _described(homes: Records) -> str:
    heater = "heat pump" if homes["on_street"].any() else "electric heating"
    names = {"has_car": "car", "heated": heater, "has_pv": "PV", "store_capacity_kwh": "home battery"}
    # A type of home may lack a device whatever its share.
    *first, last = (
        name if homes[device].all() else f"{name} (in some)"
        for device, name in names.items()
        if homes[device].any()
    )
    return f"{', '.join(first)} and {last}" if first else last


def _notices(flow: PowerFlow, bare_kw: Floats, weeks: int, equipment: str) -> Iterator[str]:
    if limit := passed_limit(flow, bare_kw, weeks):
        source_pu = flow.feeder.substation.source_pu
        advice = {
            "high voltage": f"Its source is at {source_pu:g} pu: study it at a lower one, as with "
            f"--source-pu {1.0 if source_pu > 1 else round(source_pu - 0.025, 3)}.",
            "low voltage": f"Check its lengths, and its source of {source_pu:g} pu, which --source-pu sets.",
            "cable": "Check the cable's rating, which --cable-amps sets.",
            "transformer": "Check the transformer's rating.",
        }
        yield (
            f"The feeder fails at a share of 0: with no {equipment} in any home, it is already limited by "
            f"{limit} in over 1% of a week's steps. {advice[limit]}"
        )
