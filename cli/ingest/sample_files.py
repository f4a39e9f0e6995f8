"""`flexdata sample`: synthetic files in the raw layouts."""

import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from flexdata import ingest
from flexdata.cli.options import Seed
from flexdata.cli.output import notify, progress_bars, say

app = typer.Typer(no_args_is_help=True, help="Write synthetic files in the raw layouts.")

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write into.")]
SampleDays = Annotated[int, typer.Option(help="Days, from 1 January.")]


@app.command()
def clnr(
    folder: Folder,
    homes: Annotated[int, typer.Option(help="Homes with load. Up to six more have solar panels.")] = 100,
    days: SampleDays = 60,
    seed: Seed = 0,
) -> None:
    """Smart-meter (TC1a) and solar (TC5) readings."""
    with progress_bars() as progress:
        files = ingest.sample_clnr(folder, homes=homes, days=days, seed=seed, progress=progress)
    _show(files, "clnr", folder)


@app.command()
def nts(
    folder: Folder,
    homes: Annotated[int, typer.Option(help="Households. Some have no car and some have several.")] = 1000,
    days: Annotated[int, typer.Option(help="Has no effect: a diary always lasts a week.")] = 7,
    seed: Seed = 0,
) -> None:
    """Travel diaries that resemble the National Travel Survey's published figures."""
    with progress_bars() as progress:
        files = ingest.sample_nts(folder, homes=homes, seed=seed, progress=progress)
    if days != 7:
        notify(["A travel diary always lasts 7 days, so --days had no effect."])
    _show(files, "nts", folder)


@app.command()
def charging(
    folder: Folder,
    homes: Annotated[int, typer.Option(help="Homes, each with one car and its charger.")] = 100,
    days: SampleDays = 365,
    seed: Seed = 0,
) -> None:
    """Charging sessions of drivers who plug in about three times a week."""
    _show(ingest.sample_charging(folder, homes=homes, days=days, seed=seed), "charging", folder)


@app.command()
def grid(
    folder: Folder,
    homes: Annotated[int, typer.Option(help="Has no effect: all homes share one grid.")] = 1,
    days: SampleDays = 60,
    seed: Seed = 0,
) -> None:
    """Half-hourly import and export prices, carbon intensity and temperature."""
    files = ingest.sample_grid(folder, days=days, seed=seed)
    if homes != 1:
        notify(["All homes share one grid, so --homes had no effect."])
    _show(files, "grid", folder)


def _show(files: Iterable["ingest.SampleFile"], source: str, folder: Path) -> None:
    for file in files:
        say(f"Wrote {file.rows:,} synthetic rows to {file.path}")
    say(f"Next: flexdata ingest {source} {shlex.quote(str(folder))}")
