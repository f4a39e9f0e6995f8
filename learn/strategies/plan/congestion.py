"""What one more kWh costs a `plan` home: the price, and a penalty that stands for its neighbours' load.

A home cannot see its neighbours, but can expect them to do as it does. With x the part of its import that
they are taken to share, in kWh a step, and (.)+ for the positive part:

    marginal cost = price + slope * x + soft slope * (x - soft limit)+ + hard slope * (x - hard limit)+
                    - (soft slope + hard slope) * (-x - export limit)+ - export cost, if the home exports
"""

from typing import NamedTuple

import numpy as np

from flexdata.core.compiling import Record, jit_inline

# One step as one device sees it.
DEVICE_VIEW = np.dtype(
    [
        ("gbp_per_kwh", np.float64),
        ("export_gbp_per_kwh", np.float64),  # how much less than that an export earns
        ("below_median_gbp", np.float64),  # how far the price is below the median of the horizon
        ("other_kwh", np.float64),  # the rest of the home's import
        ("coincident_kwh", np.float64),  # the part of that which the neighbours are taken to share
        ("import_room_kwh", np.float64),  # the most that the device may draw
        ("export_room_kwh", np.float64),  # and release
    ]
)
# A battery often holds the meter at zero, and rounding must not decide whether anything flows.
NO_FLOW_KWH = 1e-4


class CongestionPenalty(NamedTuple):
    """The slopes are in GBP/kWh for each kWh of a step's import.

    Attributes:
        cheap_slope: Added to `soft_slope` for each GBP/kWh by which a step is below the median price, since
            neighbours all choose the cheap steps.
        coincidence: The share of the device's own draw that its like in other homes draws at the same time.
    """

    slope: float
    soft_slope: float
    cheap_slope: float
    hard_slope: float
    soft_limit_kwh: float
    hard_limit_kwh: float
    export_limit_kwh: float
    coincidence: float


@jit_inline
def rescaled(
    penalty: CongestionPenalty, slope_factor: float, limit_factor: float, coincidence: float
) -> CongestionPenalty:
    """The same limits for other prices or another device. `limit_factor` scales the slopes beyond them."""
    return CongestionPenalty(
        penalty.slope * slope_factor,
        penalty.soft_slope * limit_factor,
        penalty.cheap_slope,
        penalty.hard_slope * limit_factor,
        penalty.soft_limit_kwh,
        penalty.hard_limit_kwh,
        penalty.export_limit_kwh,
        coincidence,
    )


@jit_inline
def marginal_cost(view: Record, penalty: CongestionPenalty, drawn_kwh: float) -> float:
    """The cost in GBP of one more kWh, when the device already draws so much."""
    shared_kwh, soft_slope = view.coincident_kwh + penalty.coincidence * drawn_kwh, _soft_slope(view, penalty)
    gbp: float = (
        view.gbp_per_kwh
        + penalty.slope * shared_kwh
        + soft_slope * max(shared_kwh - penalty.soft_limit_kwh, 0.0)
        + penalty.hard_slope * max(shared_kwh - penalty.hard_limit_kwh, 0.0)
        + (soft_slope + penalty.hard_slope) * min(shared_kwh + penalty.export_limit_kwh, 0.0)
    )
    return gbp - view.export_gbp_per_kwh if view.other_kwh + drawn_kwh < -NO_FLOW_KWH else gbp


@jit_inline
def draw_at_value(view: Record, penalty: CongestionPenalty, value_gbp: float) -> float:
    """The inverse of `marginal_cost`: the kWh that a device draws if one is worth so much, limits aside."""
    surplus_gbp = value_gbp - view.gbp_per_kwh
    drawn_kwh = _draw_at_penalty(view, penalty, surplus_gbp)
    if view.other_kwh + drawn_kwh < 0:
        drawn_kwh = min(
            _draw_at_penalty(view, penalty, surplus_gbp + view.export_gbp_per_kwh), -view.other_kwh
        )
    return drawn_kwh


@jit_inline
def _draw_at_penalty(view: Record, penalty: CongestionPenalty, penalty_gbp: float) -> float:
    """Invert the first slope alone, then shorten what lies beyond each limit by the ratio of the slopes."""
    first = penalty.slope
    second = first + _soft_slope(view, penalty)
    third = second + penalty.hard_slope
    shared_kwh = penalty_gbp / first
    if shared_kwh > penalty.soft_limit_kwh:
        shared_kwh = penalty.soft_limit_kwh + (shared_kwh - penalty.soft_limit_kwh) * first / second
        if shared_kwh > penalty.hard_limit_kwh:
            shared_kwh = penalty.hard_limit_kwh + (shared_kwh - penalty.hard_limit_kwh) * second / third
    elif shared_kwh < -penalty.export_limit_kwh:
        shared_kwh = (shared_kwh + penalty.export_limit_kwh) * first / third - penalty.export_limit_kwh
    return float((shared_kwh - view.coincident_kwh) / penalty.coincidence)


@jit_inline
def _soft_slope(view: Record, penalty: CongestionPenalty) -> float:
    return float(penalty.soft_slope + penalty.cheap_slope * view.below_median_gbp)
