"""`noir-sumo doctor`."""

import typer

app = typer.Typer()
