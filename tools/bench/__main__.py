"""`python -m noir_sumo.tools.bench`."""

import typer

from noir_sumo.tools.bench.speed import main

typer.run(main)
