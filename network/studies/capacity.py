"""Hosting capacity: how many homes can be equipped, one after another, before a limit is passed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import median_low, mode

import numpy as np

from flexdata.core.days import Bools, Floats, Ints
from flexdata.network.figures import HIGHEST_LEGAL_V, LOWEST_LEGAL_V
from flexdata.network.power_flow import PowerFlow

NO_LIMIT = "nothing"
# The limits must hold in 99% of steps.
_STEPS_PER_BREACH = 100
# Load on one phase lifts the others' voltage, so a feeder that passes when full may fail on the way there.
_STRIDES = 4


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


def passed_limit(flow: PowerFlow, import_kw: Floats, weeks: int = 1) -> str | None:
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


def fill_feeder(limit_with: Callable[[Bools], str | None], order: Ints) -> tuple[int, str]:
    """Equip homes in `order`: a quarter at a time until a limit is passed, and then by halving.

    Args:
        limit_with: The limit that is passed when the marked homes are equipped, or None.
        order: Every home's number, once.

    Returns:
        The most homes that pass none, and the limit that one more passes. If the feeder fails with no
        equipment, that is 0 homes and its limit.
    """
    rank, homes = np.argsort(order), len(order)
    most = 0
    for failing in np.unique(np.arange(_STRIDES + 1) * homes // _STRIDES).tolist():
        if limit := limit_with(rank < failing):
            break
        most = failing
    else:
        return homes, NO_LIMIT
    while failing - most > 1:
        middle = (most + failing) // 2
        if found := limit_with(rank < middle):
            failing, limit = middle, found
        else:
            most = middle
    return most, limit


def over_placements(
    controller: str, equipment: str, filled: Sequence[tuple[int, str]], homes: int
) -> HostingCapacity:
    """Sum up what `fill_feeder` gave for each placement, on a feeder of so many `homes`."""
    median = median_low(count for count, _ in filled)
    # Placements that end on the other side of "full" would contradict the median.
    limit = mode(limit for count, limit in filled if (count == homes) == (median == homes))
    shares = tuple(count / homes for count, _ in filled)
    return HostingCapacity(
        controller, median / homes, limit, equipment, median, min(shares), max(shares), shares
    )
