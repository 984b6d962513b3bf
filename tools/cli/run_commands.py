"""The commands that run one scenario, and report on it."""

from pathlib import Path
from typing import Annotated

import typer

from noir_sumo.networks.reading.times import parse_time
from noir_sumo.tools.cli import terminal
from noir_sumo.tools.cli.flags import (
    Backend,
    ControllerName,
    End,
    Force,
    Gui,
    Model,
    Out,
    Record,
    Routes,
    Scenario,
    Screenshot,
    Seed,
    Set,
    SumoOptions,
    new_folder,
    pairs,
)

SIMULATING = ("demo", "run", "validate", "calibrate", "export")
"""The commands that may hold SUMO in their own process."""

app = typer.Typer()


@app.command("demo")
def demo_command(gui: Gui = False, out: Out = None, force: Force = False) -> None:
    """Run the paper's example under each controller, and compare."""
    from noir_sumo.tools.api.demo import demo

    with terminal.progress_bar("The paper's example", lines_every_s=3) as progress:
        result = demo(out=out or new_folder("demo"), gui=gui, force=force, progress=progress)
    terminal.print_results(result.summaries)
    terminal.print_report(result.report)


def run_command(
    context: typer.Context,
    scenario: Scenario,
    sumo_options: SumoOptions = None,
    routes: Routes = None,
    controller: ControllerName = None,
    seed: Seed = 1,
    end: End = None,
    out: Out = None,
    gui: Gui = False,
    screenshot: Screenshot = None,
    record: Record = None,
    backend: Backend = None,
    settings: Set = None,
    model: Model = None,
    force: Force = False,
) -> None:
    """`run` and `validate`, which take the same options."""
    from noir_sumo import tools

    validates = context.info_name == "validate"
    folder = out or new_folder(Path(scenario).stem, controller or "")
    call = tools.validate if validates else tools.run
    with terminal.naming_remains(folder), terminal.progress_bar(scenario) as progress:
        result = call(
            scenario,
            out=folder,
            routes=routes,
            controller=controller,
            seed=seed,
            end_s=None if end is None else parse_time(end),
            backend=backend,
            gui=gui,
            settings=pairs(settings),
            sumo_options=sumo_options or (),
            model=model,
            screenshot=screenshot,
            record=record,
            force=force,
            progress=progress,
        )
    summary = result if isinstance(result, tools.Summary) else tools.read_summary(folder)
    terminal.print_results([summary])
    if not isinstance(result, tools.Summary):
        terminal.print_errors(result)
    terminal.print_ending(summary, folder)
    if validates:
        terminal.print_report(folder / "report.html")
    else:
        terminal.print_way_to_report(folder)


app.command("run", help="Run one scenario under one controller.")(run_command)
app.command("validate", help="Run, and compare the models' predictions with what happens.")(run_command)


@app.command("calibrate")
def calibrate_command(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN_DIR...", help="Folders of runs on one network.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write, such as model.json.")],
    force: Annotated[bool, typer.Option("--force", help="Replace the file.")] = False,
) -> None:
    """Fit p, q, d and saturation flows on saved runs."""
    from noir_sumo.tools.api.calibrate import calibrate

    with terminal.progress_bar("Calibrating") as progress:
        path = calibrate(runs, out=out, force=force, progress=progress)
    print(f"The calibration is in {path}. Give it to run or validate with --model.")


@app.command("report")
def report_command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run, validation, demo or batch.")],
) -> None:
    """Write report.html from saved results."""
    from noir_sumo.tools.api.report import report

    terminal.print_report(report(folder))
