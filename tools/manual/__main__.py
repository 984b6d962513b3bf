"""`python -m noir_sumo.tools.manual`, from the project's root. `make docs` and `make figures` run it."""

import sys
import tomllib
from pathlib import Path
from typing import Annotated

import typer

from noir_sumo.networks.errors import NoirSumoError, RunError
from noir_sumo.tools.api.batch import batch
from noir_sumo.tools.api.run import run
from noir_sumo.tools.cli.batch_terminal import progress_display
from noir_sumo.tools.family.members import write_member
from noir_sumo.tools.family.recipes import recipes
from noir_sumo.tools.manual.film import write_film
from noir_sumo.tools.manual.published import figures_in, renew
from noir_sumo.tools.manual.reference_pages import pages

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


@app.command()
def reference() -> None:
    """Write docs/reference from the code."""
    for name, text in pages().items():
        Path("docs/reference", name).write_text(text, encoding="utf-8", newline="\n")


@app.command()
def figures(
    scenario_folder: Annotated[Path, typer.Option(help="Where the public scenarios are.")],
    out: Annotated[Path, typer.Option(help="Gets a batch folder for each experiment. What is finished is kept.")],
    experiments: Annotated[list[str] | None, typer.Argument(help="By default all that a page shows.")] = None,
) -> None:
    """Run the experiment files, and rewrite the tables and charts that show their results."""
    manual = [Path("README.md"), *sorted(Path("docs").glob("*.md"))]
    for name in experiments or dict.fromkeys(figure.experiment for page in manual for figure in figures_in(page)):
        path = Path("experiments", f"{name}.toml")
        print(path, file=sys.stderr)
        folder = None if _has_own_scenarios(path) else scenario_folder
        with progress_display() as progress:
            result = batch(path, out=out / name, scenario_folder=folder, progress=progress)
        if any(run.status != "finished" for run in result.runs):
            raise RunError(f"Some runs did not finish, so no figure of {name} was renewed. See {result.folder}.")
        for page in manual:
            renew(page, out, [name])


def _has_own_scenarios(experiment: Path) -> bool:
    """Whether they lie beside it, and not among the public ones."""
    entries = tomllib.loads(experiment.read_text("utf-8"))["scenarios"]
    return any((experiment.parent / (x if isinstance(x, str) else x["scenario"])).is_file() for x in entries)


@app.command()
def film(out: Annotated[Path, typer.Option(help="Gets the scenario and its two runs.")]) -> None:
    """Draw the README's animation: the family's first scenario, a surge on a grid, under max-pressure and mpc."""
    config = write_member(recipes("tuning")[0], out).config(out)
    controllers = ("max-pressure", "mpc")
    for name in controllers:
        run(config, controller=name, out=out / name, force=True)
    write_film([out / name for name in controllers], Path("docs/images/jam.gif"))


if __name__ == "__main__":
    try:
        app()
    except NoirSumoError as error:
        sys.exit(f"Error: {error}")
