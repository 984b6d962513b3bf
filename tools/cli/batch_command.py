"""`noir-sumo batch`."""

from itertools import takewhile
from pathlib import Path
from typing import Annotated

import typer

from noir_sumo.networks.reading.times import parse_time
from noir_sumo.tools.cli.flags import End, NeededOut, Routes, Set, pairs

app = typer.Typer()

Words = Annotated[
    list[str],
    typer.Argument(metavar="SCENARIO", help="Scenarios, or one experiment .toml. Options for SUMO may follow a --."),
]
Controllers = Annotated[str | None, typer.Option(metavar="A,B", help="The controllers to compare.")]
Seeds = Annotated[str | None, typer.Option(metavar="1-10", help="Numbers and ranges, such as 1-5,9.")]
Baseline = Annotated[str | None, typer.Option(metavar="NAME", help="What to compare with. By default the first.")]
TimeLimit = Annotated[str | None, typer.Option(metavar="TIME", help="The wall time after which a run has failed.")]
ScenarioFolder = Annotated[Path | None, typer.Option(metavar="DIR", help="Where the scenarios' paths start.")]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="Runs at a time. By default one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]


@app.command("batch")
def batch_command(
    words: Words,
    out: NeededOut,
    routes: Routes = None,
    controllers: Controllers = None,
    seeds: Seeds = None,
    baseline: Baseline = None,
    end: End = None,
    settings: Set = None,
    time_limit: TimeLimit = None,
    scenario_folder: ScenarioFolder = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Compare controllers over scenarios and seeds. Run it again to resume."""
    from noir_sumo.bridge.sumo.pulse import INTERRUPTS
    from noir_sumo.tools.api.batch import batch
    from noir_sumo.tools.cli.batch_terminal import print_batch, progress_display

    scenarios = list(takewhile(lambda word: not word.startswith(("-", "+")), words))
    with INTERRUPTS.handled(), progress_display() as progress:
        result = batch(
            *scenarios,
            out=out,
            routes=routes,
            controllers=None if controllers is None else [name.strip() for name in controllers.split(",")],
            seeds=seeds,
            baseline=baseline,
            end_s=None if end is None else parse_time(end),
            settings=pairs(settings),
            sumo_options=words[len(scenarios) :],
            time_limit_s=None if time_limit is None else parse_time(time_limit),
            scenario_folder=scenario_folder,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    print_batch(result)
    if not result.ok:
        raise typer.Exit(1)
