"""One real home's commands: `tariffs`, `replay` to bill its readings, and `decide` and `serve` to run it."""

import json
import re
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from flexdata.cli import options
from flexdata.cli.learn.bills import print_replay
from flexdata.cli.options import option
from flexdata.cli.output import notify, print_json, print_table, progress_bars, say
from flexdata.core.errors import FlexdataError

app = typer.Typer()

# The options that `decide` and `serve` share.
_Memory = Annotated[Path, option("FILE", "The home's own state and habits. It is created if absent.")]
_Policy = Annotated[Path | None, option("FILE", "From export-policy. Without it, plan runs untrained.")]
_Agent = Annotated[
    str | None,
    typer.Option("--controller", metavar="NAME", help=f"In place of a policy, {options.OWN_AGENT}."),
]
_Preset = Annotated[str | None, option("NAME", "With no policy: uk-street, uk-street-storage or uk-mixed.")]
_HomeNumber = Annotated[int, typer.Option(help="The home's number in training.")]
_HomeRow = Annotated[Path | None, option("FILE", "One row, with this home's own settings.")]
_BillOnly = Annotated[
    bool, typer.Option("--bill-only", help="Serve the bill alone, and not the street's cable or carbon.")
]


@app.command()
def tariffs(
    name: Annotated[str | None, typer.Argument(help="Print this one as TOML, to save and edit.")] = None,
    as_json: options.Json = False,
) -> None:
    """List the built-in tariffs, whose rates are examples."""
    from flexdata.learn.scenario.tariffs.files import (
        BUILT_IN,
        built_in_toml,
        describe_tariff,
        load_tariff,
        tariff_mapping,
    )

    text = None if name is None else built_in_toml(name)
    chosen = [load_tariff(one) for one in (BUILT_IN if name is None else [name])]
    if as_json:
        print_json({"tariffs": list(map(tariff_mapping, chosen))})
    elif text:
        say(text.rstrip())
    else:
        print_table("", ["name", "rates"], [(one.name, describe_tariff(one)) for one in chosen])
        say("\nThe first band that matches counts. The rates are examples, and no supplier's offer.")
        say(
            "To put in your own: flexdata tariffs economy-7 > mine.toml, edit it, and give --tariff mine.toml"
        )


@app.command()
def replay(
    context: typer.Context,
    home: Annotated[str | None, option("ID", "The home's id. Not needed if there is only one.")] = None,
    policy: options.PolicyFile = None,
    run: options.RunId = None,
    controllers: Annotated[
        str | None,
        option("LIST", "By default passive,plug-in,timer,solo,optimal. The last two are slow, as is plan."),
    ] = None,
    agents: options.OwnAgents = None,
    tariffs: Annotated[
        list[str] | None,
        typer.Option("--tariff", metavar="NAME|FILE", help="A tariff, or all. May be repeated."),
    ] = None,
    shift_to: Annotated[
        int | None, option("YEAR", "Move the readings onto this year, by whole weeks.")
    ] = None,
    costs: Annotated[
        list[str] | None,
        typer.Option(
            "--cost",
            metavar="DEVICE=GBP",
            help="Find the payback of store, pv, heating or car. May be repeated.",
        ),
    ] = None,
    preset: options.Preset = None,
    scenario: options.ScenarioFile = None,
    sets: options.Sets = None,
    home_table: options.HomeTable = None,
    start: options.From = None,
    end: options.To = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    as_json: options.Json = False,
) -> None:
    """Bill a home's own readings under each tariff, as metered and with devices."""
    if policy is not None and run is not None:
        raise typer.BadParameter("Give --policy or --run, not both.")
    costs_gbp = _costs_of(costs)
    from flexdata import learn
    from flexdata.learn.control.references import REFERENCES

    named = None if controllers is None else options.listed(controllers)
    if agents:
        named = [*(REFERENCES if named is None else named), *agents]

    with progress_bars() as progress:
        result = learn.replay(
            options.warehouse_of(context),
            home,
            policy=policy,
            run=run,
            controllers=named,
            tariff=tariffs,
            shift_to=shift_to,
            costs_gbp=costs_gbp,
            scenario=options.scenario_source(preset, scenario),
            changes=options.changes_of(sets),
            home_table=home_table,
            start=options.day_of(start),
            end=options.day_of(end),
            seed=seed,
            jobs=jobs,
            progress=progress,
        )
    notify(result.notices)
    if as_json:
        print_json(asdict(result))
    else:
        print_replay(result)


def _costs_of(texts: list[str] | None) -> dict[str, float]:
    """The pounds that `--cost` gives each device."""
    costs_gbp: dict[str, float] = {}
    for text in texts or ():
        found = re.fullmatch(r"\s*([\w-]+)\s*=\s*£?((?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d+)?)\s*", text)
        if not found or found[1] in costs_gbp:
            raise typer.BadParameter(
                f"--cost takes DEVICE=POUNDS once a device, such as store=4500, not '{text}'."
            )
        costs_gbp[found[1]] = float(found[2].replace(",", ""))
    return costs_gbp


@app.command()
def decide(
    memory: _Memory,
    now: Annotated[
        str, typer.Argument(help="What the home sees: a JSON file, the JSON itself, or - for stdin.")
    ] = "-",
    policy: _Policy = None,
    agent: _Agent = None,
    preset: _Preset = None,
    scenario: options.ScenarioFile = None,
    home: _HomeNumber = 0,
    home_table: _HomeRow = None,
    tariff: options.Tariff = None,
    bill_only: _BillOnly = False,
) -> None:
    """Make one decision for a real home, and print it as JSON."""
    _check_files(memory, policy, agent, preset, scenario, home_table, tariff, now)
    telemetry = _read_json(now)
    from flexdata.learn import HomeController

    source = options.scenario_source(preset, scenario)
    controller = HomeController(
        agent or policy,
        memory,
        scenario=source,
        home=home,
        home_table=home_table,
        tariff=tariff,
        bill_only=bill_only,
    )
    instruction = controller.decide(telemetry)
    notify(instruction.notices)
    print_json(vars(instruction))


@app.command()
def serve(
    memory: _Memory,
    policy: _Policy = None,
    agent: _Agent = None,
    preset: _Preset = None,
    scenario: options.ScenarioFile = None,
    home: _HomeNumber = 0,
    home_table: _HomeRow = None,
    tariff: options.Tariff = None,
    bill_only: _BillOnly = False,
    host: Annotated[
        str, option("ADDRESS", "Where to listen. Any address but loopback needs FLEXDATA_TOKEN.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65_535, help="0 takes any free port.")] = 8787,
    allow_hosts: Annotated[
        list[str] | None,
        typer.Option("--allow-host", metavar="NAME", help="Another name to answer to. May be repeated."),
    ] = None,
) -> None:
    """Run a real home as a web service: POST /decide, and a page at /."""
    _check_files(memory, policy, agent, preset, scenario, home_table, tariff)
    from flexdata import learn

    source = options.scenario_source(preset, scenario)
    controller = learn.HomeController(
        agent or policy,
        memory,
        scenario=source,
        home=home,
        home_table=home_table,
        tariff=tariff,
        bill_only=bill_only,
    )
    learn.serve(controller, host=host, port=port, allow_hosts=allow_hosts or ())


def _check_files(
    memory: Path,
    policy: Path | None,
    agent: str | None,
    preset: str | None,
    scenario: str | None,
    home_table: Path | None,
    tariff: str | None,
    now: str | None = None,
) -> None:
    """Refuse options that describe no home or two, and a memory that would replace an input."""
    if agent is not None and (policy or ":" not in agent):
        raise typer.BadParameter(f"--controller takes {options.OWN_AGENT}, in place of --policy.")
    if policy and (preset or scenario):
        raise typer.BadParameter("A policy has its own scenario. Leave out --preset and --scenario.")
    if not (policy or agent or preset or scenario or home_table):
        raise typer.BadParameter("Describe the home with --home-table, --scenario, --preset or --policy.")
    inputs = {
        "policy": policy,
        "input": now,
        "scenario": scenario,
        "home table": home_table,
        "tariff": tariff,
    }
    options.check_outputs([memory, Path(f"{memory}.damaged")], inputs)


def _read_json(now: str) -> Any:
    """JSON from a file, stdin or the argument itself."""
    from flexdata.core.files import refuse_database

    is_text = now.lstrip().startswith("{") and not now.endswith(".json")
    source = "the argument" if is_text else "stdin" if now == "-" else now
    try:
        if is_text or now == "-":
            return json.loads(now if is_text else sys.stdin.read().removeprefix("\ufeff"))
        refuse_database(now, "input")
        return json.loads(Path(now).read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise FlexdataError(f"Cannot read what the home sees from {source} as JSON: {error}") from error
