"""`replay`: what a household's own readings cost under each tariff, and would cost with devices."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from flexdata.core.days import MAX_SEED, Days
from flexdata.core.errors import FlexdataError, whole
from flexdata.core.files import PathLike
from flexdata.core.progress import Progress, silent
from flexdata.core.tabular import Tabular, frame_of
from flexdata.core.threads import map_threads
from flexdata.learn.control.references import REFERENCES
from flexdata.learn.experiments.notices import (
    overlap_notices,
    scenario_notices,
    synthetic_notices,
    tariff_notices,
)
from flexdata.learn.experiments.runners import Runner, choose_runner, controller_runners
from flexdata.learn.household.devices.base import RULES
from flexdata.learn.household.episode import episodes
from flexdata.learn.household.records import home_records
from flexdata.learn.inputs.measured import read_measured
from flexdata.learn.inputs.replay_days import at_tariff, equipped_days, metered_sources
from flexdata.learn.inputs.replay_home import checked_costs, equipped_home
from flexdata.learn.inputs.split import episode_lengths
from flexdata.learn.parallel import open_workers
from flexdata.learn.results.bills import (
    HINDSIGHT,
    Bill,
    Cheapest,
    Payback,
    cheapest_pair,
    controller_bill,
    metered_bill,
    paybacks,
)
from flexdata.learn.scenario.files import ScenarioLike, load_scenario
from flexdata.learn.scenario.homes import EQUIPMENT, Home, modelled_notices
from flexdata.learn.scenario.presets import Scenario
from flexdata.learn.scenario.table_file import HomeTableLike
from flexdata.learn.scenario.tariffs.files import TariffLike, describe_tariff, load_tariffs
from flexdata.learn.strategies.names import UNTRAINED_PLAN, Strategy
from flexdata.learn.strategies.own.agent import ControllerLike, listed_controllers
from flexdata.learn.strategies.plan.untrained import UntrainedPlan
from flexdata.warehouse.connection import reading

_DEFAULT_PRESET = "uk-street"
_NEARLY_A_YEAR_DAYS = 330


@dataclass(frozen=True, eq=False)
class Replay(Tabular):
    """A household's bills under each tariff in turn, `as-metered` first, for `days` days between `dates`.

    `step_minutes` is that of the readings. `measured`, `generated` and `assumed` say where each part came
    from, by its name, and `synthetic` lists the kinds of data that were invented. `price_files` and
    `export_price_files` are the paths of the ingested files whose prices were used.

    `cheapest` is the best of the tariffs and controllers. `paybacks` has one for each device with a cost,
    on the best choices with and without it. `paybacks_by_row` has them under each tariff and controller.
    """

    home: str
    scenario: str
    dates: tuple[date, date]
    days: int
    step_minutes: int
    results: tuple[Bill, ...]
    measured: dict[str, str]
    generated: dict[str, str]
    assumed: dict[str, str]
    synthetic: tuple[str, ...]
    notices: tuple[str, ...]
    price_files: tuple[str, ...] = field(default=(), kw_only=True)
    export_price_files: tuple[str, ...] = field(default=(), kw_only=True)
    cheapest: Cheapest | None = field(default=None, kw_only=True)
    paybacks: tuple[Payback, ...] = field(default=(), kw_only=True)
    paybacks_by_row: tuple[Payback, ...] = field(default=(), kw_only=True)

    def to_frame(self) -> pl.DataFrame:
        """A row for each `Bill`."""
        return frame_of(self.results, Bill)


def replay(
    warehouse: PathLike,
    home: str | None = None,
    *,
    policy: PathLike | None = None,
    run: int | str | None = None,
    controllers: Sequence[ControllerLike] | None = None,
    scenario: ScenarioLike | None = None,
    changes: Mapping[str, object] | None = None,
    home_table: HomeTableLike | None = None,
    tariff: TariffLike | Sequence[TariffLike] | None = None,
    shift_to: int | None = None,
    costs_gbp: Mapping[str, float] | None = None,
    start: date | None = None,
    end: date | None = None,
    seed: int = 0,
    jobs: int | None = None,
    progress: Progress = silent,
) -> Replay:
    """Bill a household's own readings under each tariff, as metered and under each controller.

    The controllers run the devices that the scenario adds to the readings. Only readings that have a price
    are billed, and the standing charge is paid for each UK date that has one. Given tariffs and nothing to
    add or to run, it bills the readings alone.

    Args:
        warehouse: It needs the home's load, and prices unless a tariff gives them. A generated car or PV
            also needs a fit.
        home: The home's id in `meter_hours`. It may be left out if there is only one.
        policy: A file from `export_policy`, to replay beside the reference controllers.
        run: A stored run's id or "latest", in place of `policy`.
        controllers: The reference controllers to replay, all by default, and any agents of your own, as
            `evaluate` takes them. "plan" adds that strategy, untrained. It, `solo` and `optimal` are slow.
        scenario: Anything that `load_scenario` takes. By default it is the policy's own, or else `uk-street`
            without the devices for which the warehouse has no data.
        changes: Settings to change in the scenario, such as `{"costs.standing_gbp_per_day": 0.6}`.
        home_table: A file or frame, as `load_scenario` takes it, with one row: this home's.
        tariff: One or more built-in tariffs or tariff files, in place of the ingested prices. "all" stands
            for every built-in one.
        shift_to: A year to move the readings onto, by whole weeks, for its prices and weather.
        costs_gbp: What "store", "pv", "heating" or "car" costs to buy, to find its payback. Each is added to
            the home, which has no others unless a scenario, policy or table says so.
        start: The first date to replay.
        end: The last one.
        seed: Chooses the generated driver and PV.
        jobs: Local cores to use, all by default.
        progress: Called with a task's name, the amount done and the total.

    Returns:
        The bills in GBP, the cheapest choice, and which parts were measured and which generated.
    """
    seed, costs_gbp = whole("seed", seed, 0, MAX_SEED), checked_costs(costs_gbp or {})
    tariffs, has_scenario = load_tariffs(tariff), any(one is not None for one in (policy, run, scenario))
    runners: list[Runner] = []
    if (
        not tariffs
        or has_scenario
        or changes
        or costs_gbp
        or home_table is not None
        or controllers is not None
    ):
        runners = _runners(warehouse, policy, run, REFERENCES if controllers is None else controllers)
    learned = runners[0].policy if runners else None
    source, first = scenario or (learned.scenario if learned else _DEFAULT_PRESET), next(iter(tariffs), None)
    chosen = load_scenario(source, changes=changes, home_table=home_table, tariff=first).drawn_from(seed)
    tariffs = tariffs or load_tariffs(chosen.tariff)
    stated = [name for name in EQUIPMENT if has_scenario or f"street.{name}_share" in (changes or ())]

    with reading(warehouse) as con:
        measured = read_measured(con, None if home is None else str(home), (start, end), tariffs, shift_to)
        # What is learned in the paper's model may hold only at that model's own step.
        least_minutes = chosen.street.step_minutes if chosen.assumptions.trips_known else 0
        chosen = chosen.at_step(max(measured.clock.step_minutes, least_minutes))
        scenarios = [replace(chosen, tariff=one) for one in tariffs] or [chosen]
        bills = [metered_bill(measured.under(one.tariff), one) for one in scenarios]
        sources, notices, tasks = metered_sources(measured), list(measured.notices), []
        if runners:
            row, left_out = equipped_home(con, measured, chosen, costs_gbp, stated)
            days, sources = equipped_days(con, measured, chosen, row, seed)
            notices = left_out + notices
            for one, metered in zip(scenarios, bills, strict=True):
                tasks.append(_Bills(one, metered, runners, row, at_tariff(days, measured, one, sources)))
    dates: list[date] = measured.dates.tolist()
    bills, *without = _run(tasks, costs_gbp, jobs, progress) if tasks else [bills]

    found = []
    sources.assumed |= {f"tariff {one.name}": describe_tariff(one) for one in tariffs}
    for (device, gbp), lacking in zip(costs_gbp.items(), without, strict=True):
        found.append(paybacks(device, gbp, bills, lacking, len(dates)))
        sources.assumed[f"cost of {device}"] = f"GBP {gbp:,.0f}, with no interest, upkeep or ageing"
    notices += sources.notices + tariff_notices(tariffs) + _caveats(chosen, runners, dates, bool(costs_gbp))
    return Replay(
        home=measured.home,
        scenario=chosen.name,
        dates=(dates[0], dates[-1]),
        days=len(dates),
        step_minutes=measured.clock.step_minutes,
        results=tuple(bills),
        measured=sources.measured,
        generated=sources.generated,
        assumed=sources.assumed,
        synthetic=tuple(sorted(sources.synthetic)),
        notices=tuple(notices),
        price_files=measured.price_files["price"],
        export_price_files=measured.price_files["export"] if chosen.costs.use_export_prices else (),
        cheapest=cheapest_pair(bills),
        paybacks=tuple(one[0] for one in found),
        paybacks_by_row=tuple(payback for one in found for payback in one[1:]),
    )


def _runners(
    warehouse: PathLike, policy: PathLike | None, run: int | str | None, controllers: Sequence[ControllerLike]
) -> list[Runner]:
    """Any policy, and then the controllers."""
    if policy is not None and run is not None:
        raise FlexdataError("Give policy or run, not both.")
    given = listed_controllers(controllers)
    runners = controller_runners([one for one in given if one != "plan"])
    if "plan" in given:
        runners.append(Runner(Strategy(UNTRAINED_PLAN), UntrainedPlan()))
    if policy is not None or run is not None:
        runners.insert(0, choose_runner(warehouse, run=run, policy=policy))
    if not runners:
        raise FlexdataError("Name at least one controller, or give a policy.")
    return runners


@dataclass(frozen=True)
class _Bills:
    """The bills of one home under one tariff: as metered, and under each runner."""

    scenario: Scenario
    metered: Bill
    runners: Sequence[Runner]
    home: Home
    days: Days

    def run(self, threads: int, progress: Progress) -> list[Bill]:
        bills, scenario = [self.metered], self.scenario
        # Dates are joined up across gaps, as each new run would start with its batteries filled for nothing.
        lengths = episode_lengths(scenario, self.days.days)
        runs = list(episodes(scenario, home_records(scenario, [self.home]), self.days, lengths))

        def bill_of(runner: Runner) -> Bill:
            return controller_bill(runner.strategy.name, runner.agent, runs, self.metered)

        # Nearly all the time goes to the optimiser and the policy, which can work side by side.
        for bill in map_threads(bill_of, self.runners, len(self.runners) if threads > 1 else 1):
            bills.append(bill)
            progress("Controllers", len(bills) - 1, len(self.runners))
        return bills


def _run(
    tasks: list[_Bills], costed: Collection[str], jobs: int | None, progress: Progress
) -> list[list[Bill]]:
    """The bills under every tariff: of the home as it is, and then without each costed device in turn."""
    home = tasks[0].home
    homes = [home, *(home.equipped(home.equipment - {device}) for device in costed)]
    every = [replace(task, home=one) for one in homes for task in tasks]
    # The rules take less time than another process takes to start.
    slow = any(runner.strategy.name not in RULES for runner in tasks[0].runners)
    own = any(runner.is_own for runner in tasks[0].runners)
    bills: list[list[Bill]] = [[] for _ in homes]
    with open_workers(len(every), jobs if slow and not own else 1, None, progress) as workers:
        for done, found in enumerate(workers.run(every)):
            bills[done // len(tasks)] += found
            progress("Tariffs", done + 1, len(every))
    return bills


def _caveats(
    scenario: Scenario, runners: Sequence[Runner], dates: list[date], has_payback: bool
) -> list[str]:
    """Notices of the scenario, the policy and the dates."""
    if not runners:
        return []
    optimised = any(runner.strategy.name in HINDSIGHT for runner in runners)
    notices = [*runners[0].notices, *modelled_notices(scenario, hot_water=False)]
    notices += scenario_notices(
        replace(scenario, tariff=None), 1, episode_lengths(scenario, len(dates)) if optimised else [1]
    )
    if scenario.costs.price_scale != 1:
        notices.append(f"Every price is multiplied by costs.price_scale, {scenario.costs.price_scale:g}.")
    if scenario.assumptions.trips_known:
        notices.append("In the paper's model trips are known, and cold rooms and away charge are free.")
    if has_payback and _only_rules_to_choose(runners) and not scenario.assumptions.trips_known:
        notices.append(
            "The payback rests on rules that ignore prices. A plan that follows them may pay back sooner: "
            "try --controllers plug-in,plan."
        )
    if has_payback and len(dates) < _NEARLY_A_YEAR_DAYS:
        notices.append(
            f"A year's saving is scaled up from {len(dates):,} days, which may not be typical of it. "
            "It counts the charge that a battery starts with."
        )
    if learned := runners[0].policy:
        notices += overlap_notices(learned, dates) + synthetic_notices(learned)
    return notices


def _only_rules_to_choose(runners: Sequence[Runner]) -> bool:
    """Whether the answer, which leaves out hindsight if it can, is one of the fixed rules."""
    choices = {runner.strategy.name for runner in runners}.difference(HINDSIGHT)
    return bool(choices) and choices.issubset(RULES)
