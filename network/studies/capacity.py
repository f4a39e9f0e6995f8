"""Hosting capacity in one season: how many homes can be equipped, in turn, before a limit is breached."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from statistics import median_low, mode

import numpy as np

from flexdata.core.compiling import Records
from flexdata.core.days import Bools, Floats, Ints
from flexdata.core.progress import Progress
from flexdata.learn.experiments.evaluation import Runner
from flexdata.network.check import HIGHEST_LEGAL_V, LOWEST_LEGAL_V
from flexdata.network.power_flow import PowerFlow
from flexdata.network.studies.street import FeederStreet

NO_LIMIT = "nothing"
# The limits must hold in 99% of steps.
_STEPS_PER_BREACH = 100
# Load on one phase lifts the others' voltage, so a feeder that passes when full may fail on the way there.
_COARSE_STEPS = 4
_DEVICES = ("car", "heating", "pv", "store")
# A home with no equipment has no controller either, so none of its load waits.
_UNEQUIPPED = {f"street.{device}_share": 0 for device in _DEVICES} | {"loads.deferrable_share": 0}


@dataclass(frozen=True)
class HostingCapacity:
    """The share of a feeder's homes that can have some equipment under one controller.

    Attributes:
        controller: A reference controller's name, or a policy's strategy.
        share: The median over the placements, from 0 to 1.
        limited_by: What most placements run into with one more home: low voltage, high voltage, cable,
            transformer, or nothing.
        equipment: What those homes have, such as "car and heat pump" or "PV".
        homes: `share` as a number of homes.
        lowest_share: That of the worst placement.
        highest_share: That of the best.
        shares: That of each placement.
    """

    controller: str
    share: float
    limited_by: str
    equipment: str
    homes: int
    lowest_share: float
    highest_share: float
    shares: tuple[float, ...]


def breached_limit(flow: PowerFlow, import_kw: Floats, weeks: int = 1) -> str | None:
    """The limit passed most often in the worst week, or None if all hold together in 99% of each week.

    `import_kw` is (steps, homes), for `weeks` weeks of equal length. Each is judged alone, so that a mild
    week cannot make up for a hard one.
    """
    flows, drawing = flow.solve(import_kw), import_kw.sum(axis=1) >= 0
    # A step with no solution is past the collapse of the voltage.
    passed = {
        "cable": (flows.cable_loading > 1).any(axis=1),
        "transformer": flows.transformer_kva > flow.feeder.substation.rating_kva,
        "low voltage": (flows.voltage_v < LOWEST_LEGAL_V).any(axis=1) | (~flows.solved & drawing),
        "high voltage": (flows.voltage_v > HIGHEST_LEGAL_V).any(axis=1) | (~flows.solved & ~drawing),
    }
    by_week = {limit: steps.reshape(weeks, -1) for limit, steps in passed.items()}
    breaches = np.logical_or.reduce(list(by_week.values())).sum(axis=1)
    worst = breaches.argmax()
    if breaches[worst] * _STEPS_PER_BREACH <= len(import_kw) // weeks:
        return None
    return max(by_week, key=lambda limit: by_week[limit][worst].sum())


def search_capacity(limit_with: Callable[[Bools], str | None], order: Ints) -> tuple[int, str]:
    """Equip homes in `order`: a quarter at a time until a limit is passed, and then by bisection.

    Args:
        limit_with: The limit that is passed when the marked homes are equipped, or None.
        order: Every home's number, once.

    Returns:
        The most homes that pass none, and the limit that one more passes. If the feeder fails with no
        equipment, that is 0 homes and its limit.
    """
    rank, homes = np.argsort(order), len(order)
    passing = 0
    for failing in np.unique(np.arange(_COARSE_STEPS + 1) * homes // _COARSE_STEPS).tolist():
        if limit := limit_with(rank < failing):
            break
        passing = failing
    else:
        return homes, NO_LIMIT
    while failing - passing > 1:
        middle = (passing + failing) // 2
        if found := limit_with(rank < middle):
            failing, limit = middle, found
        else:
            passing = middle
    return passing, limit


def summarise_placements(
    controller: str, equipment: str, filled: Sequence[tuple[int, str]], homes: int
) -> HostingCapacity:
    """Sum up what `search_capacity` gave for each placement, on a feeder of so many `homes`."""
    median = median_low(count for count, _ in filled)
    # Placements that end on the other side of "full" would contradict the median.
    limit = mode(limit for count, limit in filled if (count == homes) == (median == homes))
    shares = tuple(count / homes for count, _ in filled)
    return HostingCapacity(
        controller, median / homes, limit, equipment, median, min(shares), max(shares), shares
    )


@dataclass(frozen=True, eq=False)
class SeasonResult:
    """One season's capacities, and the (steps, homes) imports with no home equipped and with all."""

    street: FeederStreet
    capacities: tuple[HostingCapacity, ...]
    unequipped_kw: Floats
    equipped_kw: dict[str, Floats]
    notices: tuple[str, ...]


def study_season(
    street: FeederStreet,
    weeks: int,
    without: Sequence[str],
    runners: Sequence[Runner],
    orders: Sequence[Ints],
    progress: Progress,
) -> SeasonResult | None:
    """Each runner's hosting capacity over the street's days.

    Args:
        street: The feeder and its days.
        weeks: How many weeks those days are.
        without: The scenario's devices that even an equipped home lacks, among "car", "heating" and "pv".
        runners: The controllers.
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
    equipment = _equipment_text(equipped)
    check = partial(breached_limit, PowerFlow(street.feeder, len(equipped)), weeks=weeks)
    unequipped_kw = street.days.load_kwh.T / street.days.clock.step_h
    unequipped = street.homes(_UNEQUIPPED)
    equipped_kw: dict[str, Floats] = {}
    # All placements share some masks, such as the empty street and the full one.
    limits: dict[tuple[str, bytes], str | None] = {}

    def import_kw(runner: Runner, mask: Bools) -> Floats:
        coupled = runner.strategy.name == "optimal" or street.scenario.network.dimming
        if coupled and mask.any() and not mask.all():
            return street.import_kw(street.rollouts(runner, np.where(mask, equipped, unequipped)))
        # A home that decides alone does the same whoever else is equipped.
        return np.where(mask, equipped_kw[runner.strategy.name], unequipped_kw)

    def limit_with(runner: Runner, mask: Bools) -> str | None:
        if (key := (runner.strategy.name, mask.tobytes())) not in limits:
            limits[key] = check(import_kw(runner, mask))
        return limits[key]

    capacities = []
    for runner in runners:
        name, filled = runner.strategy.name, list[tuple[int, str]]()
        progress(f"{name}: {equipment}", 0, len(orders))
        equipped_kw[name] = street.import_kw(street.rollouts(runner, equipped))
        for order in orders:
            filled.append(search_capacity(partial(limit_with, runner), order))
            progress(f"{name}: {equipment}", len(filled), len(orders))
        capacities.append(summarise_placements(name, equipment, filled, len(equipped)))
    notices = [
        f"street.{device}_share={shares[device]:g} is not used: every equipped home counts as having that "
        "device. Set it to 0 to leave the device out."
        for device in fitted
        if shares[device] < 1
    ]
    if limit := check(unequipped_kw):
        notices.append(_zero_share_notice(limit, equipment, street.feeder.substation.source_pu))
    return SeasonResult(street, tuple(capacities), unequipped_kw, equipped_kw, tuple(notices))


def _equipment_text(homes: Records) -> str:
    heater = "heat pump" if homes["comfort_priced"].any() else "electric heating"
    names = {"has_car": "car", "heated": heater, "has_pv": "PV", "store_capacity_kwh": "home battery"}
    # A type of home may lack a device whatever its share.
    *first, last = (
        name if homes[device].all() else f"{name} (in some)"
        for device, name in names.items()
        if homes[device].any()
    )
    return f"{', '.join(first)} and {last}" if first else last


def _zero_share_notice(limit: str, equipment: str, source_pu: float) -> str:
    advice = {
        "high voltage": f"Its source is at {source_pu:g} pu: study it at a lower one, as with "
        f"--source-pu {1.0 if source_pu > 1 else round(source_pu - 0.025, 3)}.",
        "low voltage": f"Check its lengths, and its source of {source_pu:g} pu, which --source-pu sets.",
        "cable": "Check the cable's rating, which --cable-amps sets.",
        "transformer": "Check the transformer's rating.",
    }
    return (
        f"The feeder fails at a share of 0: with no {equipment} in any home, it is already limited by "
        f"{limit} in over 1% of a week's steps. {advice[limit]}"
    )
