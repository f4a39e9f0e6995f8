"""What a reader should know before trusting a result."""

from collections.abc import Sequence

from flexdata.learn.optimiser.solve import EXACT_DAYS
from flexdata.learn.scenario.presets import Scenario
from flexdata.learn.scenario.settings import Store

# A home pays under GBP 1 a day, so a standing charge of this much was probably given in pence.
_STANDING_LIKE_PENCE_GBP = 5


def street_notices(scenario: Scenario, homes: int, lengths: Sequence[int]) -> tuple[str, ...]:
    """For so many homes, in episodes of these numbers of days."""
    size, notices = scenario.street.homes_per_feeder, []
    if homes > size:
        whole, rest = divmod(homes, size)
        feeders = f"{whole:,} feeder{'s' * (whole > 1)} of {size}" + f" and one of {rest}" * (rest > 0)
        notices.append(
            f"The {homes:,} homes are on {feeders}. Costs are their sum, and a peak is the highest of any "
            "one feeder. street.homes_per_feeder sets the size."
        )
    if scenario.on_street and max(lengths) > EXACT_DAYS:
        notices.append(
            f"A run of over {EXACT_DAYS} days is optimised in windows, so optimal is near-optimal."
        )
    if not scenario.street.store_share and any(kind.store != Store() for kind in scenario.home_types):
        notices.append(
            "The store settings have no effect, as street.store_share gives no home a home battery."
        )
    if (standing_gbp := scenario.costs.standing_gbp_per_day) >= _STANDING_LIKE_PENCE_GBP:
        notices.append(
            f"costs.standing_gbp_per_day is in pounds, so each home is billed GBP {standing_gbp:g} a day. "
            f"If you meant {standing_gbp:g} p, give {standing_gbp / 100:g}."
        )
    return tuple(notices)
