"""`noir-sumo batch`."""

import typer

app = typer.Typer()
