"""Tuning positive parameters on a simulated cost, by compass search (Kolda, Lewis and Torczon, 2003)."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from flexdata.core.progress import Progress

_Params = TypeVar("_Params", bound=Any)
_STEP_GROWTH, _MOST_TIMES_START = 1.3, 8.0


def compass_search(
    cost: Callable[[_Params], float],
    start: _Params,
    log_steps: Mapping[str, float],
    rounds: int,
    progress: Progress,
) -> _Params:
    """The parameters of least `cost` that so many rounds find. One that has no effect is left as it was.

    Each round takes the parameters in turn, and multiplies one by exp(step) or else by exp(-step). If that
    lowers the cost it is kept, and the step grows in that direction. Otherwise the step is halved.

    Args:
        start: A named tuple. No parameter moves further from its value here than a factor of 8.
        log_steps: The parameters to tune, each with its first step.
    """
    best, least_cost, steps = start, cost(start), dict(log_steps)
    for done, name in enumerate(list(steps) * rounds, start=1):
        step, first = steps[name], getattr(start, name)
        steps[name] = step / 2
        for signed_step in (step, -step):
            times = getattr(best, name) / first * math.exp(signed_step)
            value = first * np.clip(times, 1 / _MOST_TIMES_START, _MOST_TIMES_START)
            tried = best._replace(**{name: round(float(value), 5)})
            if (tried_cost := cost(tried)) < least_cost:
                best, least_cost, steps[name] = tried, tried_cost, signed_step * _STEP_GROWTH
                break
        progress("Searching", done, rounds * len(steps))
    return best
