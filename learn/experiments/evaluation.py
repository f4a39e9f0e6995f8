"""`evaluate`: one policy or controller, beside the reference ones on the same days."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import polars as pl

from flexdata.core.compiling import Records
from flexdata.core.days import Days
from flexdata.core.errors import FlexdataError
from flexdata.core.files import PathLike, refuse_overwrite
from flexdata.core.progress import Progress, silent
from flexdata.core.threads import map_threads
from flexdata.learn.control.custom import OwnController
from flexdata.learn.control.references import REFERENCES, YARDSTICKS, reference_steps
from flexdata.learn.experiments.notices import street_notices
from flexdata.learn.experiments.playing import Player, choose_player, generated, handed_in, needed
from flexdata.learn.household.episode import Episode, episodes
from flexdata.learn.household.street import feeder_homes, feeders
from flexdata.learn.parallel.workers import open_workers
from flexdata.learn.results.scores import Score, Tabulated, scores
from flexdata.learn.results.tally import Tally, over_episodes, over_feeders, tally
from flexdata.learn.results.traces import trace_frame, trace_writer
from flexdata.learn.scenario.files import ScenarioLike
from flexdata.learn.scenario.presets import Scenario
from flexdata.learn.strategies.names import Strategy
from flexdata.learn.strategies.qlearning.own import StateFunction


@dataclass(frozen=True, eq=False)
class Evaluation(Tabulated):
    """`dates` and `synthetic` describe the days scored on. For days that were handed in, `dates` is None."""

    score: Score
    references: tuple[Score, ...]
    scenario: str
    homes: int
    days: int
    dates: tuple[date, date] | None
    synthetic: tuple[str, ...]
    notices: tuple[str, ...]
    trace: pl.DataFrame | None


@dataclass(frozen=True)
class _FeederEvaluation:
    scenario: Scenario
    player: Player
    homes: range
    days: Days
    lengths: list[int]
    traced: bool

    def run(self, threads: int, progress: Progress) -> tuple[dict[Strategy, Tally], pl.DataFrame | None]:
        tallies: dict[Strategy, list[Tally]] = defaultdict(list)
        traced = []
        all_episodes = episodes(
            self.scenario, feeder_homes(self.scenario, self.homes), self.days, self.lengths
        )
        for done, (episode, played) in enumerate(map_threads(self._play_all, all_episodes, threads), start=1):
            for strategy, steps in played.items():
                tallies[strategy].append(tally(episode, steps))
            if self.traced:
                traced.append((episode, played[self.player.strategy]))
            progress("Days", sum(self.lengths[:done]), self.days.days)
        totals = {strategy: over_episodes(parts) for strategy, parts in tallies.items()}
        return totals, trace_frame(traced, self.days) if traced else None

    def _play_all(self, episode: Episode) -> tuple[Episode, dict[Strategy, Records]]:
        subject = self.player.strategy
        own = {} if subject.structure is None else {subject: self.player.play(episode)}
        names = REFERENCES if subject == Strategy("solo") else YARDSTICKS
        return episode, {
            Strategy(name): steps for name, steps in reference_steps(names, episode).items()
        } | own


def evaluate(
    warehouse: PathLike | None = None,
    *,
    run: int | str | None = None,
    controller: str | OwnController | None = None,
    policy: PathLike | None = None,
    state: StateFunction | None = None,
    day_input: Days | PathLike | None = None,
    scenario: ScenarioLike | None = None,
    changes: Mapping[str, object] | None = None,
    homes: int | None = None,
    days: int | None = None,
    start: date | None = None,
    end: date | None = None,
    whole_window: bool = False,
    seed: int = 0,
    trace: PathLike | None = None,
    keep_trace: bool = False,
    jobs: int | None = None,
    progress: Progress = silent,
) -> Evaluation:
    """Score one of `run`, `controller` and `policy` beside the reference controllers, on the same days.

    A run or policy supplies its own scenario, homes and dates where these are not given.

    Args:
        warehouse: Needed for a stored run, and for generated days.
        run: A stored run's id, or "latest".
        controller: passive, plug-in, timer, solo or optimal, or your own function of an `Observation`.
        policy: A file from `export_policy`.
        state: Your state function, if the run or policy was learned on one.
        day_input: A day file or `Days` to score on. Without it, new households meet the held-out dates.
        scenario: Anything that `load_scenario` takes.
        changes: Settings to change in the scenario, such as `{"network.dimming": True}`.
        homes: How many homes to generate.
        days: How many days to generate. By default, each held-out date once.
        start: The first date of the window of grid data.
        end: The last one.
        whole_window: Use all its dates, not only the held-out ones.
        seed: Chooses the households.
        trace: A CSV or Parquet file to write every decision to.
        keep_trace: Return those decisions as a frame.
        jobs: Local cores to use, all by default.
        progress: Called with a task's name, the amount done and the total.

    Returns:
        The scores, with costs in GBP and energies in kWh.
    """
    refuse_overwrite([trace], {"day file": day_input, "policy": policy, "scenario": scenario})
    player = choose_player(warehouse, run=run, controller=controller, policy=policy, state=state)
    chosen, learned = player.scenario(scenario, changes), player.policy
    if day_input is None:
        course = generated(needed(warehouse), chosen, learned, homes, days, (start, end), whole_window, seed)
    elif whole_window or any(given is not None for given in (homes, days, start, end)):
        raise FlexdataError("A day file sets the homes and days itself. Leave out homes, days and dates.")
    else:
        course = handed_in(day_input, chosen)

    chosen, groups = course.scenario, list(feeders(chosen, course.homes))
    traced = keep_trace or trace is not None
    tasks = (_FeederEvaluation(chosen, player, g, course.days_of(g), course.lengths, traced) for g in groups)
    totals, frames = [], []
    # A user's function may keep state, so it runs here and in order.
    jobs = 1 if callable(controller) else jobs
    with trace_writer(trace) as write, open_workers(len(groups), jobs, None, progress) as workers:
        for tallies, frame in workers.run(tasks):
            totals.append(tallies)
            if frame is not None:
                write(frame)
                frames += [frame] * keep_trace
            progress("Feeders", len(totals), len(groups))
    combined = {key: over_feeders([feeder[key] for feeder in totals]) for key in totals[0]}
    scored = dict(zip(combined, scores(combined, chosen.on_street), strict=True))
    notices = player.notices + street_notices(chosen, course.homes, course.lengths)
    if learned and learned.synthetic and day_input is not None:
        notices += (f"The policy was trained on synthetic {', '.join(learned.synthetic)} data.",)
    return Evaluation(
        score=scored.pop(player.strategy),
        references=tuple(scored.values()),
        scenario=chosen.name,
        homes=course.homes,
        days=sum(course.lengths),
        dates=course.dates,
        synthetic=course.synthetic,
        notices=notices + course.notices,
        trace=pl.concat(frames) if frames else None,
    )
