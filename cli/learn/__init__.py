"""The commands that learn policies, score them and run them in a home."""

import typer

from flexdata.cli.learn import experiments, home

app = typer.Typer()
app.add_typer(experiments.app)
app.add_typer(home.app)
