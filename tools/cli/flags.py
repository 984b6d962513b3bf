"""Arguments and options that several commands take."""

import re
from pathlib import Path
from typing import Annotated

import typer

from noir_sumo.networks.errors import refuse

Scenario = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A .sumocfg, a .net.xml with --routes, a NOIR file, a road list (.csv, .xlsx, .ods), a scenario .toml, "
        "or one of noir53, noir53-surge, freeway, freeway-corridor and grid:RxC.",
    ),
]
Routes = Annotated[
    list[str] | None, typer.Option("--routes", metavar="FILE", help="The routes for a .net.xml. Repeatable.")
]
SumoOptions = Annotated[list[str] | None, typer.Argument(metavar="[-- SUMO OPTIONS]", help="Passed on to SUMO.")]
ControllerName = Annotated[
    str | None,
    typer.Option(
        "--controller",
        metavar="NAME",
        help="mpc (the default), paper, fixed, actuated, delay-based, max-pressure, webster, scoot, alinea, hero, "
        "or my_file.py:MyController.",
    ),
]
Seed = Annotated[int, typer.Option(metavar="N", help="Seeds SUMO and a NOIR's demand.")]
End = Annotated[
    str | None, typer.Option(metavar="TIME", help="When to stop, on the scenario's clock: 3600 or 8:00:00.")
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The output folder. By default a new one under runs/.")]
NeededOut = Annotated[Path, typer.Option("--out", metavar="DIR", help="The output folder.")]
Gui = Annotated[bool, typer.Option("--gui", help="Watch it in sumo-gui.")]
Model = Annotated[Path | None, typer.Option(metavar="FILE", help="Start from this file of `noir-sumo calibrate`.")]
Screenshot = Annotated[Path | None, typer.Option(metavar="FILE.png", help="With --gui, save the busiest moment.")]
Record = Annotated[Path | None, typer.Option(metavar="FILE.gif", help="With --gui, save an animation of the run.")]
Backend = Annotated[str | None, typer.Option(metavar="libsumo|traci|model", help="What simulates the traffic.")]
Set = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a setting. Repeatable.")]
Force = Annotated[bool, typer.Option("--force", help="Replace earlier results in the output folder.")]


def pairs(items: list[str] | None) -> dict[str, object]:
    """The values of `--set KEY=VALUE`, by key."""
    refuse(f"--set {item}: write it as KEY=VALUE." for item in items or [] if "=" not in item)
    values: dict[str, object] = {}
    for item in items or []:
        key, _, value = item.partition("=")
        values[key.strip()] = value
    return values


def new_folder(*words: str) -> Path:
    """A folder under runs/ that does not exist yet, named after the words."""
    from noir_sumo.bridge.results.folders import unused_folder

    return unused_folder(Path("runs") / re.sub(r"\W+", "-", "-".join(words)).strip("-"))
