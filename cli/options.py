"""Options that several commands share. Nothing heavy is imported here: `--help` must be quick."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime
from pathlib import Path
from typing import Annotated

import typer

Seed = Annotated[int, typer.Option(help="The same seed gives the same result.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
MemoryGb = Annotated[float, typer.Option(envvar="FLEXDATA_MEMORY_GB", help="Memory to stay within, in GB.")]
From = Annotated[
    datetime | None,
    typer.Option("--from", formats=["%Y-%m-%d"], metavar="DATE", help="First date of grid data to use."),
]
To = Annotated[
    datetime | None,
    typer.Option("--to", formats=["%Y-%m-%d"], metavar="DATE", help="Last date of grid data to use."),
]


def warehouse_of(context: typer.Context) -> Path:
    path: Path = context.find_root().obj
    return path


def check_outputs(outputs: Iterable[Path | None], inputs: Mapping[str, object]) -> None:
    """As `refuse_overwrite`, but an output that is also an input is bad usage, which exits 2."""
    from flexdata.core.files import OverwriteError, refuse_overwrite

    try:
        refuse_overwrite(outputs, inputs)
    except OverwriteError as error:
        raise typer.BadParameter(str(error)) from error


def day_of(moment: datetime | None) -> date | None:
    return None if moment is None else moment.date()
