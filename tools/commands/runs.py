"""The commands that run one scenario, and report on it."""

from pathlib import Path

import typer

from noir_sumo.networks.times import parse_time
from noir_sumo.tools import terminal
from noir_sumo.tools.commands.options import (
    Backend,
    ControllerName,
    End,
    Force,
    Gui,
    Out,
    Scenario,
    Seed,
    Set,
    SumoOptions,
    new_folder,
    pairs,
)

app = typer.Typer()


@app.command()
def run(
    scenario: Scenario,
    sumo_options: SumoOptions = None,
    controller: ControllerName = None,
    seed: Seed = 1,
    end: End = None,
    out: Out = None,
    gui: Gui = False,
    backend: Backend = None,
    settings: Set = None,
    force: Force = False,
) -> None:
    """Run one scenario under one controller."""
    from noir_sumo.tools import running

    folder = out or new_folder(Path(scenario).stem, controller or "")
    with terminal.progress_bar(scenario) as progress:
        summary = running.run(
            scenario,
            out=folder,
            controller=controller,
            seed=seed,
            end_s=None if end is None else parse_time(end),
            backend=backend,
            gui=gui,
            settings=pairs(settings),
            sumo_options=sumo_options or (),
            force=force,
            progress=progress,
        )
    terminal.print_results([summary])
    print(f"\nStopped at {summary.end_s:g} s: {summary.reason}. The results are in {folder}")
