"""The commands that look at a network without running it."""

import json
from typing import Annotated

import typer

from noir_sumo.tools.cli import terminal
from noir_sumo.tools.cli.flags import (
    Force,
    NeededOut,
    Routes,
    Scenario,
    Seed,
    Set,
    pairs,
)

app = typer.Typer()


@app.command("build")
def build_command(scenario: Scenario, out: NeededOut, seed: Seed = 1, force: Force = False) -> None:
    """Write a NOIR as a scenario that plain sumo and sumo-gui run."""
    from noir_sumo.tools.api.build import build

    print(build(scenario, out=out, seed=seed, force=force))


@app.command("inspect")
def inspect_command(
    scenario: Scenario,
    as_json: Annotated[bool, typer.Option("--json", help="Print everything, as JSON.")] = False,
    routes: Routes = None,
    settings: Set = None,
) -> None:
    """Show the roads, signals, phases, meters and detectors that noir-sumo finds."""
    from noir_sumo.tools.api.inspect import describe

    found = describe(scenario, routes=routes, settings=pairs(settings))
    if as_json:
        print(json.dumps(found, indent=2, ensure_ascii=False))
    else:
        terminal.print_network(found)
