"""`noir-sumo export`, and what it prints."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from noir_sumo.tools.cli import terminal

if TYPE_CHECKING:
    from noir_sumo.tools.api.export import Export

app = typer.Typer()


@app.command("export")
def export_command(
    run: Annotated[Path, typer.Argument(metavar="RUN_DIR", help="The folder of a run.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write, such as plan.add.xml.")],
    actuated: Annotated[bool, typer.Option("--actuated", help="Write minimum and maximum greens too.")] = False,
    trials: Annotated[
        int | None, typer.Option(metavar="N", help="Plans to try in SUMO. By default 4 to 10, by the run's size.")
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="On how many other seeds to check the best.")] = 2,
    force: Annotated[bool, typer.Option("--force", help="Replace the file and its timing sheet.")] = False,
) -> None:
    """Retime the signals for a run's traffic, as programs that plain SUMO runs."""
    from noir_sumo.tools.api.export import export

    with terminal.progress_bar("Retiming") as progress:
        result = export(run, out=out, actuated=actuated, trials=trials, seeds=seeds, force=force, progress=progress)
    _print_check(result)
    what = "The new programs" if result.is_better else "The new plan is no better, so the scenario's own programs"
    print(f"\n{what} are in {result.path}, and their timing sheet is {result.sheet}")
    print(f"To run them, add to SUMO's command line: +a {shlex.quote(str(result.path))}")


def _print_check(result: "Export") -> None:
    from noir_sumo.tools.api.export import mean_delay_s

    pairs = zip(result.before, result.after, strict=True)
    delays_s = {f"Seed {old.seed}": (mean_delay_s([old]), mean_delay_s([new])) for old, new in pairs}
    delays_s["Mean"] = mean_delay_s(result.before), mean_delay_s(result.after)
    modes = list(result.before[0].by_mode or ())
    for mode in modes if len(modes) > 1 else ():
        delays_s[f"  {mode}"] = mean_delay_s(result.before, mode), mean_delay_s(result.after, mode)
    rows = (
        [name, f"{old_s:.1f}", f"{new_s:.1f}", f"{new_s / old_s - 1:+.0%}" if old_s else ""]
        for name, (old_s, new_s) in delays_s.items()
    )
    terminal.print_table(["Delay (s)", "Own programs", "Retimed", "Change"], rows)
