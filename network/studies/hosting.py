"""`hosting`: each controller's hosting capacity, for cars and heat pumps and for PV."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from flexdata.core.days import HOME_SERIES, MAX_SEED
from flexdata.core.errors import FlexdataError, require_range, whole
from flexdata.core.files import PathLike
from flexdata.core.progress import Progress, silent
from flexdata.core.tabular import Tabular
from flexdata.learn.experiments.playing import Player, choose_player
from flexdata.learn.inputs.dates import check_run_size, episode_lengths
from flexdata.learn.inputs.generated import Inputs, read_inputs
from flexdata.learn.scenario.files import ScenarioLike
from flexdata.learn.scenario.presets import Scenario
from flexdata.learn.strategies.names import Q_STRATEGIES, SHARED_STRATEGIES
from flexdata.network.checking import FeederLike
from flexdata.network.feeder import LvFeeder
from flexdata.network.figures import NetworkCheck, check_imports
from flexdata.network.studies.capacity import HostingCapacity
from flexdata.network.studies.equipping import Equipping, equip_street
from flexdata.network.studies.storing import read_origin, store_study
from flexdata.network.studies.street import (
    DEFAULT_PRESET,
    FeederStreet,
    as_one_feeder,
    feeder_for,
    limit_notices,
)
from flexdata.network.studies.weeks import HardWeeks, coldest_weeks, sunniest_weeks
from flexdata.warehouse.connection import reading

_CONTROLLERS = ("plug-in", "timer", "solo")
_MOST_WEEKS, _MOST_PLACEMENTS = 26, 1_000


@dataclass(frozen=True, eq=False)
class HostingStudy(Tabular):
    """What a feeder can host.

    Attributes:
        results: Each controller's capacity for cars and heat pumps, in the `coldest_weeks`.
        pv_results: Each one's capacity for PV, in the `sunniest_weeks`.
        all_equipped: Each one's voltages and loadings in the coldest weeks, if every home had a car and a
            heat pump. With a scenario that has neither, they are for PV in the sunniest weeks.
        unequipped: The same with no equipment in any home.
        coldest_weeks: The first and last date of each.
        sunniest_weeks: Likewise.
    """

    results: tuple[HostingCapacity, ...]
    pv_results: tuple[HostingCapacity, ...]
    all_equipped: dict[str, NetworkCheck]
    unequipped: NetworkCheck
    coldest_weeks: tuple[tuple[date, date], ...]
    sunniest_weeks: tuple[tuple[date, date], ...]
    feeder: str
    source_pu: float
    homes: int
    scenario: str
    placements: int
    synthetic: tuple[str, ...]
    notices: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Everything, as `flexdata hosting --json` prints it."""
        return vars(self) | {
            "results": list(map(asdict, self.results)),
            "pv_results": list(map(asdict, self.pv_results)),
            "all_equipped": {name: check.to_dict() for name, check in self.all_equipped.items()},
            "unequipped": self.unequipped.to_dict(),
        }

    def to_frame(self) -> pl.DataFrame:
        """A row for each of `results` and `pv_results`."""
        rows = (*self.results, *self.pv_results)
        return pl.DataFrame([asdict(row) | {"shares": list(row.shares)} for row in rows])


def hosting_capacity(
    warehouse: PathLike,
    *,
    controllers: Sequence[str] = _CONTROLLERS,
    run: int | str | None = None,
    policy: PathLike | None = None,
    feeder: FeederLike = None,
    source_pu: float | None = None,
    cable_amps: float | None = None,
    scenario: ScenarioLike | None = None,
    changes: Mapping[str, object] | None = None,
    weeks: int = 2,
    placements: int = 9,
    start: date | None = None,
    end: date | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> HostingStudy:
    """Find the largest share of homes that can be equipped while the limits hold in 99% of steps.

    An equipped home has the scenario's car and heat pump, or else its PV, and any home battery. The other
    homes draw only their household load. Each week is played and judged alone, so more weeks never give a
    larger share. The result is kept for the report.

    Args:
        warehouse: Holds the fitted days, the grid data and any run.
        controllers: Any of passive, plug-in, timer, solo and optimal.
        run: A stored run's id, or "latest", whose policy is studied beside them.
        policy: A file from `export_policy`, in place of a run.
        feeder: A feeder, a path for `read_feeder`, or a mapping of arguments for `typical_feeder`. By
            default it is the typical feeder, with the scenario's `homes_per_feeder`.
        source_pu: The grid's voltage over its nominal value, in place of the feeder's own.
        cable_amps: The rating of each cable that leaves the substation, in place of the feeder's own.
        scenario: Anything that `load_scenario` takes. By default the policy's own, or else uk-street.
        changes: Settings to change in it. `{"street.heating_share": 0}` studies cars alone.
        weeks: How many of the coldest weeks to use, and of the sunniest.
        placements: How many random orders to equip the homes in.
        start: The first date of the grid data to find the weeks in.
        end: The last one.
        seed: Chooses the households and the placements.
        progress: Told of the placements done.

    Returns:
        The shares, and the limit behind each.
    """
    weeks, placements, seed = whole("weeks", weeks), whole("placements", placements), whole("seed", seed)
    require_range("weeks", weeks, 1, _MOST_WEEKS)
    require_range("placements", placements, 1, _MOST_PLACEMENTS)
    require_range("seed", seed, 0, MAX_SEED)
    players = _players(warehouse, controllers, run, policy)
    chosen = players[-1].scenario(scenario, changes, DEFAULT_PRESET)
    cables = feeder_for(chosen, feeder, source_pu, cable_amps)
    chosen = as_one_feeder(chosen, cables)
    with reading(warehouse) as con:
        inputs = read_inputs(con, chosen, start, end)
    origin = read_origin(warehouse, "hosting", run, seed)
    random = np.random.default_rng(seed)
    orders = [random.permutation(len(cables.points)) for _ in range(placements)]

    def season(hard: HardWeeks, without: Sequence[str]) -> Equipping | None:
        street = _street(cables, chosen, inputs, hard, seed)
        return equip_street(street, len(hard.spans), without, players, orders, progress)

    cold, sunny = coldest_weeks(inputs.window, weeks), sunniest_weeks(inputs.window, weeks)
    winter, summer = season(cold, ["pv"]), season(sunny, ["car", "heating"])
    if (first := winter or summer) is None:
        raise FlexdataError(
            "The scenario gives no home a car, electric heating or PV, so there is nothing to host. Raise "
            "street.car_share, heating_share or pv_share."
        )
    results, pv_results = (one.capacities if one else () for one in (winter, summer))
    checks = {name: check_imports(cables, first.street.dated(kw)) for name, kw in first.full_kw.items()}
    unequipped = check_imports(cables, first.street.dated(first.bare_kw))
    notices = [*unequipped.notices, *players[-1].notices, *inputs.notices]
    for hard, done in ((cold, winter), (sunny, summer)):
        notices += [*hard.notices, *done.notices] if done else []
    notices += limit_notices(chosen, cables, players)
    notices += store_study(warehouse, origin, first.street, checks, (*results, *pv_results))
    return HostingStudy(
        results=results,
        pv_results=pv_results,
        all_equipped=checks,
        unequipped=unequipped,
        coldest_weeks=cold.spans if winter else (),
        sunniest_weeks=sunny.spans if summer else (),
        feeder=cables.name,
        source_pu=cables.substation.source_pu,
        homes=len(cables.points),
        scenario=chosen.name,
        placements=placements,
        synthetic=unequipped.synthetic,
        notices=tuple(dict.fromkeys(notices)),
    )


def _players(
    warehouse: PathLike, controllers: Sequence[str], run: int | str | None, policy: PathLike | None
) -> list[Player]:
    """Any policy comes last. Its strategy may be named among the controllers too."""
    if run is not None and policy is not None:
        raise FlexdataError("Give a run or a policy, not both.")
    learned = [] if run is None and policy is None else [choose_player(warehouse, run=run, policy=policy)]
    names = dict.fromkeys([controllers] if isinstance(controllers, str) else controllers)
    for one in learned:
        names.pop(one.strategy.name, None)
    for name in names.keys() & {*Q_STRATEGIES, *SHARED_STRATEGIES}:
        raise FlexdataError(f"{name} is learned, so give its run or policy file, as in --run latest.")
    if not names and not learned:
        raise FlexdataError("Name at least one controller, or give a run or a policy.")
    return [choose_player(controller=name) for name in names] + learned


def _street(feeder: LvFeeder, scenario: Scenario, inputs: Inputs, hard: HardWeeks, seed: int) -> FeederStreet:
    """Households that no policy was trained on, though it may have met these dates.

    Each week is generated and played afresh, so it is the same whichever other weeks are studied.
    """
    source, homes = inputs.held_out(seed, whole_window=True), range(len(feeder.points))
    grids = [hard.grid.take(week) for week in np.split(np.arange(len(hard.grid)), len(hard.spans))]
    lengths = [length for grid in grids for length in episode_lengths(scenario, len(grid), grid.dates)]
    check_run_size(scenario, len(homes), lengths)
    weeks = [replace(source, grid=grid).days(homes, len(grid)) for grid in grids]
    series: dict[str, Any] = {
        name: np.hstack([getattr(week, name) for week in weeks]) for name in HOME_SERIES
    }
    days = replace(source, grid=hard.grid).days(homes, len(hard.grid))
    return FeederStreet(feeder, scenario, replace(days, **series), lengths)
