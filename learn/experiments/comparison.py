"""`compare`: a study of strategies by numbers of homes by repeats, and by any swept settings."""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from itertools import islice, product
from typing import Any, TypeAlias

import numpy as np

from flexdata.core.errors import FlexdataError, require_range, whole
from flexdata.core.files import PathLike
from flexdata.core.progress import Progress, silent
from flexdata.learn.control.references import REFERENCES
from flexdata.learn.experiments.learning_loop import TrainingConfig, training_config
from flexdata.learn.experiments.trials import Experiment, are_brief, feeder_count, run_experiments
from flexdata.learn.inputs.generated import read_inputs
from flexdata.learn.parallel import open_workers
from flexdata.learn.results import runs, studies
from flexdata.learn.scenario.files import ScenarioLike, load_scenario, scenario_mapping
from flexdata.learn.scenario.presets import HOME_SECTIONS, Scenario
from flexdata.learn.scenario.table_file import HomeTableLike
from flexdata.learn.scenario.tariffs.files import TariffLike
from flexdata.learn.strategies.names import Q_STRATEGIES, Strategy, strategy_name, structures_of
from flexdata.learn.strategies.own.agent import ControllerLike, is_own, listed_controllers, own_agents
from flexdata.learn.strategies.qlearning.custom import OwnFunctions, RewardFunction, StateFunction
from flexdata.warehouse.connection import LockedError, reading
from flexdata.warehouse.provenance import result_is_stale

MAX_REPEATS = 1_000
MAX_STUDY_HOMES = 1_000_000
MAX_COMBINATIONS = 100
_DEFAULT_SIZES = (1, 2, 5, 10, 20, 30)
Sweep: TypeAlias = Mapping[str, Iterable[object]]


def compare(
    warehouse: PathLike,
    strategies: Sequence[ControllerLike] = Q_STRATEGIES,
    *,
    homes: Sequence[int] | None = None,
    repeats: int = 10,
    epochs: int | None = None,
    scenario: ScenarioLike = "default",
    home_table: HomeTableLike | None = None,
    tariff: TariffLike | None = None,
    uptake: float | None = None,
    sweep: Sweep | None = None,
    state: StateFunction | None = None,
    reward: RewardFunction | None = None,
    start: date | None = None,
    end: date | None = None,
    seed: int = 0,
    resume: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> studies.Study:
    """Run each strategy in each of its structures, beside the reference controllers, and store the study.

    Args:
        warehouse: A warehouse on which `fit_markov` has been run.
        strategies: Any of TE, ME, AE, TO, MO, AO, CO, search, plan and neural.
            Agents of your own, as `evaluate` takes them, are scored and stored under their names.
        homes: The numbers of homes to try: 1, 2, 5, 10, 20 and 30 by default, or just the table's.
        repeats: How many times to do it all. Each repeat has days of its own, and is stored as it finishes.
        epochs: Overrides the scenario's `learning.epochs`.
        scenario: Anything that `load_scenario` takes.
        home_table: A file or frame with a row for each home, as `load_scenario` takes it.
        tariff: A built-in tariff's name or a tariff file, in place of the prices and the standing charge.
        uptake: Score each strategy with only this share of the homes running it, and the rest on `plug-in`.
            Every home still takes part in training, and runs the reference controllers.
        sweep: Settings and the values to try, such as `{"battery.capacity_kwh": [40, 75]}`. Every
            combination is run, with the same seeds.
        state: Your own state function, as `train` takes it.
        reward: Your own reward function, likewise. Only their names are stored, and `resume` goes by those.
        start: The first date of grid data to use.
        end: The last one.
        seed: The same seed gives the same days and the same results.
        resume: Keep the finished repeats of a study with the same settings and data, if there is one.
        jobs: Local cores to use, all by default. The results do not depend on it.
        scheduler: The address of a Dask cluster to use instead.
        progress: Called with a task's name, the amount done and the total.

    Returns:
        Means, quartiles and intervals over the repeats. Costs are in GBP, or pence where the name says so.
    """
    if isinstance(warehouse, list | tuple):
        raise FlexdataError('Give the warehouse first, as in compare("flexdata.duckdb", [agent, "search"]).')
    given = listed_controllers(strategies)
    built_in = [str(one) for one in given if not is_own(one) and one not in REFERENCES]
    names, own = list(dict.fromkeys(map(strategy_name, built_in))), own_agents(given)
    chosen = tuple(Strategy(name, structure) for name in names for structure in structures_of(name))
    scenario = load_scenario(scenario, home_table=home_table, tariff=tariff)
    base = training_config(scenario, epochs, chosen, REFERENCES, OwnFunctions(state, reward))
    combinations = _swept_scenarios(base.scenario, {} if sweep is None else sweep)
    if epochs is not None and "learning.epochs" in (sweep or {}):
        raise FlexdataError("The sweep sets learning.epochs, so leave out epochs.")
    configs = [(swept, replace(base, scenario=changed)) for swept, changed in combinations]
    if homes is None:
        homes = [len(scenario.home_table)] if scenario.home_table else _DEFAULT_SIZES
    sizes = sorted({scenario.count_homes(size) for size in homes})
    repeats, seed = whole("repeats", repeats, 1, MAX_REPEATS), whole("seed", seed)
    for (_, config), size in product(configs, sizes):
        config.check(runs.Trial(size, seed, uptake=uptake))
    require_range("The sum of the numbers of homes", sum(sizes) * len(configs), 1, MAX_STUDY_HOMES)

    runs.collect_pending(warehouse)
    with reading(warehouse) as con:
        first_repeat: list[Experiment] = []
        for swept, config in configs:
            inputs = read_inputs(con, config.scenario, start, end)
            first_repeat += [
                Experiment(config, inputs, runs.Trial(size, seed, 0, swept, uptake), own) for size in sizes
            ]
        for one in first_repeat:
            one.check()
        key = _study_key(base, first_repeat, names, repeats)
        study_id = studies.matching_study(con, key) if resume else None
        finished = set() if study_id is None else studies.finished_repeats(con, study_id)
    notices = _notices(first_repeat)
    if resume and study_id is None:
        notices += ("No study has these settings and this data, so a new one was begun.",)
    elif resume:
        notices += (f"Resumed study {study_id}, which had {len(finished)} of {repeats} repeats.",)

    left = [repeat for repeat in range(repeats) if repeat not in finished]
    experiments = [_repeated(one, repeat) for repeat in left for one in first_repeat]
    tasks = max(feeder_count(experiments), 1)
    with open_workers(tasks, jobs, scheduler, progress, brief=are_brief(experiments)) as workers:
        study_id = study_id or studies.start_study(warehouse, key)
        results = run_experiments(experiments, workers, progress)
        for _ in left:
            batch = runs.study_batch(list(islice(results, len(first_repeat))), study_id)
            # If someone else has the file, the repeat waits beside it and the study goes on.
            with suppress(runs.NotSavedError):
                runs.save(warehouse, batch, wait_s=1.0)
    try:
        runs.collect_pending(warehouse, runs.RESULT_WAIT_S)
        with reading(warehouse) as con:
            return studies.read_study(con, study_id, notices)
    except LockedError as error:
        raise LockedError(
            f"{error} The study is finished and kept: `flexdata compare --resume` shows it."
        ) from error


def resume_study(
    warehouse: PathLike,
    *,
    controllers: Sequence[ControllerLike] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> studies.Study:
    """Finish the latest study with its own settings, or run the default one if there is none.

    Args:
        warehouse: The warehouse that holds the study.
        controllers: The study's agents of your own. Only their names are stored, and it goes by those.
        jobs: Local cores to use, all by default.
        scheduler: The address of a Dask cluster to use instead.
        progress: Called with a task's name, the amount done and the total.

    Returns:
        The whole study, as `compare` gives it.
    """
    with reading(warehouse) as con:
        latest = next(iter(studies.study_steps(con).values()), None)
        if latest and result_is_stale(con, latest.step_id):
            raise FlexdataError(
                "The data or the fit has changed since the latest study began, so it cannot be resumed. Its "
                "finished repeats stay stored. Run `flexdata compare` without --resume."
            )
    settings = {} if latest is None else latest.settings
    if "functions" in settings:
        given = ", ".join(f"{role}={name}" for role, name in settings["functions"].items())
        raise FlexdataError(
            "The latest study used functions of your own, which are not stored. Call it again from Python, "
            f"as compare(..., {given}, resume=True)."
        )
    own, wanted = (
        {one.name: one for one in own_agents(listed_controllers(controllers))},
        settings.pop("agents", []),
    )
    if set(own) != set(wanted):
        raise FlexdataError(
            f"The latest study's own agents are: {', '.join(wanted) or 'none'}. Code is not stored, "
            "so give just those again, with --controller FILE.py:NAME or resume_study(controllers=...)."
        )
    # A stored name is checked as a strategy's, so that it is never taken for code to load.
    built_in = map(strategy_name, settings.get("strategies", Q_STRATEGIES))
    settings["strategies"] = [*built_in, *(own[name] for name in wanted)]
    settings |= {name: date.fromisoformat(settings[name]) for name in ("start", "end") if name in settings}
    return compare(warehouse, **settings, resume=True, jobs=jobs, scheduler=scheduler, progress=progress)


def _repeated(first: Experiment, repeat: int) -> Experiment:
    """An experiment with the seed of this repeat. The first keeps its own, and so matches `train`."""
    if not repeat:
        return first
    seed = int(np.random.SeedSequence([first.trial.seed, repeat]).generate_state(1)[0])
    return replace(first, trial=replace(first.trial, seed=seed, repeat=repeat))


def _study_key(
    base: TrainingConfig, first_repeat: Sequence[Experiment], names: list[str], repeats: int
) -> studies.StudyKey:
    trials = [one.trial for one in first_repeat]
    ends = [day for one in first_repeat for day in one.inputs.window.first_and_last]
    settings = {
        "strategies": names,
        "homes": sorted({trial.homes for trial in trials}),
        "repeats": repeats,
        "seed": trials[0].seed,
        "start": min(ends),
        "end": max(ends),
        "scenario": scenario_mapping(base.scenario),
    }
    if trials[0].uptake is not None:
        settings["uptake"] = float(trials[0].uptake)
    if own := first_repeat[0].own_agents:
        settings["agents"] = [agent.name for agent in own]
    if base.own.names:
        settings["functions"] = base.own.names
    if keys := trials[0].settings:
        settings["sweep"] = {key: list(dict.fromkeys(one.settings[key] for one in trials)) for key in keys}
    files = frozenset(file for one in first_repeat for file in one.inputs.files)
    fit_step_id = first_repeat[0].inputs.model.step.step_id
    return studies.StudyKey(json.loads(json.dumps(settings, default=str)), files, fit_step_id)


def _notices(first_repeat: Sequence[Experiment]) -> tuple[str, ...]:
    """The notices for the largest number of homes. One that holds for part of a sweep says which part."""
    largest = [one for one in first_repeat if one.trial.homes == first_repeat[-1].trial.homes]
    holds_for = defaultdict(list)
    for one in largest:
        for notice in one.notices():
            holds_for[notice].append(studies.settings_text(one.trial.settings))
    notices = [
        notice if len(where) >= len(largest) else f"With {' or '.join(where)}: {notice}"
        for notice, where in holds_for.items()
    ]
    if len({tuple(one.schedule.scored_dates) for one in largest}) > 1:
        notices.append("The sweep changes which dates are scored, so part of any difference is the days'.")
    return tuple(notices)


def _swept_scenarios(scenario: Scenario, sweep: Sweep) -> list[tuple[dict[str, Any], Scenario]]:
    """Each combination's settings, and its scenario, which is named after them. The last key varies fastest.

    With nothing to sweep, the one combination is the scenario as it stands.
    """
    if not isinstance(sweep, Mapping) or not all(isinstance(key, str) for key in sweep):
        raise FlexdataError('sweep maps settings to their values, as in {"battery.capacity_kwh": [40, 75]}.')
    for key in sweep:
        if scenario.home_table and all(key in row for row in scenario.home_table):
            raise FlexdataError(
                f"The home table gives every home its {key}, so a sweep would change nothing."
            )
    values = [_swept_values(key, given) for key, given in sweep.items()]
    if (count := math.prod(map(len, values))) > MAX_COMBINATIONS:
        raise FlexdataError(f"The sweep has {count:,} combinations, and may have at most {MAX_COMBINATIONS}.")
    # By name, so that a value given twice, as 40 and 40.0, is run once.
    found = (_combination(scenario, dict(zip(sweep, chosen, strict=True))) for chosen in product(*values))
    return list({changed.name: (settings, changed) for settings, changed in found}.values())


def _swept_values(key: str, given: object) -> list[object]:
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str | Mapping) else []
    if not values:
        raise FlexdataError(f"The sweep of {key} needs a list of one or more values, not {given!r}.")
    return values


def _combination(scenario: Scenario, changes: dict[str, object]) -> tuple[dict[str, Any], Scenario]:
    """The settings and scenario of one combination of swept values."""
    if not changes:
        return {}, scenario
    try:
        changed = load_scenario(scenario, changes=changes)
    except FlexdataError as error:
        raise FlexdataError(f"In the sweep: {error}") from error
    settings = {key: _setting(changed, key) for key in changes}
    return settings, replace(changed, name=f"{scenario.name}, {studies.settings_text(settings)}")


def _setting(scenario: Scenario, name: str) -> object:
    """The value of SECTION.KEY as the scenario holds it, so that each key has values of one type."""
    section, _, key = name.partition(".")
    return getattr(getattr(scenario.home_types[0] if section in HOME_SECTIONS else scenario, section), key)
