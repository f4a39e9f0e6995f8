"""The command that bills a household's own readings."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from flexdata.cli.learn.options import PolicyFile, RunId, listed
from flexdata.cli.learn.scenarios import Preset, ScenarioFile, Sets, changes_of, scenario_source
from flexdata.cli.learn.scores import print_figures
from flexdata.cli.options import From, Json, Seed, To, day_of, warehouse_of
from flexdata.cli.output import counted, notify, print_json, progress_bars, say, synthetic_label

if TYPE_CHECKING:
    from flexdata.learn import Replay

app = typer.Typer()

_COLUMNS = {
    "bill_gbp": ("bill\nGBP", 2),
    "standing_gbp": ("of which\nstanding", 2),
    "away_gbp": ("of which\naway", 2),
    "import_kwh": ("import\nkWh", 0),
    "export_kwh": ("export\nkWh", 0),
    "peak_kw": ("peak\nkW", 1),
    "discomfort_degree_hours": ("discomfort\nC-hours", 1),
    "unready_kwh": ("unready\nkWh", 1),
}
_MEANINGS = {
    "as-metered": "the readings as they stand. The other rows add the devices, but take off no gas or petrol",
    "passive": "the car fills as soon as it is plugged in",
    "plug-in": "the car charges as soon as it is plugged in, until it is ready",
    "timer": "the car charges at night",
    "solo": "the best that hindsight could do, counting carbon, wear and comfort as well as the bill",
    "optimal": "the best that hindsight could do within the home's share of the street's cable",
}


@app.command()
def replay(
    context: typer.Context,
    home: Annotated[
        str | None, typer.Option(metavar="ID", help="The home's id. Not needed if there is only one.")
    ] = None,
    policy: PolicyFile = None,
    run: RunId = None,
    controllers: Annotated[
        str, typer.Option(metavar="LIST", help="solo and optimal take most of the time.")
    ] = "passive,plug-in,timer,solo,optimal",
    preset: Preset = None,
    scenario: ScenarioFile = None,
    sets: Sets = None,
    start: From = None,
    end: To = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Bill a home's own readings, as metered and under each controller."""
    if policy is not None and run is not None:
        raise typer.BadParameter("Give --policy or --run, not both.")
    from flexdata import learn

    with progress_bars() as progress:
        result = learn.replay(
            warehouse_of(context),
            home,
            policy=policy,
            run=run,
            controllers=listed(controllers),
            scenario=scenario_source(preset, scenario),
            changes=changes_of(sets),
            start=day_of(start),
            end=day_of(end),
            seed=seed,
            progress=progress,
        )
    notify(result.notices)
    if as_json:
        print_json(asdict(result))
    else:
        _print_replay(result)


def _print_replay(result: "Replay") -> None:
    days = "{} from {} to {}".format(counted(result.days, "day"), *result.dates)
    say(f"Home {result.home} under {result.scenario}: {days}, in steps of {result.step_minutes} minutes")
    say(f"Prices from {', '.join(result.price_files)}")
    if result.export_price_files:
        say(f"Export prices from {', '.join(result.export_price_files)}")
    say(f"{synthetic_label(result.synthetic)}\n")
    print_figures([bill.controller for bill in result.results], list(map(vars, result.results)), _COLUMNS)
    say()
    for bill in result.results:
        say(f"{bill.controller}: {_MEANINGS.get(bill.controller, 'the policy, which does not see ahead')}.")
    say("Away is charging on the road. Unready is what the car lacked in the mornings.")
    for origin in ("measured", "generated", "assumed"):
        if parts := getattr(result, origin):
            say(f"\n{origin.capitalize()}:")
            for part, words in parts.items():
                say(f"  {part}: {words}")
