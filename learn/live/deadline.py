"""Getting the car ready in time where a policy alone would not: by another deadline, or under new limits."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from flexdata.core.days import Floats
from flexdata.learn.control.outlook import Outlook
from flexdata.learn.live.limits import CAR, CONSUMPTION, HEATING, TOLERANCE_KWH
from flexdata.learn.live.sightings import UK

_SLACK_KWH = 0.01


@dataclass(frozen=True)
class CarDeadlines:
    """The deadlines of one home's car.

    Attributes:
        outlook: What the home knows.
        asked: The present time.
        ready_by_s: A one-off deadline in seconds since 1970. One in the past has no effect.
        least_kwh: The least charge in a step that the charger can give, other than 0.
    """

    outlook: Outlook
    asked: datetime
    ready_by_s: float
    least_kwh: float

    def enforce(self, wishes: Floats, *, check_usual: bool) -> list[str]:
        """Change the car's flows in the (steps, 1, 4) `wishes` in place, and return any notice.

        The usual daily deadline is left to the policy, unless `check_usual` is set or the clocks go forward.
        A `ready_by` later on the same day replaces it.
        """
        kind = self.outlook.scenario.home_types[self.outlook.homes["type_index"][0]]
        local, ready_by = self.asked.astimezone(UK), datetime.fromtimestamp(max(self.ready_by_s, 0), UK)
        usual = local.replace(hour=kind.battery.ready_hour, minute=0, second=0, microsecond=0)
        if usual <= local:
            usual += timedelta(days=1)
        # A policy counts on 24 hours in a day, so on the night of 23 it may have started too slowly.
        short_night = usual.dst() and not (usual - timedelta(days=1)).dst()
        replaced = ready_by.date() == usual.date() and ready_by > usual
        # Not by price: every car in the street would choose the same steps.
        if (check_usual or short_night) and not replaced:
            self._charge_by(wishes, usual.timestamp(), by_price=False)
        if self.ready_by_s <= self.asked.timestamp():
            return []
        postponed = replaced or (ready_by < usual and ready_by.hour >= usual.hour)
        lacking_kwh = self._charge_by(wishes, self.ready_by_s, by_price=True, may_wait=postponed)
        if lacking_kwh > _SLACK_KWH:
            return [f"Even at full power the car will lack {lacking_kwh:.1f} kWh at ready_by."]
        return []

    def _charge_by(
        self, wishes: Floats, deadline_s: float, *, by_price: bool, may_wait: bool = False
    ) -> float:
        """Raise the car's flows so that it is ready in time. Returns the kWh that it will lack even so.

        Args:
            wishes: (steps, 1, 4), from the present step on.
            deadline_s: In seconds since 1970.
            by_price: A step takes what the cheaper ones after it cannot, and those with no price yet count as
                cheaper. Otherwise it takes only what all the later steps cannot.
            may_wait: Also lower the flows, so as to buy nothing that a cheaper step before the deadline can.
        """
        outlook, step_s = self.outlook, 60 * self.outlook.clock.step_minutes
        home, now, level_kwh = outlook.homes[0], outlook.present[0], outlook.state["level_kwh"][0]
        present, gone_s = divmod(self.asked.timestamp(), step_s)
        steps, share_left = max(math.floor(deadline_s / step_s - present), 1), 1 - gone_s / step_s
        # The fuse serves the heat pump first.
        spare_kwh = home["fuse_kwh"] - now["load_kwh"] - home["max_heating_kwh"] / now["cop_share"]
        rate_kwh = np.clip(spare_kwh * home["efficiency"], 0, home["max_charge_kwh"])
        if rate_kwh < self.least_kwh:
            rate_kwh = 0.0
        lacking_kwh = home["ready_kwh"] - level_kwh - (steps - 1 + share_left) * home["max_charge_kwh"]
        costs = outlook.tariff["grid_gbp_per_kwh"][outlook.step :][:steps]
        spare_pv_kwh = max(now["pv_kwh"] - wishes[0, 0, CONSUMPTION] - wishes[0, 0, HEATING], 0.0)
        for t in range(len(wishes)):
            share, free_kwh = (share_left, spare_pv_kwh * home["efficiency"]) if t == 0 else (1.0, 0.0)
            wish_kwh = min(wishes[t, 0, CAR], max(home["capacity_kwh"] - level_kwh, 0.0))
            if t < len(costs):
                short_kwh, cheaper = home["ready_kwh"] - level_kwh, (costs[t + 1 :] < costs[t]).sum()
                if may_wait and cheaper and costs[t] > 0:
                    wish_kwh = min(wish_kwh, max(short_kwh - cheaper * rate_kwh, free_kwh))
                later_steps = steps - len(costs) + cheaper if by_price else steps - 1 - t
                needed_kwh = (short_kwh - later_steps * rate_kwh) / share
                if needed_kwh > TOLERANCE_KWH:
                    needed_kwh = max(needed_kwh, self.least_kwh)
                wish_kwh = max(wish_kwh, needed_kwh)
            wishes[t, 0, CAR] = min(wish_kwh, home["max_charge_kwh"])
            level_kwh += share * wishes[t, 0, CAR]
        return float(lacking_kwh)
