"""The commands that learn and score policies."""

from pathlib import Path
from typing import Annotated

import typer

from flexdata.cli.learn.options import (
    ControllerName,
    DayCount,
    PolicyFile,
    RunId,
    TraceOut,
    WholeWindow,
    listed,
)
from flexdata.cli.learn.scenarios import (
    Preset,
    ScenarioFile,
    Sets,
    Sweeps,
    changes_of,
    chosen_scenario,
    scenario_source,
    sweep_of,
)
from flexdata.cli.learn.scores import print_scores, print_study, score_json
from flexdata.cli.options import From, Json, Seed, To, check_outputs, day_of, warehouse_of
from flexdata.cli.output import counted, notify, print_json, progress_bars, say, synthetic_label

app = typer.Typer()

Epochs = Annotated[int | None, typer.Option(help="Overrides the scenario's 50 epochs.")]
Jobs = Annotated[int | None, typer.Option(help="Local cores to use. All by default.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")]


@app.command()
def train(
    context: typer.Context,
    strategy: Annotated[
        str, typer.Option(metavar="NAME", help="TE, ME, AE, TO, MO, AO, CO, search or plan.")
    ],
    structure: Annotated[str | None, typer.Option(metavar="NAME", help="distributed or centralised.")] = None,
    homes: Annotated[int, typer.Option(help="Number of homes.")] = 30,
    epochs: Epochs = None,
    preset: Preset = None,
    scenario: ScenarioFile = None,
    sets: Sets = None,
    start: From = None,
    end: To = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Learn a policy, store it, and score it on held-out days."""
    from flexdata import learn

    with progress_bars() as progress:
        run = learn.train(
            warehouse_of(context),
            strategy,
            structure=structure,
            homes=homes,
            epochs=epochs,
            scenario=chosen_scenario(preset, scenario, sets),
            start=day_of(start),
            end=day_of(end),
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    notify(run.notices)
    if as_json:
        about = _picked(
            run,
            "run_id",
            "scenario",
            "homes",
            "seed",
            "training_dates",
            "held_out_dates",
            "scored_days",
            "scored_dates",
            "synthetic",
        )
        print_json(about | score_json(run.score) | {"references": list(map(score_json, run.references))})
        return
    strategy = f"{run.score.strategy} {run.score.structure}"
    say(f"Run {run.run_id}: {strategy}, {counted(run.homes, 'home')}, {run.scenario}, seed {seed}")
    scored = "{} from {} to {}".format(counted(run.scored_days, "held-out day"), *run.scored_dates or ())
    say("Trained on {} to {}, and scored on {}.".format(*run.training_dates, scored))
    say(f"{synthetic_label(run.synthetic)}\n")
    print_scores([run.score, *run.references])


@app.command()
def evaluate(
    context: typer.Context,
    run: RunId = None,
    controller: ControllerName = None,
    policy: PolicyFile = None,
    day_file: Annotated[
        Path | None, typer.Option("--input", metavar="DAYFILE", help="Score on these days.")
    ] = None,
    trace: TraceOut = None,
    homes: Annotated[int | None, typer.Option(help="The policy's number by default, or else 30.")] = None,
    days: DayCount = None,
    preset: Preset = None,
    scenario: ScenarioFile = None,
    sets: Sets = None,
    start: From = None,
    end: To = None,
    whole_window: WholeWindow = False,
    seed: Seed = 0,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """Score a run, a reference controller or a policy file."""
    if sum(given is not None for given in (run, controller, policy)) != 1:
        raise typer.BadParameter("Give exactly one of --run, --controller and --policy.")
    check_outputs([trace], {"day file": day_file, "policy": policy, "scenario": scenario})
    from flexdata import learn

    with progress_bars() as progress:
        result = learn.evaluate(
            warehouse_of(context),
            run=run,
            controller=controller,
            policy=policy,
            day_input=day_file,
            scenario=scenario_source(preset, scenario),
            changes=changes_of(sets),
            homes=homes,
            days=days,
            start=day_of(start),
            end=day_of(end),
            whole_window=whole_window,
            seed=seed,
            trace=trace,
            jobs=jobs,
            progress=progress,
        )
    notify(result.notices)
    if as_json:
        about = _picked(result, "scenario", "homes", "days", "dates", "synthetic")
        print_json(
            about | score_json(result.score) | {"references": list(map(score_json, result.references))}
        )
        return
    source = f"of {day_file}" if result.dates is None else "from {} to {}".format(*result.dates)
    size = f"{counted(result.homes, 'home')}, {counted(result.days, 'day')}"
    say(f"{result.score.strategy} under {result.scenario}: {size} {source}")
    say(f"{synthetic_label(result.synthetic)}\n" if result.dates or result.synthetic else "")
    print_scores([result.score, *result.references])


@app.command()
def compare(
    context: typer.Context,
    strategies: Annotated[
        str, typer.Option(metavar="LIST", help="search and plan run if named.")
    ] = "TE,ME,AE,TO,MO,AO,CO",
    homes: Annotated[str, typer.Option(metavar="LIST", help="Numbers of homes.")] = "1,2,5,10,20,30",
    repeats: Annotated[int, typer.Option(help="Each has days of its own.")] = 10,
    epochs: Epochs = None,
    preset: Preset = None,
    scenario: ScenarioFile = None,
    sets: Sets = None,
    sweeps: Sweeps = None,
    start: From = None,
    end: To = None,
    seed: Seed = 0,
    resume: Annotated[
        bool, typer.Option("--resume", help="Finish the study with these options or, given none, the latest.")
    ] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Run a study: strategies by numbers of homes by repeats."""
    if not all(size.isdecimal() for size in listed(homes)) or not listed(homes):
        raise typer.BadParameter(f"--homes takes whole numbers such as 1,10,30, not '{homes}'.")
    if not listed(strategies):
        raise typer.BadParameter("--strategies takes names such as MO,TE.")
    from flexdata import learn

    defining = (
        "strategies",
        "homes",
        "repeats",
        "epochs",
        "preset",
        "scenario",
        "sets",
        "sweeps",
        "start",
        "end",
        "seed",
    )
    stated = any(getattr(context.get_parameter_source(name), "name", "") != "DEFAULT" for name in defining)
    with progress_bars() as progress:
        if resume and not stated:
            study = learn.resume_study(
                warehouse_of(context), jobs=jobs, scheduler=scheduler, progress=progress
            )
        else:
            study = learn.compare(
                warehouse_of(context),
                strategies=listed(strategies),
                homes=[int(size) for size in listed(homes)],
                repeats=repeats,
                epochs=epochs,
                scenario=chosen_scenario(preset, scenario, sets),
                sweep=sweep_of(sweeps, sets),
                start=day_of(start),
                end=day_of(end),
                seed=seed,
                resume=resume,
                jobs=jobs,
                scheduler=scheduler,
                progress=progress,
            )
    notify(study.notices)
    rows = [row | {"settings": row.get("settings", {})} for row in study.results.to_dicts()]
    if as_json:
        print_json(
            _picked(study, "study_id", "scenario", "repeats", "dates", "synthetic", "sweep")
            | {"results": rows}
        )
        return
    dates = "{} to {}".format(*study.dates)
    say(f"Study {study.study_id}: {study.scenario}, {counted(study.repeats, 'repeat')}, {dates}")
    say(synthetic_label(study.synthetic))
    print_study(rows)


@app.command()
def export_policy(
    context: typer.Context,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The JSON file to write.")],
    run: Annotated[str, typer.Option(metavar="ID", help="A run's id, or latest.")] = "latest",
) -> None:
    """Write a run's policy to a file that holds no household data."""
    from flexdata import learn

    say(f"Wrote {learn.export_policy(warehouse_of(context), out, run=run)}.")


def _picked(result: object, *names: str) -> dict[str, object]:
    return {name: getattr(result, name) for name in names}
