"""`flexdata ingest clnr`, `meter`, `nts`, `charging` and `grid`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from flexdata.cli.ingest.options import (
    PATHS_HELP,
    Dates,
    Paths,
    Stamps,
    Timezone,
    column_option,
    reader,
)

app = typer.Typer()


@reader(app)
def clnr(paths: Paths = None, timezone: Timezone = None, dates: Dates = None, stamps: Stamps = "end") -> None:
    """CLNR load, solar and customer files (from data/clnr by default)."""


@reader(app)
def meter(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help=PATHS_HELP, readable=False)],
    kind: Annotated[Literal["load", "pv"], typer.Option(help="Household load, or solar generation.")],
    unit: Annotated[str | None, typer.Option(metavar="kWh|Wh|kW|W", help="If the header gives none.")] = None,
    home: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The home, if no column names it. Default: the file's name."),
    ] = None,
    columns: Annotated[
        list[str] | None,
        column_option("time, value or home. home=* makes each a home, and home=none takes none."),
    ] = None,
    rows: Annotated[
        str | None, typer.Option(metavar="LABEL", help="The kind of row to take, such as Import.")
    ] = None,
    timezone: Timezone = None,
    dates: Dates = None,
    stamps: Stamps = None,
) -> None:
    """Any other meter: a table of times and readings."""


@reader(app)
def nts(
    paths: Paths = None,
    years: Annotated[
        str | None, typer.Option(metavar="2015-2019,2022", help="The survey years to keep. Default: all.")
    ] = None,
) -> None:
    """The National Travel Survey (from data/nts by default)."""


@reader(app)
def charging(
    paths: Paths = None,
    columns: Annotated[
        list[str] | None, column_option("car, start, end, duration or energy. Join a date and a time with +.")
    ] = None,
    car: Annotated[
        str | None, typer.Option(metavar="NAME", help="Take every session as this one car's.")
    ] = None,
    unit: Annotated[str | None, typer.Option(metavar="kWh|Wh", help="The unit of the energy.")] = None,
    duration_unit: Annotated[
        str | None,
        typer.Option(
            metavar="h|min|s", help="The unit of plain durations. With min, 45:10 is minutes and seconds."
        ),
    ] = None,
    clock: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="Where the drivers live, for stamps in UTC. Default: the UK."),
    ] = None,
    timezone: Timezone = None,
    dates: Dates = None,
) -> None:
    """Charging sessions: when cars were plugged in, and what they took (from data/charging by default)."""


@reader(app)
def grid(
    paths: Paths = None,
    columns: Annotated[
        list[str] | None, column_option("time, price, export, carbon, temperature or sun.")
    ] = None,
    region: Annotated[str | None, typer.Option(metavar="NAME", help="For a file that holds several.")] = None,
    price_unit: Annotated[
        str | None, typer.Option(metavar="p/kWh|GBP/MWh|EUR/MWh|...", help="If the file gives none.")
    ] = None,
    exchange_rate: Annotated[
        float | None,
        typer.Option(metavar="GBP", help="The pounds that one unit of the file's currency is worth."),
    ] = None,
    timezone: Timezone = None,
    dates: Dates = None,
    stamps: Stamps = None,
) -> None:
    """Prices, carbon intensity, temperature and sun (from data/grid by default)."""
