"""Which home a policy is put to work in, and for whose costs."""

from collections.abc import Sequence
from dataclasses import replace

from flexdata.core.compiling import Records
from flexdata.core.days import MAX_HOMES
from flexdata.core.errors import require_range, unknown, whole
from flexdata.learn.household.records import Equipment
from flexdata.learn.household.street import equipment_of, feeder_homes, one_home
from flexdata.learn.scenario.presets import Scenario
from flexdata.learn.strategies.plan.street.planner import StreetPlanner
from flexdata.learn.strategies.policy import Policy

# The largest setting allowed, which no home comes near.
_UNLIMITED_CABLE_KW = 1_000.0
# The planner divides by this slope, so it cannot be 0. It still spreads a load over steps of equal price.
_LEAST_SLOPE_PER_KW = 1e-3


def for_bill_alone(policy: Policy) -> Policy:
    """The same policy with no regard for the cable, the network's costs or carbon."""
    scenario, method = policy.scenario, policy.method
    costs = replace(
        scenario.costs, overload_gbp_per_kwh=0, export_charge_gbp_per_kwh=0, carbon_gbp_per_tonne=0
    )
    network = replace(scenario.network, phase_kw_per_home=_UNLIMITED_CABLE_KW)
    if isinstance(method, StreetPlanner):
        method = replace(method, manners=method.manners._replace(slope_per_kw=_LEAST_SLOPE_PER_KW))
    return replace(policy, scenario=replace(scenario, costs=costs, network=network), method=method)


def describe_home(
    scenario: Scenario, trained_homes: int, number: int, type_name: str | None, stated: Sequence[bool | None]
) -> Records:
    """One HOME row: the home of that number in training, but for a stated type or `Equipment`."""
    number, size = whole("home", number), scenario.street.homes_per_feeder
    require_range("home", number, 0, MAX_HOMES - 1)
    first = number - number % size
    last = min(first + size, trained_homes) if number < trained_homes else first + size
    trained = feeder_homes(scenario, range(first, last))[number - first]
    names = [kind.name for kind in scenario.home_types]
    if type_name is not None and type_name not in names:
        raise unknown("home type", type_name, names)
    has = Equipment(
        *(
            own if given is None else bool(given)
            for given, own in zip(stated, equipment_of(trained), strict=True)
        )
    )
    return one_home(
        scenario, number, trained["type_index"] if type_name is None else names.index(type_name), has
    )
