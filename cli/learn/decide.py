"""The command that runs a policy in a real home."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from flexdata.cli.options import check_outputs
from flexdata.cli.output import notify, print_json
from flexdata.core.errors import FlexdataError

app = typer.Typer()


@app.command()
def decide(
    policy: Annotated[Path, typer.Option(metavar="FILE", help="A street policy from export-policy.")],
    memory: Annotated[Path, typer.Option(metavar="FILE", help="The home's own state and habits.")],
    now: Annotated[
        str, typer.Argument(help="What the home sees: a JSON file, the JSON itself, or - for stdin.")
    ] = "-",
    home: Annotated[int, typer.Option(help="The home's number in training.")] = 0,
    bill_only: Annotated[
        bool, typer.Option("--bill-only", help="Serve the bill alone, and not the street's cable or carbon.")
    ] = False,
) -> None:
    """Make one decision for a real home, and print it as JSON."""
    check_outputs([memory, Path(f"{memory}.damaged")], {"policy": policy, "input": now})
    seen = _read_json(now)
    from flexdata.learn import HomeController

    instruction = HomeController(policy, memory, home=home, bill_only=bill_only).decide(seen)
    notify(instruction.notices)
    print_json(vars(instruction))


def _read_json(now: str) -> Any:
    """Home Assistant can fill in an argument, but can neither pipe nor write a file."""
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
